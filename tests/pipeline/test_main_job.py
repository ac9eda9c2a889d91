"""Real Kafka, real Redis, worker processes, and a plain consumer."""

import csv
import json
from contextlib import closing

import pytest
from confluent_kafka.admin import ConfigResource, NewPartitions

from gridsettle.analysis.settle import settle
from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.times import HOUR_US
from gridsettle.streams.broker import TopicPartition
from gridsettle.streams.files.reading import read_inputs
from gridsettle.streams.kafka.broker import KafkaBroker
from gridsettle.streams.kafka.feed import in_slices
from gridsettle.streams.kafka.reader import BATCH_BYTES
from gridsettle.tariff.parameters import Rulebook
from support.pipeline import Pipeline, amounts, billed, latest, until
from support.servers import PASSWORD, USERNAME, Redis
from support.story import Story, unit


def test_a_real_nyiso_day_ends_at_the_reference_amounts(pipeline, shared):
    pipeline.start_worker(grace_seconds=5).wait_ready()
    pipeline.run("feed", shared / "data/nyiso/20240413", shared / "cases/fleet-20240413")
    pipeline.wait_settled()
    with (shared / "cases/fleet-20240413.expected.csv").open() as file:
        expected = {tuple(row[:4]): row[4] for row in list(csv.reader(file))[1:]}
    assert amounts(pipeline.read("charges")) == expected
    assert len(pipeline.read("charges")) == len(expected)  # none was revised
    assert pipeline.read("rejected") == []


def test_two_workers_settle_a_fleet_once_and_a_replay_adds_nothing(pipeline, tmp_path):
    Simulation(hours=2).write(tmp_path)
    workers = [pipeline.start_worker(grace_seconds=30) for _ in range(2)]

    def both_have_a_share():
        pages = [worker.get("/metrics")[1] for worker in workers]
        return all(any(f"gridsettle_partitions {n}.0" in page for page in pages) for n in (1, 2))

    until(both_have_a_share, "the partitions to be shared")
    pipeline.run("feed", tmp_path)
    pipeline.wait_settled()
    charges = pipeline.read("charges")
    assert amounts(charges) == billed(settle(read_inputs([tmp_path]), Rulebook()))
    assert {line["revision"] for line in latest(charges).values()} == {0}
    assert {period["state"] for period in latest(pipeline.read("periods")).values()} == {"complete"}

    assert workers[0].stop() == 0
    pipeline.run("feed", tmp_path)
    pipeline.wait_settled()
    assert sorted(pipeline.read("charges")) == sorted(charges)


def test_malformed_messages_are_rejected_with_field_and_reason_and_the_rest_settle(pipeline):
    worker = pipeline.start_worker()
    story = Story(send=pipeline.send).register().prices().rtd(10, status="asleep")
    story.bid(curve=[[2, 1], [1, 2]]).meter(float("nan"), 0, 1)
    pipeline.send(
        "agc", b"\xff" * 500_000, None, {"resource": "UNIT", "time": "2024-04-13T13:00:00"}
    )
    pipeline.send("lbmp", {"market": "real_time"})
    story.rtd(10).meter(10, every=60)
    pipeline.wait_settled()

    rejected = [json.loads(value) for value in pipeline.read("rejected")]
    assert sorted((r["topic"].split(".")[1], r["field"] or "") for r in rejected) == [
        *(("agc", ""), ("agc", ""), ("agc", "time"), ("bids", "curve")),
        *(("lbmp", "end"), ("meter", "mw"), ("rtd", "status")),
    ]
    assert max(rejection["length"] for rejection in rejected) == 500_000
    assert list(amounts(pipeline.read("charges")).values()) == ["30.00"]
    assert 'gridsettle_rejected_total{reason="malformed"} 7.0' in worker.get("/metrics")[1]


def test_a_flood_of_large_messages_is_read_in_bounded_batches_with_none_lost(pipeline):
    producer = pipeline.producer(**{"compression.type": "zstd", "linger.ms": 200})
    for _ in range(400):
        producer.produce(f"{pipeline.prefix}.meter", bytes(100_000), partition=0)
    assert producer.flush(60) == 0
    log = TopicPartition("meter", 0)
    with closing(KafkaBroker(pipeline.settings)) as broker:
        batches = list(broker.scan({log: 0}, {log: 400}))
    assert [offset for batch in batches for offset in batch.offsets] == list(range(400))
    assert max(sum(map(len, batch.values)) for batch in batches) <= BATCH_BYTES


