"""A reconciliation and the disputes, as sheets."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

from ...schemas.disputes import LIVE_STATUSES, STATUSES, Dispute, DisputeEvent
from ...schemas.numbers import dollars
from ...schemas.times import parse_time, to_datetime
from ...streams.files.output.sheets import Cell, Sheet, money, number
from ...tariff.working import working
from ..reconcile import Reconciliation
from .wording import made

SIGN = "A positive difference means that the ISO paid less, or charged more, than we calculate."


def _money_or_none(cents: int | None) -> Cell:
    return None if cents is None else money(cents)


def _time_column(found: Reconciliation) -> str:
    return f"{found.level}_{found.stamp}"


def differences_sheet(found: Reconciliation) -> Sheet:
    rows = [
        (
            *(item, d.resource, to_datetime(d.time_us), " + ".join(d.charges)),
            *(money(d.our_cents) if d.ours else None, money(d.their_cents) if d.theirs else None),
            *(money(d.cents), d.side, " ".join(cause.determinant for cause in d.causes)),
            money(d.cents - d.unexplained_cents) if d.causes else None,
            *(d.why, " ".join(dict.fromkeys(line.section for line in d.ours))),
            "; ".join(each.place for each in d.theirs[:3]) + ("; ..." if d.theirs[3:] else ""),
            *(d.id, d.version.written if d.version and d.theirs else None, d.status),
        )
        for item, d in enumerate(found.differences, 1)
    ]
    columns = ("item", "resource", _time_column(found), "charge", "ours", "iso", "difference")
    reasons = ("side", "determinant", "explained", "why", "section", "statement_rows")
    return Sheet("Differences", (*columns, *reasons, "id", "version", "status"), rows)


def summary_sheet(found: Reconciliation, threshold_cents: int, about: Sequence[str]) -> Sheet:
    listed = Counter(difference.charges for difference in found.differences)
    rows = [
        (" + ".join(charges), money(ours), money(theirs), money(ours - theirs), listed[charges])
        for charges, (ours, theirs) in sorted(found.totals.items())
    ]
    ours, theirs = (sum(pair[side] for pair in found.totals.values()) for side in (0, 1))
    above = [
        "Reconciliation with the ISO's statement",
        f"{found.compared:,} amounts were compared by {found.level}, and "
        f"{len(found.differences):,} are listed. {found.small_count:,} more differ by "
        f"{dollars(threshold_cents)} or less, {dollars(found.small_cents)} in all.",
        SIGN,
    ]
    if pending := [each.cents for each in found.differences if each.missing]:
        above.append(
            f"{len(pending):,} of those listed, {dollars(sum(pending))} in all, are not yet "
            "disputes: our side is pending."
        )
    if found.unsettled:
        apart = sum(each.cents for each in found.unsettled)
        above.append(
            f"With {dollars(apart)} under codes that we do not settle, the ISO's total is "
            f"{dollars(theirs + apart)}."
        )
    total = ("Total", money(ours), money(theirs), money(ours - theirs), len(found.differences))
    columns = ("charge", "ours", "iso", "difference", "listed")
    return Sheet("Summary", columns, rows, [*above, *about, made()], total)


def moves_sheet(found: Reconciliation) -> Sheet:
    rows = [
        (
            *(x.resource, to_datetime(x.time_us), x.code, x.before.name, x.after.name),
            *(_money_or_none(x.before_cents), _money_or_none(x.after_cents), money(x.cents)),
            *((money(x.pair.our_cents), money(x.pair.cents), x.pair.id) if x.pair else [None] * 3),
        )
        for x in found.moves
    ]
    columns = ("resource", _time_column(found), "code", "from", "to", "before", "after", "moved")
    above = ["What the ISO moved between versions", "A positive move is in your favour."]
    total = ("Total", *[None] * 6, money(sum(each.cents for each in found.moves)))
    return Sheet("Versions", (*columns, "ours", "difference_now", "id"), rows, above, total)


def unsettled_sheet(found: Reconciliation) -> Sheet:
    rows = [
        (x.code, x.resource, money(x.cents), x.rows, "to no charge" if x.is_mapped else "no")
        for x in found.unsettled
    ]
    above = ["Codes that we do not settle", "They are not compared, and are not disputes."]
    total = ("Total", None, money(sum(each.cents for each in found.unsettled)))
    return Sheet("Not settled", ("code", "resource", "iso", "rows", "mapped"), rows, above, total)


def working_sheet(found: Reconciliation) -> Sheet:
    rows = (
        (
            *(item, line.resource, to_datetime(parse_time(line.start)), line.charge),
            *(line.section, *step[:-1], number(step[-1]), " ".join(line.flags)),
        )
        for item, difference in enumerate(found.differences, 1)
        for line in difference.ours
        for step in working(line.charge, line.determinants, line.amount)
    )
    columns = ("item", "resource", "start", "charge", "section", "figure", "formula", "numbers")
    return Sheet("Our working", (*columns, "result", "flags"), rows)


_SUMS = ("claimed", "recovered", "outstanding")


def _sums(disputes: Sequence[Dispute]) -> list[Cell]:
    return [money(sum(getattr(each, f"{name}_cents") for each in disputes)) for name in _SUMS]


def statuses_sheet(disputes: Sequence[Dispute]) -> Sheet:
    groups = {status: [x for x in disputes if x.status == status] for status in STATUSES}
    rows = [(status, len(its), *_sums(its)) for status, its in groups.items() if its]
    total = ("Total", len(disputes), *_sums(disputes))
    return Sheet("Disputes", ("status", "disputes", *_SUMS), rows, ["Disputes", SIGN], total)


def disputes_sheet(disputes: Sequence[Dispute], today: date) -> Sheet:
    rows = [
        (
            *(x.id, x.resource, x.time, x.period_name, " + ".join(x.charges), x.status),
            *_sums([x]),
            *(x.deadline, "yes" if x.is_overdue(today) else None, x.note, x.outcome, x.why),
            *(money(x.our_cents), money(x.iso_cents), x.version, x.participant, x.raised_time),
        )
        for x in disputes
    ]
    columns = ("id", "resource", "time", "period", "charge", "status")
    words = ("deadline", "overdue", "note", "outcome", "why")
    latest = ("ours", "iso", "version", "participant", "raised")
    live = [each for each in disputes if each.status in LIVE_STATUSES]
    overdue = sum(each.is_overdue(today) for each in live)
    above = [
        "Disputes",
        f"{len(live):,} of {len(disputes):,} are open, filed or accepted, and {overdue:,} overdue.",
        SIGN,
        made(),
    ]
    total = ("Total", *[None] * 5, *_sums(disputes))
    return Sheet("Disputes", (*columns, *_SUMS, *words, *latest), rows, above, total)


def history_sheet(events: Sequence[DisputeEvent]) -> Sheet:
    rows = [(x.dispute_id, x.time, x.who, x.what, x.before, x.after) for x in events]
    return Sheet("History", ("id", "time", "who", "what", "before", "after"), rows)


def narrowed(sheet: Sheet, columns: Sequence[str], most_rows: int | None = None) -> Sheet:
    """For the terminal."""
    places = [list(sheet.columns).index(name) for name in columns]
    rows = [[row[at] for at in places] for row in list(sheet.rows)[:most_rows]]
    total = [sheet.total[at] for at in places if at < len(sheet.total)]
    return Sheet(sheet.name, columns, rows, sheet.above, total)
