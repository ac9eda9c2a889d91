"""Report by exception: a value holds for as long as its source shows life, and no longer.

Any point shows life, whatever its tag. A value from before a silence says nothing of the time
after it, since a change may have gone unreported.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator

import msgspec

from ...schemas.times import DAWN_US, SECOND_US
from .tags import NO_VALUE
from .track import Track

TICK_US = 6 * SECOND_US


def tick_after(time_us: int) -> int:
    return time_us - time_us % TICK_US + TICK_US


class Spell(msgspec.Struct, array_like=True, gc=False):
    """A stretch of points with no silence in it."""

    first_us: int
    last_us: int
    held_to_us: int  # how far values have been carried on
    over: bool = False

    @property
    def end_us(self) -> int:
        """Once it is over, every value is null from here."""
        return tick_after(self.last_us)


class Life:
    def __init__(self, silence_us: int, spells: Iterable[Spell] = ()) -> None:
        self.silence_us = silence_us
        self.spells = list(spells)

    @property
    def held_to_us(self) -> int:
        return self.spells[-1].held_to_us if self.spells else DAWN_US

    def add(self, times_us: Iterable[int]) -> list[tuple[int, int, int]]:
        """Returns where values must be carried on again, because a silence was none after all.

        Each is from one time to another, but only as far as a tag's first point after a third.
        """
        new: list[Spell] = []
        for time_us in sorted(times_us):
            if new and time_us - new[-1].last_us <= self.silence_us:
                new[-1].last_us = time_us
            else:
                new.append(Spell(time_us, time_us, time_us))
        known = set(map(id, self.spells))
        spells, self.spells = sorted(self.spells + new, key=_first_us), []
        revived: list[tuple[int, int, int]] = []
        for spell in spells:
            if self.spells and spell.first_us - self.spells[-1].last_us <= self.silence_us:
                earlier = self.spells[-1]
                if id(spell) in known:  # it was taken to have begun afresh
                    to_us = max(spell.last_us, spell.held_to_us)
                    revived.append((min(earlier.held_to_us, spell.first_us), to_us, spell.first_us))
                revived += _join(earlier, spell)
            else:
                self.spells.append(spell)
        return revived

    def spell_at(self, time_us: int) -> Spell | None:
        """The last to have begun by then."""
        at = bisect_right(self.spells, time_us, key=_first_us)
        return self.spells[at - 1] if at else None

    def repeats(
        self, track: Track, from_us: int, to_us: int, *, every_tick: bool
    ) -> Iterator[tuple[int, int]]:
        """The samples that carry a value on, at the ticks after `from_us` up to `to_us`.

        Unless `every_tick` is asked for, to replace what was said before, a fresh point needs none.
        """
        first = max(bisect_right(self.spells, from_us, key=_first_us) - 1, 0)
        for spell in self.spells[first : bisect_right(self.spells, to_us, key=_first_us)]:
            start_us = tick_after(max(from_us, spell.first_us))
            for tick_us in range(start_us, min(to_us, spell.held_to_us) + 1, TICK_US):
                time_us, value = track.at(tick_us)
                if not spell.first_us <= time_us < tick_us:
                    continue
                if spell.over and tick_us > spell.last_us:
                    yield tick_us, NO_VALUE
                elif every_tick or (tick_us - time_us >= TICK_US and value != NO_VALUE):
                    yield tick_us, value


def _first_us(spell: Spell) -> int:
    return spell.first_us


def _join(spell: Spell, later: Spell) -> Iterator[tuple[int, int, int]]:
    last_us = max(spell.last_us, later.last_us)
    for each in (spell, later):
        if each.over and each.last_us < last_us:  # its null is to be taken back
            yield each.last_us, each.end_us, each.end_us
    if later.held_to_us > later.first_us:
        spell.held_to_us = max(spell.held_to_us, later.held_to_us)
    spell.over = any(each.over and each.last_us == last_us for each in (spell, later))
    spell.last_us = last_us
