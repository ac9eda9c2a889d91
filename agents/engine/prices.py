"""A partition's prices, and what they come to over a period."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

import msgspec

from ...schemas import limits, stored
from ...schemas.numbers import MICRO, Exact
from ...schemas.records import (
    THRESHOLDS,
    Lbmp,
    LbmpKey,
    Market,
    MonthKey,
    PriceKey,
    RegulationPrice,
    ReserveKey,
    ReservePrice,
    Threshold,
    supersedes,
)
from ...schemas.snapping import Boundaries
from ...schemas.stored import Changes, LoadBlocks, PriceRow, StoredRecord
from ...schemas.times import DAWN_US, DAY_US, HOUR_US, SECOND_US, hour_of, month_start_us
from ...tariff.facts import Price
from .price_blocks import PriceBlocks, end_of

THRESHOLDS_HEAD = "thresholds"
MARKETS: tuple[Market, ...] = ("day_ahead", "real_time")

_LONGEST_US = limits.PRICE_PERIOD_SECONDS * SECOND_US
_REMEMBERED_PERIODS = 4096
_EXACT_MICRO = Exact(MICRO)


def series_name(market: Market, ptid: int | None) -> str:
    """A location's LBMPs, or with no `ptid` the regulation prices."""
    return f"{market}:{'regulation' if ptid is None else ptid}"


DAY_AHEAD_REGULATION = series_name("day_ahead", None)
REAL_TIME_REGULATION = series_name("real_time", None)
# An interval's seconds, its LBMP, the day-ahead capacity price, and both real-time ones.
IntervalPrices = tuple[Exact, Price | None, Exact | None, tuple[Exact | None, ...]]


def reserve_series(market: Market, ptid: int) -> str:
    return f"{market}:reserves:{ptid}"


def series_at(ptid: int) -> list[str]:
    return [name(market, ptid) for name in (series_name, reserve_series) for market in MARKETS]


def ptid_of_series(series: str) -> int | None:
    last = series.rpartition(":")[2]
    return int(last) if last.isdigit() else None


def ptid_of(record: PriceKey) -> int | None:
    return record.ptid if isinstance(record, LbmpKey | ReserveKey) else None


def _series_of(record: PriceKey) -> str:
    if isinstance(record, ReserveKey):
        return reserve_series(record.market, record.ptid)
    return series_name(record.market, ptid_of(record))


def _row(record: PriceKey) -> PriceRow:
    values: tuple[Exact, ...]
    if isinstance(record, Lbmp):
        values = record.lbmp, record.losses, record.congestion
    elif isinstance(record, RegulationPrice):
        values = record.capacity, record.movement
    elif isinstance(record, ReservePrice):
        values = record.spinning, record.non_synchronous, record.thirty_minute
    else:
        return PriceRow(int(record.end), record.end - 1, record.version, ())
    micro = tuple([int(value * _EXACT_MICRO) for value in values])  # inputs have six decimals
    return PriceRow(int(record.end), int(record.start), record.version, micro)


@lru_cache(maxsize=16384)
def _from_micro(micro: int) -> Exact:
    return Exact(micro, MICRO)


class Repriced(NamedTuple):
    from_us: int  # prices may now differ from here to the record's end
    moves_stamps: bool  # and not only the price between them


class Prices(ABC):
    @abstractmethod
    def means(self, series: str, start_us: int, end_us: int) -> tuple[Exact, ...] | None: ...

    @abstractmethod
    def threshold(self, time_us: int) -> Exact | None: ...

    def mean(self, series: str, start_us: int, end_us: int) -> Exact | None:
        means = self.means(series, start_us, end_us)
        return means[0] if means else None

    def lbmp(self, market: Market, ptid: int, start_us: int, end_us: int) -> Price | None:
        means = self.means(series_name(market, ptid), start_us, end_us)
        return Price(*means) if means else None

    def of_interval(self, ptid: int, start_us: int, end_us: int) -> IntervalPrices:
        hour_us = hour_of(start_us)
        return (
            Exact(end_us - start_us, SECOND_US),
            self.lbmp("real_time", ptid, start_us, end_us),
            self.mean(DAY_AHEAD_REGULATION, hour_us, hour_us + HOUR_US),
            self.means(REAL_TIME_REGULATION, start_us, end_us) or (None, None),
        )


