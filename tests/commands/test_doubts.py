"""What can be settled and should be doubted: flagged by the engine, and told by every command."""

import random
import re

import pytest

from gridsettle.analysis.api import IncompleteWarning, settle
from gridsettle.schemas import limits
from support.pipeline import gridsettle, latest
from support.scenario import Scenario
from support.story import Story, unit
from support.verdict import compare
from support.world import World

COARSE = "coarse_samples"


def doubts(text):
    return sorted(re.findall("^in doubt: .*", text, re.MULTILINE))


def swinging(second):
    return 50 + second // 6 % 7


def regulating(agc_every=6, meter_every=6, mw=swinging, hold_seconds=300, story=None):
    story = (story or Story()).register(hold_seconds=hold_seconds).prices()
    story.rtd(50, regulation_mw=10).rtd(50, 300, regulation_mw=10)
    return story.agc(mw, 0, 600, agc_every).meter(lambda s: mw(s) - 8, 0, 600, meter_every)


@pytest.mark.parametrize(
    ("story", "coarse"),
    [
        (regulating(), False),
        (regulating(12, 30), False),
        (regulating(30, 6), True),
        (regulating(6, 60), True),
        (regulating(300, 300), True),
        (regulating(300, 300, hold_seconds=60), True),
        (regulating(300, 300, lambda _: 50), True),
        (regulating(60, 60, lambda _: 50), False),
        (regulating(300, 300, hold_seconds=limits.HOLD_SECONDS), True),
        (regulating(126, 126, hold_seconds=limits.HOLD_SECONDS), False),
        (unit().rtd(50, 300, regulation_mw=10).agc(swinging, 0, 250).meter(9, 0, 600), False),
        (unit().rtd(50, 300, regulation_mw=10).agc(swinging, 0, 300).meter(9, 0, 600), False),
        (unit().rtd(50, 300).agc(swinging, 0, 600, 300).meter(9, 0, 600, 300), False),
    ],
)
def test_which_samples_are_coarse(story, coarse):
    assert (COARSE in story.settle().interval(300).flags) == coarse


def test_only_lines_that_rest_on_coarse_samples_are_flagged():
    def flagged(story, **parameters):
        return {x.charge for x in story.settle(**parameters).bill.lines if COARSE in x.flags}

    def with_iso(**figures):
        return regulating(300, 300).iso(0, **figures).iso(300, **figures)

    assert flagged(regulating(30)) == {"regulation_performance"}  # its movement earns nothing
    assert flagged(with_iso(performance_index=0.5)) == {"regulation_movement"}
    assert with_iso(performance_index=0.5, movement_mw=9).settle().period().flags == [
        *("iso_movement_mw", "iso_performance_index")
    ]
    earlier = {"earlier_rules": True, "performance_charge_reinstated": True}
    story = regulating(300, 300).award(regulation_mw=5)
    assert flagged(story, **earlier) == {"regulation_balancing", "performance_charge"}


@pytest.mark.parametrize(
    ("mw", "reading", "flags"),
    [
        (100, (111,), []),
        (100, (112,), ["reading_off_telemetry"]),
        (100, (25,), ["reading_off_telemetry"]),
        (100, (0, 15), ["reading_off_telemetry"]),
        (0, (0, 2), []),  # station service
        (220, (220,), []),
        (221, (221,), ["reading_beyond_unit"]),
        (-21, (0, 21), ["reading_beyond_unit"]),
        (None, (100_000,), ["flat_profile", "reading_beyond_unit", "telemetry_gap"]),
    ],
)
def test_which_readings_are_doubted(mw, reading, flags):
    story = unit().rtd(100, seconds=3600).meter(mw, 0, 3600, 60).reading(*reading)
    assert story.settle().period().flags == flags


@pytest.mark.parametrize(
    ("story", "family", "flag"),
    [
        (unit().award(thirty_minute_mw=1), "reserves", "reserves_off"),
        (unit().rtd(1, spinning_mw=1), "reserves", "reserves_off"),
        (unit().rtd(1, voltage_support=True), "voltage", "voltage_off"),
        (unit().award().rtd(1, derate="security"), "margin_assurance", "margin_assurance_off"),
        (unit(kind="demand_side").reduction(5), "demand_reductions", "demand_reductions_off"),
        (
            unit(kind="der_aggregation").rtd(1).iso(demand_reduction_mw=1),
            *("demand_reductions", "demand_reductions_off"),
        ),
        (unit(kind="virtual_load").award(energy_mw=-1), "transactions", "family_off"),
    ],
)
def test_a_familys_inputs_are_doubted_while_it_is_off(story, family, flag):
    for families, expected in (("", [flag]), (family, [])):
        flags = story.settle(families=families).period().flags
        assert [each for each in flags if each.endswith("_off")] == expected


