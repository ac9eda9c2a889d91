"""Topics that are made again, take only small messages, or hold what cannot be read."""

import json
from collections import Counter

from gridsettle.streams.broker import owner_of
from support.logs import make_again, send_unreadable
from support.pipeline import amounts, billed, until
from support.story import Story

FAMILIES = {"parameter_families": "all"}


def send(pipeline, story, first=0):
    for topic in {topic for topic, _ in story.records[first:]}:
        pipeline.send(topic, *(x for its, x in story.records[first:] if its == topic))
    pipeline.wait_settled()
    return len(story.records)


def codes(pipeline):
    return Counter(json.loads(value)["code"] for value in set(pipeline.read("rejected")))


def test_a_topic_made_again_while_the_worker_is_stopped_is_read_from_its_start(pipeline):
    story = Story().register().prices().steady(10, 10, end=300)
    worker = pipeline.start_worker()
    sent = send(pipeline, story)
    assert worker.stop() == 0
    make_again(pipeline, "meter")
    story.steady(10, lambda second: second // 100, start=300)
    pipeline.send("meter", *(x for topic, x in story.records[sent:] if topic == "meter"))
    pipeline.send("rtd", *(x for topic, x in story.records[sent:] if topic == "rtd"))
    worker = pipeline.start_worker()
    pipeline.wait_settled()
    assert amounts(pipeline.read("charges")) == billed(story.settle().bill)
    assert codes(pipeline) == {"lost": 3}
    assert "meter was deleted and made again" in worker.log


def test_no_message_in_or_out_is_too_large_to_get_past(pipeline):
    make_again(pipeline, "charges", max_message_bytes=3000)
    name = next(name for name in "ABCDEFGH" if owner_of(name, 3) == 0)
    story = Story(name=name).register().prices().award(energy_mw=100)
    for market in ("day_ahead", "real_time"):
        story.bid(market, curve=[[200, 10]])
    for start in range(0, 3600, 40):
        story.rtd(50 + start / 7001, start, 40)
    story.meter(50, 0, 3600, 54)
    send_unreadable(pipeline, "meter")
    pipeline.start_worker(**FAMILIES)
    send(pipeline, story)
    assert amounts(pipeline.read("charges")) == billed(story.settle(families="all").bill)
    lines = [json.loads(value) for value in pipeline.read("charges")]
    assert {x["charge"] for x in lines if "working_omitted" in x["flags"]} == {"margin_assurance"}
    assert codes(pipeline) == {"unreadable": 1}


def test_a_rejected_record_of_a_deleted_topic_is_not_resent_over_its_correction(pipeline):
    story = Story("2050-01-01T00:00:00Z")
    story.meter(1, 0, 30).meter(2, 24, 25)
    *first, correction = (message for _, message in story.records)
    worker = pipeline.start_worker()
    pipeline.send("meter", *first)
    pipeline.wait_settled()
    assert worker.stop() == 0
    make_again(pipeline, "meter")
    pipeline.send("meter", correction)
    pipeline.start_worker(future_limit_seconds=10**9)
    until(lambda: codes(pipeline)["lost"] == 3, "the worker to notice")
    pipeline.run("inputs", "--resend", "future", expect=None)
    sent = [json.loads(value) for value in pipeline.read("meter")]
    assert [each["mw"] for each in sent if each["time"] == correction["time"]][-1] == 2
