import pytest

from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.outputs import OUTPUT_TOPICS
from gridsettle.schemas.settings import Settings
from gridsettle.schemas.times import MINUTE_US
from gridsettle.streams.broker import TopicPartition, owner_of
from gridsettle.streams.kafka.feed import in_slices


def test_an_on_time_feed_revises_nothing_and_a_replay_adds_nothing(stream):
    def feed():
        for part in in_slices(inputs, MINUTE_US):
            for stage in part.stages:
                for kind, _, value in stage:
                    stream.send(kind.name, value)
                stream.step()
        stream.finish()
        return [stream.messages(topic) for topic in OUTPUT_TOPICS]

    inputs = Simulation(hours=3, seed=4).whole()
    charges, intervals, periods, alerts, rejected = first = feed()
    assert {message["revision"] for message in charges + intervals + periods} == {0}
    assert (len(periods), alerts, rejected) == (36, [], [])
    assert feed() == first


@pytest.mark.parametrize(
    ("correct", "amount", "delta", "cause"),
    [
        (lambda u: u.meter(60, 0, 1), "33.00", "3.00", "meter time 2024-04-13T17:00:00Z"),
        (lambda u: u.lbmp(48, version=1), "40.00", "10.00", "lbmp real_time 1 end"),
        (
            lambda u: u.rtd(2, version=3),
            "24.00",
            "-6.00",
            "rtd start 2024-04-13T17:00:00Z version 3",
        ),
        (lambda u: u.rtd(10, 150, 150), "15.00", "-15.00", "rtd start 2024-04-13T17:02:30Z"),
        (lambda u: u.award(energy_mw=4), "18.00", "-12.00", "day-ahead hour"),
        (lambda u: u.register(kind="demand_side"), "0.00", "-30.00", "resources"),
        (lambda u: u.reading(11), "33.00", "3.00", "revenue-meter hour"),
    ],
)
def test_a_correction_revises_the_line_and_is_named(stream, unit, correct, amount, delta, cause):
    unit.steady(10, 10)
    stream.finish()
    stream.restart()
    correct(unit)
    stream.finish()
    _, line = (x for x in stream.lines("energy_balancing") if x["start"] == unit.at(0))
    assert (line["revision"], line["amount"], line["delta"]) == (1, amount, delta)
    assert line["cause"].startswith(cause)


def test_a_corrected_bid_revises_an_exemption(stream):
    unit = stream.story().register(kind="run_of_river").prices().bid().rtd(150).meter(0)
    stream.finish()
    unit.bid(mode="self_fixed", version=1)
    stream.finish()
    assert stream.amounts("undergeneration") == ["-150.00", "0.00"]


def test_a_correction_is_carried_into_the_next_hour_by_the_penalty_limit(stream, unit):
    unit.rtd(6, 3300).rtd(150, 3600).meter(60, 3300, 3900)  # L is 0, then 36
    stream.finish()
    assert stream.amounts("undergeneration") == []
    unit.rtd(150, 3300, version=1)  # L is 36, then 63
    stream.finish()
    (line,) = stream.lines("undergeneration")
    assert (line["start"], line["amount"]) == (unit.at(3600), "-90.00")
    assert line["cause"] == "rtd start 2024-04-13T17:55:00Z version 1"


def test_a_withdrawn_interval_strands_no_dollar_and_can_come_back(stream, unit):
    unit.rtd(10).meter(10)
    stream.finish()
    unit.withdraw_rtd(0).rtd(10)  # the older version changes nothing
    stream.finish()
    assert stream.lines("energy_balancing")[-1]["flags"] == ["withdrawn"]
    assert stream.periods()[0]["total"] == "0.00"
    unit.rtd(10, version=2)
    stream.finish()
    assert stream.amounts() == ["30.00", "0.00", "30.00"]


def test_a_line_whose_price_is_withdrawn_turns_pending(stream):
    unit = stream.story().register().prices().rtd(10).meter(10)
    stream.finish()
    unit.lbmp(void=True)
    stream.finish()
    line = stream.lines("energy_balancing")[-1]
    assert (line["amount"], line["flags"]) == ("0.00", ["pending"])
    assert line["missing"] == stream.periods()[0]["missing"] == ["no real-time lbmp"]


def test_a_change_of_owner_zeroes_one_line_and_issues_another(stream, unit):
    unit.rtd(10).meter(10)
    stream.finish()
    unit.register(participant="BUYER")
    stream.finish()
    told = {
        (x["participant"], x["revision"], x["amount"]) for x in stream.lines("energy_balancing")
    }
    assert told == {("UNIT", 0, "30.00"), ("UNIT", 1, "0.00"), ("BUYER", 0, "30.00")}


def test_a_worker_with_other_parameters_revises_what_it_holds(stream, unit):
    unit.rtd(10).meter(20)
    stream.finish()
    stream.settings = Settings(parameters={"compensable_overgeneration": "0.01"})
    stream.restart()
    stream.finish()
    assert stream.amounts() == ["48.00", "36.00"]
    assert stream.lines("energy_balancing")[1]["cause"] == "tariff parameters changed"


def test_a_repeated_forward_does_not_undo_a_later_correction(make_stream):
    stream = make_stream(partitions=2)
    unit, owner = stream.story().register().prices().meter(20), owner_of("UNIT", 2)
    stray = {"resource": "UNIT", "start": unit.at(0), "end": unit.at(300), "base_point_mw": 4}
    stream.send("rtd", stray, 1 - owner)
    stream.finish()
    (forward,) = stream.logs[TopicPartition("rtd", owner)]
    unit.rtd(9)
    stream.logs[TopicPartition("rtd", owner)].append(forward)
    stream.restart()
    stream.finish()
    assert stream.amounts() == ["30.00", "45.00"]
