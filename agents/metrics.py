"""The worker's Prometheus metrics. No label holds a resource's name, so all are bounded."""

import collections
from collections.abc import Mapping, Sequence
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from ..schemas.outputs import RESULT_TOPICS, AlertKind, RejectionCode
from ..schemas.records import KEYED_KINDS, KINDS
from ..schemas.times import SECOND_US
from ..tariff.charges import CHARGES
from .engine.core import Engine

# By what a partition tallies: the name, its meaning, the label and every value that it can have.
_COUNTERS = {
    "read": ("records", "Messages read", "topic", KINDS),
    "forwarded": ("forwarded", "Passed on to their owner", "topic", [k.name for k in KEYED_KINDS]),
    "rejected": ("rejected", "Messages not used", "reason", get_args(RejectionCode)),
    "issued": ("issued", "Outputs issued for the first time", "topic", RESULT_TOPICS),
    "revised": ("revisions", "Later revisions of outputs", "topic", RESULT_TOPICS),
    "credited": ("credited_dollars", "Deltas in the participants' favour", "charge", CHARGES),
    "debited": ("debited_dollars", "Deltas against the participants", "charge", CHARGES),
}
_IN_CENTS = ("credited", "debited")
_CLOSE_SECONDS = (0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(namespace="gridsettle", registry=registry)
        self._counters: dict[tuple[str, str], Counter] = {}
        for event, (name, text, label, values) in _COUNTERS.items():
            counter = Counter(f"gridsettle_{name}", text, [label], registry=registry)
            # Each starts at zero, or Prometheus would not see its first rise.
            self._counters |= {(event, value): counter.labels(value) for value in values}

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"gridsettle_{name}", text, labels, registry=registry)

        self.commit_seconds = Histogram(
            "gridsettle_commit_seconds", "Time that a Redis commit takes", registry=registry
        )
        self._close_seconds = Histogram(
            "gridsettle_close_latency_seconds",
            "From fetching an interval's last input to Kafka's acknowledgement of its lines",
            buckets=_CLOSE_SECONDS,
            registry=registry,
        )
        self.ready = gauge("ready", "1 while the worker makes progress")
        self.partitions = gauge("partitions", "Partitions held")
        self.lag_messages = gauge("lag_messages", "Unread messages in those partitions")
        self.lag_seconds = gauge("lag_seconds", "Since all of them were last read to their end")
        self.owed: dict[int, int] = {}  # by partition
        outbox = gauge("outbox_messages", "Committed, and not yet acknowledged by Kafka")
        outbox.set_function(lambda: sum(self.owed.values()))
        self._pending_lines = gauge("pending_lines", "Lines that wait for an input")
        self.stranded_lines = gauge("stranded_lines", "Passed the record horizon while pending")
        self.failed_resources = gauge("failed_resources", "Set aside after an error of our own")
        self.settings_differ = gauge("settings_differ", "1 while another worker's are not ours")
        self._hours_to_revise = gauge("hours_to_revise", "Corrected, and waiting to be settled")
        self._open_alerts = gauge("open_alerts", "Alerts raised and not cleared", "kind")
        self.survey([])

    def count(self, tally: Mapping[tuple[str, str], int]) -> None:
        for key, amount in tally.items():
            self._counters[key].inc(amount / 100 if key[0] in _IN_CENTS else amount)

    def note_closed(self, intervals: int, after_us: int) -> None:
        for _ in range(intervals):
            self._close_seconds.observe(max(after_us, 0) / SECOND_US)

    def survey(self, engines: Sequence[Engine]) -> None:
        cursors = [each.cursor for engine in engines for each in engine.fleet.resources.values()]
        self.stranded_lines.set(sum(cursor.stranded_lines for cursor in cursors))
        self._hours_to_revise.set(sum(len(cursor.dirty) for cursor in cursors))
        self.failed_resources.set(sum(len(engine.scheduler.failed) for engine in engines))
        self._pending_lines.set(sum(sum(cursor.pending_lines.values()) for cursor in cursors))
        counts = collections.Counter[str]()
        for engine in engines:
            counts.update(engine.watch.count_open() if engine.watch else ())
        for kind in get_args(AlertKind):
            self._open_alerts.labels(kind).set(counts[kind])
