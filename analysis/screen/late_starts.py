"""The start-up reference level of a start late in the day."""

from datetime import datetime, timedelta

from ...schemas.numbers import ZERO, Exact, short_text
from ...schemas.tables.conduct import BidComponent, LateStart
from ...schemas.times import (
    EASTERN,
    HOUR_US,
    day_end_us,
    eastern_text,
    from_datetime,
    market_day,
)
from ...tariff.conduct import references as tariff
from ...tariff.outcomes import NO_REGISTRATION
from ...tariff.seasons import hour_beginning
from ...tariff.working import exact_steps
from ..input_index import InputIndex
from ..monthly.items import Lacks, need
from .findings import Level, Screen

Minimums = dict[tuple[str, int], Exact]  # the day-ahead minimum MW, by resource and hour


def screen_late_starts(inputs: InputIndex, screen: Screen) -> None:
    rows = [row for row in inputs.rows(LateStart) if screen.covers(row.hour)]
    names = {row.resource for row in rows}
    minimums = {
        (name, hour_us): bid.minimum_mw
        for hour_us, hour in (inputs.schedules() if rows else ())
        for name in names & hour.keys()
        if (bid := hour[name].bids.get("day_ahead")) and bid.minimum_mw is not None
    }
    for row in rows:
        midnight_us = day_end_us(row.hour)
        count = tariff.next_day_hours(row.minimum_run_hours, (midnight_us - row.hour) // HOUR_US)
        try:
            ratios = [
                _ratio(inputs, row, midnight_us + n * HOUR_US, minimums) for n in range(count)
            ]
        except Lacks as lacks:
            when = eastern_text(row.hour)
            screen.problems.append(f"pending: {row.resource}'s late start at {when}: {lacks}")
            continue
        worked = tariff.LATE_DAY_START_UP(
            start_up_reference=row.start_up_reference,
            minimum_generation_reference=row.minimum_generation_reference,
            minimum_mw=row.minimum_mw,
            sum_of_ratios=sum(ratios, ZERO),
        )
        (step,) = exact_steps(worked)
        basis = f"{step.numbers}; ratios {', '.join(short_text(each) for each in ratios) or 'none'}"
        formula = worked.formula
        screen.levels.append(
            Level(
                row.resource,
                "day_ahead",
                row.hour,
                formula.name,
                formula.section,
                step.value,
                basis,
            )
        )


def _ratio(inputs: InputIndex, row: LateStart, next_day_us: int, minimums: Minimums) -> Exact:
    name, day = row.resource, market_day(row.hour)
    ptid = need(inputs.registration(name, row.hour), NO_REGISTRATION).ptid
    days = (day - timedelta(days=back + 1) for back in range(tariff.LATE_DAY_HISTORY_DAYS))
    hours_us = [
        from_datetime(datetime(d.year, d.month, d.day, hour_beginning(next_day_us), tzinfo=EASTERN))
        for d in days
    ]
    bid_us = [hour_us for hour_us in hours_us if (name, hour_us) in minimums]
    primary = tariff.uses_primary_method(row.minimum_mw, [minimums[name, at] for at in bid_us])
    lbmps, references = [], []
    for hour_us in hours_us if primary else bid_us:
        when = eastern_text(hour_us)
        lbmps.append(need(inputs.lbmp("day_ahead", ptid, hour_us), f"no day-ahead lbmp at {when}"))
        levels = (
            each.reference
            for each in inputs.rows_at(BidComponent, name, hour_us)
            if (each.market, each.component) == ("day_ahead", "minimum_generation")
        )
        references.append(need(next(levels, None), f"no minimum_generation reference at {when}"))
    if primary:
        return tariff.primary_ratio(lbmps, references)
    at_average = need(row.reference_at_average, "no reference_at_average")
    return tariff.alternative_ratio(lbmps, references, at_average, row.minimum_generation_reference)
