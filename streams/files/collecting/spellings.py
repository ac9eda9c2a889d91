"""Names that differ from a registered one only in case or spacing."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from functools import lru_cache

import numpy as np
from msgspec.structs import replace

from ....schemas.records import Record
from ....schemas.samples import Samples
from .spool import Origined

MOST_SUGGESTIONS = 20


@lru_cache(maxsize=32_768)
def _plain(name: str) -> str:
    """A gap between two digits is kept, or UNIT_1_1 would be UNIT_11."""
    return re.sub(r"(?<!\d) | (?!\d)", "", re.sub(r"[\s_]+", " ", name)).casefold()


class OneResource:
    """The only one whose rows are wanted."""

    def __init__(self, name: str) -> None:
        self._plain = _plain(name)
        self.others: set[str] = set()  # one of them may be a slip for it

    def could_be(self, text: str) -> bool:
        """Whether a cell may turn out to name it. One that is empty or garbled might have."""
        name = unicodedata.normalize("NFC", text)
        if name and name.isprintable() and _plain(name) != self._plain:
            self.others.add(name)
            return False
        return True


class Spellings:
    def __init__(self, registered: Iterable[str] = (), names: Iterable[str] = ()) -> None:
        self._by_plain: dict[str, list[str]] = defaultdict(list)
        for name in (registered := set(registered)):
            self._by_plain[_plain(name)].append(name)
        self.renamed: dict[str, str] = {}
        for name in sorted(set(names) - registered):
            if len(same := self._by_plain.get(_plain(name), [])) == 1:
                self.renamed[name] = same[0]

    def name(self, name: str) -> str:
        return self.renamed.get(name, name)

    def records(self, records: list[Origined]) -> list[Origined]:
        if not self.renamed:
            return records
        return [(kind, self._record(record), origin) for kind, record, origin in records]

    def _record(self, record: Record) -> Record:
        name = self.renamed.get(getattr(record, "resource", ""))
        return replace(record, resource=name) if name else record

    def samples(self, samples: Samples) -> Samples:
        if not (self.renamed and len(samples)):
            return samples
        index_of: dict[str, int] = {}
        indices = [index_of.setdefault(self.name(x), len(index_of)) for x in samples.names]
        columns = samples.time_us, samples.micro_mw, samples.version, samples.position
        return Samples(list(index_of), np.array(indices)[samples.name_index], *columns)

    def suggestions(self, unregistered: Iterable[str]) -> Iterator[str]:
        for name in sorted(unregistered)[:MOST_SUGGESTIONS]:
            for near in get_close_matches(_plain(name), list(self._by_plain), 1):
                yield f"{name} is not registered. Is it {min(self._by_plain[near])}?"
