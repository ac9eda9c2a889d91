"""A mapping's entry as it is drafted: guesses, and a question beside each that is in doubt."""

import json
import re
import textwrap
from dataclasses import dataclass, field
from decimal import Decimal

ASK = "# Check: "


@dataclass
class Entry:
    lines: list[str] = field(default_factory=list)
    tags: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)  # headings and tags that hold numbers

    def give(self, key: str, value: object, question: str = "") -> None:
        self.lines += [*comment(question), f"{key} = {toml(value)}"]

    def offer(self, key: str, value: object, question: str) -> None:
        """A line that does nothing until its # is taken away."""
        self.lines += [*comment(question), f"# {key} = {toml(value)}"]

    def ask(self, question: str) -> None:
        self.lines += comment(question)

    @property
    def questions(self) -> int:
        return sum(line.startswith(ASK) for line in (*self.lines, *self.tags))


def comment(question: str) -> list[str]:
    printable = "".join(each if each.isprintable() else " " for each in question)
    return textwrap.wrap(printable, 100, initial_indent=ASK, subsequent_indent="#   ")


def toml(value: object) -> str:
    if isinstance(value, dict):
        pairs = (f"{_key(key)} = {toml(each)}" for key, each in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    if isinstance(value, Decimal):
        return str(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml(key)
