"""A live source's points as records. What has been said is corrected when a late point bears on it.

A plain sample passes straight through. A dispatch tag, and any tag that reports only on change,
is remembered. Work that follows from a point is noted as owed, and done a bounded part at a time.
"""

from dataclasses import dataclass, field
from hashlib import blake2b
from itertools import chain
from typing import NamedTuple

import msgspec

from ...schemas import stored, wire
from ...schemas.records import RTD, Kind, RtdKey
from ...schemas.stored import Changes, LoadBlocks
from ...schemas.times import DAWN_US, MARK_US, NEVER_US, SECOND_US, Instant
from ..files.cells.numerals import Numerals
from ..files.mapping import SourceMap
from .dispatch import DispatchTags
from .history import History
from .life import TICK_US, Life, Spell
from .tags import NO_VALUE, TagReader
from .track import Track

SETTLING_US = 2 * SECOND_US  # a scan's points do not all come at once
REPEATS_PER_ROUND = 50_000
MOST_SPELLS = 1000
_PROGRESS_HEAD = "progress"
_WITHDRAWN = 0

Sample = tuple[int, Kind, str, int]  # time, kind, resource and millionths of a MW


class Mapped(NamedTuple):
    reader: TagReader
    name: str  # of what it is a point of: a series, or the resource's dispatch
    track: Track | None


class _Owed(msgspec.Struct, array_like=True, gc=False):
    from_us: int
    to_us: int
    again: bool  # something was already said of this time


class _Progress(msgspec.Struct):
    spells: list[Spell] = []
    owed: dict[str, list[_Owed]] = {}
    floor_us: int = DAWN_US  # earlier spells have been forgotten
    latest_us: int = DAWN_US  # the time of the last point to come
    newest_us: int = DAWN_US


@dataclass
class Records:
    dispatches: list[RtdKey] = field(default_factory=list)
    samples: list[Sample] = field(default_factory=list)


