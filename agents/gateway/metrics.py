"""The gateway's Prometheus metrics. A source's label is from the mapping, so they are bounded."""

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector

OUTCOMES = ("good", "null", "unmapped", "refused")
TOPICS = ("meter", "agc", "rtd", "rejected")


class GatewayMetrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(namespace="gridsettle", registry=registry)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(
                f"gridsettle_gateway_{name}", text, ["source", *labels], registry=registry
            )

        def gauge(name: str, text: str) -> Gauge:
            return Gauge(f"gridsettle_gateway_{name}", text, ["source"], registry=registry)

        self.points = counter("points", "Points read", "outcome")
        self.published = counter("published", "Messages published", "topic")
        self.unreadable = counter("unreadable", "Messages that could not be read in full")
        self.links_lost = counter("links_lost", "Times that points may have gone unheard")
        self.ready = gauge("ready", "1 while the source is connected and its points are passed on")
        self.lag_messages = gauge("lag_messages", "Unread messages of a Kafka source")

    def add_source(self, label: str) -> None:
        """Each starts at zero, or Prometheus would not see its first rise."""
        for outcome in OUTCOMES:
            self.points.labels(label, outcome)
        for topic in TOPICS:
            self.published.labels(label, topic)
        for metric in (self.unreadable, self.links_lost, self.lag_messages):
            metric.labels(label)
