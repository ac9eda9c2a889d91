"""An explanation from a ledger: nothing is settled again, so it shows only what was booked."""

from collections.abc import Iterator
from datetime import date
from typing import TypeVar

import msgspec
import sqlalchemy as sa

from ..schemas.books import Close, MonthlyItem
from ..schemas.errors import CannotRun, quoted
from ..schemas.numbers import Exact, money_text, short_text
from ..schemas.outputs import IntervalResult, Period
from ..schemas.records import SUPPLIERS
from ..schemas.release import RELEASE
from ..schemas.times import (
    HOUR_US,
    eastern_text,
    from_datetime,
    market_day,
    parse_time,
    time_text,
    to_datetime,
)
from ..streams.ledger import moments, queries, tables
from ..streams.ledger.closes import all_closes
from ..streams.ledger.rows import Row
from ..streams.ledger.view import View
from ..tariff.charges import CHARGES, TABLE
from ..tariff.parameters import FAMILIES, Rulebook
from ..tariff.working import moved_figures, working
from .explanation import (
    Account,
    Explanation,
    ItemAccount,
    Revision,
    did_you_mean,
    names_in,
    other_figures,
    source_of,
    value_text,
)

Result = TypeVar("Result", IntervalResult, Period)
Closes = dict[int, Close]  # by number
# The parameters that shape a figure without being among any line's determinants.
_BEHIND_THE_LIMIT = (
    *("undergeneration_tolerance", "over_withdrawal_tolerance", "time_constant_seconds"),
    *("deviation_basis", "compensable_overgeneration"),
)
_BEHIND_THE_INDEX = (
    *("performance_allowance", "performance_errors", "regulation_ramp_minutes"),
    *("performance_charge_factor", "payment_scaling_factor"),
)
_LATER = "first booked after this close"


def explain_from_ledger(view: View, resource: str, time_us: int) -> Explanation:
    connection, day = view.connection, market_day(time_us)
    if view.close and day > view.close.through_day:
        name, last_day = view.close.name, view.close.through_day
        raise CannotRun(f"the close {name} is through {last_day}, so it has nothing of {day}")
    closes = {each.number: each for each in all_closes(connection)}
    found = Explanation(resource, close=view.close)
    found.accounts = _line_accounts(view, resource, time_us, closes)
    found.items = _item_accounts(view, resource, day, closes)
    interval, period = (
        _holding(view, table, resource, time_us) for table in (tables.intervals, tables.periods)
    )
    if not (interval or period or found.accounts or found.items):
        raise CannotRun(_absence(view, resource, time_us))
    if interval:
        found.interval = _as_result(view, interval, IntervalResult)
        found.measured_remarks = list(_measured_remarks(interval, view.close))
    if period:
        found.period = _as_result(view, period, Period)
    if not view.close:
        found.accounts += _pending_accounts(found)
    elif found.period:
        found.period.missing = _missing_at_close(view, found.period)
    if interval or period or found.accounts:
        _add_parameters(view, found, period, time_us)
    found.not_kept += _not_kept(found)
    found.accounts.sort(key=_as_from_files)
    return found


def _holding(view: View, table: sa.Table, resource: str, time_us: int) -> Row | None:
    rows = moments.started_by(view.connection, table, resource, time_us)
    live = [x for x in rows if x["end_time"] > to_datetime(time_us) and x["flags"] != ["withdrawn"]]
    return live[-1] if live else None


def _as_result(view: View, row: Row, kind: type[Result]) -> Result:
    described = queries.resources(view.connection, row["market_day"], row["resource"])
    span = {name: time_text(from_datetime(row[f"{name}_time"])) for name in ("start", "end")}
    fields: Row = {name: value for name, value in row.items() if value is not None} | span
    fields |= {"kind": described[0]["kind"], "total": money_text(row.get("total_cents", 0))}
    return kind(**{name: x for name, x in fields.items() if name in kind.__struct_fields__})


def _absence(view: View, resource: str, time_us: int) -> str:
    day = market_day(time_us)
    known = {row["resource"] for row in queries.resources(view.connection, day)}
    if resource in known:
        return f"{resource} has no interval and no award at {eastern_text(time_us)}"
    if known:
        return (
            f"the ledger has nothing of {quoted(resource)} on {day}{did_you_mean(resource, known)}"
        )
    state = queries.state(view.connection)
    held = f"Its days are from {state['first_day']} to {state['last_day']}"
    return f"the ledger has no results on {day}. {held if state['first_day'] else 'It is empty'}"


