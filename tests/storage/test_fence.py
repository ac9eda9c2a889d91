import pytest

from gridsettle.schemas.errors import CannotRun, Fenced, StateLost, Unavailable
from gridsettle.schemas.stored import FORMAT_VERSION, Changes, Position
from gridsettle.streams.redis.store import Store
from support.story import Story
from support.world import TAKE_POINTS, World


@pytest.fixture
def store(store_client):
    return Store(store_client, "gridsettle")


def take(store):
    return store.take(0, store.draw_ticket(0))


def test_an_earlier_owner_can_neither_commit_nor_take_back(store):
    old, early_ticket, new = take(store), store.draw_ticket(0), take(store)
    with pytest.raises(Fenced):
        store.commit(old.lease, Changes(writes={"block": b"old"}), Position(), [])
    with pytest.raises(Fenced):
        store.take(0, early_ticket)
    store.commit(new.lease, Changes(appends={"block": b"new"}), Position(), [])
    assert store.load(new.lease, ["block"]) == [b"new"]


def test_a_commit_that_was_applied_is_not_applied_again(store):
    lease = take(store).lease
    store.commit(lease, Changes(appends={"block": b"x"}), Position(), [])
    lease.commit -= 1
    with pytest.raises(Fenced):
        store.commit(lease, Changes(appends={"block": b"x"}), Position(), [])


def test_a_ticket_from_before_redis_was_emptied_wedges_nobody(store):
    ticket = [store.draw_ticket(0) for _ in range(5)][-1]
    store.client.flushall()
    with pytest.raises(Fenced):
        store.take(0, ticket)
    assert take(store).lease.commit == 0


def test_a_commit_that_fails_half_way_is_noticed(store):
    store.client.lpush("gridsettle:{0}:block", "not a string")
    with pytest.raises(Unavailable):
        store.commit(take(store).lease, Changes(appends={"block": b"x"}), Position(), [])
    assert "half written" in take(store).damage


@pytest.mark.parametrize("when", ["before", "after"])
@pytest.mark.parametrize("point", TAKE_POINTS)
def test_a_worker_that_wakes_in_mid_take_commits_nothing(store_client, point, when):
    world = World(store_client, partitions=1)
    (sleeper,) = world.workers
    Story(send=world.send).register().prices().rtd(10).meter(10)
    frozen = []

    def choose(reached):
        if reached != point or frozen:
            return None
        frozen.append(reached)
        world.start_worker()
        return "freeze", when

    world.choose_fault = choose
    world.step()
    world.finish()
    assert [line["amount"] for line in world.messages("charges")] == ["30.00"]
    committed = world.workers[sleeper].metrics.registry.get_sample_value
    assert committed("gridsettle_records_total", {"topic": "meter"}) == 0


@pytest.mark.parametrize("key", ["heads", "h:1713027600:UNIT", "s:1713027600:UNIT"])
def test_a_key_that_redis_has_evicted_is_never_read_as_empty(store_client, key):
    world = World(store_client, partitions=1)
    unit = Story(send=world.send).register().prices().rtd(10).meter(10)
    world.finish()
    assert store_client.delete(f"gridsettle:{{0}}:{key}")
    world.restart()
    unit.lbmp(48)
    with pytest.raises(StateLost, match="Redis has lost"):
        world.finish()


@pytest.mark.parametrize("key", ["outbox", "h:1713027600:UNIT"])
def test_a_damaged_value_stops_the_worker_with_what_to_do(store_client, key):
    world = World(store_client, partitions=1)
    unit = Story(send=world.send).register().prices().rtd(10).meter(10)
    world.finish()
    store_client.set(f"gridsettle:{{0}}:{key}", b"\x01\x03\x00\x00\x00bad")
    world.restart()
    unit.lbmp(48)
    with pytest.raises(StateLost, match="gridsettle rebuild"):
        world.finish()


def test_a_newer_format_is_refused_and_left_untouched(store):
    store.commit(take(store).lease, Changes(), Position(), [])
    store.client.hset("gridsettle:{0}:meta", "format", FORMAT_VERSION + 1)
    token = store.client.hget("gridsettle:{0}:meta", "token")
    with pytest.raises(CannotRun, match=rf"has format {FORMAT_VERSION + 1}.*Upgrade gridsettle"):
        take(store)
    assert store.client.hget("gridsettle:{0}:meta", "token") == token


def test_an_earlier_owner_cannot_read_what_a_later_one_wrote(store_client):
    store = Store(store_client, "test")
    earlier = store.take(0, store.draw_ticket(0)).lease
    store.commit(earlier, Changes(writes={"block": b"ours"}), Position(), [])
    assert store.load(earlier, ["block"]) == [b"ours"]
    later = store.take(0, store.draw_ticket(0)).lease
    store.commit(later, Changes(writes={"block": b"theirs"}), Position(), [])
    with pytest.raises(Fenced):
        store.load(earlier, ["block"])
