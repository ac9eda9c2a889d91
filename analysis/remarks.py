"""What to tell the user of a finished run, beyond its amounts."""

from collections import Counter
from collections.abc import Sequence

from ..agents.engine.hour_lines import RTD_OFF_MARKS, UNMATCHED_ISO_VALUES
from ..agents.engine.intervals import OUT_OF_RANGE
from ..schemas.outputs import Period
from ..schemas.times import eastern_text, parse_time
from ..streams.files.collecting.inputs import Hourly
from ..tariff.facts import FLAT_PROFILE
from .bill import Bill
from .doubts import report_doubts


def report_problems(source: Hourly, bill: Bill) -> None:
    """Add to the findings what is in doubt, and what bore on nothing, as under a mistyped name."""
    findings, names = source.findings, source.names()
    settled = {period.resource for period in bill.each_period()}
    for name in sorted((names.metered | names.named) - settled):
        if name not in names.registered:
            findings.problems.append(f"not used: {name} has records, but is not registered")
        elif name in names.metered:
            findings.problems.append(f"pending: {name} has telemetry but no rtd, so no lines")
    report_doubts(findings, bill.each_period())


def report_unused(source: Hourly, bill: Bill) -> None:
    """Those problems, and notes on what was flagged."""
    report_problems(source, bill)
    findings, names, settled, gaps = source.findings, source.names(), set(), Counter[str]()
    out_of_range, off_marks, flat = dict[str, str](), set(), Counter[str]()
    for period in bill.each_period():
        settled.add(period.resource)
        if FLAT_PROFILE in period.flags:
            flat[period.resource] += 1
        elif "telemetry_gap" in period.flags:
            gaps[period.resource] += 1
        if OUT_OF_RANGE in period.flags:
            out_of_range.setdefault(period.resource, period.start)
        if RTD_OFF_MARKS in period.flags:
            off_marks.add(period.resource)
        if UNMATCHED_ISO_VALUES in period.flags:
            findings.notes.append(
                f"{period.resource} has iso-values in the hour from {period.start} that start no "
                "interval"
            )
    if flat:
        findings.notes.append(
            f"{flat.total():,} hour(s) of {len(flat):,} resource(s), such as {min(flat)}, have a "
            f"revenue reading and no telemetry. Their energy lines are flagged {FLAT_PROFILE}"
        )
    findings.notes += [
        f"{name} has samples far beyond its registered size, first in the hour from "
        f"{eastern_text(parse_time(start))}. They are null, and their lines are flagged "
        f"{OUT_OF_RANGE}. See the parameter sample_limit_factor"
        for name, start in out_of_range.items()
    ]
    if off_marks:
        findings.notes.append(
            f"the rtd of {len(off_marks):,} resource(s), such as {min(off_marks)}, is stamped just "
            "off the five-minute marks, which leaves seconds unsettled. See snap_seconds"
        )
    if gaps:
        findings.notes.append(
            f"telemetry has gaps in {gaps.total():,} hour(s) of {len(gaps):,} resource(s), most of "
            f"all {gaps.most_common(1)[0][0]}'s. Those lines are flagged: see `gridsettle check`"
        )
    if not (settled or names.tables):
        findings.notes.append("there is no rtd or day-ahead record, so nothing to settle")


def pending_messages(periods: Sequence[Period]) -> list[str]:
    """One for each run of a resource's hours that lack the same things."""
    runs: list[list[Period]] = []
    for period in periods:
        last = runs[-1][-1] if runs else None
        same = (period.resource, period.start, period.missing, period.pending)
        if last and (last.resource, last.end, last.missing, last.pending) == same:
            runs[-1].append(period)
        else:
            runs.append([period])
    return [
        f"pending: {run[0].resource}, {eastern_text(parse_time(run[0].start))} to "
        f"{eastern_text(parse_time(run[-1].end))}: {', '.join(run[0].missing)}"
        + (f" (holds up {', '.join(run[0].pending)})" if 0 < len(run[0].pending) <= 3 else "")
        for run in runs
    ]
