"""What the files of one mapping entry say between them: their dispatch tags, and their silences."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ...schemas import limits
from ...schemas.records import KINDS, Kind, RtdKey
from ...schemas.samples import Samples
from ...schemas.times import DAWN_US, MARK_US, SECOND_US
from ..files.mapping import Tag, Tagged
from .dispatch import DispatchTags
from .life import Life, Spell
from .tags import NO_VALUE
from .track import Track


class Export:
    def __init__(self, layout: Tagged) -> None:
        self._layout = layout
        self._tracks: dict[str, dict[str, Track]] = {}  # by resource and field
        for tag in layout.tags.values():
            if tag.record == "rtd":
                self._tracks.setdefault(tag.resource, {})[tag.column] = Track()
        self.dispatched = self._tracks.keys()
        self._life = Life(layout.silence_us)

    def __len__(self) -> int:
        return sum(len(t.times_us) for tracks in self._tracks.values() for t in tracks.values())

    def put(self, tag: Tag, times_us: Iterable[int], values: Iterable[int]) -> int:
        """Returns how many contradict an earlier one."""
        track, contradictions = self._tracks[tag.resource][tag.column], 0
        for time_us, value in sorted(zip(times_us, values, strict=True), key=lambda each: each[0]):
            contradictions += track.put(time_us, value) not in (None, value)
        return contradictions

    def heard(self, times_us: Iterable[int]) -> None:
        self._life.add(times_us)

    def take_over(self, later: "Export") -> int:
        """Returns how many of the later file's dispatch points contradict this one's."""
        contradictions = 0
        for resource, tracks in later._tracks.items():
            for field, track in tracks.items():
                own = self._tracks[resource][field]
                for time_us, value in zip(track.times_us, track.values, strict=True):
                    contradictions += own.put(time_us, value) not in (None, value)
        self._life.spells += later._life.spells
        self._life.add(())
        return contradictions

    def unheeded_silences(self) -> int:
        """A file that goes on is taken to be alive, unless the mapping says what a silence is."""
        unheeded = self._layout.holds and not self._layout.silence_seconds
        return len(self._life.spells[1:]) if unheeded else 0

    def silences(self) -> Iterator[tuple[Kind, Samples]]:
        """The null samples that end each hold."""
        ends_us = np.array([spell.end_us for spell in self._life.spells], np.int64)
        zeros, layout = np.zeros_like(ends_us), self._layout
        for tag in layout.tags.values() if layout.holds and layout.silence_seconds else ():
            if tag.record != "rtd":
                nulls = Samples([tag.resource], zeros, ends_us, zeros + NO_VALUE, zeros, zeros)
                yield KINDS[tag.record], nulls

    def dispatches(self, last_sample_us: int) -> Mapping[str, list[RtdKey]]:
        """By resource. `last_sample_us` is that of all files: the plant was alive until then."""
        layout, spells, seconds = self._layout, self._life.spells, self._layout.snap_seconds or 0
        if spells and not layout.silence_seconds:
            # Nothing more is to come for the last mark, so it need not wait out its window.
            last_us = max(spells[-1].last_us, last_sample_us - 1 + seconds * SECOND_US)
            spells = [Spell(spells[0].first_us, last_us, last_us)]
        for spell in spells:
            spell.held_to_us = spell.last_us
        life = Life(layout.silence_us, spells) if layout.holds else None
        units = [DispatchTags(name, its, seconds, life) for name, its in self._tracks.items()]
        hold_us = limits.HOLD_SECONDS * SECOND_US if life else 0
        last_us = spells[-1].last_us if spells else DAWN_US
        return {
            unit.resource: [
                record
                for mark_us in _marks_us(unit, hold_us, last_us)
                for record in unit.records(mark_us)
            ]
            for unit in units
        }


def _marks_us(unit: DispatchTags, hold_us: int, last_us: int) -> Iterator[int]:
    """Those that have a point, or that one could hold through."""
    next_us = DAWN_US
    for time_us in np.unique(np.concatenate([t.times_us for t in unit.tracks.values()])).tolist():
        to_us = unit.mark_for(min(time_us + hold_us, max(last_us, time_us))) + MARK_US
        yield from range(max(unit.mark_for(time_us), next_us), to_us, MARK_US)
        next_us = max(next_us, to_us)
