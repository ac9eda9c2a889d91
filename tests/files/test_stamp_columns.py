"""A column that is read an hour at a time gives what its cells give one by one."""

import random
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest

from gridsettle.schemas.times import EASTERN
from gridsettle.streams.files.cells.stamps import read_stamp, readings_us
from gridsettle.streams.files.tables.stamp_columns import read_by_hour

COMMON = (
    *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%f-04:00", "%Y-%m-%d %H:%M"),
    *("%m/%d/%Y %I:%M:%S %p", "%d-%b-%y %H:%M:%S EST", "%Y-%m-%d %H:%M:%S+05:30"),
)
ODD = (
    *("%d%b%Y:%H:%M:%S", "%Y-%m-%d 24:%M:%S", "%Y-%m-%d %H:%M:%S,%f", "%Y-%m-%d %H:%M,5", ""),
    *("%Y-%m-%d %H:%M:6%w", "%Y-%m-%d %H:%M:%S Mars", "%Y-%m-%d -04:%M", "%Y-%m-%d %H:%M:%S.%f1"),
    *("%Y-02-30 %H:%M:%S", "%Y-%m-%d %H:%M.%f", "%H:%M:%S", "%Y-%m-%dT%H%M%S+01:%M"),
)
# Lord Howe Island moves its clocks by half an hour.
CHANGES = {
    EASTERN: ("2025-03-09", "2025-11-02"),
    ZoneInfo("Australia/Lord_Howe"): ("2025-04-06", "2025-10-05"),
}


def stamps(chance, day, shapes):
    first = datetime.fromisoformat(day)
    moments = (first + timedelta(seconds=chance.uniform(0, 4 * 3600)) for _ in range(400))
    texts = (moment.strftime(chance.choice(shapes)) for moment in moments)
    return [text for text in texts for _ in range(chance.choice((1, 1, 3)))]


def alone(text, zone):
    try:
        earlier_us, later_us = readings_us(read_stamp(text), zone)
    except ValueError:
        return None, None
    return earlier_us, None if later_us == earlier_us else later_us


def together(texts, zone, fractions=True):
    def readings(text):
        return readings_us(read_stamp(text), zone)

    return list(zip(*read_by_hour(pl.Series(texts), readings, fractions=fractions), strict=True))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("zone", CHANGES)
def test_no_stamp_is_read_otherwise_than_by_itself(zone, seed):
    for day in CHANGES[zone]:
        texts = stamps(random.Random(seed), day, COMMON + ODD)
        for text, found in zip(texts, together(texts, zone), strict=True):
            assert found in ((None, None), alone(text, zone)), text


@pytest.mark.parametrize("shape", COMMON)
def test_the_common_forms_are_all_read_together_even_in_the_repeated_hour(shape):
    texts = stamps(random.Random(0), "2025-11-02", [shape])
    found = together(texts, EASTERN)
    assert found == [alone(text, EASTERN) for text in texts]
    assert (None, None) not in found


def test_a_fraction_is_left_alone_where_it_may_be_moved_to_its_second():
    texts = ["2025-07-15 10:04:59.997", "2025-07-15 10:10:00.000"]
    assert together(texts, EASTERN, False) == [(None, None), alone(texts[1], EASTERN)]
