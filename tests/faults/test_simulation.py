"""Whatever the order and whatever fails, the topics end at what `settle` gives.

A failure names its seed in the test's id. Run that id again to replay it, under the same
PYTHONHASHSEED: `make chaos` sets it to 0.
"""

import json
import os
from collections import Counter
from itertools import product

import pytest

from gridsettle.agents import worker
from gridsettle.agents.engine import fleet, resource, scheduler
from gridsettle.schemas.settings import ANY_AGE_SECONDS, AlertSettings
from gridsettle.schemas.times import DAY_US
from support.scenario import START_US, Scenario
from support.story import Story
from support.verdict import JUNK, accepted, compare
from support.world import POINTS, World

SEEDS = 1000 if os.environ.get("GRIDSETTLE_TEST_CHAOS") == "full" else 30
FAULTS = list(product(("crash", "outage", "freeze"), ("before", "after")))


@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_faults_leave_the_bill_as_settle_gives_it(store_client, monkeypatch, seed):
    def choose(world, point):
        return world.rng.choice(FAULTS) if world.rng.random() < 0.02 else None

    if seed % 2:  # so that work is left over at a commit, and hours are read back from Redis
        monkeypatch.setattr(scheduler, "WORK_PER_STEP", 5)
        monkeypatch.setattr(worker, "FOLLOWED_UP_AT_ONCE", 1)
        monkeypatch.setattr(fleet, "SPARE_CACHED_HOURS", 0)
        monkeypatch.setattr(fleet, "CACHED_HOURS_PER_RESOURCE", 0)
    if seed % 4 < 2:  # so that corrections to the past wait for the present
        monkeypatch.setattr(scheduler, "REWORKED_AT_ONCE_HOURS", 0)
        monkeypatch.setattr(worker, "REVISED_PER_ROUND", 2)
        monkeypatch.setattr(resource, "REWORK_IN_CURSOR_HOURS", 1)
    kinds = {"short_horizon": seed % 3 == 0, "plant": seed % 3 == 1, "families": seed % 5 < 2}
    run(store_client, seed, choose, **kinds, ahead=seed % 7 < 2, remakes=seed % 9 in (1, 2, 5))


@pytest.mark.parametrize(("what", "when"), FAULTS)
@pytest.mark.parametrize("point", POINTS)
def test_a_fault_at_each_step_of_taking_and_committing(store_client, point, what, when):
    struck = []

    def choose(world, reached):
        if reached == point and len(struck) < 12 and (not struck or world.rng.random() < 0.3):
            struck.append(point)
            return what, when
        return None

    run(store_client, f"{point} {what} {when}", choose, hours=1)
    assert struck