def _measured_remarks(interval: Row, close: Close | None) -> Iterator[str]:
    if (previous_mw := interval["previous_limit_mw"]) is not None:
        yield f"the penalty limit started from {short_text(Exact(previous_mw))} MW"
    if (errors_mw := interval["errors_mw"]) is not None:
        yield f"the index rests on control errors of {short_text(Exact(errors_mw))} MW in all"
    if interval["exemption"]:
        yield f"exempt from undergeneration under {interval['exemption']}"
    if interval["revision"]:
        which = f"revision {interval['revision']}" + ", which may be newer than the close" * bool(
            close
        )
        yield f"these are {which}: {interval['cause'] or 'no cause was given'}"


def _line_accounts(view: View, resource: str, time_us: int, closes: Closes) -> list[Account]:
    lines = moments.started_by(view.connection, tables.lines, resource, time_us)
    ids = [line["id"] for line in lines]
    histories, standing = moments.line_histories(view.connection, ids), view.revisions_of(ids)
    has_several_parties = len({line["participant"] for line in lines}) > 1
    accounts = []
    for line in lines:
        history = histories[line["id"]]
        shown = next((x for x in history if x["revision"] == standing[line["id"]]), None)
        start_us, end_us = map(from_datetime, (line["start_time"], (shown or line)["end_time"]))
        if time_us < end_us:
            account = Account(line["charge"], line["section"], start_us, end_us)
            _work_out(account, shown)
            account.remarks += [f"this line is {line['participant']}'s"] * has_several_parties
            account.revisions = [
                _line_revision(line["charge"], row, before, row is shown, closes)
                for before, row in zip([None, *history], history, strict=False)
            ]
            accounts.append(account)
    return accounts


def _work_out(account: Account, revision: Row | None) -> None:
    if revision is None:
        account.why = _LATER
    elif "pending" in revision["flags"]:
        account.pending, account.why = True, ", ".join(revision["missing"])
    elif "withdrawn" in revision["flags"]:
        account.why = "no longer due"
    else:
        account.amount, determinants = (
            money_text(revision["amount_cents"]),
            revision["determinants"],
        )
        account.steps = working(account.charge, determinants, account.amount)
        account.remarks = other_figures(account.steps, determinants)
        account.remarks += [f"flagged {flag}" for flag in revision["flags"]]


def _line_revision(
    charge: str, row: Row, before: Row | None, stands: bool, closes: Closes
) -> Revision:
    if row["missing"] or "withdrawn" in row["flags"]:
        moves = [f"pending, {', '.join(row['missing'])}" if row["missing"] else "no longer due"]
    else:
        moves = _moves(charge, before["determinants"] if before else {}, row["determinants"])
    close = closes.get(row["after_close"])
    return Revision(
        *(row["revision"], row["amount_cents"], row["delta_cents"], row["booked_time"], stands),
        *(close.name if close else None, row["cause"], moves),
    )


def _moves(charge: str, before: dict[str, str], after: dict[str, str]) -> list[str]:
    return [
        f"{name}: from {before.get(name, 'none')} to {after.get(name, 'none')}"
        if name in before | after
        else f"its {name} moved"
        for name in (moved_figures(charge, before, after) if before and after else ())
    ]


def _item_accounts(view: View, resource: str, day: date, closes: Closes) -> list[ItemAccount]:
    accounts = []
    for history in moments.item_histories(view.connection, resource, day).values():
        items = [msgspec.convert(row["item"], MonthlyItem | None) for row in history]
        booked = [x for x in history if not view.close or x["after_close"] < view.close.number]
        shown = items[len(booked) - 1] if booked else None
        item = shown or next(filter(None, reversed(items)))
        if item.last_day < day:
            continue
        account = ItemAccount(item, "" if shown else "withdrawn" if booked else _LATER)
        if view.close and item.last_day > view.close.through_day:
            account.why = "still open at this close"
        if not (account.why or item.missing):
            _work_out_item(account)
        for row, old, new in zip(history, [None, *items], items, strict=False):
            stands = not account.why and row is booked[-1]
            account.revisions.append(_item_revision(row, old, new, stands, closes))
        accounts.append(account)
    return sorted(accounts, key=lambda each: (each.item.start_us, each.item.id))


def _work_out_item(account: ItemAccount) -> None:
    """By its formula where that gives the working that was booked, and otherwise as booked."""
    item, booked = account.item, account.item.working.split("; ")
    steps = working(item.name, item.determinants, money_text(item.cents))
    said = {f"{step.name} = {step.numbers}" for step in steps}
    if said and said.issubset(booked):
        account.steps, account.remarks = steps, [text for text in booked if text not in said]
    else:
        account.remarks = booked + other_figures([], item.determinants)


def _item_revision(
    row: Row, old: MonthlyItem | None, new: MonthlyItem | None, stands: bool, closes: Closes
) -> Revision:
    item = new or old
    assert item  # only one that stands is withdrawn
    cents, old_cents = (each.cents if each else 0 for each in (new, old))
    revision = Revision(row["revision"], cents, cents - old_cents, row["booked_time"], stands)
    revision.is_money = item.unit in ("line", "exposure")
    if (close := closes.get(row["after_close"])) and item.last_day <= close.through_day:
        revision.after_close = close.name
    if new is None or new.missing:
        revision.moves = [f"pending, {new.missing}" if new else "withdrawn"]
    elif old:
        revision.moves = _moves(new.name, old.determinants, new.determinants)
    return revision


