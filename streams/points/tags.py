"""What a tag's value is, once its scale and quality have had their say.

Every value is held as a whole number: MW in millionths, a flag as 0 or 1, a keyword by its place.
"""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, get_args

from ...schemas import limits
from ...schemas.errors import quoted
from ...schemas.numbers import MICRO, Exact, rounded
from ...schemas.quality import is_good
from ...schemas.records import KINDS
from ...schemas.samples import NULL_MW
from ..files.cells.fields import field_types, reader
from ..files.cells.numerals import Numerals
from ..files.mapping import Tag, Tagged
from ..files.tables.table import squashed

NO_VALUE = NULL_MW
# What historians and spreadsheets write where there is no value.
_NO_VALUE_WORDS = frozenset(
    squashed(words)
    for words in (
        *("", "Bad", "Bad Input", "Bad Data", "Bad Quality", "I/O Timeout", "No Data", "No Sample"),
        *("Comm Fail", "Calc Failed", "Failed", "Shutdown", "Intf Shut", "Scan Off", "Pt Created"),
        *("Over Range", "Under Range", "Invalid Data", "Configure", "Not Connect", "Arc Off-line"),
        *("No Good Data", "No Result", "Error", "Out of Serv", "Unit Down", "Equip Fail"),
        *("NaN", "null", "None", "n/a", "#VALUE!", "#DIV/0!", "#REF!", "#NUM!"),
    )
)
_MOST_MICRO = limits.MAGNITUDE * MICRO
_PI_STATE = re.compile(r"\[-\d+\] *[A-Za-z]")  # such as [-11059] No Good Data For Calculation


def says_no_value(text: str) -> bool:
    return squashed(text) in _NO_VALUE_WORDS or bool(_PI_STATE.match(text))


class TagReader:
    def __init__(self, tag: Tag, layout: Tagged, numerals: Numerals) -> None:
        self.tag, self.kind = tag, KINDS[tag.record]
        self._type = field_types(self.kind)[tag.column]
        self._read = reader(self._type, numerals, tag.scale)
        self._words: Mapping[str, str] = layout.values.get(tag.column, {})
        self._also_good = layout.also_good
        plain = self._type is Exact and not self._words
        self._to_micro = float(tag.scale) * MICRO if plain else None

    def value(self, raw: object, quality: object = None) -> int:
        """NO_VALUE if it is bad or says that it has none. Raises ValueError."""
        if raw is None or (quality is not None and not is_good(quality, self._also_good)):
            return NO_VALUE
        if self._to_micro and (type(raw) is float or (type(raw) is int and abs(raw) < 2**53)):
            # A float will do, unless it could round otherwise than the number as it was written.
            micro = raw * self._to_micro
            if abs(micro) < _MOST_MICRO and abs(micro - (nearest := round(micro))) < 0.49:
                return nearest
        if not isinstance(raw, str | int | float | Decimal):
            raise ValueError(f"{quoted(raw)} is not one value")
        text = _as_text(raw)
        text = self._words.get(text, text)
        try:
            value = self._read(text)
        except ValueError:
            if says_no_value(text):
                return NO_VALUE
            raise
        if value is None:
            return NO_VALUE
        if isinstance(value, str):
            return get_args(self._type).index(value)
        return rounded(value, MICRO) if self._type is Exact else int(value)


def _as_text(raw: object) -> str:
    if isinstance(raw, float | Decimal) and abs(float(raw)) < 2**53:
        # An exponent marks the point as a point, whatever the source's decimal mark.
        return str(int(raw)) if raw == int(raw) else f"{Decimal(str(raw)):.30f}e0"
    return str(raw)[:200].strip()


def field_value(wanted: Any, value: int) -> object:
    """The other way: what `TagReader.value` gave, as a record holds it."""
    if wanted is Exact:
        return Exact(value, MICRO)
    if wanted is bool:
        return bool(value)
    choices = get_args(wanted)
    return choices[value] if isinstance(choices[0], str) else value
