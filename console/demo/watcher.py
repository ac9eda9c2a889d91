"""Following the demo's pipeline from outside."""

import time
from collections.abc import Callable
from contextlib import suppress

import msgspec
from rich.console import Console
from rich.text import Text

from ...agents.bookkeeper import read_offsets
from ...analysis.bill import Bill
from ...schemas.errors import CannotRun
from ...schemas.numbers import parse_cents
from ...schemas.outputs import (
    OUTPUT_TOPICS,
    REJECTED,
    Alert,
    ChargeLine,
    IntervalResult,
    Rejection,
    decode_output,
)
from ...schemas.settings import Settings
from ...schemas.times import eastern_text, hour_of, parse_time
from ...streams.broker import TopicPartition
from ...streams.kafka.broker import KafkaBroker
from ...streams.ledger.database import Ledger
from ...streams.redis.connection import connect
from ...streams.redis.store import Store
from ..reports import dollars

STALL_SECONDS = 60
MOST_UNREAD_MESSAGES = 20_000  # the built-in cluster keeps about 5 MB a partition, read or not
RESULT_WEIGHT = 5  # a result is about this many times the size of an input
DEVIATIONS = ("undergeneration", "over_withdrawal", "overgeneration")


class Watcher:
    """Reads the output topics as any consumer could, and tells when the pipeline has caught up."""

    def __init__(
        self, settings: Settings, ledger: Ledger, console: Console, check: Callable[[], None]
    ) -> None:
        self.address = f"http://127.0.0.1:{settings.serve_port}/"
        self._ledger = ledger
        self.bill = Bill()
        self.rejections: list[Rejection] = []
        self.intervals = self.lines = self.net_cents = 0
        self.shows_alerts = False
        self._console = console
        self._check = check
        self._broker = KafkaBroker(settings)
        self._store = Store(connect(settings), settings.prefix)
        self._layout = self._broker.layout()
        self._partitions = range(self._layout.partition_count)
        self._read = {
            TopicPartition(topic, n): 0 for topic in OUTPUT_TOPICS for n in self._partitions
        }
        self._broker.read_from(self._read)
        self._shown: set[tuple[str, str, int]] = set()

    def close(self) -> None:
        self._broker.close()

    def read(self, wait_seconds: float) -> None:
        self._check()
        for fetched in self._broker.fetch(wait_seconds):
            self._read[fetched.tp] = fetched.next_offset
            if fetched.tp.topic == REJECTED:
                self.rejections += [msgspec.json.decode(v, type=Rejection) for v in fetched.values]
                continue
            outputs = [decode_output(fetched.tp.topic, value) for value in fetched.values]
            self.bill.add(outputs)
            for output in outputs:
                if isinstance(output, ChargeLine):
                    self.lines += not output.revision
                    self.net_cents += parse_cents(output.delta)
                    self._show(output)
                elif isinstance(output, IntervalResult):
                    self.intervals += not output.revision
                elif isinstance(output, Alert) and self.shows_alerts:
                    self._show_alert(output)

    def _show_alert(self, alert: Alert) -> None:
        raised, rate = alert.state == "raised", alert.dollars_per_hour
        cost = f". {dollars(parse_cents(rate))} an hour" if rate else ""
        self._console.print(
            Text.assemble(
                (f"{eastern_text(parse_time(alert.time))[11:]}  ", "dim"),
                f"{alert.resource:<12}",
                (f"{alert.kind} {alert.state}", "bold red" if raised else "green"),
                f": {alert.message}{cost}",
            ),
            soft_wrap=True,
        )

    def _show(self, line: ChargeLine) -> None:
        """A resource's first deviation charge of each hour."""
        start_us, facts = parse_time(line.start), line.determinants
        key = (line.resource, line.charge, hour_of(start_us))
        if line.charge in DEVIATIONS and facts and key not in self._shown:
            self._shown.add(key)
            self._console.print(
                Text.assemble(
                    (f"{eastern_text(start_us)[11:]}  ", "dim"),
                    f"{line.resource:<12}{line.charge:<16}",
                    (f"{dollars(parse_cents(line.amount)):>10}", "red"),
                    f"  {float(facts['actual_mw']):.1f} MW, base point {facts['base_point_mw']}",
                ),
                soft_wrap=True,
            )

    def wait_for_worker(self, *, to_finish: bool) -> None:
        unread, since = None, time.monotonic()
        while True:
            before, (unread, unsettled) = unread, self._worker_backlog()
            ends = self._broker.end_offsets(self._read)
            if unread is not None:
                unread += self._ledger_backlog(ends)
            if not to_finish and unread is not None and unread <= MOST_UNREAD_MESSAGES:
                return
            if unread == 0 and not unsettled and all(self._read[x] >= n for x, n in ends.items()):
                return
            if unread != before:
                since = time.monotonic()
            elif time.monotonic() - since > STALL_SECONDS:
                raise CannotRun(
                    f"the worker has settled nothing for {STALL_SECONDS} s. An interval that "
                    "ends in the future stays open until its time comes"
                )
            self.read(0.02)

    def stay(self) -> None:
        self._console.print(f"\nThe dashboard stays at {self.address} until Ctrl-C.")
        with suppress(KeyboardInterrupt):
            while True:
                self._check()
                time.sleep(0.5)

    def _ledger_backlog(self, ends: dict[TopicPartition, int]) -> int:
        with self._ledger.reading() as connection:
            booked = read_offsets(connection)
        behind = (end - booked.get(tp, 0) for tp, end in ends.items() if tp.topic != REJECTED)
        return RESULT_WEIGHT * sum(max(count, 0) for count in behind)

    def _worker_backlog(self) -> tuple[int | None, bool]:
        unread, unsettled = 0, False
        for number in self._partitions:
            position = self._store.published_position(number)
            if position is None:
                return None, True
            ends = self._broker.end_offsets(tp for _, tp in self._layout.inputs(number))
            unread += sum(end - position.offsets[t][part] for (t, part), end in ends.items())
            unsettled |= position.unsettled
        return unread, unsettled
