"""Guessing from a table's name and headings what it holds, and which column is which."""

import re
from collections.abc import Collection, Iterable
from decimal import Decimal
from typing import get_args

from ....schemas.records import (
    AGC,
    BIDS,
    DAY_AHEAD,
    LBMP,
    METER,
    OUTAGES,
    RESOURCES,
    REVENUE_METER,
    RTD,
    SAMPLE_KINDS,
    Kind,
)
from ....schemas.times import HOUR_US, MINUTE_US, SECOND_US
from ..cells.fields import field_types, number_fields, reader
from ..cells.stamps import is_day_first
from ..layouts import shapes
from ..layouts.records import required_fields, start_field
from ..tables.columns import column_names, field_of, plainly
from ..tables.headings import time_heading
from ..tables.hour_numbers import DATE
from ..tables.table import is_label, listed, squashed
from .entries import Entry, comment, toml
from .survey import Column, Survey

KILO = Decimal("0.001")
_KINDS = (  # the first that fits
    (OUTAGES, "outage"),
    (BIDS, "bid|offer"),
    (REVENUE_METER, r"revenue|[mk]wh\b"),
    (RTD, r"base ?p|\brtd\b|dispatch"),
    (DAY_AHEAD, r"award|day ?ahead|\bdam?\b|schedule"),
    (LBMP, r"lb?mp"),
    (AGC, r"\bagc\b"),
    (RESOURCES, "ptid|regist"),
    (METER, r"meter|output|telemetry|actual|\b[mk]w\b"),
)
_FIELDS = {  # words in the heading of each. The earlier has the first choice
    "resource": r"resource|\bunit|\bgen(erator)?\b|asset|plant|name",
    "ptid": "ptid|node|location",
    "kind": "kind|type|technology",
    "market": "market",
    "mode": "mode",
    "quality": "quality|status",
    "regulation_bid": r"^reg\w* (capacity )?(cost|bid|price)",
    "spinning_bid": "^(10 min )?spin\\w* (cost|bid|price)",
    "non_synchronous_bid": "^(10 min )?non ?sync\\w* (cost|bid|price)",
    "thirty_minute_bid": "^30 min (spin )?(cost|bid|price)",
    "regulation_mw": r"\breg",
    "spinning_mw": r"(?<!non )\bspin",
    "upper_limit_mw": r"upper|\buol\b|max|capacity",
    "minimum_mw": r"min(imum)? (gen )?mw",
    "base_point_mw": r"base ?p|\bbp\b|dispatch|\b[mk]w\b",
    "withdrawal_mwh": "withdr|receiv|consum",
    "injection_mwh": r"inject|deliver|gen|[mk]wh\b",
    "energy_mw": r"energy|award|sched|\b[mk]w\b",
    "lbmp": "lb?mp|price",
    "mw": r"\b[mk]w\b|value|output|actual",
}
_TAG_ROLES = (
    (r"\bagc\b", {"record": "agc"}),
    (r"\breg", {"record": "rtd", "field": "regulation_mw"}),
    (r"\b(bp|rtd)\b|base ?p", {"record": "rtd"}),
)
_NOT_POWER = r"\b([kmg]wh|[km]vars?|k?v|hz|amps?|temp\w*|soc|psi|pct)\b"
_TAG_ENDINGS = r"(?i)([ ._:/-]+(agc|meter|net|gross|total|output|[mk]w|bp|rtd|reg|pv|cv))+$"


def _has(words: str, text: str) -> bool:
    return bool(re.search(words, re.sub(r"[\W_]+", " ", text).lower().strip()))


def _first(columns: Iterable[Column], words: str) -> Column | None:
    return next((each for each in columns if _has(words, each.heading)), None)


def is_statement(survey: Survey) -> bool:
    has_dollars = _first(survey.holding("number"), "amount|dollars|usd")
    return bool(has_dollars and _first(survey.columns, "charge|code"))


def statement(survey: Survey) -> Entry:
    entry, times = Entry(), survey.holding("time", "time of day") or survey.holding("day")
    found = {
        "resource": _first(survey.columns, _FIELDS["resource"]),
        "time": times[0] if times else None,
        "charge": (charge := _first(survey.columns, "charge|code")),
        "amount": _first(survey.holding("number"), "amount|dollars|usd"),
    }
    if any(time_heading(each.heading) for each in survey.columns):
        del found["time"]
    entry.give("columns", {name: each.heading for name, each in found.items() if each})
    _give_dates(entry, survey)
    entry.offer("sign", -1, "does the statement show what you owe as positive?")
    codes = list(survey.every_word(charge)) if charge else []
    entry.tags += comment("for each code that is not one of our names, which charges is it?")
    entry.tags += [f"# {toml(code)} = {{ charges = [] }}" for code in codes]
    return entry


