"""docs/backup.md's way back from a lost Kafka, which takes a broker of its own."""

import os
import shutil

import pytest

from support.backups import Operator, add_note, contents
from support.pipeline import Pipeline
from support.servers import Kafka, Redis
from support.story import Story


@pytest.mark.skipif(os.environ.get("GRIDSETTLE_TEST_CHAOS") != "full", reason="for `make chaos`")
def test_everything_is_restored_with_kafka_and_settling_goes_on(needs_kafka, tmp_path):
    with (
        Kafka(tmp_path / "kafka") as kafka,
        Redis(tmp_path / "redis") as redis,
        Pipeline(kafka, redis, tmp_path, ledger=(url := str(tmp_path / "ledger.db"))) as pipeline,
    ):
        operator = Operator(pipeline)

        def settle_and_book():
            worker = pipeline.start_worker().wait_ready()
            pipeline.wait_settled()
            assert worker.stop() == 0
            operator.run("ledger", "--once")

        def stop_kafka():
            kafka.process.terminate()
            kafka.process.wait(120)

        pipeline.run("topics", "--partitions", 3)
        unit = Story(send=pipeline.send).register().prices().rtd(10).meter(10, every=60)
        settle_and_book()
        add_note(url, "before")
        for what in ("the settings", "a SQLite ledger", "Redis"):
            operator.follow(f"Back up {what}")
        unit.lbmp(48, version=1)
        settle_and_book()
        stop_kafka()
        operator.follow("Back up Kafka")
        kafka.start()
        unit.lbmp(60, version=2)
        settle_and_book()

        stop_kafka()
        redis.kill()
        shutil.rmtree(kafka.folder / "data")
        (kafka.folder / "data").mkdir()
        for what in ("Kafka", "Redis"):
            operator.follow(f"Restore {what}")
        kafka.start()
        redis.start()
        operator.follow("Restore a SQLite ledger")
        assert "published 0 line revisions" in operator.follow("Rebuild")
        assert contents(url) == (4000, 2, ["before"])
        unit.lbmp(60, version=2)
        settle_and_book()
        assert contents(url) == (5000, 3, ["before"])
