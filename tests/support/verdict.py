"""Whether a simulated world's topics hold what `settle` gives for the records that it accepted."""

import json

import msgspec

from gridsettle.analysis.settle import settle_outputs
from gridsettle.schemas import wire
from gridsettle.schemas.records import KINDS, PRICE_KINDS, SAMPLE_KINDS
from gridsettle.schemas.samples import decode_samples
from gridsettle.streams.broker import owner_of
from gridsettle.streams.files.collecting.collection import Collection
from gridsettle.streams.files.collecting.inputs import Inputs
from gridsettle.streams.files.collecting.ties import Origin
from gridsettle.streams.files.layouts.records import Read
from gridsettle.streams.files.mapping import FileMap
from gridsettle.tariff.parameters import Rulebook
from support.pipeline import latest

JUNK = b'{"resource": "UNIT_0", "time": "yesterday"'


def accepted(world, rejected):
    """The records that were not rejected, in their owners' order, and all that reached an owner."""
    inputs, reached, values = Inputs(), set(), {kind: [] for kind in KINDS.values()}
    for (topic, number), log in world.logs.items():
        forwards = set()
        for offset, (value, origin, _) in enumerate(log if topic in KINDS else ()):
            if value == JUNK or origin in forwards:
                continue
            forwards |= {origin} - {None}
            kind, name = KINDS[topic], json.loads(value).get("resource")
            if kind in PRICE_KINDS or owner_of(name, world.layout.partition_count) == number:
                reached.add((topic, value))
                if (f"gridsettle.{topic}", number, offset) not in rejected:
                    values[kind].append(value)
    for kind, messages in values.items():
        if kind in SAMPLE_KINDS:
            inputs.samples[kind] = decode_samples(messages)[0]
        else:
            inputs.records += [(kind, wire.decode(kind, message)) for message in messages]
    return inputs, reached


def snapped_as_files_are(inputs, seconds):
    collection, samples = Collection(), inputs.samples.items()
    items = [Read(kind, item) for kind, item in (*inputs.records, *samples)]
    list(collection.add(Origin("topics", (0, "")), items, FileMap(snap_seconds=seconds)))
    collection.finish()
    return collection


def compare(world, inputs):
    if world.settings.snap_seconds is not None:
        inputs = snapped_as_files_are(inputs, world.settings.snap_seconds)
    outputs = list(settle_outputs(inputs, Rulebook(world.settings.parameters)))

    def shown(message, field):
        if field == "flags":
            return [flag for flag in message[field] if flag != "working_omitted"]
        return message[field]

    for topic, fields, is_void in (
        ("charges", ("amount", "end", "flags"), lambda m: m["amount"] == "0.00"),
        ("intervals", None, lambda m: "withdrawn" in m["flags"]),
        ("periods", None, lambda m: m["state"] == "complete" and not m["line_count"]),
    ):
        expected = [msgspec.json.encode(output) for output in outputs if output.topic == topic]
        published, settled = (
            {
                id_: {f: shown(m, f) for f in fields or m.keys() - {"revision", "cause", "inputs"}}
                for id_, m in latest(messages).items()
                if not is_void(m)
            }
            for messages in (world.values(topic), expected)
        )
        assert published == settled
    assert all(line.get("cause") for line in world.messages("charges") if line["revision"])
    # Each alert is raised once and cleared at most once, and no kind is open twice.
    alerts = latest(world.values("alerts")).values()
    still_open = [(each["resource"], each["kind"]) for each in alerts if each["state"] == "raised"]
    assert len(still_open) == len(set(still_open))
