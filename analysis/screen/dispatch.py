"""Screening output against dispatch, by resource and by market party."""

from collections import defaultdict

from ...schemas.numbers import ZERO, Exact
from ...schemas.records import SUPPLIERS
from ...schemas.times import parse_time
from ...tariff.conduct import output
from ..bill import Bill
from ..input_index import InputIndex
from .findings import Screen, party_of


def screen_dispatch(inputs: InputIndex, bill: Bill, screen: Screen) -> None:
    """`bill` must have kept every resource's intervals."""
    constrained = {
        (name, int(dispatch.start))
        for _, hour in inputs.schedules()
        for name, scheduled in hour.items()
        for dispatch in scheduled.dispatches
        if (resource := inputs.registration(name, dispatch.start))
        and output.is_constrained(resource, dispatch)
    }
    # One unit's excess does not offset another's shortfall.
    totals_mw: dict[tuple[str, str, int, int], Exact] = defaultdict(lambda: ZERO)
    constrained_parties = set()
    for each in bill.each_interval():
        span = range(parse_time(each.start), parse_time(each.end))
        resource = inputs.registration(each.resource, span.start)
        if not (screen.covers(span.start) and resource and resource.kind in SUPPLIERS):
            continue
        if each.actual_mw is None or each.base_point_mw is None:
            if "withdrawn" not in each.flags:
                screen.remark("some intervals have no meter value to screen", each.resource)
            continue
        if not resource.response_rate_mw_per_min:
            screen.remark(
                "no response rate, so output is held only to the MW thresholds", each.resource
            )
        expected_mw, actual_mw = Exact(each.agc_mw or each.base_point_mw), Exact(each.actual_mw)
        binds = (each.resource, span.start) in constrained
        breach = output.resource_off_dispatch(resource, expected_mw, actual_mw, binds)
        screen.tests += 1
        screen.add(resource, "real_time", span, breach)
        test, off_mw = output.off_dispatch(resource, expected_mw, actual_mw)
        totals_mw[party_of(resource), test, span.start, span.stop] += off_mw
        if binds:
            constrained_parties.add((party_of(resource), span.start))
    for (party, test, start_us, end_us), off_mw in sorted(totals_mw.items()):
        breach = output.party_off_dispatch(test, off_mw, (party, start_us) in constrained_parties)
        screen.add(party, "real_time", range(start_us, end_us), breach)
