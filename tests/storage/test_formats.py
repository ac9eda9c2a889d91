"""Every format that was ever released opens whole. format_fixture.py says what the files hold."""

import base64
import json
from pathlib import Path

import pytest

from gridsettle.schemas.outputs import RESULT_TOPICS, decode_output
from gridsettle.schemas.stored import FORMAT_VERSION
from gridsettle.streams.broker import TopicPartition
from support.pipeline import amounts, latest
from support.story import Story
from support.world import World

DAYS_2 = 2 * 86_400


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def world(request, store_client):
    saved = json.loads(Path(__file__).with_name(f"format-{request.param}.json").read_text())
    for key, value in saved["redis"].items():
        if isinstance(value, dict):
            store_client.hset(key, mapping={k: base64.b64decode(v) for k, v in value.items()})
        else:
            store_client.set(key, base64.b64decode(value))
    world = World(store_client, partitions=2)
    for name, log in saved["topics"].items():
        topic, number = name.split("/")
        world.logs[TopicPartition(topic, int(number))] = [
            (v.encode(), o and o.encode(), n) for v, o, n in log
        ]
    return world


def test_a_worker_carries_on_from_it(world):
    unit = Story(send=world.send)
    unit.meter(20, DAYS_2 + 4050, DAYS_2 + 4200).lbmp(48, version=1)
    unit.meter(60, DAYS_2, DAYS_2 + 1).meter(900, DAYS_2 + 1, DAYS_2 + 2, version=1)
    unit.rtd(10, DAYS_2 + 7)
    world.finish()
    bill = {
        (charge, start): x
        for (name, charge, start, _), x in amounts(world.values("charges")).items()
        if name == "UNIT"
    }
    assert bill == {
        ("energy_day_ahead", unit.at(0)): "2500.00",
        ("regulation_day_ahead", unit.at(0)): "180.00",
        ("energy_balancing", unit.at(0)): "44.00",  # from the sums: 11 MW × $48 / 12
        ("regulation_balancing", unit.at(0)): "2.50",
        ("regulation_movement", unit.at(0)): "0.48",
        ("regulation_performance", unit.at(0)): "-7.70",
        ("regulation_revenue_adjustment", unit.at(0)): "47.67",  # (5 × −8 + 6 × 102) / 12
        ("energy_balancing", unit.at(DAYS_2)): "45.00",  # both withdrawals still stand
        ("energy_balancing", unit.at(DAYS_2 + 3600)): "60.00",  # from the outbox
        ("energy_balancing", unit.at(DAYS_2 + 3900)): "60.00",  # from the open window
    }
    assert world.values("rejected") == []
    assert {alert["state"] for alert in latest(world.values("alerts")).values()} == {"cleared"}


def test_a_rebuild_can_read_its_outputs(world):
    for topic in RESULT_TOPICS:
        assert "UNIT" in {decode_output(topic, value).resource for value in world.values(topic)}


@pytest.mark.parametrize("world", range(2, FORMAT_VERSION + 1), indirect=True)
def test_placed_intervals_and_outages_carry_on(world):
    Story(name="PLANT", send=world.send).award(energy_mw=4).lbmp(48, version=1)
    world.finish()
    bill = sorted(amounts(world.values("charges")).items())
    balancing = [x for (*line, _, _), x in bill if line == ["PLANT", "energy_balancing"]]
    assert balancing == ["24.00", "-16.00"]
    periods = latest(world.values("periods")).values()
    assert [p["missing"] for p in periods if p["resource"] == "PLANT"] == [
        ["no good status from its tag", "no rtd"]
    ]
