"""Exact numbers: how they are read, rounded and written."""

from decimal import ROUND_HALF_UP, Decimal, InvalidOperation
from functools import lru_cache
from typing import TYPE_CHECKING

from . import limits
from .errors import quoted

if TYPE_CHECKING:
    from fractions import Fraction as Exact  # the same interface, and it has type hints
else:
    from gmpy2 import mpq as Exact

__all__ = ["MICRO", "ONE", "ZERO", "Exact"]

MICRO = 1_000_000
ZERO = Exact(0)
ONE = Exact(1)
SHOWN_DECIMALS = 12

_SIX_DECIMALS = Decimal("0.000001")
_SHOWN_SCALE = 10**SHOWN_DECIMALS


def parse_micro(value: object, most: int = limits.MAGNITUDE) -> int:
    """An input number in millionths, halves away from zero."""
    if isinstance(value, bool) or not isinstance(value, str | int | float | Decimal):
        raise ValueError(f"{quoted(value)} is not a number")
    try:
        if isinstance(value, str) and "_" in value:  # Decimal would read 1_0 as 10
            raise InvalidOperation
        number = Decimal(repr(value) if isinstance(value, float) else value)
    except InvalidOperation:
        raise ValueError(f"{quoted(value)} is not a number") from None
    if not number.is_finite():
        raise ValueError(f"{quoted(value)} is not a finite number")
    if number.copy_abs() > most:
        raise ValueError(f"{quoted(value)} is beyond the limit of ±{most:,}")
    return int(number.quantize(_SIX_DECIMALS, ROUND_HALF_UP).scaleb(6))


def parse_exact(value: object) -> Exact:
    if type(value) is int or (type(value) is str and len(value) < 32):
        return _parse_short(value)
    return Exact(parse_micro(value), MICRO)


@lru_cache(maxsize=16384)
def _parse_short(value: int | str) -> Exact:
    return Exact(parse_micro(value), MICRO)


def rounded(value: Exact, scale: int) -> int:
    """`value` × `scale` as a whole number, halves away from zero."""
    scaled, denominator = value.numerator * scale, value.denominator
    if scaled >= 0:
        return int((2 * scaled + denominator) // (2 * denominator))
    return -int((denominator - 2 * scaled) // (2 * denominator))


def money_text(cents: int) -> str:
    digits = str(abs(cents)).zfill(3)
    return f"{'-' if cents < 0 else ''}{digits[:-2]}.{digits[-2:]}"


def dollars(cents: int) -> str:
    return f"{'-' if cents < 0 else ''}${abs(cents) // 100:,}.{abs(cents) % 100:02d}"


def parse_cents(text: str) -> int:
    """Of money as we write it, with two decimals."""
    return int(text.replace(".", ""))


def decimal_text(value: Exact) -> str:
    """Plain decimal notation, rounded only if it does not end within `SHOWN_DECIMALS`."""
    return shown(value.numerator, value.denominator)[0]


@lru_cache(maxsize=8192)  # on the two integers, which hash far faster than their fraction
def shown(numerator: int, denominator: int) -> tuple[str, bool]:
    """A fraction's `decimal_text`, and whether that is exact."""
    if denominator == 1:
        return str(numerator), True
    scaled, rest = divmod(2 * abs(numerator) * _SHOWN_SCALE + denominator, 2 * denominator)
    digits = str(scaled).zfill(SHOWN_DECIMALS + 1)
    text = f"{digits[:-SHOWN_DECIMALS]}.{digits[-SHOWN_DECIMALS:]}".rstrip("0").rstrip(".")
    return f"-{text}" if numerator < 0 and scaled else text, rest == denominator


def short_text(value: Exact, decimals: int = 6) -> str:
    """For a person to read."""
    return decimal_text(Exact(rounded(value, 10**decimals), 10**decimals))
