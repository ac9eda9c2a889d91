"""The black start charge on a load."""

from collections import defaultdict

from ...schemas.numbers import ZERO, Exact
from ...schemas.tables.voltage import BlackStart, DistrictLoad
from ...schemas.times import HOUR_US, eastern_text, hour_of
from ...tariff.formulas import Worked
from ...tariff.monthly import black_start as tariff
from .items import Lacks, Months, hour_span, month_span, need
from .settled import Output, Settled, first_gap_us


def settle_black_start(months: Months, settled: Settled) -> None:
    for row in months.inputs.rows(BlackStart):
        months.work(
            tariff.CHARGE, row.resource, month_span(row.month), _charge, months, settled, row
        )


def _charge(months: Months, settled: Settled, row: BlackStart) -> Worked:
    span, loads_mwh, flags = month_span(row.month), [], set()
    metered: dict[int, list[Output]] = defaultdict(list)
    for each in settled.outputs(row.resource, span):
        metered[hour_of(each.start_us)].append(each)
    for hour_us in span[::HOUR_US]:
        when = eastern_text(hour_us)
        hour = months.inputs.row(DistrictLoad, row.resource, hour_us)
        hour = need(hour, f"no district-loads row for {when}")
        load_mwh = hour.load_mwh
        if load_mwh is None:
            if first_gap_us(metered[hour_us], hour_span(hour_us)) is not None:
                raise Lacks(f"no load_mwh, and no metered intervals, for {when}")
            load_mwh = _withdrawn_mwh(metered[hour_us])
            flags.add("load_from_telemetry")
        loads_mwh.append((load_mwh, hour.district_mwh))
    return tariff.load_ratio_charge(loads_mwh, row.district_payments).flagged(*flags)


def _withdrawn_mwh(outputs: list[Output]) -> Exact:
    return max(-sum((each.actual_mw * each.hours for each in outputs), ZERO), ZERO)
