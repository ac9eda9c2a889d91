"""Numbers as people write them."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from ....schemas.errors import quoted

_SIGNED = re.compile(
    r"(?P<lead>[+-]?\$?[+-]?)(?P<open>\(?)\$?(?P<digits>[\d.,][\d.,' ]*)(?P<power>e[+-]?\d{1,4})?"
    r"(?P<close>\)?)(?P<trail>-?)",
    re.ASCII,
)
_PLAIN = re.compile(r"-?\d{1,30}\.\d{1,30}", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # a thousand and more, or three decimals
_DASHES = str.maketrans("−–—’", "---'")  # noqa: RUF001


def _parts(text: str) -> re.Match[str] | None:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_DASHES)
    return (
        _SIGNED.fullmatch(re.sub(r" +(?!\d)|(?<!\d) +", "", text).lower())
        if len(text) < 80
        else None
    )


class Numerals:
    """One table's numbers. Its decimal mark is that of the first that reads only one way."""

    def __init__(self, mark: str | None, separator: str | None, *, large: bool = False) -> None:
        """`large` says that they may be in the tens of thousands, as no MW or price is."""
        self.large = large
        self.mark = mark
        self.in_doubt: str | None = None  # a number that was read on a guess
        self._separator = separator

    def observe(self, texts: Iterable[str]) -> None:
        """Show it numbers before reading them."""
        either = []
        for parts in filter(None, map(_parts, texts if self.mark is None else ())):
            digits = parts["digits"]
            marks = [sign for sign in digits if sign in ".,"]
            if not marks or (parts["power"] and marks == ["."]):
                continue
            if _EITHER.fullmatch(digits):
                either.append(digits)
            elif len(marks) > 1 and len(set(marks)) == 1:
                self.mark = ",."[marks[0] == ","] if _GROUPED.fullmatch(digits) else None
            else:
                self.mark = marks[-1]
            if self.mark:
                return
        if either:
            self._guess(either)

    def _guess(self, either: list[str]) -> None:
        marks = {digits[-4] for digits in either}
        usual = "," if self._separator == ";" and "," in marks else "."
        too_large = not self.large and max(map(len, either)) > len("9.999")
        if too_large and len(marks) == 1 and self._separator != ",":
            usual = "." if self._separator is None else marks.pop()
        elif self._separator == ";" or (self._separator != "," and "," in marks):
            self.in_doubt = either[0]
        self.mark = usual

    def read(self, text: str) -> Decimal:
        if self.mark != "," and _PLAIN.fullmatch(text):
            return Decimal(text)
        parts, mark = _parts(text), self.mark or "."
        if not parts or bool(parts["open"]) != bool(parts["close"]):
            raise ValueError(f"{quoted(text)} is not a number")
        digits = parts["digits"]
        if parts["power"] and "," not in digits:
            mark = "."
        whole, _, decimals = digits.partition(mark)
        if _GROUPED.fullmatch(whole):
            whole = re.sub(r"\D", "", whole)
        negatives = parts["lead"].count("-") + bool(parts["open"]) + bool(parts["trail"])
        if not (whole + decimals).isdecimal() or negatives > 1:
            because = f" where the decimal mark is {mark!r}" if negatives <= 1 else ""
            raise ValueError(f"{quoted(text)} is not a number{because}")
        return Decimal(f"{'-' * negatives}{whole or 0}.{decimals or 0}{parts['power'] or ''}")
