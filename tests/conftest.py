import os
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from hypothesis import settings

from gridsettle.schemas.settings import Settings
from gridsettle.streams.ledger.database import Ledger
from support.books import Books
from support.pipeline import Pipeline, start_service, variables
from support.servers import Kafka, Postgres, Redis, kafka_is_installed, lacking

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A test's Kafka lives for minutes, too short to pay back Java's slow compiler.
os.environ.setdefault("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1")

SERVER_FIXTURES = {"needs_kafka", "redis_server", "postgres", "serve"}
SHARED = Path(__file__).parents[2] / "shared"


def pytest_collection_modifyitems(items):
    for item in items:
        parameters = getattr(item, "callspec", None)
        on_postgres = parameters and parameters.params.get("ledger_url") == "postgresql"
        if on_postgres or SERVER_FIXTURES.intersection(item.fixturenames):
            item.add_marker("slow")


@pytest.fixture(scope="session")
def needs_kafka():
    if not kafka_is_installed():
        lacking("Apache Kafka is not installed: `make kafka` fetches it, given Java 17 and Maven")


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


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def ledger_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/ledger.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def ledger(ledger_url):
    with closing(Ledger(Settings(ledger=ledger_url))) as ledger:
        ledger.migrate()
        yield ledger


@pytest.fixture
def serve(tmp_path_factory):
    def start(url, **settings):
        log = tmp_path_factory.mktemp("serve") / "log"
        environment = variables(settings | {"ledger": url})
        return start_service(stack, "serve", "serve_port", log, environment).wait_ready()

    with ExitStack() as stack:
        yield start


@pytest.fixture
def books(tmp_path):
    (tmp_path / "books").mkdir()
    return Books(tmp_path / "books")
