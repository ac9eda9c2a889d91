"""The notifier's Prometheus metrics. A receiver's label is its name, and never its address."""

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector

from .docket import OUTCOMES


class NotifyMetrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(namespace="gridsettle", registry=registry)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"gridsettle_notify_{name}", text, labels, registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"gridsettle_notify_{name}", text, labels, registry=registry)

        self.messages = counter("messages", "Raisings and clearings", "receiver", "outcome")
        self.failures = counter("failures", "Attempts to send that failed", "receiver")
        self.ready = gauge(
            "ready", "1 while alerts are read and the receiver takes them", "receiver", "via"
        )
        self.waiting = gauge("waiting_messages", "Due, and not yet sent", "receiver")
        self.waiting_seconds = gauge("waiting_seconds", "The longest that one has", "receiver")
        self.shelf_known = gauge("shelf_known", "0 while the ledger cannot say what is shelved")

    def add_receiver(self, name: str) -> None:
        """Each starts at zero, or Prometheus would not see its first rise."""
        for outcome in (*OUTCOMES, "unread"):
            self.messages.labels(name, outcome)
        for metric in (self.failures, self.waiting, self.waiting_seconds):
            metric.labels(name)
