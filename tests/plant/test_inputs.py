"""`gridsettle inputs`, on real servers."""

import csv
import json
import time

from confluent_kafka.admin import NewTopic

from gridsettle.agents.rejecting import rejection
from gridsettle.schemas.times import HOUR_US, hour_of, time_text
from support import logs
from support.pipeline import amounts, until
from support.story import Story

HOURS_HELD = 72


def test_ages_strays_and_rejections_and_the_way_to_mend_each(pipeline, tmp_path):
    pipeline.start_worker()
    hour_us = hour_of(time.time_ns() // 1000) - 2 * HOUR_US
    Story(time_text(hour_us), send=pipeline.send).register().prices().award().rtd(1).meter(
        1, every=60
    )
    # The stray's hours beyond those that are held are refused, and one is then corrected.
    stray = Story(time_text(hour_us), "STRAY", pipeline.send)
    awards = [{"resource": "STRAY", "hour": stray.at(-3600 * n)} for n in range(1, HOURS_HELD + 1)]
    pipeline.send("day-ahead", *awards)
    pipeline.wait_settled()
    stray.rtd(10).rtd(10, 300).meter(10, 0, 600, every=60)
    pipeline.send("agc", {"resource": "UNIT", "time": stray.at(0), "mw": "ten"})
    pipeline.wait_settled()

    done = pipeline.run("inputs", "--out", "-", expect=3)
    rows = {row["resource"]: row for row in csv.DictReader(done.stdout.splitlines())}
    assert [rows[name]["kind"] for name in sorted(rows)] == ["not registered", "generator"]
    ages = [rows["UNIT"][f"{feed}_age_seconds"] for feed in ("rtd", "meter", "price", "agc")]
    assert ([int(ages[0]) - int(age) for age in ages[1:3]], ages[3]) == ([240, 3600], "")
    for words in ("not registered: STRAY", "10 message(s) of", "--resend unregistered", "--save"):
        assert words in done.stderr
    assert "'ten' is not a number" in pipeline.run("inputs", expect=3).stdout

    stray.register()
    pipeline.wait_settled()
    stray.rtd(1, 300)
    assert (
        "sent 11 record(s) again, and left out 1"
        in pipeline.run("inputs", "--resend", "unregistered").stdout
    )
    pipeline.wait_settled()
    bill = sorted(amounts(pipeline.read("charges")).items())
    assert [amount for line, amount in bill if line[0] == "STRAY"] == ["30.00", "21.00"]

    pipeline.run("inputs", "--save", tmp_path / "mend")
    assert json.loads((tmp_path / "mend/agc.jsonl").read_text())["mw"] == "ten"
    pipeline.run("inputs", "--dismiss", "malformed")
    assert pipeline.run("inputs").stderr == ""


def test_what_was_dismissed_hides_nothing_of_a_topic_that_is_made_again(pipeline):
    def reject(*codes):
        topic = f"{pipeline.prefix}.meter"
        sent = [rejection(topic, 0, n, b"x", code, "why", None) for n, code in enumerate(codes)]
        logs.send_batch(pipeline, "rejected", sent)

    reject("malformed", "malformed")
    pipeline.run("inputs", "--dismiss", "malformed")
    logs.make_again(pipeline, "rejected")
    reject("malformed", "malformed", "future")
    pipeline.run("inputs", "--dismiss", "future")
    listed = pipeline.run("inputs", expect=3).stderr
    assert ("2 message(s)" in listed, "as future" in listed) == (True, False)


def test_an_unmapped_tag_is_named_and_read_again_once_it_is_mapped(pipeline, tmp_path):
    topic, mapping = f"{pipeline.prefix}.plant", tmp_path / "plant.toml"
    mapping.write_text(
        f'[[source]]\nkind = "kafka"\ntopic = "{topic}"\n[source.tags]\nA = {{ resource = "U" }}\n'
    )
    gateway = pipeline.start_gateway(mapping)
    until(lambda: f"there is no topic {topic}" in gateway.get("/readyz")[1], "the reason")
    pipeline.admin.create_topics([NewTopic(topic, 1)])[topic].result(60)
    pipeline.send("plant", {"tag": "B", "time": 1713027600, "value": 5})
    until(
        lambda: "the mapping lacks: 'B'" in pipeline.run("inputs", expect=None).stderr, "the note"
    )
    assert gateway.stop() == 0

    mapping.write_text(mapping.read_text() + 'B = { resource = "V" }\n')
    pipeline.start("gateway", "gateway_port", "--from", "2024-01-01", mapping=mapping)
    assert json.loads(until(lambda: pipeline.read("meter"), "the sample")[0])["mw"] == 5
    until(lambda: "lacks" not in pipeline.run("inputs", expect=None).stderr, "the note to go")
