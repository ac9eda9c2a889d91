"""A small state with something of every stored kind, for later releases to open.

`PYTHONPATH=tests python tests/storage/format_fixture.py` writes the current format's file.
A file that is already committed is never written again.
"""

import base64
import json
import tempfile
from pathlib import Path

from gridsettle.schemas.settings import ANY_AGE_SECONDS, AlertSettings
from gridsettle.schemas.stored import FORMAT_VERSION
from support.servers import Redis
from support.story import Story
from support.world import World

DAYS_2 = 2 * 86_400
EAGER = {"warning_seconds": 0, "max_age_seconds": ANY_AGE_SECONDS}  # so that one is open


def build(client):
    world = World(client, partitions=2, alerts=AlertSettings(**EAGER))
    unit = Story(send=world.send).register(participant="ACME")
    # An hour whose samples have expired.
    unit.prices().award(energy_mw=100, regulation_mw=15).rtd(100, regulation_mw=20)
    unit.bid(curve=[[105, 40], [200, 250]], reference_curve=[[200, 50]])
    unit.agc(112, every=60).meter(111, every=60).iso(movement_mw=8).reading(0)
    # A closed hour that has them, with a null, a withdrawal and a version among them.
    unit.prices(DAYS_2, DAYS_2 + 7200).rtd(10, DAYS_2).withdraw_rtd(DAYS_2 + 7)
    unit.meter(10, DAYS_2, DAYS_2 + 300, 30).meter(None, DAYS_2 + 299, DAYS_2 + 300, version=4)
    unit.meter(None, DAYS_2 + 1, DAYS_2 + 2, void=True, version=2)
    # A second resource, whose intervals are placed: one from tags, one bad, and an outage.
    plant = Story(name="PLANT", send=world.send).register().meter(10).outage(600, 900)
    plant.rtd(10, tag_time=plant.at(3), snap_seconds=10)
    world.send(
        "rtd", {"resource": "PLANT", "start": plant.at(300), "void": True, "bad_tag": "status"}
    )
    world.finish()
    # An open hour, a forwarded record, and an outbox that was never published.
    stray = {"resource": "UNIT", "start": unit.at(DAYS_2 + 3900), "base_point_mw": 50}
    for partition in (0, 1):
        world.send("rtd", stray | {"end": unit.at(DAYS_2 + 4200)}, partition)
    unit.rtd(50, DAYS_2 + 3600)
    world.catch_up()
    unit.meter(20, DAYS_2 + 3600, DAYS_2 + 4050)
    world.choose_fault = lambda point: ("crash", "before") if point == "publish" else None
    world.rng.random = lambda: 0
    world.step()
    return world


def text(data):
    return base64.b64encode(data).decode()


def dump(world):
    client, keys = world.store.client, {}
    for key in sorted(client.keys()):
        if client.type(key) == b"hash":
            keys[key.decode()] = {k.decode(): text(v) for k, v in client.hgetall(key).items()}
        else:
            keys[key.decode()] = text(client.get(key))
    logs = {f"{topic}/{number}": log for (topic, number), log in world.logs.items() if log}
    topics = {
        name: [[value.decode(), origin and origin.decode(), n] for value, origin, n in log]
        for name, log in sorted(logs.items())
    }
    return {"redis": keys, "topics": topics}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Redis(folder) as server:
        content = json.dumps(dump(build(server.client())), indent=1)
    with Path(__file__).with_name(f"format-{FORMAT_VERSION}.json").open("x") as file:
        print(content, file=file)
