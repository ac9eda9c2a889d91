"""The worker's Prometheus metrics. No label holds a resource's name, so all are bounded."""

from collections.abc import Mapping

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_COUNTERS = {
    "read": ("records", "Messages read", "topic"),
    "forwarded": ("forwarded", "Records passed on to the partition that owns them", "topic"),
    "rejected": ("rejected", "Messages sent to the rejected topic", "reason"),
    "issued": ("issued", "Outputs issued for the first time", "topic"),
    "revised": ("revisions", "Later revisions of outputs", "topic"),
}


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(namespace="gridsettle", registry=registry)
        self._counters = {
            event: Counter(f"gridsettle_{name}", text, [label], registry=registry)
            for event, (name, text, label) in _COUNTERS.items()
        }
        self.commit_seconds = Histogram(
            "gridsettle_commit_seconds", "Time that a Redis commit takes", registry=registry
        )
        self.partitions = Gauge("gridsettle_partitions", "Partitions held", registry=registry)
        self.lag_messages = Gauge(
            "gridsettle_lag_messages", "Unread messages in those partitions", registry=registry
        )

    def count(self, tally: Mapping[tuple[str, str], int]) -> None:
        for (event, label), amount in tally.items():
            self._counters[event].labels(label).inc(amount)
