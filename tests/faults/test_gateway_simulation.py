"""Whatever the order of a plant's points and whatever fails, the bill is that of its export."""

import os
import random
from collections import Counter
from itertools import pairwise

import pytest

from gridsettle.analysis.settle import settle
from gridsettle.streams.files.reading import read_files
from gridsettle.streams.points import live
from gridsettle.tariff.parameters import Rulebook
from support.gateway import TAGS, Gateway, source_map
from support.pipeline import amounts, billed, latest
from support.story import Story
from support.world import World

SEEDS = 400 if os.environ.get("GRIDSETTLE_TEST_CHAOS") == "full" else 24
FAULTS = [(what, when) for what in ("crash", "outage") for when in ("before", "after")]
SECONDS = 5400


def awkward_points(rng, stamps, on_change):
    """By tag and second, with silences, bad points and stamps that are late or early."""
    points, polled = {}, rng.random() < 0.4
    for tag, values in (("U.BP", (40, 50, 50)), ("U.REG", (0, 0, 10))):
        for stamp in stamps[:-1]:
            if rng.random() < (0.5 if on_change else 0.95):
                points[tag, stamp + rng.choice((-2, 0, 1, 3, 6, 6, 25))] = rng.choice(values)
        value = None
        for second in range(-5, SECONDS) if polled else ():
            value = points.get((tag, second), value)
            if value is not None and second % 20 == 0:
                points[tag, second] = value
    for tag, scale in (("U.KW", 1000), ("U.AGC", 1), ("HB", 1)):
        second = -30
        while (second := second + rng.choice((4, 4, 6, 12.5, 45, 80, 400))) < SECONDS:
            points[tag, second] = rng.randint(35, 55) * scale
    silent = rng.randrange(SECONDS)
    return [
        (second, tag, value, "Bad" if rng.random() < 0.04 else "Good")
        for (tag, second), value in points.items()
        if not silent < second < silent + 200
    ]


@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_gateway_gives_the_bill_of_the_export(store_client, tmp_path, monkeypatch, seed):
    world, rng, on_change = World(store_client, seed), random.Random(seed), seed % 3 > 0
    rules = f"snap_seconds = {rng.choice((0, 10, 10, 30))}\n"
    rules += f"on_change = true\nsilence_seconds = {rng.choice((60, 150))}\n" * on_change
    if seed % 2:
        monkeypatch.setattr(live, "REPEATS_PER_ROUND", 1)
    stamps = sorted({*range(0, SECONDS + 1, 300), *rng.sample(range(SECONDS), 6)})
    market = Story().register().award(energy_mw=30).bid(curve=[[200, 30]]).regulation_price()
    market.lbmp(25, market="day_ahead").regulation_price(12, market="day_ahead")
    for start, end in pairwise(stamps):
        market.lbmp(rng.randint(10, 60), start, end)
    points = awkward_points(rng, stamps, on_change)

    market.write(tmp_path)
    rows = (f"{tag},{market.at(second)},{value},{good}\n" for second, tag, value, good in points)
    (tmp_path / "export.csv").write_text("tag,time,value,quality\n" + "".join(rows))
    (tmp_path / "mapping.toml").write_text(
        f'[[file]]\nmatch = "export*"\n{rules}[file.tags]\n{TAGS}'
    )
    bill = settle(read_files([tmp_path]), Rulebook())

    gateway = Gateway(world, source_map(rules))
    world.choose_fault = lambda _: rng.choice(FAULTS) if rng.random() < 0.03 else None
    world.batch_size = lambda _: rng.choice((0, 1, 7, 60, 500))
    delays = rng.choice(((0,), (0,) * 10 + (5, 300), range(20), range(6000)))
    sends = [(point[0] + rng.choice(delays), point) for point in points]
    sends += [(rng.randrange(SECONDS), record) for record in market.records]
    for _, sent in sorted(sends, key=lambda each: each[0]):
        if len(sent) == 2:
            world.send(*sent)
            continue
        second, tag, value, quality = sent
        point = {"tag": tag, "time": market.at(second), "value": value, "quality": quality}
        gateway.send(point, rng.randrange(3))
        if rng.random() < 0.1:
            gateway.step()
        if rng.random() < 0.02:
            world.step(rng.choice((0.05, 0.05, 200)))
    world.choose_fault = lambda _: None
    gateway.catch_up()
    world.now_us += 200_000_000
    gateway.catch_up()
    world.finish()

    assert amounts(world.values("charges")) == billed(bill) != {}
    periods = latest(world.values("periods")).values()
    pending = {each["start"]: each["missing"] for each in periods if each["missing"]}
    assert pending == {each.start: each.missing for each in bill.pending}
    assert world.values("rejected") == []
    if not on_change:  # each sample is published once, through every crash
        assert set(Counter(world.values("meter")).values()) == {1}
