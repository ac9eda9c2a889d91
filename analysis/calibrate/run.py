"""From inputs and a statement to a verdict on the open readings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median_high
from typing import Any, NamedTuple

from ...agents.engine.core import Engine
from ...schemas.errors import CannotRun, quoted
from ...schemas.numbers import Exact
from ...schemas.times import NEVER_US, day_start_us
from ...streams.files.collecting.collection import Collection
from ...streams.files.layouts.iso_statement import Billed
from ...streams.files.mapping import StatementMap
from ...streams.files.progress import ReportProgress, quietly
from ...tariff.parameters import FIRST_DAY, Rulebook
from ..bill import Bill
from ..input_index import InputIndex
from ..monthly.items import Months
from ..settle import settle_outputs
from .evidence import Amounts, Compared, Evidence, Figures, Fit, fit_of
from .pairing import PENDING, Pairing
from .readings import FALLBACK, READINGS, Choice
from .replay import Replay
from .search import Search
from .verdict import Verdict, by_names, fits, judge

MOST_RESOURCE_HOURS = 10_000  # their facts are all held in memory
MOST_VALUES = 20  # that may be added for one reading


@dataclass
class Question:
    """What the user asks."""

    parameters: Mapping[str, Any]
    held: Sequence[str] = ()  # readings that are not in question
    further: Mapping[str, Sequence[str]] = field(default_factory=dict)  # values to try too
    resources: Sequence[str] = ()  # all, if none is named

    def __post_init__(self) -> None:
        self.rulebook = Rulebook(self.parameters)
        for name in sorted({*self.held, *self.further} - READINGS.keys()):
            raise CannotRun(
                f"{quoted(name)} is not an open reading. Those are: {', '.join(READINGS)}"
            )
        self.dated = [name for name in READINGS if len(self.rulebook.history[name]) > 1]
        for name in sorted({*self.held, *self.dated} & self.further.keys()):
            raise CannotRun(f"{name} is held or dated, so no other value of it can be tried")
        rules = self.rulebook.nearest(0)
        self.current: Choice = {
            name: getattr(rules, name) for name in READINGS if name not in (*self.held, *self.dated)
        }
        self.values = {
            name: list(dict.fromkeys([own, *READINGS[name].usual, *self._further(name)]))
            for name, own in self.current.items()
            if name != FALLBACK
        }

    def undated_changes(self) -> dict[str, str]:
        """The user's settings that differ from the defaults, and that `--set` can give."""
        book = self.rulebook
        changed = book.changed_at(day_start_us(FIRST_DAY)) | book.changed_at(NEVER_US)
        return {name: text for name, text in changed.items() if len(book.history[name]) == 1}

    def _further(self, name: str) -> list[Any]:
        if len(texts := self.further.get(name, ())) > MOST_VALUES:
            raise CannotRun(f"{name}: try at most {MOST_VALUES} further values")
        books = (Rulebook({**self.parameters, name: text}) for text in texts)
        return [getattr(book.nearest(0), name) for book in books]


class Agreement(NamedTuple):
    intervals: int
    median_gap: Exact


class FigureFit(NamedTuple):
    name: str
    rounding: Exact
    intervals: int
    current: Agreement
    nearest: Agreement
    fits: bool
    fitted: Choice  # the readings that give the nearest
    differing: list[tuple[str, int, Exact | None, Exact]]  # resource, start, ours and the ISO's


@dataclass
class Calibration:
    verdict: Verdict
    level: str
    charges: dict[tuple[str, ...], tuple[Fit, Fit]]  # under the current settings, and the best
    figures: list[FigureFit]
    left_over: list[tuple[str, tuple[str, ...], Compared]]  # by resource; the largest first
    notes: list[str]


def calibrate(
    source: Collection,
    billed: Sequence[Billed],
    layout: StatementMap,
    question: Question,
    report: ReportProgress = quietly,
) -> tuple[Calibration, Bill]:
    """Also gives the bill under the current settings, for what is pending or in doubt."""
    months = Months(InputIndex(source, question.rulebook))
    pairing = Pairing(billed, layout, months, source.hours_us())
    _choose_resources(pairing, source, question)
    bill, found = Bill(), list[Calibration]()

    def compare(engine: Engine) -> None:
        found.append(_compare(engine, bill, pairing, question, report))

    bill.add(settle_outputs(source, question.rulebook, None, report, compare))
    return found[0], bill


