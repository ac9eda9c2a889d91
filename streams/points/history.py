"""The points that a gateway remembers, so that a late one can take its place among them.

They are stored as a journal of (track, time, value), in a block for each hour.
"""

from array import array
from collections import defaultdict

import msgspec
import numpy as np

from ...schemas import stored
from ...schemas.stored import Changes, LoadBlocks
from ...schemas.times import DAWN_US, HOUR_US, SECOND_US, hour_of
from .track import Track

MOST_POINTS = 2_000_000
LEAST_KEPT_US = 2 * HOUR_US
_TRACKS_HEAD, _HOURS_HEAD, _EARLIER_HEAD = "tracks", "hours", "earlier"


def _key(hour_us: int) -> str:
    return f"points:{hour_us // SECOND_US}"


class History:
    def __init__(self, heads: dict[str, bytes], load: LoadBlocks) -> None:
        decode = msgspec.msgpack.decode
        names = decode(heads.get(_TRACKS_HEAD, stored.pack([])), type=list[str])
        self._tracks = {name: Track() for name in names}
        self._numbers = {track: number for number, track in enumerate(self._tracks.values())}
        # Before `floor_us` only each track's last point is kept. The counts are by hour.
        self.floor_us, self._counts = decode(
            heads.get(_HOURS_HEAD, stored.pack((DAWN_US, {}))), type=tuple[int, dict[int, int]]
        )
        self._new: dict[int, array[int]] = defaultdict(lambda: array("q"))
        self._saved_tracks = len(names)
        self._restore(heads.get(_EARLIER_HEAD, b""))
        for hour_us in sorted(self._counts):
            self._restore(load([_key(hour_us)])[0])

    def _restore(self, block: bytes) -> None:
        rows = np.frombuffer(block, "<i8").reshape(-1, 3)
        rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]  # stable, so the later of two stands
        rows = rows[np.diff(rows[:, :2], axis=0, append=[[-1, -1]]).any(axis=1)]
        bounds = np.searchsorted(rows[:, 0], range(len(self._tracks) + 1)).tolist()
        for track, start, stop in zip(self._tracks.values(), bounds, bounds[1:], strict=False):
            track.times_us.frombytes(rows[start:stop, 1].tobytes())
            track.values.frombytes(rows[start:stop, 2].tobytes())

    def track(self, name: str) -> Track:
        if name not in self._tracks:
            self._tracks[name] = Track()
            self._numbers[self._tracks[name]] = len(self._numbers)
        return self._tracks[name]

    def put(self, track: Track, time_us: int, value: int) -> bool:
        """Whether it is news."""
        if track.put(time_us, value) == value:
            return False
        self._new[time_us - time_us % HOUR_US].extend((self._numbers[track], time_us, value))
        return True

    def save(self, changes: Changes, present_us: int, most_hours: int) -> None:
        """It also lets go of the oldest hours, if there is too much from before `present_us`."""
        if len(self._tracks) > self._saved_tracks:
            changes.heads[_TRACKS_HEAD] = stored.pack(list(self._tracks))
            self._saved_tracks = len(self._tracks)
        if not self._new:
            return
        for hour_us, rows in self._new.items():
            self._counts[hour_us] = self._counts.get(hour_us, 0) + len(rows) // 3
            changes.appends[_key(hour_us)] = rows.tobytes()
        self._new.clear()
        floor_us = self.floor_us
        while sum(self._counts.values()) > MOST_POINTS or len(self._counts) > most_hours:
            if (oldest_us := min(self._counts)) >= hour_of(present_us - LEAST_KEPT_US):
                break
            del self._counts[oldest_us]
            changes.deletes.append(_key(oldest_us))
            self.floor_us = oldest_us + HOUR_US
        if self.floor_us != floor_us:
            earlier = array("q")
            for track, number in self._numbers.items():
                track.forget_before(self.floor_us)
                if track.times_us and track.times_us[0] < self.floor_us:
                    earlier.extend((number, track.times_us[0], track.values[0]))
            changes.heads[_EARLIER_HEAD] = earlier.tobytes()
        changes.heads[_HOURS_HEAD] = stored.pack((self.floor_us, self._counts))
