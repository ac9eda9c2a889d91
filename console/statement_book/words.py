"""Days, months and what they lack, in words."""

from datetime import date, timedelta

from ...analysis.overview import Overview, Span, days_in_month
from ...schemas.times import day_start_us, eastern_text
from ...tariff.monthly.charges import MONTHLY

NO_RESULTS, PENDING = "no results", "pending"
NO_OWNER = "(no owner known)"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def day_name(day: date) -> str:
    return f"{day:%B} {day.day}, {day.year}"


def month_name(span: Span) -> str:
    return f"{span.first_day:%B %Y}"


def days_name(first: date, last: date) -> str:
    return day_name(first) + f" to {day_name(last)}" * (last != first)


def lacks(span: Span) -> list[str]:
    """Why its figures are not those of a whole month, each to follow the month's name."""
    found, length, first_day = [], days_in_month(span.first_day), span.first_day.replace(day=1)
    held = (span.end_day - span.first_day).days
    if held < length:
        days = days_name(span.first_day, span.end_day - timedelta(days=1))
        found.append(f"is here only for {days}, with results on {counted(len(span.days), 'day')}")
    elif len(span.days) < length:
        found.append(f"has results for {len(span.days)} of its {length} days")
    elif dispatched_us := span.dispatched_us:
        if dispatched_us[0] > day_start_us(first_day):
            found.append(f"has no dispatch before {eastern_text(dispatched_us[0])}")
        if dispatched_us[1] < day_start_us(first_day + timedelta(days=length)):
            found.append(f"has no dispatch after {eastern_text(dispatched_us[1])}")
    if span.pending_hours:
        found.append(f"has {counted(span.pending_hours, 'unit-hour')} pending")
    if span.pending_items:
        found.append(f"has {counted(span.pending_items, 'monthly item')} pending")
    return found


def partial_months(overview: Overview) -> dict[str, list[str]]:
    """Of its month and the one before, by name: what each lacks. An absent one is left out."""
    month, before = overview.month, overview.before
    if not (month and before):
        return {}
    found = {
        month_name(span): lacks(span) for span in (month, before) if span.units or span is month
    }
    has_items = any(
        charge in MONTHLY for period, *_, charge in overview.statement.entries
        if period.startswith(f"{month.first_day:%Y-%m}")
    )  # fmt: skip
    if month.units and before.units and has_items != before.has_items:
        without, other = (before, month) if has_items else (month, before)
        found[month_name(without)].append(f"has no monthly items, unlike {other.first_day:%B}")
    return {name: its for name, its in found.items() if its}


def column_name(overview: Overview, span: Span) -> str:
    return month_name(span) + " (partial)" * (month_name(span) in partial_months(overview))


def comparison_notes(overview: Overview) -> list[str]:
    if not (before := overview.before):
        return []
    partial = partial_months(overview)
    notes = [f"{name} is partial: it {' and '.join(its)}." for name, its in partial.items()]
    if not before.units:
        notes.append(f"There are no results for {month_name(before)}, the month before.")
    elif partial:
        notes.append("So no change from the month before is given.")
    if before.units and overview.statement.closed_through >= before.first_day:
        notes.append(f"{month_name(before)} is shown with its adjustments, those here among them.")
    return [" ".join(notes)] if notes else []