def kind_of(name: str, survey: Survey) -> Kind | None:
    texts = name, " , ".join(survey.table.header)
    return next((kind for text in texts for kind, words in _KINDS if _has(words, text)), None)


def names_its_resource(survey: Survey) -> bool:
    named = (x for x in survey.holding("text", "number") if not _has("abbrev|measure", x.heading))
    return any(
        _has(_FIELDS["resource"], x.heading) and (x.holds == "text" or _has(r"\bid\b", x.heading))
        for x in named
    )


def records(survey: Survey, kind: Kind, name: str, *, is_named: bool) -> Entry:
    """`is_named` says that the file's name already gives its kind."""
    entry, table, names = Entry(), survey.table, column_names(kind)
    _give_dates(entry, survey)
    if not is_named:
        entry.give("record", kind.name, f"does it hold {kind.name} records?")
    taken = {*shapes.hours_across(table).values()}
    given = {start_field(kind), *number_fields(kind)} if taken else set()
    taken |= {*shapes.product_columns(table, across=bool(taken)).values()}
    taken |= {*shapes.step_columns(table, {}).values()} if kind is BIDS else set()
    found: dict[str, Column] = {}
    for means in (field_of, plainly):
        for each in survey.columns:
            if each.at not in taken and (field := means(each.heading, names)):
                taken.add(found.setdefault(field, each).at)
    guessed = _guess_columns(survey, kind, taken, given | {*found})
    if guessed:
        columns = {field: each.heading for field, each in guessed.items()}
        entry.give("columns", columns, "is each of these columns what it is taken for?")
    found |= guessed
    if kilo := [
        x for x in number_fields(kind) if x in found and _has(r"\bkwh?\b", found[x].heading)
    ]:
        entry.give("scale", dict.fromkeys(kilo, KILO))
    given |= {*found, *(["end", "start"] if "end" in found else [])}
    _ask_for_the_rest(entry, kind, [x for x in required_fields(kind) if x not in given], name)
    _ask_about_words(entry, survey, kind, found)
    if time := found.get(start_field(kind)):
        _ask_about_times(entry, time, kind, has_end="end" in found)
    entry.left_out = [
        each.heading
        for each in survey.holding("number")
        if each.at not in taken and not is_label(each.at, each.heading)
    ]
    return entry


def _guess_columns(
    survey: Survey, kind: Kind, taken: set[int], given: set[str]
) -> dict[str, Column]:
    """It adds them to `taken`."""
    guessed, time = {}, start_field(kind)

    def take(field: str, columns: list[Column], words: str = "") -> None:
        free = (each for each in columns if each.at not in taken)
        if field in column_names(kind) and field not in given and (column := _first(free, words)):
            guessed[field] = column
            taken.add(column.at)
            given.add(field)

    if "end" not in given:
        take(time, survey.holding("time", "time of day"))
        take(time, survey.holding("number"), r"\b(hour|hr)\b")
    take("end", survey.holding("time", "time of day"), "end|stop|to")
    take(DATE if time in given else time, survey.holding("day"))
    for field, words in _FIELDS.items():
        is_number = field in number_fields(kind)
        take(field, survey.holding("number", *(() if is_number else ("text",))), words)
    return guessed


def _ask_for_the_rest(entry: Entry, kind: Kind, absent: list[str], name: str) -> None:
    guesses = {"mode": "iso_flexible", "kind": "generator", "resource": name.partition(".")[0]}
    guesses["market"] = "day_ahead" if _has(r"\bdam?\b|day ?ahead", name) else "real_time"
    if constants := {field: guesses[field] for field in absent if field in guesses}:
        choices = {x: get_args(field_types(kind)[x]) for x in constants if x != "resource"}
        said = "".join(f" A {field} is one of {', '.join(its)}." for field, its in choices.items())
        question = (
            f"no column gives the {' or '.join(constants)}. Is this right for every row?{said}"
        )
        entry.give("constants", constants, question)
    for field in (field for field in absent if field not in guesses):
        entry.ask(f"which column holds the {field}? Add it to `columns`, or give it in `constants`")


def _ask_about_words(entry: Entry, survey: Survey, kind: Kind, found: dict[str, Column]) -> None:
    unknown: dict[str, dict[str, str]] = {}
    for field in found.keys() & {"kind", "market", "mode", "status"} & {*field_types(kind)}:
        read = reader(field_types(kind)[field], survey.table.numerals)
        for word in dict.fromkeys(found[field].cells):
            try:
                read(word)
            except ValueError:
                unknown.setdefault(field, {})[word] = get_args(field_types(kind)[field])[0]
    if unknown:
        choices = (f"{x} is one of {', '.join(get_args(field_types(kind)[x]))}" for x in unknown)
        entry.offer("values", unknown, f"what do these words mean? A {'. A '.join(choices)}")


