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


def parse_micro(value: object) -> int:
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
    if number.copy_abs() > limits.MAGNITUDE:
        raise ValueError(f"{quoted(value)} is beyond the limit of ±{limits.MAGNITUDE:,}")
    return int(number.quantize(_SIX_DECIMALS, ROUND_HALF_UP).scaleb(6))


def parse_exact(value: object) -> Exact:
    return Exact(parse_micro(value), MICRO)


def rounded(value: Exact, scale: int) -> int:
    """`value` × `scale` as a whole number, halves away from zero."""
    numerator, denominator = int(value.numerator), int(value.denominator)
    size = (2 * abs(numerator) * scale + denominator) // (2 * denominator)
    return size if numerator >= 0 else -size


def money_text(cents: int) -> str:
    dollars, rest = divmod(abs(cents), 100)
    return f"{'-' if cents < 0 else ''}{dollars}.{rest:02d}"


def parse_cents(text: str) -> int:
    return int(Decimal(text).scaleb(2))


@lru_cache(maxsize=8192)
def decimal_text(value: Exact) -> str:
    """Plain decimal notation, rounded only if it does not end within `SHOWN_DECIMALS`."""
    scaled = rounded(value, _SHOWN_SCALE)
    whole, part = divmod(abs(scaled), _SHOWN_SCALE)
    sign = "-" if scaled < 0 else ""
    return f"{sign}{whole}.{part:012d}".rstrip("0") if part else f"{sign}{whole}"


def is_shown_exactly(value: Exact) -> bool:
    return not _SHOWN_SCALE % value.denominator
