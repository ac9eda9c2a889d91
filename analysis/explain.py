"""An explanation from files: the resource is settled again, and each formula is watched."""

import re
from typing import Any, cast

from ..agents.engine.core import Engine
from ..agents.engine.issuing import FormulaInputs
from ..schemas.errors import CannotRun, quoted
from ..schemas.numbers import Exact, money_text, rounded, short_text
from ..schemas.outputs import Alert, ChargeLine, IntervalResult, Output, Period
from ..schemas.records import SUPPLIERS
from ..schemas.times import (
    HOUR_US,
    day_end_us,
    day_start_us,
    eastern_text,
    hour_of,
    market_day,
    parse_time,
    time_text,
)
from ..streams.files.collecting.collection import Collection
from ..streams.files.progress import ReportProgress, quietly
from ..tariff import deviation, regulation
from ..tariff.definitions import Charge
from ..tariff.facts import Interval
from ..tariff.outcomes import Due, Pending
from ..tariff.parameters import FAMILIES, FIRST_DAY, Parameters, Rulebook
from ..tariff.working import Step, exact_steps, steps_of
from .bill import Bill
from .doubts import report_doubts
from .explanation import (
    Account,
    Explanation,
    ItemAccount,
    did_you_mean,
    other_figures,
    source_of,
    value_text,
)
from .input_index import InputIndex
from .monthly.items import Item
from .monthly.run import needing_intervals, settle_months
from .monthly.settled import FromBill
from .settle import settle_outputs


class _Noting:
    """Parameters that remember which of them were asked for."""

    def __init__(self, rules: Parameters) -> None:
        self.used: dict[str, Any] = {}
        self._rules = rules

    def __getattr__(self, name: str) -> Any:
        if isinstance(derived := getattr(Parameters, name), property) and derived.fget:
            return derived.fget(self)  # which notes the parameters that it rests on
        return self.used.setdefault(name, getattr(self._rules, name))


def explain(
    source: Collection,
    rulebook: Rulebook,
    resource: str,
    time_us: int,
    report: ReportProgress = quietly,
) -> Explanation:
    names = source.names()
    if resource not in (known := names.registered | names.named | names.metered):
        hint = did_you_mean(resource, known)
        raise CannotRun(f"no record names the resource {quoted(resource)}{hint}")
    found, traced, flags = Explanation(resource), list[FormulaInputs](), {}
    inputs = InputIndex(source, rulebook)
    hours_us = hour_of(time_us) - HOUR_US, hour_of(time_us)  # an interval may cross
    near = {time_text(hour_us)[:13] for hour_us in hours_us}

    def note(output: Output) -> Output:
        if isinstance(output, Alert) or output.start[:13] not in near:
            return output
        if parse_time(output.start) <= time_us < parse_time(output.end):
            if isinstance(output, ChargeLine):
                flags[output.charge] = output.flags
            elif isinstance(output, Period):
                found.period = output
            else:
                found.interval = output
        return output

    def trace(engine: Engine) -> None:
        for given, outputs in (engine.trace(resource, hour_us) for hour_us in hours_us):
            traced.extend(each for each in given if each.start_us <= time_us < each.end_us)
            for output in outputs:
                note(output)

    bill, own = Bill(wanted := needing_intervals(inputs)), source.part({resource})
    bill.add(map(note, settle_outputs(own, rulebook, None, report, trace, intervals_of=wanted)))
    report_doubts(source.findings, bill.each_period())
    day_us = range(day_start_us(market_day(time_us)), day_end_us(time_us))
    items = [
        item
        for item in settle_months(inputs, FromBill(bill)).items
        if item.resource == resource
        and item.span.start < day_us.stop
        and day_us.start < item.span.stop
    ]
    found.items = [_item_account(item) for item in items]
    if not (found.interval or found.period or items):
        raise CannotRun(f"{resource} has no interval and no award at {eastern_text(time_us)}")

    found.families_off = [
        name for name in FAMILIES if name not in rulebook.nearest(time_us).families
    ]
    used: dict[str, tuple[Any, int]] = {}
    for each in traced:
        noting = _Noting(rulebook.nearest(hour_of(each.start_us)))
        rules = cast(Parameters, noting)
        if (
            isinstance(each.facts, Interval)
            and found.interval
            and each.facts.resource.kind in SUPPLIERS
        ):
            found.measures = _measures(each.facts, found.interval, rules)
        found.accounts += [_account(c, each, rules, flags.get(c.name, [])) for c in each.charges]
        used |= {name: (value, each.start_us) for name, value in noting.used.items()}
    for item in items:
        if item.worked and (rate := item.worked.values.get("voltage_support_rate")) is not None:
            used["voltage_support_rate"] = rate, max(item.span.start, day_start_us(FIRST_DAY))
    for name, (value, start_us) in sorted(used.items()):
        found.parameters.append((name, value_text(value), source_of(name, rulebook, start_us)))
    return found


def _account(charge: Charge, traced: FormulaInputs, rules: Parameters, flags: list[str]) -> Account:
    account = Account(charge.name, charge.section, traced.start_us, traced.end_us)
    outcome = charge.settle(traced.facts, rules)
    if isinstance(outcome, Due):
        account.section = outcome.section or account.section
        account.amount = money_text(rounded(outcome.dollars, 100))
        account.steps = steps_of(outcome.formula, outcome.determinants, account.amount)
        account.remarks = other_figures(account.steps, outcome.determinants)
        account.remarks += [f"this line is {outcome.participant}'s"] if outcome.participant else []
        account.remarks += [f"flagged {flag}" for flag in flags]
    elif isinstance(outcome, Pending):
        account.pending, account.why = True, ", ".join(dict.fromkeys(outcome.missing))
    else:

        def fact(name: re.Match[str]) -> str:
            return value_text(getattr(traced.facts, name[1]))

        account.why = re.sub(r"\{(\w+)\}", fact, outcome.reason)
    return account


def _item_account(item: Item) -> ItemAccount:
    account = ItemAccount(item.shown())
    if worked := item.worked:
        account.item.value = account.item.value and short_text(worked.value)  # to more decimals
        account.steps = exact_steps(worked)
        account.remarks = [*worked.remarks, *(f"flagged {flag}" for flag in worked.flags)]
    return account


def _measures(interval: Interval, result: IntervalResult, rules: Parameters) -> list[Step]:
    steps = []
    if "iso_penalty_limit_mw" not in result.flags:
        given = {"previous_limit_mw": Exact(result.previous_limit_mw or 0)}
        steps += exact_steps(deviation.limit_formula(interval).on(interval, rules, **given))
    if result.errors_mw is not None and "iso_performance_index" not in result.flags:
        given = {"errors_mw": Exact(result.errors_mw), "checks": Exact(result.checks)}
        steps += exact_steps(regulation.index_formula(interval, rules).on(interval, rules, **given))
    return steps
