"""Bringing the ledger's disputes up to date with a reconciliation."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

import sqlalchemy as sa
from msgspec.structs import replace

from ...schemas.disputes import RECONCILE, Dispute, DisputeEvent, Status
from ...schemas.errors import CannotRun, quoted
from ...schemas.numbers import money_text
from ...schemas.times import from_datetime
from ...streams.ledger import disputes, iso_statements
from .comparing import Comparison
from .following import GONE, followed, raised, set_aside, unsupported
from .grain import Reach
from .results import Difference, Key, Period


@dataclass
class Tracked:
    raised: list[Dispute] = field(default_factory=list)
    changed: list[Dispute] = field(default_factory=list)  # in status or outcome
    waiting: int = 0  # left as they were, since our side is pending


def _period(dispute: Dispute) -> Period:
    return Period(dispute.level, dispute.stamp, dispute.market_day)


def _between(connection: sa.Connection, days: Collection[date]) -> list[Dispute]:
    if not days:
        return []
    end_day = max(days) + timedelta(days=1)
    return disputes.dispute_page(connection, first_day=min(days), end_day=end_day) or []


def disputes_within(connection: sa.Connection, reach: Reach) -> list[Dispute]:
    days = [reach.first_day, reach.last_day] * (reach.first_day <= reach.last_day)
    return [x for x in _between(connection, [*days, *reach.months]) if reach.has(_period(x))]


def track(
    connection: sa.Connection,
    comparison: Comparison,
    worth_raising: Sequence[Difference],
    arrival: int,
    now: datetime,
) -> Tracked:
    """Inside `Ledger.holding`."""
    grain, tracked = comparison.theirs.grain, Tracked()
    ids = [each.id for each in disputes_within(connection, comparison.theirs.reach)]
    before, after = disputes.locked(connection, ids), []
    earlier = _earlier_statuses(connection, [x.id for x in before.values() if x.status in GONE])
    for dispute in before.values():
        key = Key(dispute.resource, int(from_datetime(dispute.time)), dispute.charges)
        groups = {grain.of_charge.get(name) for name in dispute.charges}
        if groups == {None}:  # another statement's business
            continue
        if groups != {dispute.charges} or grain.period(key) != _period(dispute):
            after.append(set_aside(dispute, "its charges go by other codes or periods now"))
        elif (pair := comparison.pair(key)).missing:
            tracked.waiting += dispute.status not in GONE
        else:
            status = earlier.get(dispute.id, "open")
            after.append(followed(dispute, pair, comparison.theirs.versions, status))
    tracked.raised = [raised(x, arrival, now) for x in worth_raising if x.id not in before]
    events = [_event(x, now, "raised", None, money_text(x.claimed_cents)) for x in tracked.raised]
    disputes.save(connection, tracked.raised, events)
    tracked.changed = _save_changes(connection, before, after, now)
    return tracked


def set_aside_uncovered(
    connection: sa.Connection, days: Collection[date], now: datetime
) -> list[Dispute]:
    """The disputes of those of these days that no statement has any more."""
    if not days:
        return []
    covered = iso_statements.days_of(connection, iso_statements.kept_statements(connection))
    lost = set(days) - covered
    # A month's line, and a day in a gap, were compared because the days around them were.
    gaps = [
        x for x in _between(connection, lost) if x.market_day in lost or not _is_amid(x, covered)
    ]
    before = disputes.locked(connection, [each.id for each in gaps])
    after = [unsupported(each) for each in before.values()]
    return _save_changes(connection, before, after, now)


def _is_amid(dispute: Dispute, covered: Collection[date]) -> bool:
    return bool(covered) and min(covered) <= dispute.market_day <= max(covered)


def forget_statement(connection: sa.Connection, name: str, now: datetime) -> list[Dispute]:
    """The file that was last read under that name. Inside `Ledger.holding`."""
    digests = {x.name: x.digest for x in iso_statements.kept_statements(connection).values()}
    if name not in digests:
        known = f"The latest are {', '.join(list(digests)[-5:])}" if digests else "It has none"
        raise CannotRun(f"the ledger has no statement named {quoted(name, 200)}. {known}")
    days = iso_statements.days_of(connection, [digests[name]])
    iso_statements.forget(connection, [digests[name]])
    return set_aside_uncovered(connection, days, now)


def _earlier_statuses(connection: sa.Connection, ids: Sequence[str]) -> dict[str, Status]:
    """The last that each had before it went."""
    events = disputes.events_of(connection, ids)
    changes = (x for x in events if x.what == "status" and x.before not in GONE)
    return {each.dispute_id: each.before for each in changes}  # type: ignore[misc]


def _event(
    dispute: Dispute, now: datetime, what: str, before: str | None, after: str | None
) -> DisputeEvent:
    about = {"what": what, "before": before or None, "after": after}
    return DisputeEvent(dispute_id=dispute.id, time=now, who=RECONCILE, **about)  # type: ignore[arg-type]


def _save_changes(
    connection: sa.Connection, before: dict[str, Dispute], after: Sequence[Dispute], now: datetime
) -> list[Dispute]:
    saved, news, events = [], [], []
    for each in (each for each in after if each != before[each.id]):
        was = before[each.id]
        own = [
            _event(each, now, what, getattr(was, what), getattr(each, what))
            for what in ("outcome", "status")
            if getattr(was, what) != getattr(each, what)
        ]
        saved.append(replace(each, changed_time=now) if own else each)
        news += saved[-1:] if own else []
        events += own
    disputes.save(connection, saved, events)
    return news
