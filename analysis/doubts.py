"""Inputs that were settled, or passed over, and that put the amounts in doubt.

The engine flags each such hour. Every command tells of them from here, so no two disagree.
"""

from collections import defaultdict
from collections.abc import Iterable

from ..schemas.outputs import Period
from ..schemas.times import eastern_text, parse_time
from ..streams.files.findings import Doubt, Findings
from ..tariff import doubts
from ..tariff.facts import COARSE_SAMPLES

_UNSETTLED = {
    "transactions": "has a load's or a transaction's positions",
    "reserves": "has reserve awards or schedules",
    "margin_assurance": "was held under its award by the ISO",
    "voltage": "was held back for voltage support",
    "demand_reductions": "has demand reductions",
}
# By flag: the doubt, what is so, and what follows from it.
_WORDS: dict[str, tuple[Doubt, str, str]] = {
    **{
        flag: (
            "family_off",
            _UNSETTLED[family],
            f"The family {family} is off. Add it, as in --set families={family}, unless those "
            "dollars are to be left out",
        )
        for family, flag in doubts.FAMILY_OFF_FLAGS.items()
    },
    doubts.READING_BEYOND_UNIT: (
        "revenue_reading",
        "has a revenue reading beyond its registered limits",
        "Is it in kWh, or for more than an hour? It was taken to be right",
    ),
    doubts.READING_OFF_TELEMETRY: (
        "revenue_reading",
        "has a revenue reading over 10% from its telemetry",
        "Is it for another hour, or for part of one? It was taken to be right",
    ),
    COARSE_SAMPLES: (
        "coarse_samples",
        "regulated on samples too coarse for movement and performance",
        f"Those lines are flagged {COARSE_SAMPLES}, and may be far from the ISO's. Give "
        "6-second AGC and meter samples, or the ISO's figures as iso-values, unless there are none",
    ),
}


def report_doubts(findings: Findings, periods: Iterable[Period]) -> None:
    """Once for each resource and cause. `periods` are in each resource's order of time."""
    starts: dict[tuple[str, str], list[str]] = defaultdict(list)
    for period in periods:
        for flag in period.flags:
            if flag in _WORDS:
                starts[period.resource, flag].append(period.start)
    for (name, flag), hours in starts.items():
        doubt, what, so = _WORDS[flag]
        when = f"in {len(hours):,} hour(s), the first from {eastern_text(parse_time(hours[0]))}"
        findings.doubt(doubt, name, f"in doubt: {name} {what} {when}. {so}")
