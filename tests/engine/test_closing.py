"""When an interval closes, in a worker under a fake clock."""

from gridsettle.schemas.times import SECOND_US, parse_time, time_text
from gridsettle.streams.broker import Layout


def test_an_interval_closes_on_the_sample_for_its_last_tick(stream, unit):
    unit.rtd(10).meter(10, end=294)
    stream.catch_up()
    assert stream.amounts() == []
    unit.meter(10, 294)
    stream.catch_up()
    assert stream.amounts() == ["30.00"]


def test_agc_is_awaited_if_the_unit_regulates_or_has_been_sending_it(stream, unit):
    sending = stream.story("SENDING").register().rtd(10).meter(10).agc(10, end=100)
    unit.rtd(10, regulation_mw=5).meter(10)
    stream.catch_up()
    assert stream.amounts() == []
    unit.agc(10)
    sending.agc(10, 102)
    stream.catch_up()
    assert stream.amounts() == ["30.00", "30.00"]


def test_an_interval_waits_for_unread_messages_of_its_period(stream, unit):
    unit.award(energy_mw=4).rtd(10).meter(10)
    stream.batch_size = lambda log: 0 if log.topic == "day-ahead" else 1000
    for _ in range(5):
        stream.step(60)
    assert stream.amounts() == []
    stream.batch_size = lambda log: 1000
    stream.catch_up()
    assert stream.amounts() == ["18.00"]


def test_a_dead_feed_closes_on_the_deadline_and_mends_when_the_data_comes(stream, unit):
    unit.rtd(10).rtd(10, 300).meter(10, end=60)
    stream.story("LIVELY").register().rtd(1).meter(1)
    stream.catch_up()
    stream.step(29)
    assert stream.amounts() == ["3.00"]

    stream.step(2)
    assert stream.lines("energy_balancing")[1]["flags"][0] == "telemetry_gap"
    stream.catch_up()  # periods follow the charges
    assert [p["missing"] for p in stream.periods() if p["resource"] == "UNIT"] == [["no meter"]]

    unit.meter(10, 60, 600)
    stream.catch_up()
    assert {period["state"] for period in stream.periods()} == {"complete"}
    assert stream.amounts() == ["3.00", "30.00", "30.00", "30.00"]
    assert "telemetry_gap" not in stream.lines("energy_balancing")[2]["flags"]


def test_a_backlog_never_looks_like_silence(stream, unit):
    unit.rtd(10).meter(10)
    stream.batch_size = lambda log: 0 if log.topic == "meter" else 1000
    for _ in range(5):
        stream.step(600)
    assert stream.messages("intervals") == []


def test_steady_traffic_from_others_does_not_put_off_the_deadline(stream, unit):
    unit.rtd(10).meter(10, end=12)
    other = stream.story("OTHER").register().meter(1, 0, 60)
    stream.batch_size = lambda log: 1 if log.topic == "meter" else 1000
    for turn in range(10, 70):  # the meter topic is never read to its very end
        other.meter(1, turn * 6, turn * 6 + 1)
        stream.step(1)
    assert stream.amounts() == ["30.00"]


def test_the_deadline_is_not_before_the_intervals_end_on_the_wall_clock(stream, unit):
    stream.now_us = parse_time(unit.at(0))
    unit.rtd(10).meter(10, end=12)
    stream.catch_up()
    stream.step(329)
    assert stream.amounts() == []
    stream.step(2)
    assert stream.amounts() == ["30.00"]


def test_an_hour_is_reported_when_its_last_interval_closes(stream, unit):
    unit.award(energy_mw=4).steady(10, 10, end=3300)
    stream.catch_up()
    assert (stream.periods(), stream.amounts("energy_day_ahead")) == ([], ["100.00"])
    unit.steady(10, 10, 3300)
    stream.catch_up()
    (period,) = stream.periods()
    assert (period["state"], period["line_count"], period["total"]) == ("complete", 13, "316.00")


def test_a_unit_on_outage_is_reported_once_its_awarded_hour_has_ended(stream, unit):
    stream.now_us = parse_time(unit.at(0))
    unit.award(energy_mw=4)
    stream.catch_up()
    stream.step(3629)
    assert stream.periods() == []
    stream.step(2)
    assert stream.periods()[0]["missing"] == ["no rtd"]


def test_a_sample_from_the_future_is_rejected_and_moves_no_clock(stream, unit):
    future = time_text(stream.now_us + 4 * 3600 * SECOND_US)
    unit.rtd(10).meter(10, end=60)
    stream.send("meter", {"resource": "UNIT", "time": future, "mw": 1})
    stream.catch_up()
    assert [r["code"] for r in stream.messages("rejected")] == ["future"]
    assert stream.amounts() == []
    unit.meter(10, 60)
    stream.catch_up()
    assert stream.amounts() == ["30.00"]


def test_a_partition_added_to_a_price_topic_is_read(stream):
    unit = stream.story().register().rtd(10).meter(10)
    stream.finish()
    stream.layout = Layout(1, stream.layout.price_partition_counts | {"lbmp": 2})
    price = {"market": "real_time", "ptid": 1, "start": unit.at(0), "end": unit.at(300), "lbmp": 36}
    stream.send("lbmp", price, partition=1)
    stream.step(31)
    stream.step()
    assert stream.amounts() == ["30.00"]