# Each of the named seeds loses something that a plain count of records would not show.
@pytest.mark.parametrize("seed", sorted({*range(SEEDS // 3), 20, 160, 408, 612}))
def test_a_rebuild_after_retention_has_cut_the_topics_changes_no_amount(store_client, seed):
    families = seed % 10 == 1
    world = World(store_client, seed, parameters={"families": "all"} if families else {})
    records = sorted(
        Scenario(world.rng, 5, families=families, plant=seed % 4 == 3).records,
        key=lambda record: record[0],
    )
    cut = world.rng.randrange(len(records))
    for at, (_, topic, message) in enumerate(records):
        if at == cut:
            expired = {
                log: len(held)
                for log, held in world.logs.items()
                if log.topic not in ("resources", "outages", "net-benefit-thresholds")
            }
        world.send(topic, message)
    world.finish()
    before = world.messages("charges")
    world.expired.update(expired)
    store_client.flushall()
    world.rebuild()
    world.finish()
    assert [line for line in world.messages("charges") if line not in before] == []


@pytest.mark.parametrize("topic", ["lbmp", "regulation-prices", "meter", "rtd"])
@pytest.mark.parametrize("knows", ["redis", "the group", "the rejected topic"])
def test_a_rebuild_after_a_topic_was_made_again_changes_no_amount(store_client, topic, knows):
    world = World(store_client)
    Story(send=world.send).register().prices().steady(150, 100, end=600)
    world.finish()
    before, trailed = world.messages("charges"), world.trailed
    world.remake(topic)
    if knows == "the rejected topic":
        world.finish()
    if knows == "redis":
        world.trailed = trailed
    else:
        store_client.flushall()
    assert list(world.rebuild().expired) == ["UNIT"]
    assert world.messages("charges") == before


def test_a_rebuild_rejects_a_bad_price_that_only_another_partition_had_read(store_client):
    world = World(store_client, workers=2)
    world.finish()
    world.send("lbmp", JUNK)
    world.run_round(world.workers[world.members[1]])
    assert [world.store.published_position(n).offsets["lbmp"][0] for n in (0, 1)] == [0, 1]
    world.rebuild()
    assert [each["topic"] for each in world.messages("rejected")] == ["gridsettle.lbmp"]


def run(
    client,
    seed,
    choose_fault,
    hours=3,
    short_horizon=False,
    families=False,
    plant=False,
    ahead=False,
    remakes=False,
):
    """If it is `ahead`, the clock starts at the first record, so most are of the future."""
    settings = {"sample_horizon_hours": 1} if short_horizon else {}
    if plant and seed % 4 < 2:
        settings["snap_seconds"] = (6, 200)[seed % 4]
    settings["alerts"] = AlertSettings(persistent_intervals=2, max_age_seconds=ANY_AGE_SECONDS)
    if families:
        odd = {"performance_charge_reinstated": seed % 4 == 0, "earlier_rules": seed % 7 == 0}
        settings["parameters"] = {"families": "all", **odd}
    world = World(client, seed, partitions=2, workers=2, future_limit_seconds=86_400, **settings)
    rng = world.rng
    if ahead:
        world.now_us = int(START_US)
    # A table is snapped as it is read, before any base point can be found out of range.
    sentinels = "snap_seconds" not in settings
    scenario = Scenario(
        rng, hours + 2 * short_horizon, 3, short_horizon, families, plant, sentinels
    )
    world.choose_fault = lambda point: choose_fault(world, point)
    world.erratic_timers = True
    world.batch_size = lambda log: rng.choice((0, 1, 7, 60, 500))

    delays = rng.choice(((0,), (0,) * 20 + (400, 9000), (0, 100, 3000), range(50_000)))
    records = scenario.records + rng.sample(scenario.records, len(scenario.records) // 20)
    records.sort(key=lambda record: record[0] + rng.choice(delays))
    junk = 0
    for _, topic, message in records:
        stray = "resource" in message and rng.random() < 0.05
        world.send(topic, message, rng.randrange(2) if stray else None)
        if remakes and rng.random() < 0.002:
            remake(world, rng.choice((topic, "rtd", "lbmp", "resources")))
        if not remakes and rng.random() < 0.003:
            world.send(topic, JUNK)
            junk += 1
        if rng.random() < 0.025:
            world.step(rng.choice((0.05, 0.05, 0.05, 45, *[900] * ahead)))
        if rng.random() < 0.004:
            world.kill(rng.choice(list(world.workers)))
            world.start_worker()
        # A rebuild takes in what was too late, so it is kept apart from the short horizon.
        if not (short_horizon or remakes) and rng.random() < 0.0007:
            if rng.random() < 0.7:
                client.flushall()
            world.rebuild()
    world.choose_fault, world.erratic_timers = lambda point: None, False
    world.now_us = max(world.now_us, START_US + DAY_US)
    world.finish()

    refusals = (each for each in world.messages("rejected") if each["code"] != "lost")
    rejected = {(r["topic"], r["partition"], r["offset"]): r for r in refusals}
    codes = Counter(rejection["code"] for rejection in rejected.values())
    assert codes.pop("malformed", 0) == junk
    assert set(codes) <= ({"too_late"} if short_horizon else set())
    inputs, reached = accepted(world, rejected)
    assert reached == {(topic, json.dumps(message).encode()) for _, topic, message in records}
    compare(world, inputs)


def remake(world, topic):
    """Its producers then send everything again, in another order."""
    for log, held in world.remake(topic).items():
        sent = [value for value, origin, _ in held if origin is None]
        for value in world.rng.sample(sent, len(sent)):
            world.send(topic, value, log.partition)
