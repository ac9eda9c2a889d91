"""The 6-second signals: AGC base points, and the output of units that lag and ramp."""

import numpy as np

from ...schemas.records import AGC, METER, Kind
from ...schemas.samples import Samples
from ...schemas.times import HOUR_US, SECOND_US
from .dispatch import Plan
from .market import Day, Floats

TICK_SECONDS = 6
NOISE_SHARE = 0.0005  # of a unit's size


class Plants:
    """The whole fleet, stepped an hour at a time. Arrays are by tick or interval, then by unit."""

    def __init__(self, plans: list[Plan], day: Day, rng: np.random.Generator) -> None:
        units = [plan.unit for plan in plans]
        self._rng = rng
        self._names = [unit.name for unit in units]
        self._starts_us, self._ends_us = np.array(day.intervals).T
        self._base_mw = np.array([plan.base_point_mw for plan in plans]).T
        self._regulation_mw = np.array([plan.regulation_mw for plan in plans]).T
        self._regulation_mw[day.pickup] = 0
        self._stray_mw = np.array([plan.stray_mw for plan in plans]).T
        self._tripped = np.array([plan.tripped for plan in plans]).T
        self._size_mw = np.array([unit.size_mw for unit in units])
        self._floor_mw = -np.array([unit.withdrawal_mw for unit in units])
        self._ramp_mw = np.array([unit.ramp_mw_per_minute for unit in units]) * TICK_SECONDS / 60
        self._response = 1 - np.exp(-TICK_SECONDS / np.array([u.design.lag_seconds for u in units]))
        self._sends_agc = np.flatnonzero([unit.sends_agc for unit in units])
        self._output_mw: Floats = self._base_mw[0].copy()
        self._signal = self._drift = 0.0

    def run_hour(self, hour_us: int) -> dict[Kind, Samples]:
        ticks_us = np.arange(hour_us, hour_us + HOUR_US, TICK_SECONDS * SECOND_US)
        at = np.maximum(np.searchsorted(self._starts_us, ticks_us, "right") - 1, 0)
        # AGC moves a unit from one base point to the next across the interval.
        gone = (ticks_us - self._starts_us[at]) / (self._ends_us[at] - self._starts_us[at])
        before_mw = self._base_mw[np.maximum(at - 1, 0)]
        agc_mw = before_mw + (self._base_mw[at] - before_mw) * np.clip(gone, 0, 1)[:, None]
        agc_mw += self._regulation_mw[at] * self._regulation_signal(len(ticks_us))[:, None]

        aim_mw = np.clip(agc_mw + self._stray_mw[at], self._floor_mw, self._size_mw)
        meter_mw = np.empty_like(aim_mw)
        for tick, running in enumerate(~self._tripped[at]):
            step_mw = (aim_mw[tick] - self._output_mw) * self._response
            step_mw = np.minimum(np.maximum(step_mw, -self._ramp_mw), self._ramp_mw)
            meter_mw[tick] = self._output_mw = (self._output_mw + step_mw) * running
        noise_mw = self._rng.normal(size=meter_mw.shape) * NOISE_SHARE * self._size_mw
        meter_mw += np.where(np.abs(meter_mw) > 0.01, noise_mw, 0)
        return {
            AGC: self._samples(ticks_us, agc_mw, self._sends_agc),
            METER: self._samples(ticks_us, meter_mw, np.arange(len(self._names))),
        }

    def _regulation_signal(self, count: int) -> Floats:
        """One signal for the system, from −1 to 1, that swings over a few minutes."""
        signal = np.empty(count)
        for tick, push in enumerate(self._rng.normal(size=count).tolist()):
            self._drift = 0.8 * self._drift + 0.02 * push - 0.006 * self._signal
            signal[tick] = self._signal = min(max(self._signal + self._drift, -1), 1)
        return signal

    def _samples(
        self, ticks_us: np.typing.NDArray[np.int64], mw: Floats, units: np.typing.NDArray[np.intp]
    ) -> Samples:
        micro_mw = np.rint(mw[:, units] * 1000).astype(np.int64).ravel() * 1000
        zeros = np.zeros(len(micro_mw), np.int64)
        name_index = np.tile(units, len(ticks_us))
        return Samples(
            self._names, name_index, np.repeat(ticks_us, len(units)), micro_mw, zeros, zeros
        )
