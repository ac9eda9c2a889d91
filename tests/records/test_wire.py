import json
from pathlib import Path

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas import limits, wire
from gridsettle.schemas.errors import BadRecord
from gridsettle.schemas.json_schemas import json_schemas
from gridsettle.schemas.records import KINDS, METER
from gridsettle.schemas.samples import decode_samples
from gridsettle.schemas.settings import ANY_AGE_SECONDS, AlertSettings
from gridsettle.schemas.times import HOUR_US
from gridsettle.streams.kafka.feed import in_slices
from support.world import World

HOUR = "2024-04-13T13:00:00-04:00"
GOOD = {
    "meter": {"resource": "A", "time": HOUR, "mw": 1.5},
    "rtd": {"resource": "A", "start": HOUR, "base_point_mw": 10},
    "bids": {"resource": "A", "hour": HOUR, "market": "real_time", "mode": "iso_fixed"},
    "resources": {"resource": "A", "kind": "wind", "ptid": 1, "upper_limit_mw": 5},
    "iso-values": {"resource": "A", "start": HOUR},
}


def message(topic, **changes):
    return json.dumps(GOOD[topic] | changes).encode()


@pytest.mark.parametrize(
    ("topic", "field", "value", "words"),
    [
        ("meter", "resource", None, "is missing"),
        ("meter", "resource", "x" * 201, "length <= 200"),
        ("meter", "resource", "a\nb", "cannot be printed"),
        ("meter", "resource", 7, "expected `str`"),
        ("meter", "time", "2024-04-13T13:00:00", "has no offset"),
        ("meter", "time", "2024-02-30T13:00:00Z", "is not a time"),
        ("meter", "time", "9999-01-01T00:00:00Z", "outside the years"),
        ("meter", "time", "1990-01-01T00:00:00+05:00", "outside the years"),
        ("meter", "time", "2199-12-31T19:00:00-05:00", "outside the years"),
        ("meter", "time", 1713027600, "not an RFC 3339 time"),
        ("meter", "mw", float("nan"), "NaN is not a finite number"),
        ("meter", "mw", float("-inf"), "not a finite number"),
        ("meter", "mw", "NaN", "not a finite number"),
        ("meter", "mw", True, "not a number"),
        ("meter", "mw", 1_000_000.01, "beyond the limit"),
        ("meter", "version", 2**63, "will not do"),
        ("rtd", "base_point_mw", None, "is missing"),
        ("rtd", "status", "asleep", "not one of normal, start_up, shut_down, testing"),
        ("rtd", "end", HOUR, "later than start"),
        ("rtd", "end", "2024-04-13T14:00:01-04:00", "within 3600 s"),
        ("rtd", "regulation_mw", -1, "not be negative"),
        ("bids", "hour", "2024-04-13T13:30:00Z", "not the start of an hour"),
        ("bids", "curve", [[175, 36], [140, 38]], "140 follows 175"),
        ("bids", "curve", [[n, 1] for n in range(13)], "1 to 12 steps"),
        ("bids", "curve", [[1, float("nan")]], "not a finite number"),
        ("bids", "reference_curve", [[1, 2, 3]], "a MW and a price"),
        ("resources", "ptid", 1.5, "expected `int`"),
        ("iso-values", "performance_index", 85, "from 0 to 1"),
    ],
)
def test_a_bad_field_is_named_with_its_reason(topic, field, value, words):
    with pytest.raises(BadRecord, match=words) as caught:
        wire.decode(KINDS[topic], message(topic, **{field: value}))
    assert caught.value.field == field


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (b"", "empty"),
        (b"hello", "not JSON"),
        (b"\xff\xfe{}", "not JSON"),
        (b"[1]", "not a JSON object"),
        (message("meter") + message("meter"), "not JSON"),
        (b"[" * 100_000, "nested deeper"),
        (message("meter", note=json.loads("[" * 32 + "]" * 32)), "nested deeper"),
        (message("meter", note="x" * limits.MESSAGE_BYTES), "over the limit"),
        (message("meter").replace(b"1.5", b"1e999999999999999999999"), "not JSON"),
        (message("meter").replace(b"1.5", b"9" * 5000), "not JSON"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_one_bad_sample_spoils_none_around_it(bad, words):
    samples, refused = decode_samples([message("meter"), bad, message("meter")])
    assert (samples.position.tolist(), list(refused)) == ([0, 2], [1])
    assert words in refused[1].reason


def test_ordinary_variety_is_accepted():
    plain = wire.decode(KINDS["resources"], message("resources"))
    varied = message(
        "resources", ptid=1.0, upper_limit_mw="5.0", zone=None, effective="always", note="[" * 50
    )
    assert wire.decode(KINDS["resources"], b"\xef\xbb\xbf" + varied) == plain


def test_a_withdrawal_needs_only_its_identity():
    record = wire.decode(KINDS["rtd"], message("rtd", base_point_mw="?", void=True, version=2))
    assert (record.void, record.version) == (True, 2)


@pytest.mark.parametrize(
    ("text", "micro"),
    [
        ("0.0000005", 1),
        ("-0.0000005", -1),
        ("0.00000049999999999999999", 0),
        ("8.0000025", 8000003),
    ],
)
def test_a_seventh_decimal_rounds_as_written_and_not_as_a_float(text, micro):
    samples, _ = decode_samples([message("meter").replace(b"1.5", text.encode())])
    assert samples.micro_mw.tolist() == [micro]


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8), st.lists
)
VALUES = ANYTHING | st.decimals(-(10**6), 10**6, places=7).map(float) | st.just(HOUR)


