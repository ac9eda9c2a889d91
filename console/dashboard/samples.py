"""The 6-second samples, read from the workers' blocks in Redis."""

from ...agents.engine.hour import HeldHour, samples_key
from ...agents.engine.series import Series
from ...schemas.errors import CannotRun, Unavailable
from ...schemas.numbers import MICRO
from ...schemas.samples import NULL_MW
from ...schemas.stored import UNREADABLE
from ...schemas.times import HOUR_US, SECOND_US, hour_of
from ...streams.redis.store import Store
from . import models

LONGEST_US = 6 * HOUR_US


def read_samples(store: Store | None, resource: str, start_us: int, end_us: int) -> models.Samples:
    hours = [HeldHour(resource, at_us) for at_us in range(hour_of(start_us), end_us, HOUR_US)]
    absent = _fill(store, resource, hours) if store else "a ledger filled from files has no samples"
    agc, meter = (_within([held.series[n] for held in hours], start_us, end_us) for n in (0, 1))
    return models.Samples(agc=agc, meter=meter, absent=absent)


def _fill(store: Store, resource: str, hours: list[HeldHour]) -> str | None:
    try:
        blocks = store.peek(resource, [samples_key(resource, held.start_us) for held in hours])
        for held, block in zip(hours, blocks, strict=True):
            held.restore(b"", block or b"")
    except (Unavailable, CannotRun, *UNREADABLE) as error:
        return f"the samples cannot be read ({error})"
    return "Redis holds no samples for part of this time" if None in blocks else None


def _within(parts: list[Series], start_us: int, end_us: int) -> models.Series:
    found = [
        (time_us / SECOND_US, None if micro_mw == NULL_MW else micro_mw / MICRO)
        for part in parts
        for time_us, micro_mw in zip(part.times_us, part.micro_mw, strict=True)
        if start_us <= time_us < end_us
    ]
    return models.Series(seconds=[at for at, _ in found], mw=[mw for _, mw in found])
