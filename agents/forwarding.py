"""Telling a record that was passed on to its owner from a repeat of it.

An outbox can be published twice, and a repeat must not undo a later correction.
"""

import re
from collections.abc import Mapping

from ..streams.broker import Fetched, Layout

# The partition count that routed it, the source partition, its offset, and the topic's id.
_ORIGIN = re.compile(rb"(\d{1,9}):(\d{1,9}):(\d{1,18})(?::([!-~]{1,64}))?")


class Forwards:
    def __init__(self, last: Mapping[str, dict[int, int]], layout: Layout) -> None:
        self._last = {key: dict(offsets) for key, offsets in last.items()}
        self._layout = layout

    def last_offsets(self) -> dict[str, dict[int, int]]:
        return {key: dict(offsets) for key, offsets in self._last.items()}

    def origin(self, fetched: Fetched, position: int) -> bytes:
        topic, source = fetched.tp
        parts = self._layout.partition_count, source, fetched.offsets[position]
        topic_id = self._layout.topic_ids.get(topic)
        return b"%d:%d:%d" % parts + (f":{topic_id}".encode() if topic_id else b"")

    def repeats(self, fetched: Fetched, first: int) -> set[int]:
        """By position, from the `first` on."""
        repeats, topic = set(), fetched.tp.topic
        for position, header in fetched.forwarded_from.items():
            if position >= first and (origin := _ORIGIN.fullmatch(header)):
                count, source, offset = map(int, origin.groups()[:3])
                key, topic_id = f"{topic}:{count}", origin[4] and origin[4].decode()
                if topic_id and topic_id != self._layout.topic_ids.get(topic):
                    key += f":{topic_id}"  # its offset is one of a topic that has been deleted
                last = self._last.setdefault(key, {})
                if offset <= last.get(source, -1):
                    repeats.add(position)
                else:
                    last[source] = offset
        return repeats
