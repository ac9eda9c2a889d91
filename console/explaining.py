"""An explanation, on the terminal."""

from collections.abc import Sequence
from datetime import datetime

from rich.console import Console
from rich.text import Text

from ..analysis.explanation import Account, Explanation, Revision
from ..schemas.books import MonthlyItem
from ..schemas.numbers import Exact, parse_cents, short_text
from ..schemas.outputs import IntervalResult
from ..schemas.times import eastern_text, from_datetime, parse_time
from ..tariff.working import Step
from .reports import dollars


def print_explanation(found: Explanation, console: Console) -> None:
    page = Text()

    def say(text: str = "", style: str = "") -> None:
        page.append(f"{text}\n", style)

    def show(steps: Sequence[Step]) -> None:
        for step in steps:
            say(f"  {step.name} = {step.formula}")
            for each in dict.fromkeys((step.numbers, step.value.replace("-", "−"))):
                say(f"  {'':{len(step.name)}} = {each}")

    def recount(revisions: Sequence[Revision]) -> None:
        for each in revisions:
            say(f"  {_revision(each, is_alone=len(revisions) == 1)}")
            for text in filter(None, (each.cause, *each.moves)):
                say(f"    {text}")

    if close := found.close:
        say(
            f"As it stood at the close {close.name}, made on {_moment(close.closed_time)}\n", "bold"
        )
    if result := found.interval or found.period:
        about = ", ".join(filter(None, (result.participant, result.kind))) or "not registered"
        span = _span(parse_time(result.start), parse_time(result.end))
        say(f"{result.resource} ({about}), {span}", "bold")
        for text in (
            _measured(found.interval) if found.interval else ["no interval holds this time"]
        ):
            say(f"  {text}")
        for text in found.measured_remarks:
            say(f"  {text}")
    else:
        say(f"{found.resource} has no interval at that time", "bold")
    if found.measures:
        say("\nMeasures (our reading of ISO procedures: unconfirmed)", "bold")
        show(found.measures)
    for account in (each for each in found.accounts if each.has_line):
        say(f"\n{_heading(account)}", "bold")
        show(account.steps)
        for remark in account.remarks:
            say(f"  {remark}")
        recount(account.revisions)
    if spared := [each for each in found.accounts if not each.has_line]:
        say("\nNot due", "bold")
        for account in spared:
            say(f"  {account.charge} ({account.section}): {account.why}")
    for item in found.items:
        say(f"\n{_item_heading(item.item, item.why)}", "bold")
        show(item.steps)
        for remark in item.remarks:
            say(f"  {remark}")
        recount(item.revisions)
    if found.families_off and result:
        say(f"\nFamilies that are off: {', '.join(found.families_off)}", "dim")
    if found.parameters or found.settled_with:
        say("\nParameters", "bold")
        for text in found.settled_with:
            say(f"  {text}")
        for name, value, source in found.parameters:
            say(f"  {name} = {value}  ({source})")
    if found.not_kept:
        say("\nWhat the ledger cannot tell", "bold")
        for text in found.not_kept:
            say(f"  {text}")
    if found.period and found.period.missing:
        state = "was" if close else "is"
        say(f"\nThe hour {state} pending: {', '.join(found.period.missing)}", "bold")
    console.print(page, soft_wrap=True, end="")


def _moment(time: datetime) -> str:
    return eastern_text(from_datetime(time.replace(microsecond=0)))


def _revision(revision: Revision, *, is_alone: bool) -> str:
    booked = f"booked on {_moment(revision.booked_time)}"
    booked += f", after the close {revision.after_close}" * bool(revision.after_close)
    if is_alone and revision.stands and not revision.number:
        return f"{booked}, and never revised"
    by = f" ({'+' * (revision.delta_cents > 0)}{dollars(revision.delta_cents)})"
    amount = dollars(revision.cents) + by * bool(revision.number) if revision.is_money else ""
    name = f"revision {revision.number}{' (shown)' * revision.stands}"
    return f"{name}: {', '.join(filter(None, (amount, booked)))}"


def _span(start_us: int, end_us: int) -> str:
    return f"{eastern_text(start_us)} to {eastern_text(end_us)[11:]}"


def _heading(account: Account) -> str:
    outcome = dollars(parse_cents(account.amount)) if account.amount else account.why
    outcome = "pending, " * account.pending + outcome
    when = _span(account.start_us, account.end_us)[11:]
    return f"{account.charge} (section {account.section}), {when}: {outcome}"


def _item_heading(item: MonthlyItem, why: str) -> str:
    outcome = {
        "line": dollars(item.cents),
        "exposure": f"at most {dollars(item.cents)}, and not billed",
    }.get(item.unit, f"{item.value} {item.unit}")
    outcome = why or (f"pending, {item.missing}" if item.missing else outcome)
    return f"{item.name} (section {item.section}), {item.when}: {outcome}"


def _measured(result: IntervalResult) -> list[str]:
    def mw(name: str, value: str | None, tail: str = "") -> list[str]:
        return [f"{name:<14}{short_text(Exact(value))} MW{tail}"] if value else []

    index = result.performance_index
    return [
        *mw("base point", result.base_point_mw),
        *mw("output", result.actual_mw, f", the mean of {result.meter_ticks} ticks"),
        *mw("AGC", result.agc_mw, f", the mean of {result.agc_ticks} ticks"),
        *mw("penalty limit", result.penalty_limit_mw),
        *mw("regulation", result.regulation_mw if result.regulation_mw != "0" else None),
        *mw("movement", result.movement_mw),
        *([f"{'index':<14}{short_text(Exact(index))}"] if index else []),
        *(f"flagged {flag}" for flag in result.flags),
        *(f"missing: {name}" for name in result.missing),
    ]
