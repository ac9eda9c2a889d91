"""Weeks in a fleet's life, with faults: units join with their past, retire, and schedule ahead."""

import os
from itertools import product

import pytest

from gridsettle.agents.engine import calculator
from gridsettle.schemas import limits
from gridsettle.schemas.times import DAY_US, parse_time
from support.story import Story
from support.verdict import accepted, compare
from support.world import World

SEEDS = 200 if os.environ.get("GRIDSETTLE_TEST_CHAOS") == "full" else 6
FAULTS = list(product(("crash", "outage", "freeze"), ("before", "after")))
DAY, DAYS, PAST_DAYS = 86_400, 20, 13
PTIDS = (1, 2, 3, 4)
SHORTER_THAN_A_WORKING_BYTES = 800


class Life:
    """Each day has one hour of business, and ends with the workers caught up."""

    def __init__(self, world):
        self.world, self.rng = world, world.rng
        self.today, self.running, self.joined = 0, [], 0
        self.market = self.story("MARKET")
        for day in range(-PAST_DAYS, 0):
            self.price(day)

    def story(self, name):
        return Story(name=name, send=self.send)

    def send(self, topic, message):
        self.world.send(topic, message)
        if self.rng.random() < 0.02:
            self.world.step()

    def price(self, day, **fields):
        hour = day * DAY, day * DAY + 3600
        self.market.regulation_price(6, *hour).regulation_price(12, *hour, "day_ahead")
        for ptid, market in product(PTIDS, ("day_ahead", "real_time")):
            self.market.lbmp(self.rng.randint(-5, 90), *hour, market, ptid=ptid, **fields)

    def operate(self, unit, day):
        start = day * DAY
        unit.award(start, energy_mw=100)
        for market in ("day_ahead", "real_time"):
            unit.bid(market, hour=start, curve=[[200, 10]])
        for second in range(start, start + 3600, 900):
            unit.rtd(self.rng.randint(20, 90), second, 900)
        unit.meter(self.rng.randint(20, 90), start, start + 3600, 598)

    def join(self):
        """With all of its past, which is longer than the record horizon."""
        self.joined += 1
        unit = self.story(f"UNIT_{self.joined}")
        unit.register(ptid=self.rng.choice(PTIDS), hold_seconds=900)
        for day in range(-PAST_DAYS if self.today < 13 else self.today - 5, self.today):
            self.operate(unit, day)
            self.world.catch_up()
        self.running.append(unit)

    def retire(self):
        if self.running:
            self.running.pop(self.rng.randrange(len(self.running)))

    def withdraw(self):
        """A name that was registered by mistake."""
        unit = self.story(f"MISTAKE_{self.today}").register(hold_seconds=900)
        self.operate(unit, self.today - 1)
        self.world.catch_up()
        unit.register(void=True, version=1)

    def stray(self):
        for number in range(limits.UNREGISTERED_RESOURCES - 1):
            self.story(f"STRAY_{self.today}_{number}").rtd(1, self.today * DAY)

    def schedule_ahead(self):
        deal = self.story(f"DEAL_{self.today}")
        deal.register(kind="import", ptid=self.rng.choice(PTIDS))
        for day in range(self.today, self.today + 30):
            deal.rtd(10, day * DAY, 3600)

    def correct(self):
        for day in range(self.today - 8, self.today):
            self.price(day, version=self.today)

    def live_a_day(self):
        self.world.now_us = int(parse_time(self.market.at(self.today * DAY + 7200)))
        events = self.join, self.retire, self.withdraw, self.stray, self.correct
        for event in (*events, self.schedule_ahead):
            if self.rng.random() < (0.15 if self.today else 0.8):
                event()
                self.world.catch_up()
        self.price(self.today)
        for unit in self.running:
            self.operate(unit, self.today)
        for _ in range(3):
            self.world.catch_up()
            self.world.step(61)
        self.today += 1


@pytest.mark.parametrize("seed", range(SEEDS))
def test_any_valid_history_ends_at_what_settle_gives(store_client, monkeypatch, seed):
    monkeypatch.setattr(limits, "UNREGISTERED_RESOURCES", 4)
    world = World(store_client, seed, partitions=3, workers=2, parameters={"families": "all"})
    rng, sound = world.rng, calculator.settle_interval
    world.now_us = int(parse_time(Story().at(0)))
    world.most_bytes = (2**20, SHORTER_THAN_A_WORKING_BYTES)[seed % 2]
    world.choose_fault = lambda point: rng.choice(FAULTS) if rng.random() < 0.005 else None
    errors = [0]

    def now_and_then_wrong(*arguments):
        if errors[0] and rng.random() < 0.3:
            errors[0] -= 1
            raise ArithmeticError("planted")
        return sound(*arguments)

    monkeypatch.setattr(calculator, "settle_interval", now_and_then_wrong)
    life = Life(world)
    while life.today < DAYS:
        errors[0] = rng.random() < 0.2
        life.live_a_day()
    world.choose_fault, errors[0] = lambda point: None, 0
    world.now_us += 31 * DAY_US
    world.finish()

    assert world.messages("rejected") == []
    compare(world, accepted(world, {})[0])
    world.step(415 * DAY)
    world.finish()
    assert store_client.keys("*:[hs]:*") == []