class LatestPrices(Prices):
    """For an open interval, whose own real-time prices may not be posted yet. Never for a bill."""

    def __init__(self, book: "PriceBook") -> None:
        self._book, self.stood_in = book, False

    def means(self, series: str, start_us: int, end_us: int) -> tuple[Exact, ...] | None:
        if (found := self._book.means(series, start_us, end_us)) or series.startswith("day_ahead"):
            return found
        found = self._book.latest(series, end_us)
        self.stood_in |= bool(found)
        return found

    def threshold(self, time_us: int) -> Exact | None:
        return self._book.threshold(time_us)


class PriceBook(Prices):
    def __init__(self, heads: dict[str, bytes], load: LoadBlocks) -> None:
        self._blocks = PriceBlocks(heads, load)
        self._means: dict[tuple[str, int, int], tuple[Exact, ...] | None] = {}
        self._of_intervals: dict[tuple[int, int, int], IntervalPrices] = {}
        self._versions: dict[tuple[str, int, int], list[int]] = {}
        self._boundaries: dict[tuple[frozenset[int], int], Boundaries] = {}
        # There is one a month, posted weeks ahead, so they are all kept.
        self._thresholds: dict[int, MonthKey] = {}
        for each in msgspec.msgpack.decode(
            heads.get(THRESHOLDS_HEAD, b"\x90"), type=list[StoredRecord]
        ):
            record = stored.restore_record(each)[1]
            assert isinstance(record, MonthKey)
            self._thresholds[record.month] = record
        self._thresholds_changed = False

    def put_threshold(self, record: MonthKey) -> bool:
        """Whether it changes anything."""
        if changes := supersedes(record, self._thresholds.get(record.month)):
            self._thresholds[record.month], self._thresholds_changed = record, True
        return changes

    def threshold(self, time_us: int) -> Exact | None:
        record = self._thresholds.get(month_start_us(time_us))
        return record.price if isinstance(record, Threshold) else None

    def _rows_ending_after(self, series: str, time_us: int, until_us: int) -> Iterator[PriceRow]:
        """In order of their ends, as far as any that could start before `until_us`."""
        days = self._blocks.days.get(series, ())
        for day in range(time_us // DAY_US, (until_us + _LONGEST_US) // DAY_US + 1):
            if day in days:
                rows = self._blocks.rows(series, day)
                for at in range(bisect_right(rows, time_us, key=end_of), len(rows)):
                    yield rows[at]

    def put(self, record: PriceKey, now_us: int) -> Repriced | None:
        """None if it changes nothing."""
        series, row = _series_of(record), _row(record)
        if not (rows := self._blocks.put(series, row, now_us)):
            return None
        self._forget()
        if len(rows) == 1 and self.last_end_us(series) == row.end_us:  # as nearly always
            return Repriced(row.start_us, moves_stamps=True)
        bounds = [each.start_us if each.micro else None for each in rows]
        # The next record starts no earlier than this one ends, so it may gain or lose ground.
        later = (r for r in self._rows_ending_after(series, row.end_us, row.end_us) if r.micro)
        from_us = min(each.start_us for each in (*rows, next(later, row)))
        return Repriced(from_us, moves_stamps=bounds[1:] != bounds[:1])

    def file_away(self, record: PriceKey, now_us: int) -> None:
        """For a location that no resource is at."""
        self._blocks.file_away(_series_of(record), _row(record), now_us)

    def fill_in(self, ptid: int, earlier: PriceBlocks) -> None:
        for series in series_at(ptid):
            self._blocks.fill_in(series, earlier)
        self._forget()

    def has_day(self, ptid: int, day: int) -> bool:
        """Of the location's LBMPs and the regulation prices, in both markets."""
        names = (series_name(market, each) for market in MARKETS for each in (ptid, None))
        return all(day in self._blocks.days.get(name, ()) for name in names)

    def means(self, series: str, start_us: int, end_us: int) -> tuple[Exact, ...] | None:
        """Of each column, weighted by time. None unless the records cover the period whole."""
        key = (series, start_us, end_us)
        if key not in self._means:
            if len(self._means) > _REMEMBERED_PERIODS:
                self._forget()
            self._means[key] = self._weigh(*key)
        return self._means[key]

    def of_interval(self, ptid: int, start_us: int, end_us: int) -> IntervalPrices:
        """Remembered, since most of a fleet shares a few locations."""
        if not (found := self._of_intervals.get(key := (ptid, start_us, end_us))):
            found = self._of_intervals[key] = super().of_interval(*key)
        return found

    def latest(self, series: str, time_us: int) -> tuple[Exact, ...] | None:
        """The last price to have started by then, if it ended within the hour before."""
        rows = self._rows_ending_after(series, time_us - HOUR_US, time_us)
        started = [x.micro for x in takewhile(lambda x: x.start_us < time_us, rows) if x.micro]
        return tuple(map(_from_micro, started[-1])) if started else None

    def _weigh(self, series: str, start_us: int, end_us: int) -> tuple[Exact, ...] | None:
        row = self._blocks.first_ending_after(series, start_us)
        if row and row.micro and row.start_us <= start_us and end_us <= row.end_us:
            return tuple(map(_from_micro, row.micro))  # as nearly always
        parts, covered_us = [], start_us
        for row in self._rows_ending_after(series, start_us, end_us):
            if not row.micro:
                continue
            if row.start_us > covered_us:
                break
            length_us = min(row.end_us, end_us) - covered_us
            parts.append([micro * length_us for micro in row.micro])
            covered_us = row.end_us
            if covered_us >= end_us:
                scale = (end_us - start_us) * MICRO
                return tuple(Exact(sum(column), scale) for column in zip(*parts, strict=True))
        return None

    def versions(self, series: str, start_us: int, end_us: int) -> list[int]:
        """Of the records that bear on a period, withdrawn ones too."""
        key = (series, start_us, end_us)
        if key not in self._versions:
            rows = takewhile(lambda row: row.start_us < end_us, self._rows_ending_after(*key))
            self._versions[key] = [row.version for row in rows]
        return self._versions[key]

    def last_end_us(self, series: str) -> int:
        days = self._blocks.days.get(series)
        rows = self._blocks.rows(series, max(days)) if days else []
        return rows[-1].end_us if rows else DAWN_US

    def boundaries(self, ptids: frozenset[int], hour_us: int) -> Boundaries:
        """Of the real-time intervals at those locations, in an hour and those either side."""
        if (key := (ptids, hour_us)) not in self._boundaries:
            if len(self._boundaries) > _REMEMBERED_PERIODS:
                self._forget()
            from_us, to_us = hour_us - 2 * HOUR_US, hour_us + 3 * HOUR_US
            periods_us = []
            for ptid in ptids:
                rows = self._rows_ending_after(series_name("real_time", ptid), from_us, to_us)
                near = takewhile(lambda row: row.end_us <= to_us, rows)
                periods_us += [(row.start_us, row.end_us) for row in near if row.micro]
            self._boundaries[key] = Boundaries(periods_us)
        return self._boundaries[key]

    def drop(self, is_spent: Callable[[str, int, int], bool]) -> None:
        self._blocks.drop(is_spent)
        self._forget()

    def _forget(self) -> None:
        self._means.clear()
        self._of_intervals.clear()
        self._versions.clear()
        self._boundaries.clear()

    def save(self, changes: Changes) -> None:
        if self._thresholds_changed:
            records = [stored.store_record(THRESHOLDS, each) for each in self._thresholds.values()]
            changes.heads[THRESHOLDS_HEAD], self._thresholds_changed = stored.pack(records), False
        self._blocks.save(changes)