@given(st.dictionaries(st.sampled_from(["resource", "time", "mw", "version", "void"]), VALUES))
def test_samples_read_in_bulk_equal_samples_read_alone(changes):
    text = message("meter", **changes)
    samples, refused = decode_samples([text])
    try:
        alone = [wire.decode(METER, text)]
    except BadRecord:
        alone = []
    assert [wire.decode(METER, value) for _, value in samples.messages()] == alone
    assert len(refused) == 1 - len(alone)


@given(st.sampled_from(sorted(GOOD)), st.data())
def test_any_value_in_any_field_gives_a_record_that_round_trips_or_a_reason(topic, data):
    kind = KINDS[topic]
    field = data.draw(st.sampled_from(kind.record_type.__struct_fields__))
    try:
        record = wire.decode(kind, message(topic, **{field: data.draw(VALUES)}))
    except BadRecord as error:
        outcome = error.field == field
    else:
        outcome = wire.decode(kind, wire.encode(record)) == record
    assert outcome


def test_the_json_schemas_are_current():
    folder = Path(__file__).parents[2] / "schemas" / "json"
    written = {path.name: path.read_text() for path in folder.glob("*.json")}
    assert written == json_schemas(), "run `make schemas`"


def test_real_messages_fit_their_schemas_and_a_bad_one_does_not(store_client):
    world = World(store_client, partitions=1, alerts=AlertSettings(max_age_seconds=ANY_AGE_SECONDS))
    for part in in_slices(Simulation(9, hours=1, families=True).whole(), HOUR_US):
        for kind, _, value in (sent for stage in part.stages for sent in stage):
            world.send(kind.name, value)
    world.send("rtd", {"resource": "A", "start": HOUR, "void": True})
    world.send("outages", {"resource": "A", "start": HOUR, "end": "2024-04-13T18:00:00Z"})
    world.send("iso-values", GOOD["iso-values"])
    world.send("revenue-meter", {"resource": "A", "hour": HOUR, "injection_mwh": 1})
    world.send("resources", {"resource": "A"})
    world.finish()
    misfits = []
    for name, text in json_schemas().items():
        validator = jsonschema.Draft202012Validator(json.loads(text))
        topic = name.removesuffix(".json")
        messages = (world.positions if topic == "positions" else world.messages(topic))[-200:]
        assert messages
        misfits += [each for each in messages if not validator.is_valid(each)]
    assert misfits == [{"resource": "A"}]
