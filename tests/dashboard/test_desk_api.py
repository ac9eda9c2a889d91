"""The present, alerts' live figures, what people do about them, and the handover."""

import asyncio
from datetime import UTC, datetime, timedelta, timezone

import pytest
from dashboard.desk import (
    MARKUP,
    ago,
    alert,
    costing,
    events,
    last_hour,
    position,
    results,
    tripped,
)
from msgspec.structs import replace

from gridsettle.analysis.statement import Statement
from gridsettle.console.dashboard.present import read_present
from gridsettle.console.dashboard.push import Broadcast
from gridsettle.console.dashboard.status import status
from gridsettle.schemas.outputs import Period
from gridsettle.streams.ledger.view import View
from support.servers import Redis
from support.story import Story, unit


def names(answer):
    return [each["resource"] for each in answer["items"]]


def test_the_present_is_worst_first_filtered_paged_and_pushed(desk):
    wind = position("WIND", "7.50", participant="BOLT", zone="NORTH", kind="wind")
    desk.send(position("A"), tripped("BIG"), tripped("UNPRICED", None), wind)
    desk.book(alert("BIG"), alert("STRANGER", "unknown_resource", participant=None))
    now = desk.ask("now")
    assert names(now) == ["UNPRICED", "BIG", "WIND", "A"]
    assert (now["loss_dollars_per_hour"], now["unpriced_resources"]) == ("5407.50", 1)
    assert set(wind.__struct_fields__) < set(now["items"][0])
    assert [each["resource"] for each in now["alerts"]] == ["BIG", "STRANGER"]
    for name in ("participant", "zone", "kind", "resource"):
        part = desk.ask("now", **{name: getattr(wind, name)})
        assert (names(part), part["alerts"]) == (["WIND"], [])
    rest = desk.ask("now", limit=3, after=desk.ask("now", limit=3)["next"])
    assert (names(rest), rest["next"]) == (["A"], None)

    with events(desk.server, zone="NORTH") as stream:
        assert next(stream).keys() == now.keys()
        desk.send(replace(wind, output_mw="1"))
        assert names(next(x for x in stream if x["items"][0]["output_mw"] == "1")) == ["WIND"]


def test_viewers_share_one_read(desk):
    async def watch():
        broadcast = Broadcast(desk.ledger, lambda: False)
        leaver, *viewers = (asyncio.create_task(broadcast.next()) for _ in range(20))
        await asyncio.sleep(0)
        leaver.cancel()
        return await asyncio.gather(*viewers)

    assert len({id(present) for present in asyncio.run(watch())}) == 1


def test_a_dead_worker_turns_its_own_rows_stale(desk):
    desk.send(position("A", "1.00"), tripped("B"))
    desk.book(alert("B"))
    assert desk.ask("status")["freshness"] == "live"
    desk.kill_worker_of("B")
    now = desk.ask("now")
    assert [(x["resource"], x["stale"]) for x in now["items"]] == [("B", True), ("A", False)]
    assert (now["status"]["freshness"], now["loss_dollars_per_hour"]) == ("stale", "1.00")
    assert ("1 of 2" in now["status"]["reason"], now["alerts"][0]["live"]) == (True, False)
    with desk.ledger.reading() as connection:
        assert "consumer" in status(connection, datetime.now(UTC) + timedelta(seconds=23)).reason


def test_open_alerts_have_live_figures_and_no_total_until_it_is_priced(desk):
    story = last_hour().steady(150, 0, 0, 900)
    since = story.at(310)  # within the second interval
    under = alert("UNIT", "persistent_undergeneration", story.at(0))
    desk.book(*results(story, costing("450.00")), alert("UNIT", since=since), under)
    desk.send(tripped("UNIT", projected={"undergeneration": "-150.00"}))

    def figures():
        fields = "mw", "dollars_per_hour", "dollars", "priced_dollars"
        asked = desk.ask("alerts")["items"], desk.ask("now")["alerts"], desk.ask("fleet")["alerts"]
        first, *others = ({x["kind"]: [x[name] for name in fields] for x in each} for each in asked)
        assert others == [first, first]
        return first["unit_trip"], first["persistent_undergeneration"]

    assert figures() == (
        ["140", "-5400.00", "-900.00", "-900.00"],
        ["150", "-1800.00", "-450.00", "-450.00"],
    )
    unpriced = Story(story.at(0)).register(participant="ACME").steady(150, 0, 900, 1200)
    desk.book(*results(unpriced, costing(None)))
    desk.send(tripped("UNIT", None, pending=["undergeneration"]))
    assert figures() == (["140", None, None, "-900.00"], ["150", None, None, "-450.00"])
    day = desk.ask("fleet", resource="UNIT")
    assert (day["loss"], day["losses"]["loss_energy"], day["unpriced_intervals"]) == (
        "1350.00",
        "1350.00",
        1,
    )
    assert (day["net"], desk.ask("intervals")["items"][0]["loss"]) == ("-450.00", "450.00")