def _pending_accounts(found: Explanation) -> list[Account]:
    """A line that has been pending from the first was never issued."""
    issued = {each.charge for each in found.accounts if each.pending}
    results: list[IntervalResult | Period] = [x for x in (found.interval, found.period) if x]
    return [
        Account(
            *(name, CHARGES[name].section, parse_time(result.start), parse_time(result.end)),
            why=", ".join(result.missing),
            pending=True,
        )
        for result in results
        for name in result.pending
        if name in CHARGES.keys() - issued
        and (CHARGES[name].when == "interval") == (result is found.interval)
    ]


def _missing_at_close(view: View, period: Period) -> list[str]:
    """A close keeps what each hour lacked, but not in which of its intervals."""
    hours = view.pending(market_day(parse_time(period.start)))
    own = [x for x in hours if x.resource == period.resource and x.start in (period.start, None)]
    return [name for hour in own for name in hour.missing]


def _add_parameters(view: View, found: Explanation, period: Row | None, time_us: int) -> None:
    made = [(period["release"], period["parameters"])] if period else []
    if view.close:  # it keeps those of the whole day, and the hour's own may be newer
        kept = [(each.release, each.parameters) for each in view.settings(market_day(time_us))]
        if not (period and period["revision"] == 0 and made[0] in kept):
            made = kept
    if len(made) != 1 or made[0][0] is None:
        why = "an earlier release did not record them" if made else "they come when the hour ends"
        if len(made) > 1:
            why = "that day was closed with several sets, which `closes` lists"
        found.not_kept.append(f"The parameters: {why}.")
        return
    release, changed = made[0]
    if release == RELEASE:
        _add_shipped(found, changed, time_us)
    else:  # what it shipped with may not be what this one does
        found.parameters = [(name, x, "set by the user") for name, x in sorted(changed.items())]
    found.settled_with = [
        f"settled by gridsettle {release}, with "
        + (f"{', '.join(sorted(changed))} set, and the rest" if changed else "every parameter")
        + " as shipped"
    ]


def _add_shipped(found: Explanation, changed: dict[str, str], time_us: int) -> None:
    """Beside those that were set, the ones that bear on this moment."""
    rulebook, names, interval = Rulebook(changed), set(changed), found.interval
    rules = rulebook.nearest(time_us)
    names |= {name for each in found.accounts for name in names_in(each.steps)}
    if interval and interval.kind in SUPPLIERS:
        names.update(_BEHIND_THE_LIMIT, _BEHIND_THE_INDEX if interval.performance_index else ())
    found.families_off = [name for name in FAMILIES if name not in rules.families]
    found.parameters = [
        (name, value_text(getattr(rules, name)), source_of(name, rulebook, time_us))
        for name in sorted(names & rulebook.history.keys())
    ]


def _not_kept(found: Explanation) -> Iterator[str]:
    interval, period = found.interval, found.period
    if interval or period:
        others = ", ".join(_without_lines(found)) or "the other charges"
        yield f"Why there is no line for {others}. Only one that has had an amount is kept."
    if interval and interval.kind in SUPPLIERS:
        figures = "the penalty limit" + " and the index" * bool(interval.performance_index)
        yield f"The working of {figures}, which rests on the registration and the samples."
    if interval and found.close:
        yield "What was measured by then: the figures at the top are the latest."
    elif interval and interval.revision:
        yield (
            "What was measured before it was revised. A line whose amount did not move keeps the "
            "figures that it was issued with."
        )
    shown = (x for each in found.accounts for x in each.revisions if x.stands)
    if found.close and any(each.booked_time > found.close.closed_time for each in shown):
        yield (
            "What each line was at this close: some were booked since, with no record of what they "
            "replaced. `statement --as-of` has the totals."
        )
    for each in found.accounts:
        if each.amount and not each.steps:
            yield f"The formula of {each.charge}: this release has none that fits its figures."
    if interval or period:
        yield "For the reasons and the working, give `explain` the files in place of --ledger."


def _without_lines(found: Explanation) -> list[str]:
    """Of the charges that every supplier has."""
    kind = found.interval and found.interval.kind
    names = (x.name for x in TABLE if kind in x.kinds and x.when != "hour_end" and not x.family)
    return [name for name in names if name not in {each.charge for each in found.accounts}]


def _as_from_files(account: Account) -> tuple[bool, int]:
    names = [*CHARGES, account.charge]
    return account.end_us - account.start_us == HOUR_US, names.index(account.charge)
