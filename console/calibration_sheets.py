"""What `calibrate` found, as sheets and in words."""

from collections.abc import Iterator, Mapping, Sequence
from shlex import quote, split
from typing import Any

from ..analysis.calibrate.evidence import Fit
from ..analysis.calibrate.pairing import ROUNDING_CENTS
from ..analysis.calibrate.readings import READINGS, Choice
from ..analysis.calibrate.run import Calibration, FigureFit, Question
from ..analysis.calibrate.verdict import Finding, Ranked
from ..schemas.numbers import Exact, short_text
from ..schemas.times import to_datetime
from ..streams.files.output.sheets import Cell, Sheet, money, number
from ..tariff.parameters import Rulebook, setting_text
from .reports import dollars

RUNNERS_UP = 3


def _as_set(settings: Mapping[str, Any]) -> str:
    return " ".join(quote(f"{name}={setting_text(x)}") for name, x in sorted(settings.items()))


def _changes(choice: Choice, other: Choice) -> str:
    return _as_set({name: value for name, value in choice.items() if value != other[name]})


def ranking_sheet(found: Calibration, question: Question) -> Sheet:
    shipped, verdict = Rulebook().nearest(0), found.verdict
    own = question.undated_changes()
    rows: list[Sequence[Cell]] = []
    places = sorted({each.amounts.cents for each in verdict.ranking})  # a tie shares its rank
    for each in verdict.ranking:
        settings = {name: x for name, x in own.items() if name not in each.choice}
        settings |= {name: x for name, x in each.choice.items() if x != getattr(shipped, name)}
        if each.choice == verdict.best:
            remarks = ["the nearest, but it does not fit" if verdict.unfit else "the best"]
        else:
            remarks = ["cannot be told from the first"] * each.like_the_best
        remarks += ["your settings"] * (each.choice == verdict.current)
        rows.append(
            (
                *(
                    places.index(each.amounts.cents) + 1,
                    _as_set(settings),
                    money(each.amounts.cents),
                ),
                *(each.amounts.differing, each.amounts.pending, each.figures.differing),
                "; ".join(remarks),
            )
        )
    columns = "amounts_differing", "amounts_pending", "figures_differing", "remark"
    above = [
        "Readings, by the dollars that they leave unexplained",
        f"Amounts are compared by {found.level}, and agree if within "
        f"{dollars(ROUNDING_CENTS[found.level])}. Settings are changes to the defaults.",
    ]
    return Sheet("Readings", ("rank", "settings", "unexplained", *columns), rows, above)


def short_ranking_sheet(found: Calibration, question: Question) -> Sheet:
    """For a terminal: the runners-up, and what each change is worth."""
    verdict, whole = found.verdict, ranking_sheet(found, question)
    runners_up = [each for each in verdict.ranking if not each.like_the_best][:RUNNERS_UP]
    in_question = {*verdict.best.items(), *verdict.current.items()}
    rows = [
        (rank, "\n".join(split(str(settings))) or "the defaults", unexplained, remark)
        for each, (rank, settings, unexplained, *_, remark) in zip(
            verdict.ranking, whole.rows, strict=True
        )
        if each in runners_up or each.choice.items() <= in_question
    ]
    return Sheet(whole.name, ("rank", "settings", "unexplained", "remark"), rows, whole.above)


def charges_sheet(found: Calibration) -> Sheet:
    rows = [
        (
            *(" + ".join(names), best.compared, best.differing, money(best.cents)),
            *(money(now.cents), _whether_it_fits(best, names in found.verdict.unfit)),
        )
        for names, (now, best) in found.charges.items()
    ]
    above = ["Charges under the first reading", "Before is what your settings leave unexplained."]
    columns = "charge", "amounts", "differ", "unexplained", "before", "fits"
    return Sheet("Charges", columns, rows, above)


def _whether_it_fits(fit: Fit, unfit: bool) -> str:
    return "no" if unfit else "yes" if fit.agreeing else "too few"


def figures_sheet(found: Calibration) -> Sheet:
    rows = [
        (
            *(each.name, each.intervals, short_text(each.rounding)),
            *(each.current.intervals, short_text(each.current.median_gap)),
            *(each.nearest.intervals, short_text(each.nearest.median_gap)),
            *("yes" if each.fits else "no", _as_set(each.fitted)),
        )
        for each in found.figures
    ]
    columns = (
        *("figure", "intervals", "within", "agreeing_now", "median_gap_now"),
        *("agreeing_at_best", "median_gap_at_best", "fits", "fitted"),
    )
    return Sheet("Figures", columns, rows, ["The ISO's own figures"])


