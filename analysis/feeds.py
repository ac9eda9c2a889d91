"""What the workers hold of each resource, read from Redis: its registration and its newest data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from ..agents.engine.hour import HeldHour, records_key
from ..agents.engine.hours import HourCache
from ..agents.engine.prices import PriceBook, series_name
from ..agents.engine.resource import CURSOR_HEAD, PROFILE_HEAD, Resource
from ..agents.engine.series import AGC_SERIES, METER_SERIES
from ..schemas.records import Registration
from ..schemas.times import DAWN_US, HOUR_US, NEVER_US, hour_of
from ..streams.redis.store import Store

HOURS_AHEAD = 60  # awards and bids are looked for in this many hours, from the newest data on


@dataclass
class Feeds:
    """A time is DAWN_US where there has been nothing."""

    resource: str
    registration: Registration | None
    meter_us: int
    agc_us: int
    rtd_us: int
    price_us: int  # the end of the last real-time price at its location
    awarded_to_us: int
    bid_to_us: int
    has_data: bool


def read_feeds(store: Store, now_us: int) -> Iterator[Feeds]:
    for partition, heads in store.peek_heads():
        load = partial(_load, store, partition)
        prices, cache = PriceBook(heads, load), HourCache(load)
        for head in heads:
            name = head.removeprefix(CURSOR_HEAD)
            if name != head and PROFILE_HEAD + name in heads:
                yield _feeds(Resource(name, cache, now_us, heads), prices, cache, now_us)


def _load(store: Store, partition: int, names: Sequence[str]) -> list[bytes]:
    """A worker may have dropped a block since the heads were read."""
    return [block or b"" for block in store.peek_blocks(partition, names)]


def _feeds(resource: Resource, prices: PriceBook, cache: HourCache, now_us: int) -> Feeds:
    cursor, registration = resource.cursor, resource.registrations.measured_as(now_us)
    newest_us = min(max(cursor.newest_rtd_us, *cursor.newest_sample_us), now_us)
    hours_us = resource.hours.between(hour_of(newest_us), NEVER_US)[:HOURS_AHEAD]
    awarded_to_us = bid_to_us = DAWN_US
    keys = [records_key(resource.name, hour_us) for hour_us in hours_us]
    for hour_us, block in zip(hours_us, cache.load(keys) if keys else (), strict=True):
        (held := HeldHour(resource.name, hour_us)).restore(block)
        if held.offers.award:
            awarded_to_us = hour_us + HOUR_US
        if held.offers.day_ahead_bid or held.offers.real_time_bid:
            bid_to_us = hour_us + HOUR_US
    return Feeds(
        resource.name,
        registration,
        cursor.newest_sample_us[METER_SERIES],
        cursor.newest_sample_us[AGC_SERIES],
        cursor.newest_rtd_us,
        prices.last_end_us(series_name("real_time", registration.ptid))
        if registration
        else DAWN_US,
        awarded_to_us,
        bid_to_us,
        bool(resource.hours.starts_us),
    )