def test_other_peoples_producers_settle_the_same(pipeline):
    inputs = Simulation(6, hours=1).whole()
    pipeline.start_worker()
    crc32 = pipeline.producer(partitioner="consistent_random")
    transactional = pipeline.producer(**{"transactional.id": pipeline.prefix})
    transactional.init_transactions(60)
    transactional.begin_transaction()
    for part in in_slices(inputs, HOUR_US):
        for number, (kind, key, value) in enumerate(m for stage in part.stages for m in stage):
            producer = transactional if kind.name == "rtd" else crc32
            topic = f"{pipeline.prefix}.{kind.name}"
            producer.produce(topic, value, key if number % 3 else None, headers={"trace": "1"})
    transactional.commit_transaction(60)
    transactional.begin_transaction()
    aborted = {"resource": "STEAM_1", "start": "2025-07-15T04:00:00Z", "void": True}
    transactional.produce(f"{pipeline.prefix}.rtd", json.dumps(aborted), "STEAM_1")
    assert transactional.flush(60) == crc32.flush(60) == 0
    transactional.abort_transaction(60)
    expected = billed(settle(inputs, Rulebook()))
    until(
        lambda: pipeline.is_settled() and amounts(pipeline.read("charges")) == expected, "the bill"
    )
    assert pipeline.read("rejected") == []


def test_tls_sasl_and_a_redis_password_are_settings(kafka, tmp_path):
    with Redis(tmp_path, "--requirepass", PASSWORD, tls=True) as redis:
        redis.url = redis.url.replace("//", f"//:{PASSWORD}@")
        secure = {
            "kafka_security_protocol": "SASL_SSL",
            "kafka_username": USERNAME,
            "kafka_password": PASSWORD,
            "kafka_ca_file": kafka.ca_file,
            "redis_password": PASSWORD,
            "redis_ca_file": redis.ca_file,
        }
        with Pipeline(kafka, redis, tmp_path, **secure) as pipeline:
            pipeline.environment["GRIDSETTLE_KAFKA"] = kafka.tls_address
            pipeline.environment["GRIDSETTLE_REDIS"] = redis.tls_url
            pipeline.run("topics", "--partitions", 1)
            pipeline.run("feed", unit().steady(10, 10).write(tmp_path / "in"))
            worker = pipeline.start_worker()
            pipeline.wait_settled()
            assert len(amounts(pipeline.read("charges"))) == 12
            assert (worker.stop(), PASSWORD in worker.log) == (0, False)

            for secret, words in (("kafka", "Authentication failed"), ("redis", "refused")):
                wrong = {f"{secret}_password": "wrong-secret", "http_port": worker.port}
                refused = pipeline.run("worker", expect=2, **wrong).stderr
                assert (words in refused, "wrong-secret" in refused) == (True, False)


def test_topics_sets_retention_and_mends_one_that_is_too_short(pipeline):
    def retention(name):
        topic = ConfigResource("topic", f"{pipeline.prefix}.{name}")
        return pipeline.admin.describe_configs([topic])[topic].result(60)["retention.ms"].value

    assert [retention(name) for name in ("resources", "charges", "meter")] == [
        *("-1", "-1", str(14 * 86_400_000))
    ]
    assert "set retention.ms" in pipeline.run("topics", record_horizon_days=20).stdout
    until(lambda: retention("meter") == str(24 * 86_400_000), "the longer retention")
    assert "set " not in pipeline.run("topics").stdout
    assert "already have 3" in pipeline.run("topics", "--partitions", 4, expect=2).stderr


@pytest.mark.parametrize("fault", ["absent", "unequal"])
def test_wrong_topics_stop_the_worker_with_what_to_do(pipeline, fault):
    name = f"{pipeline.prefix}.agc"
    if fault == "absent":
        pipeline.admin.delete_topics([name])[name].result(60)
    else:
        pipeline.admin.create_partitions([NewPartitions(name, 5)])[name].result(60)
    worker = pipeline.start_worker()
    assert worker.process.wait(60) == 2
    assert ("Run `gridsettle topics`" if fault == "absent" else "raise them to 5") in worker.log
