import os
from pathlib import Path

import pytest
from hypothesis import settings

from support.pipeline import Pipeline
from support.servers import Kafka, Redis, kafka_is_installed

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session")
def needs_kafka():
    if not kafka_is_installed():
        reason = "Apache Kafka is not installed: `make kafka` fetches it, given Java 17 and Maven"
        required = os.environ.get("GRIDSETTLE_TEST_SERVERS") == "required"
        (pytest.fail if required else pytest.skip)(reason)


@pytest.fixture(scope="session")
def kafka(needs_kafka, tmp_path_factory):
    with Kafka(tmp_path_factory.mktemp("kafka")) as server:
        yield server


@pytest.fixture(scope="session")
def redis_server(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("redis"), "--appendonly", "no") as server:
        yield server


@pytest.fixture
def store_client(redis_server):
    client = redis_server.client()
    client.flushall()
    return client


@pytest.fixture
def pipeline(kafka, tmp_path_factory):
    """With a Redis of its own, which the test may stop or empty."""
    folder = tmp_path_factory.mktemp("pipeline")
    with Redis(folder) as redis, Pipeline(kafka, redis, folder) as pipeline:
        pipeline.run("topics", "--partitions", 3)
        yield pipeline


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the reference data is not beside this checkout, at ../shared")
    return SHARED