def _give_dates(entry: Entry, survey: Survey) -> None:
    if any(is_day_first(cell) for each in survey.holding("time", "day") for cell in each.cells):
        entry.give("dates", "dmy")


def _ask_about_times(entry: Entry, time: Column, kind: Kind, *, has_end: bool = False) -> None:
    step_us, says = time.step_us or 0, time_heading(time.heading) or has_end
    if kind in SAMPLE_KINDS and MINUTE_US < step_us <= HOUR_US:
        question = "these are far apart. Is each a mean over this long?"
        entry.give("period_seconds", step_us // SECOND_US, question)
    elif kind in (*SAMPLE_KINDS, RESOURCES, OUTAGES):
        return
    if not says and not _has("start|begin", time.heading):
        question = f'does each {time.heading!r} "start" its period, or "end" it?'
        entry.give("stamp", "end" if {"24", "25"} & {*time.cells} else "start", question)


def tag_column(survey: Survey) -> Column | None:
    """Of a historian's long export."""
    return _first(survey.holding("text"), r"\b(tag|point|signal)|tagname")


def tags(survey: Survey, registered: Collection[str]) -> Entry | None:
    """None if it has no times."""
    entry, columns = Entry(), dict[str, str]()
    clocks = survey.holding("time of day", "time") or survey.holding("day")
    if not (time := _first(survey.columns, r"\b(hour|h[eb])\b") or next(iter(clocks), None)):
        return None
    columns["time"] = time.heading
    if time.holds in ("time of day", "number") and (days := survey.holding("day")):
        columns[DATE] = days[0].heading
    numbers = [x for x in survey.holding("number") if x is not time]
    qualities = [x for x in survey.columns if _has(r"quality|status|\bgood\b", x.heading)]
    numbers = [x for x in numbers if x not in qualities and not is_label(x.at, x.heading)]
    beside: dict[str, str] = {}
    if tag := tag_column(survey):
        value = _first(survey.columns, r"\bval") or next(iter(numbers), None)
        named = {"tag": tag, "value": value, "quality": next(iter(qualities), None)}
        columns |= {name: each.heading for name, each in named.items() if each}
        names = list(survey.every_word(tag))
        entry.left_out = [x.heading for x in numbers if x is not value]
    else:
        names = [each.heading for each in numbers]
        after = {each.at - 1: each.heading for each in qualities}
        beside = {each.heading: after[each.at] for each in numbers if each.at in after}
        if len(qualities) == 1 < len(numbers):
            columns["quality"], beside = qualities[0].heading, {}
    entry.give("columns", columns)
    _give_dates(entry, survey)
    _ask_about_times(entry, time, METER)
    entry.offer("on_change", True, "is a point written only when its value changes?")
    _draft_tags(entry, names, beside, registered)
    return entry if entry.tags else None


def _draft_tags(
    entry: Entry, names: list[str], qualities: dict[str, str], registered: Collection[str]
) -> None:
    drafted: dict[str, dict[str, object]] = {}
    roles = set()
    for name in names:
        near = [each for each in registered if squashed(each) in squashed(name)]
        resource = max(near, key=len) if near else re.sub(_TAG_ENDINGS, "", name) or name
        rest = name.lower().replace(resource.lower(), " ")
        role = next((role for words, role in _TAG_ROLES if _has(words, rest)), {})
        if _has(_NOT_POWER, rest if near else name) or (resource, *role.values()) in roles:
            entry.left_out.append(name)
            continue
        roles.add((resource, *role.values()))
        drafted[name] = {"resource": resource, **role}
        drafted[name] |= {"scale": KILO} if _has(r"\bkw\b", name) else {}
        drafted[name] |= {"quality": qualities[name]} if name in qualities else {}
    for name, tag in list(drafted.items()):
        if "field" in tag and (tag["resource"], "rtd") not in roles:  # it needs a base point
            entry.left_out.append(name)
            del drafted[name]
    if drafted:
        unknown = sorted({str(tag["resource"]) for tag in drafted.values()} - {*registered})
        question = 'whose is each tag, and is it a "meter" (the default), "agc" or "rtd", in MW?'
        entry.tags += comment(question + f" No file registers {listed(unknown)}" * bool(unknown))
        entry.tags += [f"{toml(name)} = {toml(tag)}" for name, tag in drafted.items()]