def test_actions_are_kept_and_a_shelving_ends_by_itself(desk):
    desk.book(alert("A"))
    until = datetime.now(timezone(timedelta(hours=-11))) + timedelta(hours=1)
    assert desk.act("A|unit_trip", "acknowledge", note=MARKUP)[1]["acknowledged"]["who"] == "Ann"
    code, shelved = desk.act("A|unit_trip", "shelve", until=until.isoformat())
    assert (code, datetime.fromisoformat(shelved["shelved_until"])) == (201, until)
    with desk.ledger.reading() as connection:
        assert read_present(connection, until).alerts[0].shelved_until is None
    assert desk.act("A|unit_trip", "unshelve")[1]["shelved_until"] is None
    first = desk.ask("actions", limit=2)
    done = first["items"] + desk.ask("actions", after=first["next"])["items"]
    assert [(x["action"], x["note"]) for x in done] == [
        ("unshelve", None),
        ("shelve", None),
        ("acknowledge", MARKUP),
    ]


def test_bad_writes_and_other_sites_are_refused(desk):
    desk.book(alert("A"))
    for code, action, fields in (
        (403, "acknowledge", {"headers": {"Origin": "https://elsewhere.example"}}),
        (403, "acknowledge", {"headers": {"Origin": "null"}}),
        (403, "acknowledge", {"headers": {"Sec-Fetch-Site": "same-site"}}),
        (415, "acknowledge", {"headers": {"Content-Type": "text/plain"}}),
        (413, "note", {"note": "x" * 40_000}),
        *((422, "note", {"note": note}) for note in ("x" * 2001, " ", "a\0", "\ud800")),
        *((422, "acknowledge", {"who": who}) for who in ("x" * 81, " ", "a\nb")),
        *(
            (422, "shelve", {"until": x})
            for x in (None, ago(1), ago(-8 * 86_400), "9999-12-31T23:59:59-23:00")
        ),
        (422, "delete", {}),
        (409, "unshelve", {}),
    ):
        assert desk.act("A|unit_trip", action, **fields)[0] == code, fields
    assert (desk.act("none", "acknowledge")[0], desk.ask("actions")["items"]) == (404, [])


def test_shifts_that_meet_share_no_loss(desk):
    story = unit("2024-04-14T03:00:00Z", participant="ACME").prices(3600, 7200)  # over midnight
    times = {"raised": story.at(60), "time": story.at(600), "state": "cleared", "revision": 1}
    desk.book(*results(story.steady(150, 0, 0, 7200), costing("10.00")), alert("UNIT", **times))
    shifts = [desk.ask("handover", end=story.at(end), hours=1) for end in (1800, 5400, 9000)]
    assert [(x["total"]["loss"], x["raised"]) for x in shifts] == [
        ("60.00", 1),
        ("120.00", 0),
        ("60.00", 0),
    ]
    other = desk.ask("handover", end=story.at(1800), participant="BOLT")
    assert (other["alerts"], other["losses"]) == ([], [])
    assert desk.server.get("/api/handover", end="0001-01-01T00:00:00Z")[0] == 422


@pytest.mark.parametrize(
    ("case", "complete", "through_seconds"),
    [("whole", True, 3600), ("price", False, 1500), ("unended", False, 900), ("award", False, 0)],
)
def test_so_far_agrees_with_the_statement(desk, case, complete, through_seconds):
    story = Story().register(participant="ACME").lbmp(end=1500 if case == "price" else 3600)
    story.steady(10, 10, 0, 900 if case == "unended" else 3600)
    if case == "award":  # it has no day-ahead price
        story.award(energy_mw=10)
    outputs = [x for x in results(story) if not (case == "unended" and isinstance(x, Period))]
    other = Story(name="OTHER").register(participant="BOLT").prices().steady(1, 1)
    desk.book(*outputs, *results(other))
    for participant, expected in (({}, complete), ({"participant": "BOLT"}, True)):
        statement = Statement("day", **participant)
        with desk.ledger.reading() as connection:
            statement.add_ledger(View(connection))
        assert desk.ask("fleet", **participant)["complete"] == statement.is_complete == expected
    assert desk.ask("fleet")["settled_through"] == story.at(through_seconds)


@pytest.mark.parametrize("desk", ["sqlite"], indirect=True)
def test_with_redis_away_only_the_charts_are_missing(desk, serve, tmp_path):
    desk.send(position("A"))
    with Redis(tmp_path) as redis:
        desk.server = serve(desk.ledger.name, redis=redis.url)
    trends = desk.ask("trends", resource="A")
    assert (trends["items"], "cannot be read" in trends["absent"]) == ([], True)
    with events(desk.server) as stream:
        assert names(next(stream)) == ["A"]
