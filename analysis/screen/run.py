"""Every screen."""

from collections import defaultdict

from ...schemas.tables.conduct import FuelSubmission
from ...schemas.times import day_end_us
from ...tariff.conduct import fuel_bias
from ..bill import Bill
from ..input_index import InputIndex
from .bids import BidScreen
from .dispatch import screen_dispatch
from .findings import Screen
from .history import first_us_of
from .late_starts import screen_late_starts


def run_screens(inputs: InputIndex, bill: Bill, span: range) -> Screen:
    """Records before `span` serve as history."""
    screen = Screen(span)
    screen_dispatch(inputs, bill, screen)
    BidScreen(inputs, screen).run()
    screen_late_starts(inputs, screen)
    _screen_fuel(inputs, screen)
    return screen


def _screen_fuel(inputs: InputIndex, screen: Screen) -> None:
    """Over the 90 days that end with each day's submissions. The worst such span is reported."""
    series = defaultdict(list)
    for row in inputs.rows(FuelSubmission):
        series[row.resource, row.market, row.revised].append(row)
    for (name, market, revised), rows in series.items():
        test, found = fuel_bias.type_bias if revised == "type" else fuel_bias.price_bias, []
        for end_us in sorted({day_end_us(row.hour) for row in rows if screen.covers(row.hour)}):
            span = range(first_us_of(end_us), end_us)
            screen.tests += 1
            if breach := test([row for row in rows if span.start <= row.hour < end_us]):
                found.append((breach, span))
        if found:
            breach, span = max(found, key=lambda each: (each[0].excess, each[1].stop))
            if resource := inputs.registration(name, span.stop - 1):
                screen.add(resource, market, span, breach)
            else:
                screen.problems.append(f"{name} has no registration, and {breach.message}")
