"""Production workers on real Redis servers that fail over, behind one address or sentinels."""

import socket
from contextlib import ExitStack

import pytest

from gridsettle.schemas.errors import CannotRun, StateLost, Unavailable
from gridsettle.schemas.settings import Settings
from gridsettle.schemas.stored import Changes, Position
from gridsettle.streams.redis.connection import connect, errors, unsafe_config
from gridsettle.streams.redis.store import Store
from support.failover import SYNC_AT_ONCE, MovingAddress, Sentinel, ask, replicate
from support.pipeline import amounts, until
from support.servers import PASSWORD, Redis
from support.story import Story
from support.world import World


def bill(world):
    world.finish()
    return list(amounts(world.values("charges")).values())


def refusal(url, **settings):
    with pytest.raises(CannotRun) as refused, errors():
        connect(Settings(redis=url, **settings)).ping()
    assert PASSWORD not in str(refused.value)
    return str(refused.value)


@pytest.mark.slow
def test_a_failover_behind_one_address_is_followed_and_a_lost_commit_is_noticed(tmp_path):
    with (
        Redis(tmp_path / "a", *SYNC_AT_ONCE) as first,
        Redis(tmp_path / "b", *SYNC_AT_ONCE) as second,
        MovingAddress(first) as address,
    ):
        world = World(connect(Settings(redis=f"redis://127.0.0.1:{address.port}")), partitions=1)
        unit = Story(send=world.send).register().prices().rtd(10).meter(10)
        assert bill(world) == ["30.00"]

        replicate(first, second)
        ask(second, "REPLICAOF", "NO", "ONE")
        replicate(second, first)
        address.leads_to = second
        unit.lbmp(48, version=1)
        assert bill(world) == ["40.00"]

        replicate(second, first)
        ask(first, "REPLICAOF", "NO", "ONE")
        unit.lbmp(60, version=2)
        assert bill(world) == ["50.00"]
        address.leads_to = first
        second.kill()
        with pytest.raises(StateLost, match="Redis has lost data: it stops at commit"):
            until(world.step, "the worker to stop")
        assert world.rebuild().delta_cents == 0
        unit.lbmp(72, version=3)
        assert bill(world) == ["60.00"]


@pytest.mark.slow
def test_a_commit_whose_answer_is_lost_is_sent_once(tmp_path):
    with Redis(tmp_path) as server:
        url = f"{server.url}?socket_timeout=0.3&retry_on_timeout=true"
        store = Store(connect(Settings(redis=url)), "test")
        lease = store.take(0, store.draw_ticket(0)).lease
        before = server.client().info()["total_connections_received"]
        (admin := server.client()).client_pause(60_000, all=False)
        with pytest.raises(Unavailable, match="Timeout"):
            store.commit(lease, Changes(appends={"block": b"x"}), Position(), [])
        # A client that tried again would have connected again.
        assert admin.info()["total_connections_received"] == before + 1


@pytest.mark.slow
def test_sentinels_are_found_out_and_followed_through_a_failover(tmp_path):
    secured = "--requirepass", PASSWORD, "--masterauth", PASSWORD, *SYNC_AT_ONCE
    with ExitStack() as stack:
        first, second = (stack.enter_context(Redis(tmp_path / x, *secured)) for x in "ab")
        replicate(first, second, PASSWORD)
        watch = [
            f"sentinel monitor grid 127.0.0.1 {first.port} 1",
            f"sentinel auth-pass grid {PASSWORD}",
            "sentinel down-after-milliseconds grid 500",
            "sentinel failover-timeout grid 2000",
        ]
        sentinel = stack.enter_context(Sentinel(tmp_path / "s", *watch))
        (down := stack.enter_context(socket.socket())).bind(("127.0.0.1", 0))
        at, dead_port = f"127.0.0.1:{sentinel.port}", down.getsockname()[1]
        url = f"redis://127.0.0.1:{dead_port},{at}/3"
        world = World(connect(Settings(redis=url, redis_password=PASSWORD)), partitions=1)
        unit = Story(send=world.send).register().prices().rtd(10).meter(10)
        assert bill(world) == ["30.00"]

        replicate(first, second, PASSWORD)
        until(lambda: ask(sentinel, "SENTINEL", "REPLICAS", "grid"), "its replica")
        ask(sentinel, "SENTINEL", "MONITOR", "other", "127.0.0.1", dead_port, 1)
        first.kill()
        unit.lbmp(48, version=1)
        until(lambda: world.step() or len(world.values("charges")) > 1, "the failover")
        assert bill(world) == ["40.00"]

        assert "names no master, and its sentinels watch grid, other" in refusal(f"redis://{at}")
        assert "names the master 'gird'" in refusal(f"redis+sentinel://:{PASSWORD}@{at}/gird")
        plain = f":{PASSWORD}@127.0.0.1:{second.port}"
        assert "is not one" in refusal(f"redis+sentinel://{plain}/grid")
        assert "neither a sentinel nor" in refusal(f"redis://{plain},{at}")

        for password, setting in ((PASSWORD, None), ("its-own", "its-own")):
            old = PASSWORD if setting else None
            ask(sentinel, "ACL", "SETUSER", "default", "resetpass", f">{password}", password=old)
            url = f"redis+sentinel://:{PASSWORD}@{at}/grid/3"
            client = connect(Settings(redis=url, redis_sentinel_password=setting))
            assert client.get("gridsettle:partitions") == b"1"
        assert "refused the credentials" in refusal(url, redis_sentinel_password="wrong")


@pytest.mark.slow
def test_without_config_the_warning_comes_from_info(tmp_path):
    unsafe = "--appendonly", "no", "--appendfsync", "no", "--maxmemory-policy", "allkeys-lru"
    path = tmp_path.parent / "redis.sock"  # it must be short
    with Redis(tmp_path, *unsafe, "--unixsocket", path) as server:
        for_all = ["appendonly yes", "appendfsync always", "maxmemory-policy noeviction"]
        assert unsafe_config(server.client()) == for_all
        ask(server, "ACL", "SETUSER", "default", "-config")
        client = connect(Settings(redis=f"unix://{path}"))
        assert unsafe_config(client) == ["appendonly yes", "maxmemory-policy noeviction"]
        ask(server, "ACL", "SETUSER", "default", "-@dangerous")
        assert unsafe_config(connect(Settings(redis=server.url))) == []


@pytest.mark.parametrize(
    "url",
    [
        "127.0.0.1:1",
        "http://:{}@127.0.0.1:1",
        "redis://:{}@127.0.0.1:port",
        "redis://:1/{}@127.0.0.1:1",
        "redis://:{}@127.0.0.1:1,/0",
        "redis+sentinel://:{}@127.0.0.1:1/name/db",
        "redis+sentinel://:{}@127.0.0.1:1/name/0/0",
    ],
)
def test_a_bad_url_is_refused_at_once_without_its_password(url):
    with pytest.raises(CannotRun, match="must look like") as refused:
        connect(Settings(redis=url.format(PASSWORD)))
    assert PASSWORD not in str(refused.value)