def test_every_command_tells_the_same_doubts_until_the_mapping_accepts_them(tmp_path):
    story = unit(hold_seconds=3600).rtd(50, seconds=3600, regulation_mw=10, spinning_mw=5)
    folder = story.agc(50, 0, 1).meter(50, 0, 1).reading(5).write(tmp_path / "in")
    (tmp_path / "iso.csv").write_text(gridsettle("settle", folder, "--out", "-").stdout)
    commands = [
        *(["check"], ["settle"], ["statement"], ["losses"], ["screen"]),
        ["what-if", "--set", "performance_errors=mean"],
        ["reconcile", "--statement", tmp_path / "iso.csv"],
        ["explain", "--resource", "UNIT", "--time", "2024-04-13 13:00"],
    ]
    with pytest.warns(IncompleteWarning):
        told = sorted(settle(folder).problems)
    names = sorted(re.search(r'put (\w+) = \["UNIT"\]', each)[1] for each in told)
    assert names == [COARSE, "family_off", "revenue_reading"]
    for command in commands:
        done = gridsettle(*command, folder)
        assert (done.returncode, doubts(done.stderr)) == (3, told), command
    (folder / "mapping.toml").write_text("".join(f'accept.{name} = ["u*"]\n' for name in names))
    assert settle(folder).complete
    for command in commands[:2]:
        done = gridsettle(*command, folder)
        assert (done.returncode, done.stderr.count("note: accepted: ")) == (0, 3)


def mended(seed):
    """An hour with no gaps, and a few of a random scenario's records in it."""
    rng, story = random.Random(seed), Story("2024-04-13T15:00:00Z", "UNIT_0")
    story.register().prices().rtd(50, seconds=3600, regulation_mw=rng.choice((0, 5, 5)))
    story.agc(60, 0, 3600, 60).meter(55, 0, 3600, 60)
    odd = [item[1:] for item in Scenario(rng, 1, resources=1, families=True).records]
    for topic in rng.sample(["day-ahead", "bids", "revenue-meter", "rtd"], rng.randint(0, 2)):
        story.records += [item for item in odd if item[0] == topic][:1]
    return story


@pytest.mark.parametrize("seed", range(10))
def test_check_never_passes_what_settle_does_not(tmp_path, seed):
    story = mended(seed)
    if seed % 5 == 0:
        story.records = [item[1:] for item in Scenario(random.Random(seed), 1, 2).records]
    arguments = story.write(tmp_path), "--set", f"families={'all' * (seed % 2)}"
    checked, settled = gridsettle("check", *arguments), gridsettle("settle", *arguments)
    assert doubts(checked.stderr) == doubts(settled.stderr)
    assert (checked.returncode, settled.returncode) in {(0, 0), (3, 0), (3, 3)}
    assert ("Nothing is missing" in checked.stdout) == (checked.returncode == 0)


def test_the_stream_flags_as_files_do_and_late_telemetry_revises(store_client):
    world, whole = World(store_client), Story()

    def send(topic, message):
        world.send(topic, message)
        whole.records.append((topic, message))

    def flags(name, charge):
        world.finish()
        compare(world, whole.inputs())
        lines = latest(world.values("charges")).values()
        mine = (x for x in lines if (x["resource"], x["charge"]) == (name, charge))
        return {(x["amount"], *x["flags"]) for x in mine}

    coarse = regulating(300, 300, story=Story(name="MEANS", send=send))
    read = Story(send=send).register().award(energy_mw=40).reading(50)
    read.rtd(50, seconds=1800).rtd(50, 1800, 1800)
    assert flags("UNIT", "energy_balancing") == {
        ("180.00", "telemetry_gap", "no_agc", "revenue_meter", "flat_profile")
    }
    assert {COARSE in each for each in flags("MEANS", "regulation_performance")} == {True}

    read.meter(lambda second: 48 if second < 1800 else 52, 0, 3600, 60)
    coarse.agc(swinging, 0, 600).meter(lambda second: swinging(second) - 8, 0, 600)
    assert flags("UNIT", "energy_balancing") == {
        (amount, "no_agc", "revenue_meter") for amount in ("144.00", "216.00")
    }
    assert {COARSE in each for each in flags("MEANS", "regulation_performance")} == {False}
