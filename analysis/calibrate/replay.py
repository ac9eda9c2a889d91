"""One resource's charges under other readings, without settling it all again.

The engine gathers each interval's facts. For a reading, only the figures and the charges that it
moves are worked out again, by the tariff's own functions. A test holds the result to the engine's.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from msgspec.structs import replace

from ...agents.engine.calculator import Calculator
from ...agents.engine.core import Engine
from ...agents.engine.gathering import iso_figures, previous_limit_mw
from ...agents.engine.hour_lines import live_intervals
from ...agents.engine.issuing import FormulaInputs
from ...schemas.numbers import MICRO, Exact, rounded
from ...schemas.stored import StoredInterval
from ...tariff import deviation, regulation
from ...tariff.definitions import Charge
from ...tariff.facts import Interval
from ...tariff.outcomes import Due, Pending
from ...tariff.parameters import Parameters, Rulebook, setting_text
from .readings import LIMIT, MOVEMENT, READINGS, RESTING_ON, Choice

KEPT_MEASUREMENTS = 4  # as many as the usual values need

Key = tuple[tuple[str, Any], ...]  # as much of a choice as matters to something


class Amount(NamedTuple):
    start_us: int
    end_us: int
    cents: int | None  # None while it is pending


@dataclass(slots=True)
class _Measured:
    kept: StoredInterval
    follows: StoredInterval | None  # the interval before it
    facts: list[Interval]  # its own, then any that an hour's line was given


@dataclass
class _Measurement:
    """The resource's facts under one way of reading its samples."""

    intervals: dict[int, _Measured] = field(default_factory=dict)  # by start, in order
    lines: dict[str, list[tuple[Charge, FormulaInputs]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    holding: dict[str, Key] = field(default_factory=dict)  # what each figure in the facts is under


class Replay:
    def __init__(self, engine: Engine, resource: str, parameters: Mapping[str, Any]) -> None:
        self.resource, self._engine, self._parameters = resource, engine, parameters
        self.given: dict[str, dict[int, Exact]] = defaultdict(dict)  # iso-values, by name and start
        self._set_aside: dict[str, dict[int, Exact]] = defaultdict(dict)
        self._measurement = lru_cache(KEPT_MEASUREMENTS)(self._measure)
        self._last: dict[str, tuple[Key, list[Amount]]] = {}
        own = self._measurement(())
        self.ends_us = {start_us: each.kept.end_us for start_us, each in own.intervals.items()}
        self.charges = set(own.lines)
        self._readings = [
            reading
            for reading in READINGS.values()
            if any(reading.bears_on(each.facts[0]) for each in own.intervals.values())
        ]

    def readings_of(self, *names: str) -> list[str]:
        """Those that can move any of these charges or figures, for this resource."""
        return [reading.name for reading in self._readings if reading.can_move(names)]

    def _key(self, choice: Choice, moved: str) -> Key:
        return tuple((name, choice[name]) for name in self.readings_of(moved) if name in choice)

    def set_aside(self, figure: str, starts_us: Iterable[int], rounding: Exact) -> None:
        """There the ISO's figure is to replace ours only where it is ours, rounded.

        Call it before any amount is asked for.
        """
        self._set_aside[figure] = dict.fromkeys(starts_us, rounding)

    def amounts(self, charge: str, choice: Choice) -> list[Amount]:
        """The lines that are pending or not zero."""
        key = self._key(choice, charge)
        if charge not in self._last or self._last[charge][0] != key:
            self._last[charge] = key, list(self._settle(charge, key))
        return self._last[charge][1]

    def figures(
        self, name: str, choice: Choice, theirs: Mapping[int, Exact]
    ) -> dict[int, Exact | None]:
        """Ours, by start. A penalty limit goes on from the ISO's last, if that is in `theirs`."""
        found: dict[int, Exact | None] = {}

        def note(start_us: int, ours: Exact | None) -> Exact | None:
            found[start_us] = ours
            return theirs.get(start_us, ours)

        self._work_out(name, self._key(choice, name), note)
        return found

    def _settle(self, name: str, key: Key) -> Iterator[Amount]:
        measurement, rules_at = self._measured_under(key), self._rules_under(key)
        for figure, charges in RESTING_ON.items():
            if name in charges:
                self._put_in_facts(figure, measurement, key)
        for charge, (start_us, end_us, _, facts) in measurement.lines.get(name, ()):
            outcome = charge.settle(facts, rules_at(start_us))
            if isinstance(outcome, Pending):
                yield Amount(start_us, end_us, None)
            elif isinstance(outcome, Due) and (cents := rounded(outcome.dollars, 100)):
                yield Amount(start_us, end_us, cents)

    def _put_in_facts(self, figure: str, measurement: _Measurement, key: Key) -> None:
        given, roundings = self.given[figure], self._set_aside[figure]

        def put(start_us: int, value: Exact | None) -> Exact | None:
            if start_us in given and (
                value is None
                or start_us not in roundings
                or abs(value - given[start_us]) <= roundings[start_us]
            ):
                value = given[start_us]
            for facts in measurement.intervals[start_us].facts:
                setattr(facts, figure, value)
            return value

        if measurement.holding.get(figure) != (own := self._key(dict(key), figure)):
            self._work_out(figure, key, put)
            measurement.holding[figure] = own

    def _work_out(
        self, figure: str, key: Key, take: Callable[[int, Exact | None], Exact | None]
    ) -> None:
        """`take` is given each interval's figure, and says what the next is to go on from."""
        rules_at = self._rules_under(key)
        for start_us, each in self._measured_under(key).intervals.items():
            facts, sums, rules = each.facts[0], each.kept.sums, rules_at(start_us)
            assert sums
            if figure == LIMIT:
                previous_mw = previous_limit_mw(each.follows, start_us, rules)
                limit_mw = take(start_us, deviation.penalty_limit_mw(facts, previous_mw, rules))
                assert limit_mw is not None
                each.kept.limit_micro_mw = rounded(limit_mw, MICRO)
            elif facts.regulating and figure == MOVEMENT:
                take(start_us, regulation.movement_mw(sums))
            elif facts.regulating:
                take(start_us, regulation.performance_index(facts, sums.checks, rules))

    def _rules_under(self, key: Key) -> Callable[[int], Parameters]:
        rulebook, changes, eras = self._engine.rulebook, dict(key), dict[int, Parameters]()

        def rules_at(start_us: int) -> Parameters:
            era = rulebook.nearest(start_us)
            return eras.get(id(era)) or eras.setdefault(id(era), replace(era, **changes))

        return rules_at

    def _measured_under(self, key: Key) -> _Measurement:
        own = self._engine.rulebook.nearest(0)
        return self._measurement(
            tuple(
                (name, x) for name, x in key if READINGS[name].measures and x != getattr(own, name)
            )
        )

    def _measure(self, key: Key) -> _Measurement:
        rulebook = Rulebook({**self._parameters, **{name: setting_text(x) for name, x in key}})
        resource, found = self._engine.fleet.resources[self.resource], _Measurement()
        calculator, last = Calculator(rulebook, self._engine.prices), None
        for hour_us in resource.hours.starts_us:
            held, traced = resource.hours[hour_us], list[FormulaInputs]()
            calculator.settle_again(resource, hour_us, [], traced)
            calculator.outputs.clear()
            own = {x.start_us: x.facts for x in traced if isinstance(x.facts, Interval)}
            for kept in map(replace, live_intervals(held)):  # a copy, whose limit is ours to set
                if facts := own.get(kept.start_us):
                    found.intervals[kept.start_us] = _Measured(kept, last, [facts])
                    for name, value in iso_figures(held.iso_values(kept.start_us)).items():
                        self.given[name][kept.start_us] = value
                last = kept
            for inputs in traced:
                for charge in inputs.charges:
                    found.lines[charge.name].append((charge, inputs))
                for part in getattr(inputs.facts, "intervals", ()):
                    found.intervals[part.dispatch.start].facts.append(part)
        return found
