"""An explanation, on the terminal."""

from collections.abc import Sequence

from rich.console import Console
from rich.text import Text

from ..analysis.explain import Account, Explanation
from ..analysis.monthly.items import Item
from ..schemas.numbers import Exact, parse_cents, short_text
from ..schemas.outputs import IntervalResult
from ..schemas.times import eastern_text, parse_time
from ..tariff.working import Step, exact_steps
from .reports import dollars


def print_explanation(found: Explanation, console: Console) -> None:
    def say(text: str = "", style: str = "") -> None:
        console.print(Text(text, style), soft_wrap=True)

    def show(steps: Sequence[Step]) -> None:
        for step in steps:
            say(f"  {step.name} = {step.formula}")
            for each in dict.fromkeys((step.numbers, step.value.replace("-", "−"))):
                say(f"  {'':{len(step.name)}} = {each}")

    if result := found.interval or found.period:
        about = ", ".join(filter(None, (result.participant, result.kind))) or "not registered"
        span = _span(parse_time(result.start), parse_time(result.end))
        say(f"{result.resource} ({about}), {span}", "bold")
        for text in (
            _measured(found.interval) if found.interval else ["no interval holds this time"]
        ):
            say(f"  {text}")
    else:
        say(f"{found.items[0].resource} has no interval at that time", "bold")
    if found.measures:
        say("\nMeasures (our reading of ISO procedures: unconfirmed)", "bold")
        show(found.measures)
    for account in (each for each in found.accounts if each.amount or each.pending):
        say(f"\n{_heading(account)}", "bold")
        show(account.steps)
        for remark in account.remarks:
            say(f"  {remark}")
    if spared := [each for each in found.accounts if not (each.amount or each.pending)]:
        say("\nNot due", "bold")
        for account in spared:
            say(f"  {account.charge} ({account.section}): {account.why}")
    for item in found.items:
        say(f"\n{_item_heading(item)}", "bold")
        if worked := item.worked:
            show(exact_steps(worked))
            for remark in (*worked.remarks, *(f"flagged {flag}" for flag in worked.flags)):
                say(f"  {remark}")
    if found.families_off and result:
        say(f"\nFamilies that are off: {', '.join(found.families_off)}", "dim")
    if found.parameters:
        say("\nParameters", "bold")
        for name, value, source in found.parameters:
            say(f"  {name} = {value}  ({source})")
    if found.period and found.period.missing:
        say(f"\nThe hour is pending: {', '.join(found.period.missing)}", "bold")


def _span(start_us: int, end_us: int) -> str:
    return f"{eastern_text(start_us)} to {eastern_text(end_us)[11:]}"


def _heading(account: Account) -> str:
    outcome = dollars(parse_cents(account.amount)) if account.amount else f"pending, {account.why}"
    when = _span(account.start_us, account.end_us)[11:]
    return f"{account.charge} (section {account.section}), {when}: {outcome}"


def _item_heading(item: Item) -> str:
    formula, outcome = item.formula, f"pending, {item.missing}"
    if item.worked:
        outcome = {
            "line": dollars(item.cents),
            "exposure": f"at most {dollars(item.cents)}, and not billed",
        }.get(formula.unit, f"{short_text(item.worked.value)} {formula.unit}")
    return f"{formula.name} (section {formula.section}), {item.when}: {outcome}"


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