class LivePoints:
    """Call `put` for each point, `heard` with their times, then `take_records` and `save`."""

    def __init__(self, source: SourceMap, heads: dict[str, bytes], load: LoadBlocks) -> None:
        self._history = history = History(heads, load)
        self._saved = heads.get(_PROGRESS_HEAD, stored.pack({}))
        self._progress = msgspec.msgpack.decode(self._saved, type=_Progress)
        self._life = Life(source.silence_us, self._progress.spells)
        self._on_change = source.holds
        self._records = Records()
        self._news: list[tuple[Mapped, int]] = []  # the points that may change what was said
        self._held_to_us = self._life.held_to_us

        self.tags: dict[str, Mapped] = {}
        self._series: dict[str, Mapped] = {}
        fields: dict[str, dict[str, Track]] = {}
        for tag_name, tag in source.tags.items():
            reader = TagReader(tag, source, Numerals(source.decimal, None))
            name, track = f"{tag.record} {tag.resource}", None
            if reader.kind is RTD or source.holds:
                track = history.track(f"{tag.column} {name}")
            self.tags[tag_name] = Mapped(reader, name, track)
            if track and reader.kind is RTD:
                fields.setdefault(tag.resource, {})[tag.column] = track
            elif track:
                self._series[name] = self.tags[tag_name]
        life, seconds = self._life if source.holds else None, source.snap_seconds or 0
        self._units = {f"rtd {r}": DispatchTags(r, its, seconds, life) for r, its in fields.items()}
        # A digest of each record that stands on the topic, by its start.
        self._sent = {name: history.track(f"sent {name}") for name in self._units}

    @property
    def floor_us(self) -> int:
        """A remembered tag's point from before this is too late."""
        return max(self._history.floor_us, self._progress.floor_us) + 2 * MARK_US

    @property
    def busy(self) -> bool:
        return bool(self._progress.owed)

    @property
    def newest_us(self) -> int:
        return self._progress.newest_us

    def put(self, mapped: Mapped, time_us: int, value: int) -> None:
        if mapped.reader.kind is not RTD:
            sample = time_us, mapped.reader.kind, mapped.reader.tag.resource, value
            self._records.samples.append(sample)
        is_news = mapped.track and self._history.put(mapped.track, time_us, value)
        if is_news and (time_us < self._held_to_us or mapped.reader.kind is RTD):
            self._news.append((mapped, time_us))

    def heard(self, times_us: list[int]) -> None:
        """Of all points, mapped or not, in the order in which they came."""
        if not times_us:
            return
        progress, floor_us = self._progress, self.floor_us
        progress.latest_us, progress.newest_us = times_us[-1], max(self.newest_us, *times_us)
        if not self._on_change:
            return
        for from_us, to_us, after_us in self._life.add({t for t in times_us if t >= floor_us}):
            for name, mapped in self._series.items():
                assert mapped.track
                self._owe(name, from_us, min(to_us, mapped.track.next_us(after_us)), again=True)
            for name in self._units:
                self._owe(name, from_us - MARK_US, to_us)

    def lose_link(self) -> bool:
        """False if nothing had been heard."""
        for mapped in self.tags.values():
            self.lose(mapped)
        return self.newest_us >= self.floor_us

    def lose(self, mapped: Mapped) -> None:
        """The tag is null from the last sign of life, until it is heard again."""
        time_us = self.newest_us + 1
        is_null = mapped.track and mapped.track.at(time_us)[1] == NO_VALUE
        if time_us > self.floor_us and not is_null:
            self.put(mapped, time_us, NO_VALUE)

    def take_records(self, read_to_us: int = NEVER_US, *, silent: bool = False) -> Records:
        """Points from `read_to_us` on may be waiting unread. `silent` is by the wall clock."""
        for mapped, time_us in self._news:
            (self._owe_dispatch if mapped.reader.kind is RTD else self._owe_repeats)(
                mapped, time_us
            )
        self._news = []
        for spell in self._life.spells:
            if not spell.over:
                self._carry_on(spell, read_to_us, silent)
        self._held_to_us = self._life.held_to_us
        self._pay()
        records, self._records = self._records, Records()
        if self._on_change:
            records.samples.sort(key=lambda sample: sample[0])
        return records

    def _owe_repeats(self, mapped: Mapped, time_us: int) -> None:
        spell = self._life.spell_at(time_us)
        if mapped.track and spell and time_us < spell.held_to_us:
            to_us = min(spell.held_to_us, mapped.track.next_us(time_us))
            self._owe(mapped.name, time_us, to_us, again=True)

    def _owe_dispatch(self, mapped: Mapped, time_us: int) -> None:
        unit, track = self._units[mapped.name], mapped.track
        assert track
        from_us = unit.span_of(unit.mark_for(time_us))[0]
        (before_us, before), next_us = track.at(time_us - 1), track.next_us(time_us)
        last_sent_us = self._sent[mapped.name].at(NEVER_US)[0]
        repeats = before == track.at(time_us)[1] and time_us - before_us <= self._life.silence_us
        newest = next_us == NEVER_US and from_us <= last_sent_us < from_us + MARK_US
        if repeats and newest and before_us >= from_us + unit.window_us:
            return  # only another poll
        spell = self._life.spell_at(time_us)
        reach_us = min(next_us, spell.last_us) if spell else time_us
        self._owe(mapped.name, time_us - MARK_US, reach_us + MARK_US)

    def _carry_on(self, spell: Spell, read_to_us: int, silent: bool) -> None:
        present_us = min(self._progress.latest_us, read_to_us)
        spell.over = silent or present_us > spell.last_us + self._life.silence_us
        to_us = spell.end_us if spell.over else min(spell.last_us - SETTLING_US, read_to_us)
        from_us = spell.held_to_us
        if spell.over:  # it may have been over once before, at this same tick
            from_us = min(from_us, spell.last_us)
        if to_us <= from_us:
            return
        spell.held_to_us = to_us
        for name, mapped in self._series.items() if to_us // TICK_US > from_us // TICK_US else ():
            if mapped.track and mapped.track.at(to_us)[0] >= spell.first_us:
                self._owe(name, from_us, to_us)
        for unit in self._units.values():  # they all have the same window
            if (to_us - unit.window_us) // MARK_US == (from_us - unit.window_us) // MARK_US:
                break
            self._owe(f"rtd {unit.resource}", from_us - MARK_US, to_us)

    def _owe(self, name: str, from_us: int, to_us: int, *, again: bool = False) -> None:
        debts = self._progress.owed.setdefault(name, [])
        if debts and from_us <= debts[-1].to_us and debts[-1].from_us <= to_us:
            last = debts[-1]
            last.from_us, last.to_us = min(last.from_us, from_us), max(last.to_us, to_us)
            last.again |= again
        else:
            debts.append(_Owed(from_us, to_us, again))

    def _owed_from_us(self) -> int:
        debts = chain.from_iterable(self._progress.owed.values())
        return min((owed.from_us for owed in debts), default=NEVER_US)

    def _pay(self) -> None:
        """The earliest first, so that no series runs far ahead of the others."""
        all_owed, floor_us = self._progress.owed, self.floor_us - MARK_US
        ticks = max(REPEATS_PER_ROUND // max(len(self._series), len(self._units) // 5, 1), 1)
        until_us = max(self._owed_from_us(), floor_us) + ticks * TICK_US + 3 * MARK_US
        for name, debts in list(all_owed.items()):
            for owed in debts:
                from_us, to_us = max(owed.from_us, floor_us), min(owed.to_us, until_us)
                if from_us <= to_us:
                    self._pay_part(name, from_us, to_us, owed.again)
                owed.from_us = max(owed.from_us, to_us)
            all_owed[name] = [owed for owed in debts if owed.to_us > until_us]
            if not all_owed[name]:
                del all_owed[name]

    def _pay_part(self, name: str, from_us: int, to_us: int, again: bool) -> None:
        if name in self._series:
            reader, _, track = self._series[name]
            assert track
            repeats = self._life.repeats(track, from_us, to_us, every_tick=again)
            self._records.samples += [
                (t, reader.kind, reader.tag.resource, mw) for t, mw in repeats
            ]
        elif unit := self._units.get(name):  # unless the mapping has changed
            for mark_us in range(unit.mark_for(from_us), unit.mark_for(to_us) + 1, MARK_US):
                self._restate(unit, self._sent[name], mark_us)

    def _restate(self, unit: DispatchTags, sent: Track, mark_us: int) -> None:
        records = unit.records(mark_us)
        starts_us = {record.start for record in records}
        for start_us, digest in list(sent.between(*unit.span_of(mark_us))):
            if start_us not in starts_us and digest != _WITHDRAWN:
                self._history.put(sent, start_us, _WITHDRAWN)
                self._records.dispatches.append(
                    RtdKey(
                        resource=unit.resource, start=Instant(start_us), void=True, snap_seconds=0
                    )
                )
        for record in records:
            digest = int.from_bytes(blake2b(wire.encode(record), digest_size=7).digest()) + 1
            if self._history.put(sent, record.start, digest):
                self._records.dispatches.append(record)

    def save(self, changes: Changes, most_hours: int, read_to_us: int = NEVER_US) -> None:
        progress = self._progress
        self._history.save(
            changes, min(progress.latest_us, read_to_us, self._owed_from_us()), most_hours
        )
        spells = self._life.spells
        if len(spells) > MOST_SPELLS and not self.busy:
            progress.floor_us = spells[-MOST_SPELLS - 1].end_us
            del spells[:-MOST_SPELLS]
        progress.spells = spells[:] = [s for s in spells if s.last_us >= self._history.floor_us]
        if (packed := stored.pack(progress)) != self._saved:
            changes.heads[_PROGRESS_HEAD] = self._saved = packed
