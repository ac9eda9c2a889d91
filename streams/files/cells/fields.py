"""One cell's text as one field's value."""

import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal, localcontext
from functools import cache, lru_cache, partial
from typing import Any, Literal, get_args, get_origin

import msgspec

from ....schemas import limits
from ....schemas.curves import Curve, parse_curve
from ....schemas.errors import BadRecord, quoted
from ....schemas.numbers import MICRO, Exact, parse_exact, parse_micro
from ....schemas.records import Kind, check_name
from ....schemas.tables.common import Dollars, Words
from ....schemas.times import Instant
from ..tables.table import squashed
from .numerals import Numerals

_TRUE, _FALSE = {"true", "t", "yes", "y", "1"}, {"false", "f", "no", "n", "0"}
_MARKETS = {"da": "day_ahead", "dam": "day_ahead", "rt": "real_time", "rtm": "real_time"}
_MARKETS |= {"ham": "real_time"}  # NYISO still calls real-time bids hour-ahead


@cache
def field_types(kind: Kind) -> dict[str, Any]:
    """Without the None of an optional one."""
    types = {}
    for field in msgspec.structs.fields(kind.record_type):
        choices = get_args(field.type)
        types[field.name] = choices[0] if type(None) in choices else field.type
    return types


def time_fields(kind: Kind) -> list[str]:
    return [name for name, wanted in field_types(kind).items() if wanted is Instant]


def number_fields(kind: Kind) -> list[str]:
    return [name for name, wanted in field_types(kind).items() if wanted in (Exact, Curve, Dollars)]


def reader(wanted: Any, numerals: Numerals, scale: Decimal = Decimal(1)) -> Callable[[str], Any]:
    """It gives None for an empty cell, and raises ValueError."""
    read: Callable[[str], Any]
    if wanted is Exact:
        read = partial(_exact, numerals, scale)
    elif wanted == Dollars:
        read = partial(_dollars, numerals, scale)
    elif wanted == Words:
        read = _words
    elif wanted is Curve:
        read = partial(_curve, numerals, scale)
    elif wanted is bool:
        read = _flag
    elif get_origin(wanted) is Literal:
        read = partial(_keyword, get_args(wanted))
    elif get_args(wanted)[0] is int:
        read = partial(_whole, numerals, wanted)
    else:
        read = _name_reader(wanted)
    return lambda text: read(text) if text else None


def scaled(number: Decimal, scale: Decimal) -> Decimal:
    if scale == 1:
        return number
    with localcontext(prec=200):
        return number * scale


def _exact(numerals: Numerals, scale: Decimal, text: str) -> Exact:
    return parse_exact(scaled(numerals.read(text), scale))


def _dollars(numerals: Numerals, scale: Decimal, text: str) -> Exact:
    return Exact(parse_micro(scaled(numerals.read(text), scale), limits.DOLLARS), MICRO)


def _curve(numerals: Numerals, scale: Decimal, text: str) -> Curve:
    if text.startswith("["):
        try:
            return parse_curve(msgspec.json.decode(text, type=list[list[Decimal]]))
        except msgspec.DecodeError:
            raise ValueError(f"{quoted(text)} is not a list of steps") from None
    steps = [
        step.split(":") for step in re.split(r"[\s;|]+|, ", re.sub(r"\s*:\s*", ":", text)) if step
    ]
    if any(len(step) != 2 for step in steps):
        raise ValueError(
            f"{quoted(text)} is not a curve such as 140:34.2 175:36. If a spreadsheet made a "
            "time of it, format the column as text"
        )
    if re.search(r"\.\d\d?(?![\d.,])|\.\d\d?, ", text):  # as typed, even beside decimal commas
        numerals = Numerals(".", None)
    return parse_curve([[scaled(numerals.read(mw), scale), numerals.read(p)] for mw, p in steps])


def _flag(text: str) -> bool:
    word = text.lower().removesuffix(".0").rstrip(".")
    if word not in _TRUE | _FALSE:
        raise ValueError(f"{quoted(text)} is not true or false")
    return word in _TRUE


def _keyword(choices: tuple[str, ...], text: str) -> str:
    word = squashed(_MARKETS.get(squashed(text), text))
    for choice in choices:
        if squashed(choice) == word:
            return choice
    raise ValueError(f"{quoted(text)} is not one of {', '.join(choices)}")


def _whole(numerals: Numerals, wanted: Any, text: str) -> Any:
    if re.fullmatch(r"\d{1,30}\.0{1,2}", text):
        number = Decimal(text)
    elif re.fullmatch(r"[1-9]\d{0,2}\.(?!000)\d{3}", text):  # whole, so the point parts thousands
        number = Decimal(text.replace(".", ""))
    else:
        number = numerals.read(text)
    if abs(number) > 2**63 or number != int(number):
        raise ValueError(f"{quoted(text)} is not a whole number of 64 bits")
    return _within_limits(int(number), wanted)


def _words(text: str) -> Any:
    return _within_limits(
        " ".join("".join(c if c.isprintable() else " " for c in text).split()), Words
    )


@cache
def _name_reader(wanted: Any) -> Callable[[str], Any]:
    """Each piece of a file has the same names again."""
    return lru_cache(maxsize=32_768)(partial(_name, wanted))


def _name(wanted: Any, text: str) -> Any:
    name = unicodedata.normalize("NFC", text)
    try:
        check_name(name, "")
    except BadRecord as error:
        raise ValueError(error.reason) from None
    return _within_limits(name, wanted)


def _within_limits(value: object, wanted: Any) -> Any:
    try:
        return msgspec.convert(value, wanted)
    except msgspec.ValidationError as error:
        raise ValueError(f"{quoted(value)} will not do: {str(error).lower()}") from None
