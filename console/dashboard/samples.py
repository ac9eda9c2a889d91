"""The 6-second samples, read from the workers' blocks in Redis."""

import math
import time
from bisect import bisect_right
from collections.abc import Sequence

import msgspec

from ...agents.engine.hour import HeldHour, records_key, samples_key
from ...agents.engine.registrations import Registrations
from ...agents.engine.resource import PROFILE_HEAD
from ...agents.engine.series import AGC_SERIES, METER_SERIES
from ...schemas.errors import CannotRun, Unavailable
from ...schemas.numbers import MICRO
from ...schemas.records import DEFAULT_HOLD_SECONDS, RegistrationKey
from ...schemas.samples import NULL_MW
from ...schemas.stored import UNREADABLE, Profile, restore_record
from ...schemas.times import HOUR_US, MINUTE_US, SECOND_US, hour_of, to_datetime
from ...streams.redis.store import Store
from . import models

LONGEST_US = 6 * HOUR_US
TREND_US, TREND_STEP_US = 15 * MINUTE_US, 6 * SECOND_US
PROFILES_KEPT_SECONDS, UNKNOWN_KEPT_SECONDS = 30, 1
_NO_STORE = "a ledger filled from files has no samples"
_FAILURES = (Unavailable, CannotRun, *UNREADABLE)

Sample = tuple[int, float | None]  # its time in microseconds, and MW


class SampleStore:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._profiles: dict[str, bytes] = {}
        self._read_seconds = -math.inf

    def hold_us(self, resource: str, time_us: int) -> int:
        is_known = PROFILE_HEAD + resource in self._profiles
        kept_seconds = PROFILES_KEPT_SECONDS if is_known else UNKNOWN_KEPT_SECONDS
        if time.monotonic() - self._read_seconds >= kept_seconds:
            heads = (head for _, some in self._store.peek_heads() for head in some.items())
            self._profiles = {key: value for key, value in heads if key.startswith(PROFILE_HEAD)}
            self._read_seconds = time.monotonic()
        packed = self._profiles.get(PROFILE_HEAD + resource)
        stored = msgspec.msgpack.decode(packed, type=Profile).registrations if packed else []
        records = (restore_record(each)[1] for each in stored)
        return Registrations(x for x in records if isinstance(x, RegistrationKey)).hold_us_at(
            time_us
        )

    def hours(
        self, resource: str, span_us: range, hold_us: int, *, with_records: bool = False
    ) -> list[HeldHour]:
        """From early enough to find a sample that still holds at the start."""
        first_us = hour_of(span_us.start - min(max(hold_us, TREND_US), LONGEST_US))
        hours = [HeldHour(resource, at_us) for at_us in range(first_us, span_us.stop, HOUR_US)]
        keys = [samples_key(resource, held.start_us) for held in hours]
        keys += [records_key(resource, held.start_us) for held in hours if with_records]
        blocks = dict(zip(keys, self._store.peek(resource, keys), strict=True))
        for held in hours:
            own = (key(resource, held.start_us) for key in (records_key, samples_key))
            held.restore(*(blocks.get(key) or b"" for key in own))
        return hours


def read_samples(
    source: SampleStore | None, resource: str, start_us: int, end_us: int
) -> models.Samples:
    span_us, hold_us = range(start_us, end_us), DEFAULT_HOLD_SECONDS * SECOND_US
    hours: list[HeldHour] = []
    absent: str | None = _NO_STORE
    try:
        if source:
            hold_us = source.hold_us(resource, start_us)
            hours = source.hours(resource, span_us, hold_us)
            is_whole = all(any(x.series) for x in hours if x.start_us >= hour_of(start_us))
            absent = None if is_whole else "Redis holds no samples for part of this time"
    except _FAILURES as error:
        absent = f"the samples cannot be read ({error})"
    agc, meter = (_within(_samples(hours, n), span_us, hold_us) for n in (AGC_SERIES, METER_SERIES))
    return models.Samples(agc=agc, meter=meter, hold_seconds=hold_us // SECOND_US, absent=absent)


def read_trends(source: SampleStore | None, names: Sequence[str], end_us: int) -> models.Trends:
    ticks_us = range(end_us - TREND_US, end_us + 1, TREND_STEP_US)
    try:
        items = [_trend(source, name, ticks_us) for name in names] if source else []
        absent = None if source else _NO_STORE
    except _FAILURES as error:
        items, absent = [], f"the samples cannot be read ({error})"
    step_seconds = TREND_STEP_US // SECOND_US
    return models.Trends(
        end=to_datetime(end_us), step_seconds=step_seconds, items=items, absent=absent
    )


def _trend(source: SampleStore, resource: str, ticks_us: range) -> models.Trend:
    hold_us = source.hold_us(resource, ticks_us.start)
    hours = source.hours(resource, ticks_us, hold_us, with_records=True)
    agc, meter = (_at(_samples(hours, n), ticks_us, hold_us) for n in (AGC_SERIES, METER_SERIES))
    dispatches = [(int(x.start), float(x.base_point_mw)) for held in hours for x in held.dispatches]
    base = _at(dispatches, ticks_us, TREND_US)  # which is also the longest interval
    signal = [base_mw if mw is None else mw for mw, base_mw in zip(agc, base, strict=True)]
    return models.Trend(resource=resource, output_mw=meter, signal_mw=signal)


def _samples(hours: list[HeldHour], series: int) -> list[Sample]:
    return [
        (time_us, None if micro_mw == NULL_MW else micro_mw / MICRO)
        for part in (held.series[series] for held in hours)
        for time_us, micro_mw in zip(part.times_us, part.micro_mw, strict=True)
    ]


def _at(samples: Sequence[Sample], ticks_us: range, hold_us: int) -> list[float | None]:
    times_us = [time_us for time_us, _ in samples]
    latest = ((tick_us, bisect_right(times_us, tick_us) - 1) for tick_us in ticks_us)
    return [
        samples[at][1] if at >= 0 and tick_us - times_us[at] <= hold_us else None
        for tick_us, at in latest
    ]


def _within(samples: list[Sample], span_us: range, hold_us: int) -> models.Series:
    before_us = range(span_us.start - hold_us, span_us.start)
    earlier, found = (
        [(time_us / SECOND_US, mw) for time_us, mw in samples if each.start <= time_us < each.stop]
        for each in (before_us, span_us)
    )
    seconds, mw = [at for at, _ in found], [mw for _, mw in found]
    return models.Series(seconds=seconds, mw=mw, earlier=earlier[-1] if earlier else None)