def _choose_resources(pairing: Pairing, source: Collection, question: Question) -> None:
    registered = source.names().registered
    for name in sorted({*question.resources} - (pairing.resources & registered)):
        raise CannotRun(f"{quoted(name)} is not both registered and on the statement")
    for name in sorted(pairing.resources):
        if name not in registered:
            pairing.leave_out(name, "are for resources that are not registered")
        elif question.resources and name not in question.resources:
            pairing.leave_out(name, "are for other resources")
    if not question.resources and (absent := registered - pairing.resources):
        pairing.notes.append(
            f"not compared: {len(absent):,} resource(s) that the statement does not name, such as "
            f"{min(absent)}"
        )
    if (hours := len(pairing.resources) * len(source.hours_us())) > MOST_RESOURCE_HOURS:
        raise CannotRun(
            f"these inputs have {hours:,} resource-hours, and calibrate takes at most "
            f"{MOST_RESOURCE_HOURS:,}. Give fewer days, or name a unit of each kind with --resource"
        )


def _compare(
    engine: Engine, bill: Bill, pairing: Pairing, question: Question, report: ReportProgress
) -> Calibration:
    current, replays = question.current, []
    for done, name in enumerate(resources := sorted(pairing.resources)):
        report(f"gathering the facts of {name}", done, len(resources))
        replays.append(Replay(engine, name, question.parameters))

    def search_of(evidence: Sequence[Evidence]) -> Search:
        return Search(evidence, question.values, current, question.rulebook, report)

    # 1. The figures alone. Those that no reading reproduces say nothing of the amounts.
    figures = list(pairing.figures(replays, current))
    nearest = search_of(figures).best_from(current, nearest=True)
    unfit = {names for names, fit in by_names(figures, nearest).items() if not _reproduced(fit)}
    sound = [each for each in figures if each.names not in unfit]
    start = search_of(sound).best_from(current)
    # 2. Where a reading does reproduce the ISO's figure, that figure must not hide the others.
    for each in sound:
        matched_us = (at for at, ours, theirs in each.each(start) if each.agree(ours, theirs))
        each.replay.set_aside(each.names[0], matched_us, each.rounding)
    # 3. The amounts, with those figures.
    pending = bill.pending
    amounts = [each for replay in replays for each in pairing.amounts(replay, pending)]
    fallback = _fallback(amounts, start)
    for line in amounts:
        line.start_from({**current, **fallback})
        pairing.left_out[PENDING] += len(line.left_out & line.theirs.keys())
    notes = [*pairing.remarks(bill), *(f"{x} is dated, so it is held" for x in question.dated)]
    if not (figures or any(each.theirs.keys() - each.left_out for each in amounts)):
        raise CannotRun("\n".join(["no amount on the statement can be compared with ours", *notes]))
    search = search_of([*amounts, *sound])
    verdict = judge(search, amounts, sound, current, search.best_from({**start, **fallback}))

    before, after = (by_names(amounts, choice) for choice in (current, verdict.best))
    charges = {names: (before[names], fit) for names, fit in after.items() if fit.compared}
    fitted = [
        _figure_fit(
            [each for each in figures if each.names == names],
            current,
            nearest if names in unfit else verdict.best,
        )
        for names in dict.fromkeys(each.names for each in figures)
    ]
    left_over = [
        (line.replay.resource, line.names, pair)
        for line in amounts
        for pair in filter(line.differs, line.each(verdict.best))
    ]
    left_over.sort(key=lambda x: -abs((x[2].our_cents or 0) - x[2].their_cents))
    return Calibration(verdict, pairing.level, charges, fitted, left_over, notes)


def _fallback(amounts: Sequence[Amounts], start: Choice) -> Choice:
    """The day-ahead curves only settle what is pending. They are taken if most of that agrees."""
    if start.get(FALLBACK, True):
        return {}
    other, agreeing = {**start, FALLBACK: True}, []
    for each in (each for each in amounts if FALLBACK in each.readings):
        if waiting_us := {x.time_us for x in each.each(start) if x.our_cents is None}:
            settled = (x for x in each.each(other) if x.time_us in waiting_us)
            agreeing += [not each.differs(x) for x in settled if x.our_cents and x.their_cents]
    return {FALLBACK: True} if 2 * sum(agreeing) > len(agreeing) else {}


def _figure_fit(figures: Sequence[Figures], current: Choice, nearest: Choice) -> FigureFit:
    def agreement(choice: Choice) -> Agreement:
        pairs = (pair for each in figures for pair in each.each(choice))
        gap = median_high(abs(theirs - (ours or 0)) for _, ours, theirs in pairs)
        return Agreement(fit_of(figures, choice).agreeing, gap)

    moving = {name for each in figures for name in each.readings} & nearest.keys()
    return FigureFit(
        figures[0].names[0],
        figures[0].rounding,
        fit_of(figures, current).compared,
        agreement(current),
        agreement(nearest),
        _reproduced(fit_of(figures, nearest)),
        {x: nearest[x] for x in moving if READINGS[x].step or nearest[x] != current[x]},
        [
            (each.replay.resource, start_us, ours, theirs)
            for each in figures
            for start_us, ours, theirs in each.each(nearest)
            if not each.agree(ours, theirs)
        ],
    )


def _reproduced(fit: Fit) -> bool:
    return fits(fit) and fit.agreeing > 0
