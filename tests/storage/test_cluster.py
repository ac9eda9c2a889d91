"""Production workers, a gateway and the readers on a real Redis cluster of three primaries."""

from contextlib import ExitStack, suppress

import pytest
from redis.crc import key_slot

from gridsettle.analysis.feeds import read_feeds
from gridsettle.analysis.rejected import Rejected
from gridsettle.console.dashboard.samples import SampleStore, read_samples
from gridsettle.schemas.errors import CannotRun, Unavailable
from gridsettle.schemas.settings import Settings
from gridsettle.schemas.times import parse_time
from gridsettle.streams.broker import owner_of
from gridsettle.streams.redis.connection import connect, errors, keys_like, unsafe_config
from support.failover import ClusterNode, ask, form_cluster, move_slot
from support.gateway import Gateway, source_map
from support.pipeline import amounts, until
from support.story import Story
from support.world import SimulatedBroker, World

pytestmark = pytest.mark.slow
NAMES = list("ABCDEFGH")


@pytest.fixture
def nodes(tmp_path):
    """Partitions 3, 1 and 0 start on the first three. The fourth has no slot."""
    with ExitStack() as stack:
        nodes = [stack.enter_context(ClusterNode(tmp_path / name)) for name in "abcd"]
        form_cluster(nodes[:3], nodes[3:])
        yield nodes


def bill(world):
    world.finish()
    return list(amounts(world.values("charges")).values())


def test_a_cluster_settles_rebuilds_and_grows(nodes):
    first, second, third, spare = nodes
    client = connect(Settings(redis=second.url))
    world = World(client, partitions=4, workers=2)
    assert {owner_of(name, 4) for name in NAMES} == {0, 1, 2, 3}
    for name in NAMES:
        unit = Story(name=name, send=world.send).register().rtd(10).meter(10)
    unit.prices()
    assert bill(world) == ["30.00"] * 8
    assert [ask(node, "DBSIZE") > 2 for node in nodes] == [True, True, True, False]

    # What the gateway, `inputs` and the dashboard do.
    gateway = Gateway(world, source_map())
    gateway.send({"tag": "U.KW", "time": unit.at(0), "value": 7000, "quality": "Good"})
    gateway.send(b"junk")
    gateway.catch_up()
    assert (len(gateway.board.read()), len(world.values("rejected"))) == (1, 1)
    (reason,) = (rejected := Rejected(SimulatedBroker(world), client, "gridsettle")).groups()
    rejected.dismiss(reason[0])
    assert Rejected(SimulatedBroker(world), client, "gridsettle").groups() == {}
    assert {x.resource for x in read_feeds(world.store, world.now_us) if x.registration} == {*NAMES}
    span_us = parse_time(unit.at(0)), parse_time(unit.at(300))
    assert read_samples(SampleStore(world.store), unit.name, *span_us).meter.mw == [10] * 50
    assert world.store.peek_blocks(0, []) == []

    for number in range(4):
        client.set(f"gridsettle:{{{number}}}:stale", "x")
    unit.lbmp(48, version=1)
    assert world.rebuild().delta_cents == 8 * 1000
    assert [ask(node, "KEYS", "*stale") for node in nodes] == [[]] * 4

    # Partition 0 moves to the new node under the workers, who are sent a price at each step.
    for version, _ in enumerate(move_slot(key_slot(b"0"), third, spare), 2):
        unit.lbmp(60, version=version)
        world.step()
        with suppress(Unavailable):  # and never for want of a key, which would read as no data
            assert world.store.published_position(0)
    assert bill(world) == ["50.00"] * 8
    assert ask(spare, "EXISTS", "gridsettle:{0}:heads")

    # A rebuild must not take a search that a move has cut short for the whole.
    keys = keys_like(client, "gridsettle:{0}:*")
    next(keys)
    list(move_slot(key_slot(b"0"), spare, third))
    with pytest.raises(Unavailable), errors():
        list(keys)

    ask(first, "CONFIG", "SET", "appendfsync", "no")
    assert unsafe_config(client) == [f"appendfsync always on 127.0.0.1:{first.port}"]
    with pytest.raises(CannotRun, match="database 0"):
        connect(Settings(redis=f"redis://127.0.0.1:{first.port}/1")).ping()

    # The only node that the URL names dies, and its replica takes over.
    until(lambda: not ask(spare, "DBSIZE"), "the spare to be empty")
    spare.cluster("REPLICATE", second.id)
    until(lambda: has_caught_up(spare, second), "the replica")
    second.kill()
    spare.cluster("FAILOVER", "TAKEOVER")
    unit.lbmp(72, version=99)
    until(lambda: world.step() or set(amounts(world.values("charges")).values()) == {"60.00"}, "it")
    assert bill(world) == ["60.00"] * 8


def has_caught_up(replica, primary):
    ours, theirs = (node.client().info("replication") for node in (replica, primary))
    is_linked = ours.get("master_link_status") == "up"
    return is_linked and ours["master_repl_offset"] == theirs["master_repl_offset"]
