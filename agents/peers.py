"""Noticing that workers of one group would settle the same records differently."""

import logging

from ..schemas.settings import Settings
from ..schemas.times import DAWN_US, SECOND_US
from ..streams.redis.store import Store
from ..tariff.parameters import Rulebook

LOOK_US = 2 * SECOND_US
GONE_US = 30 * SECOND_US
_SHARED = ("snap_seconds", "good_quality", "sample_horizon_hours", "record_horizon_days")

logger = logging.getLogger("gridsettle.worker")


class Peers:
    """Each worker keeps signing in under its settings. Others that are signed in anew are alive."""

    def __init__(self, settings: Settings, rulebook: Rulebook, store: Store) -> None:
        own = [f"{name}={getattr(settings, name)}" for name in _SHARED]
        given = ", ".join(sorted(settings.parameters)) or "none"
        self._own = "\n".join([f"parameters={rulebook.fingerprint}", *own])
        self._store, self._given = store, given
        self._seen: dict[str, bytes] = {}
        self._looked_us = self._differed_us = DAWN_US

    @property
    def differ(self) -> bool:
        return self._looked_us - self._differed_us < GONE_US and self._differed_us > DAWN_US

    def look(self, now_us: int) -> None:
        if now_us - self._looked_us < LOOK_US:
            return
        self._looked_us, before = now_us, self._seen
        self._seen = self._store.sign_in(self._own, now_us)
        for theirs, mark in self._seen.items():
            if theirs != self._own and before.get(theirs, mark) != mark:
                if not self.differ:
                    self._warn(set(self._own.split("\n")) - set(theirs.split("\n")))
                self._differed_us = now_us

    def _warn(self, own: set[str]) -> None:
        logger.warning(
            "another worker of this group has different %s, so a bill will depend on which of "
            "them holds the partition. Give all the same. Parameters set here: %s",
            " and ".join(sorted(each.partition("=")[0] for each in own)) or "settings",
            self._given,
        )
