"""A whole reconciliation from the ledger, which also follows the disputes."""

from collections import Counter
from datetime import UTC, datetime, timedelta

from ...schemas.errors import Unavailable
from ...schemas.times import eastern_text, market_day, month_start_us, parse_time
from ...streams.files.collecting.collection import Collection
from ...streams.ledger import iso_statements, queries
from ...streams.ledger.database import Ledger
from ...streams.ledger.view import View, view_of
from ...tariff.parameters import Rulebook
from ..books.monthly import restate_months
from ..input_index import InputIndex
from ..monthly.items import pending_messages
from .comparing import Comparison, Theirs
from .ours import Ours, from_view
from .recalling import Recalled
from .results import Difference, Period, Reconciliation
from .run import IsoStatement
from .tracking import disputes_within, set_aside_uncovered, track


def against_ledger(
    statement: IsoStatement,
    ledger: Ledger,
    threshold_cents: int = 1,
    *,
    as_of: str | None = None,
    monthly: tuple[Collection, Rulebook] | None = None,
    alone: bool = False,
) -> Reconciliation:
    """With `alone`, no earlier statement joins this one, and nothing is written.

    `monthly` has tables that stand in for the booked items, and the registrations. Disputes always
    follow the lines as they are now, so that a look back with `as_of` cannot reopen one.
    """
    billed, layout = statement.billed, statement.layout
    with ledger.reading() as connection:
        view, live = view_of(connection, as_of), View(connection)
        items = restate_months(connection, *monthly) if monthly else live.monthly_items()
        inputs = InputIndex(*monthly) if monthly else None
        statement.respell({*queries.resource_names(connection), *(x.resource for x in items)})
        recalled = None if alone else Recalled(connection, billed, layout)
        earlier = recalled.amounts if recalled and not recalled.conflict else []
        theirs = Theirs([*billed, *earlier], layout)
        ours = from_view(view, theirs.reach, None if as_of else items, inputs)
        comparison = Comparison(theirs, ours)
        found = latest = comparison.result(threshold_cents)
        is_recorded = recalled and not recalled.conflict and statement.has_our_charges
        if is_recorded and as_of:
            comparison = Comparison(theirs, from_view(live, theirs.reach, items, inputs))
            latest = comparison.result(threshold_cents)
        found.disputes = disputes_within(connection, theirs.reach)
        if (reach := theirs.reach).first_day <= reach.last_day:
            found.problems += map(str, view.doubts(reach.first_day, reach.last_day + timedelta(1)))
    statement.add_remarks(found)
    found.pending = _pending_messages(ours, theirs)
    if monthly:
        found.notes += monthly[0].findings.notes
        found.problems += monthly[0].findings.problems
    if names := sorted({each.file.name for each in earlier}):
        found.notes.append(f"joined by what was reconciled before: {', '.join(names)}")
    if recalled and recalled.conflict:
        found.problems.append(f"not recorded: {recalled.conflict}")
    found.problems += _outranked_messages(found, statement)
    if recalled and is_recorded:
        worth_raising = _worth_raising(latest, comparison, statement, found.notes)
        _record(ledger, recalled, statement, comparison, worth_raising, found)
        if as_of:
            found.notes.append(f"the disputes follow the ledger as it is now, and not {as_of}")
    by_id = {each.id: each for each in found.disputes}
    for each in found.differences:
        each.dispute = by_id.get(each.id)
    return found


def _outranked_messages(found: Reconciliation, statement: IsoStatement) -> list[str]:
    """A file with no version that came after a numbered one is more likely new than old."""
    given = {each.file.name for each in statement.billed}
    lost = Counter(
        (move.before.file_name, move.after.name)
        for move in found.moves
        if not move.before.written and move.before.arrival > move.after.arrival
        if move.before.file_name in given and statement.layout.rebills != "differences"
    )
    return [
        f"not used: {name} has no version, so {count:,} of its amounts give way to {newer}, which "
        "was reconciled before it. Put a version in its name"
        for (name, newer), count in lost.items()
    ]


def _worth_raising(
    found: Reconciliation, comparison: Comparison, statement: IsoStatement, notes: list[str]
) -> list[Difference]:
    """A ledger has more than any one statement is about, so its silence may mean nothing."""
    participants, standing = comparison.participants_billed(), comparison.theirs.versions.standing
    days = {comparison.theirs.grain.period(key).day for key, *_ in standing if key.charges}
    groups, layout = {key.charges for key, *_ in standing}, statement.layout

    def doubt(each: Difference) -> str | None:
        if each.participant not in participants:
            return f"the statement has nothing of {each.participant}'s"
        if each.period.day not in days:
            return "the statement has nothing on their days"
        if each.charges not in groups and not (layout.codes or layout.amounts):
            return f"the statement has no {each.charges[0]} at all"
        if statement.findings.problems:
            return "the statement may have them in a row that was not used"
        return None

    held, worth = Counter[str](), []
    for each in (each for each in found.differences if not each.missing):
        if why := not each.theirs and doubt(each):
            held[why] += 1
        else:
            worth.append(each)
    notes += [f"{count:,} difference(s) are not raised: {why}" for why, count in held.items()]
    return worth


def _record(
    ledger: Ledger,
    recalled: Recalled,
    statement: IsoStatement,
    comparison: Comparison,
    worth_raising: list[Difference],
    found: Reconciliation,
) -> None:
    """The consumer waits for this transaction, so all that is slow is done before it."""
    theirs, now = comparison.theirs, datetime.now(UTC)
    amounts = iso_statements.packed((theirs.grain.day(each), each) for each in statement.billed)
    kept = recalled.statements(now)
    with ledger.holding() as connection:
        if iso_statements.kept_statements(connection) != recalled.known:
            raise Unavailable("another statement was recorded meanwhile. Run this again")
        iso_statements.keep(connection, kept, amounts, recalled.repeated)
        tracked = track(connection, comparison, worth_raising, recalled.latest_arrival, now)
        lost = {day for day in recalled.days_before if not theirs.reach.has_day(day)}
        found.changed = tracked.changed + set_aside_uncovered(connection, lost, now)
        found.raised, found.disputes = (
            len(tracked.raised),
            disputes_within(connection, theirs.reach),
        )
    if tracked.waiting:
        found.notes.append(
            f"{tracked.waiting:,} dispute(s) stay as they were while ours is pending"
        )


def _pending_messages(ours: Ours, theirs: Theirs) -> list[str]:
    def month_of(time_us: int) -> Period:
        return Period("month", "start", market_day(month_start_us(time_us)))

    return [
        f"pending: {hour.resource}, {eastern_text(parse_time(hour.start)) if hour.start else day}: "
        + ", ".join(hour.missing)
        for day, hour in ours.pending
    ] + pending_messages(x for x in ours.items if theirs.reach.has(month_of(x.start_us)))
