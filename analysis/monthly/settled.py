"""What the monthly run reads of the intervals that were settled."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

from ...schemas.numbers import Exact, parse_cents
from ...schemas.times import SECOND_US, parse_time
from ..bill import Bill

LOST_OPPORTUNITY = "voltage_lost_opportunity"


class Output(NamedTuple):
    start_us: int
    end_us: int
    actual_mw: Exact

    @property
    def hours(self) -> Exact:
        return Exact(self.end_us - self.start_us, 3600 * SECOND_US)


class Settled(Protocol):
    def outputs(self, resource: str, span: range) -> list[Output]:
        """Of the intervals that start in the span and have a meter value, in order."""

    def lost_opportunity_cents(self, resource: str) -> Iterable[tuple[int, int]]:
        """Each line's start, and its amount."""


class FromBill:
    def __init__(self, bill: Bill) -> None:
        self._bill = bill

    def outputs(self, resource: str, span: range) -> list[Output]:
        return sorted(
            Output(start_us, parse_time(each.end), Exact(each.actual_mw))
            for each in self._bill.each_interval(resource)
            if each.actual_mw and (start_us := int(parse_time(each.start))) in span
        )

    def lost_opportunity_cents(self, resource: str) -> Iterable[tuple[int, int]]:
        lines = (x for x in self._bill.each_line(resource) if x.charge == LOST_OPPORTUNITY)
        return [(int(parse_time(line.start)), parse_cents(line.amount)) for line in lines]


def first_gap_us(outputs: list[Output], span: range) -> int | None:
    covered_us = span.start
    for each in outputs:
        if each.start_us > covered_us:
            break
        covered_us = each.end_us
    return covered_us if covered_us < span.stop else None