def findings_sheet(found: Calibration) -> Sheet:
    rows = [
        (
            *(each.name, setting_text(each.current), setting_text(each.best), each.matched),
            _alike(each) if each.alike[1:] else "" if each.alike or each.adopt else "any",
        )
        for each in found.verdict.findings
        if each.adopt or READINGS[each.name].usual
    ]
    return Sheet("Settings", ("reading", "now", "best", "more_matched", "fit_alike"), rows)


def left_over_sheet(found: Calibration) -> Sheet:
    rows = [
        (
            *(resource, to_datetime(time_us), " + ".join(charges)),
            *(None if ours is None else money(ours), money(theirs), money((ours or 0) - theirs)),
        )
        for resource, charges, (time_us, ours, theirs) in found.left_over
    ]
    columns = "resource", found.level, "charge", "ours", "iso", "difference"
    return Sheet("Left over", columns, rows, ["What still differs under the first reading"])


def figures_left_sheet(found: Calibration) -> Sheet:
    rows = [
        (
            name,
            to_datetime(start_us),
            each.name,
            None if ours is None else number(short_text(ours)),
            number(short_text(theirs)),
        )
        for each in found.figures
        for name, start_us, ours, theirs in each.differing
    ]
    return Sheet("Figures that differ", ("resource", "start", "figure", "ours", "iso"), rows)


def _alike(finding: Finding) -> str:
    return ", ".join(map(setting_text, finding.alike))


def conclusions(found: Calibration) -> Iterator[str]:
    verdict, first = found.verdict, found.verdict.ranking[0].amounts
    now_cents = sum(now.cents for now, _ in found.charges.values())
    yield (
        f"{first.agreeing:,} of {first.compared:,} amounts agree under the first reading, which "
        f"leaves {dollars(first.cents)} unexplained. Your settings leave {dollars(now_cents)}."
    )
    yield from map(_figure_words, found.figures)
    if adopted := [each for each in verdict.findings if each.adopt]:
        flags = " ".join(f"--set {each.name}={setting_text(each.best)}" for each in adopted)
        yield f"To adopt: {flags}"
        yield from (
            f"{each.name}={setting_text(each.best)} rests on one amount or figure alone, which "
            "may be an error in the bill."
            for each in adopted
            if each.matched == 1
        )
        yield "Nothing has been changed."
    else:
        yield "There is no change to adopt." if verdict.unfit else "Keep your settings."
    if alike := [each for each in verdict.findings if each.alike[1:]]:
        values = "; ".join(f"{each.name} of {_alike(each)}" for each in alike)
        yield f"The statement cannot tell apart: {values}."
    for each in verdict.findings:
        if each.instead and each.current not in each.alike:
            others = _changes(each.instead, {**verdict.best, each.name: each.current})
            yield f"It cannot tell {each.name}={setting_text(each.best)} from {others}."
    if silent := [x.name for x in verdict.findings if not x.alike and READINGS[x.name].usual]:
        yield f"Nothing in it bears on: {', '.join(silent)}."
    if verdict.passed_over:
        yield _passed_over_words(verdict.passed_over, verdict.best)


def _figure_words(figure: FigureFit) -> str:
    def agreeing(count: int, median_gap: Exact) -> str:
        gap = f"; the median gap is {short_text(median_gap, 4)}" * (median_gap > figure.rounding)
        return (
            f"{count:,} of {figure.intervals:,} intervals ({100 * count // figure.intervals}%{gap})"
        )

    words = f"{figure.name} agrees with the ISO's in {agreeing(*figure.current)}"
    if figure.nearest != figure.current:
        words += f", and in {agreeing(*figure.nearest)} with {_as_set(figure.fitted)}"
    return f"{words}."


def _passed_over_words(passed_over: Sequence[Ranked], best: Choice) -> str:
    least = passed_over[0]
    return (
        f"Not ranked: {len(passed_over):,} reading(s) that leave fewer dollars only by narrowing "
        f"amounts that still differ. The least is {dollars(least.amounts.cents)}, with "
        f"{_changes(least.choice, best)}."
    )


def shortcomings(found: Calibration) -> Iterator[str]:
    for names in found.verdict.unfit:
        fit = found.charges[names][1]
        yield (
            f"no reading fits {' + '.join(names)}: at best {fit.differing:,} of {fit.compared:,} "
            f"amounts differ, by {dollars(fit.cents)}"
        )
    for each in (each for each in found.figures if not each.fits):
        yield (
            f"no reading fits the ISO's {each.name}: at best {len(each.differing):,} of "
            f"{each.intervals:,} intervals differ"
        )
    if count := sum(charges not in found.verdict.unfit for _, charges, _ in found.left_over):
        yield f"different: {count:,} amount(s) that no reading explains. See `gridsettle reconcile`"
