"""Joining a resource's dispatch tags into `rtd` records.

The records of each five minutes follow from the points alone, in whatever order those came. One
is put on the mark. `schemas/snapping.py` then fits them to the price stamps, which are not known
here. Where a tag is bad or absent there is no base point to give, only a withdrawal that says so.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...schemas.errors import BadRecord
from ...schemas.records import DEFAULT_HOLD_SECONDS, RTD, Rtd, RtdKey
from ...schemas.times import DAWN_US, MARK_US, SECOND_US, Instant, mark_of
from ..files.cells.fields import field_types
from .life import Life
from .tags import NO_VALUE, field_value
from .track import Track

JOIN_US = 10 * SECOND_US  # the tags of one dispatch come within this of each other
POLL_US = DEFAULT_HOLD_SECONDS * SECOND_US  # without `on_change`, a reading is good for this long
_SIGN_OF_LIFE = "~"  # sorts after any field


@dataclass
class _Dispatch:
    time_us: int
    values: dict[str, int]
    changed: set[str] = field(default_factory=set)


class DispatchTags:
    def __init__(
        self, resource: str, tracks: Mapping[str, Track], snap_seconds: int, life: Life | None
    ) -> None:
        """`tracks` are by field. With a `life`, the tags report only on change."""
        self.resource, self.tracks = resource, tracks
        self.window_us = min(snap_seconds * SECOND_US, MARK_US // 2)
        self._snap_seconds = snap_seconds
        self._life = life

    def mark_for(self, time_us: int) -> int:
        """The mark whose five minutes hold a point. They start early by the snapping window."""
        return mark_of(time_us + self.window_us)

    def span_of(self, mark_us: int) -> tuple[int, int]:
        return mark_us - self.window_us, mark_us - self.window_us + MARK_US

    def records(self, mark_us: int) -> list[RtdKey]:
        dispatches, unchanged = self._dispatches(mark_us)
        near = [each for each in dispatches if abs(each.time_us - mark_us) <= self.window_us]
        on_mark = min(near, key=lambda each: abs(each.time_us - mark_us), default=unchanged)
        if on_mark and not near:
            dispatches.insert(0, on_mark)
        if dispatches and self._awaits_a_tag(dispatches[-1], mark_us):
            dispatches.pop()
        return [
            self._record(each, mark_us if each is on_mark else each.time_us, mark_us)
            for each in dispatches
        ]

    def _dispatches(self, mark_us: int) -> tuple[list[_Dispatch], _Dispatch | None]:
        """Each change; and what stood at the mark, if there is a sign that it still did."""
        from_us = self.span_of(mark_us)[0]
        last = {name: track.at(from_us - 1) for name, track in self.tracks.items()}
        dispatches: list[_Dispatch] = []
        unchanged = None
        for time_us, name, value in sorted(self._points(mark_us)):
            since_us = self._known_since_us(time_us, from_us)
            values = {its: held for its, (at_us, held) in last.items() if at_us >= since_us}
            if name == _SIGN_OF_LIFE or values.get(name) == value:
                # A poll from just before the mark says nothing of the dispatch that is to come.
                polled_early = time_us < mark_us and time_us - last[name][0] <= 2 * self.window_us
                if not (dispatches or unchanged or polled_early):
                    unchanged = _Dispatch(mark_us, values)
            else:
                if not (dispatches and self._joins(dispatches[-1], name, time_us)):
                    dispatches.append(_Dispatch(time_us, {}))
                dispatches[-1].values = values | {name: value}
                dispatches[-1].changed.add(name)
            if name != _SIGN_OF_LIFE:
                last[name] = time_us, value
        return dispatches, unchanged

    def _points(self, mark_us: int) -> Iterator[tuple[int, str, int]]:
        span_us, waited_us = self.span_of(mark_us), mark_us + self.window_us
        for name, track in self.tracks.items():
            yield from ((time_us, name, value) for time_us, value in track.between(*span_us))
        heard = any(track.at(waited_us)[0] != DAWN_US for track in self.tracks.values())
        if heard and self._alive_to_us(mark_us) >= waited_us:
            yield waited_us, _SIGN_OF_LIFE, NO_VALUE

    def _alive_to_us(self, time_us: int) -> int:
        spell = self._life.spell_at(time_us) if self._life else None
        return min(spell.last_us, spell.held_to_us) if spell else DAWN_US

    def _known_since_us(self, time_us: int, from_us: int) -> int:
        spell = self._life.spell_at(time_us) if self._life else None
        return spell.first_us if spell else from_us - POLL_US

    def _joins(self, dispatch: _Dispatch, name: str, time_us: int) -> bool:
        whole = len(dispatch.values) == len(self.tracks)
        within_us = min(self.window_us, JOIN_US) if whole else JOIN_US
        return name not in dispatch.changed and time_us - dispatch.time_us <= within_us

    def _awaits_a_tag(self, dispatch: _Dispatch, mark_us: int) -> bool:
        """A tag is not taken for absent until the next five minutes have begun."""
        to_us = self.span_of(mark_us)[1]
        moved_on = any(track.next_us(to_us - 1) < to_us + MARK_US for track in self.tracks.values())
        moved_on = moved_on or self._alive_to_us(to_us) >= mark_us + MARK_US + self.window_us
        return len(dispatch.values) < len(self.tracks) and not moved_on

    def _record(self, dispatch: _Dispatch, start_us: int, mark_us: int) -> RtdKey:
        fields: dict[str, Any] = {
            "resource": self.resource,
            "start": Instant(start_us),
            "tag_time": Instant(dispatch.time_us),
            "snap_seconds": self._snap_seconds,
        }
        for name in sorted(self.tracks):
            if dispatch.values.get(name, NO_VALUE) == NO_VALUE:
                return RtdKey(**fields, void=True, bad_tag=name)
        types = field_types(RTD)
        values: Any = {name: field_value(types[name], its) for name, its in dispatch.values.items()}
        # With nothing to put the next record on its mark, one that is off it runs until that comes.
        if start_us == mark_us or self.window_us or self._life:
            values["end"] = Instant(mark_us + MARK_US)
        try:
            return Rtd(**fields, **values)
        except BadRecord as error:
            return RtdKey(**fields, void=True, bad_tag=error.field)
