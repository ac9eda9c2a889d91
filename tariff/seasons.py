"""Capability periods and years, and the days that count as working days."""

from datetime import date, timedelta

from ..schemas.times import EASTERN, day_start_us, market_day, to_datetime

MONDAY, THURSDAY, SATURDAY, SUNDAY = 0, 3, 5, 6


def hour_beginning(time_us: int) -> int:
    return to_datetime(time_us).astimezone(EASTERN).hour


def is_summer(time_us: int) -> bool:
    return 5 <= market_day(time_us).month <= 10


def capability_period(time_us: int, periods_back: int = 0) -> range:
    """May to October, or November to April. Two back is the prior equivalent period."""
    day = market_day(time_us)
    number = (day.year * 12 + day.month - 5) // 6 - periods_back
    starts = (date(n // 2, 11 if n % 2 else 5, 1) for n in (number, number + 1))
    return range(*map(day_start_us, starts))


def capability_year_us(time_us: int) -> int:
    return capability_period(time_us, 0 if is_summer(time_us) else 1).start


def is_working_day(day: date) -> bool:
    """The tariff does not list its holidays. We take NERC's six: unconfirmed."""
    fixed = {date(day.year, *month_and_day) for month_and_day in ((1, 1), (7, 4), (12, 25))}
    observed = {each + timedelta(days=each.weekday() == SUNDAY) for each in fixed}
    moving = (day.month, day.weekday()) in (
        (5, MONDAY) if day.day >= 25 else None,
        (9, MONDAY) if day.day <= 7 else None,
        (11, THURSDAY) if 22 <= day.day <= 28 else None,
    )
    return day.weekday() < SATURDAY and day not in observed and not moving
