"""Fetching a location's earlier prices from the partition that keeps them all."""

from collections.abc import Sequence
from functools import partial

from ..schemas.errors import StateLost, Unavailable
from ..schemas.records import PRICE_KINDS
from ..schemas.stored import Position
from ..streams.redis.store import Store
from .engine.locations import heads_to_borrow
from .partition import KEEPER, Partition


class Borrower:
    def __init__(self, store: Store) -> None:
        self._store = store
        # Locations, and a position by which the partition was storing their prices itself.
        self._waiting: tuple[frozenset[int], Position] | None = None

    def borrow(self, partition: Partition) -> None:
        """If the keeper has not read that far yet, it is left for the next call."""
        locations = partition.engine.locations
        if not locations.to_borrow:
            self._waiting = None
            return
        ptids, ours = self._waiting = self._waiting or (
            frozenset(locations.to_borrow),
            partition.position(),
        )
        keepers, heads = self._store.peek_state(KEEPER, names := heads_to_borrow(ptids))
        if keepers and _has_reached(keepers, ours):
            locations.borrow(ptids, heads, partial(self._load, names, heads))
            self._waiting = None

    def _load(self, names: list[str], heads: dict[str, bytes], keys: Sequence[str]) -> list[bytes]:
        blocks = [block for block in self._store.peek_blocks(KEEPER, keys) if block is not None]
        if len(blocks) == len(keys):
            return blocks
        if self._store.peek_state(KEEPER, names)[1] == heads:
            raise StateLost(KEEPER, f"Redis has lost {keys[0]!r}")
        raise Unavailable("some prices were dropped while they were being read")


def _has_reached(keepers: Position, ours: Position) -> bool:
    names = {kind.name for kind in PRICE_KINDS}
    return names.isdisjoint(keepers.remade(ours.topic_ids)) and all(
        keepers.offsets.get(name, {}).get(part, 0) >= offset
        for name in names
        for part, offset in ours.offsets[name].items()
    )
