"""`gridsettle serve`, over ledgers filled from files."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from dashboard.desk import events, post

from gridsettle.analysis.booking import settle_into
from gridsettle.console.dashboard.status import status
from gridsettle.schemas.settings import AlertSettings
from gridsettle.streams.ledger import tables
from gridsettle.streams.ledger.booking import book
from gridsettle.tariff.parameters import Rulebook
from support.pipeline import gridsettle
from support.story import Story, unit

ODD = "<b>&/?#'%_ é"


def fill(ledger):
    story = unit(participant="ACME", zone="WEST").steady(10, 10)
    story.name = ODD
    story.register(participant="BOLT", zone="NORTH").steady(150, 0).rtd(150, 3600)
    story.name = "SOLD"
    story.register(kind="wind", participant="ACME").steady(1, 1)
    story.register(kind="wind", participant="BOLT", effective=story.at(900))
    settle_into(ledger, story.inputs(), Rulebook(), AlertSettings())
    settle_into(
        ledger, story.rtd(1, version=1).lbmp(48, version=1).inputs(), Rulebook(), AlertSettings()
    )


def test_a_day_from_the_fleet_down_to_a_line(desk):
    fill(desk.ledger)
    server, ask = desk.server, desk.ask

    fleet = ask("fleet")
    assert (fleet["day"], fleet["net"], fleet["penalties"]) == (
        "2024-04-13",
        "-1272.00",
        "-1800.00",
    )
    assert [row["resource"] for row in fleet["items"]] == [ODD, "SOLD", "UNIT"]
    worst = fleet["items"][0]
    assert (worst["pending_intervals"], worst["penalties_by_hour"][13]) == (1, "-1800.00")
    assert worst["latest"]["missing"][-1] == "no real-time regulation price"
    assert fleet["choices"]["zone"] == ["NORTH", "WEST"]
    for filters, names, net in (
        ({"participant": "ACME"}, ["SOLD", "UNIT"], "492.00"),  # three of SOLD's intervals
        ({"zone": "WEST"}, ["UNIT"], "480.00"),
        ({"kind": "wind", "participant": "BOLT"}, ["SOLD"], "36.00"),
        ({"resource": "' OR ''='"}, [], "0.00"),
        ({"day": "2024-04-14"}, [], "0.00"),
    ):
        part = ask("fleet", **filters)
        assert ([row["resource"] for row in part["items"]], part["net"]) == (names, net)

    for path, count in (("fleet", 3), ("lines", 36), ("intervals", 37), ("periods", 4)):
        pages = [ask(path, limit=2)]
        while pages[-1]["next"]:
            pages.append(ask(path, limit=2, after=pages[-1]["next"]))
        assert [item for page in pages for item in page["items"]] == ask(path)["items"]
        assert len(ask(path)["items"]) == count
    rates = {x["kind"]: x["dollars_per_hour"] for x in ask("alerts", resource=ODD)["items"]}
    assert (rates["persistent_undergeneration"], rates["off_dispatch"]) == ("-1800.00", None)

    line = ask("line", id=ask("lines", resource="UNIT")["items"][0]["id"])
    assert [(r["amount"], r["delta"], r["cause"]) for r in line["revisions"]] == [
        *(("30.00", "30.00", None), ("40.00", "10.00", "settled again from files"))
    ]
    assert [step["numbers"] for step in line["revisions"][1]["working"]] == [
        *("min(10, 10 + 6)", "(10 − 0) × 48 × 300 / 3600")
    ]
    hour = {"resource": "UNIT", "start": line["start"], "end": line["end"]}
    assert "from files" in ask("samples", **hour)["absent"]

    for path, query, code in (
        ("line", {"id": "none"}, 404),
        ("lines", {"after": "none"}, 422),
        ("lines", {"limit": 5001}, 422),
        ("lines", {"resource": "a\0"}, 422),
        ("fleet", {"day": "9999-12-31"}, 422),
        ("samples", hour | {"end": "2024-04-14T17:00:00Z"}, 422),
    ):
        assert server.get(f"/api/{path}", **query)[0] == code
    described = json.loads(server.get("/openapi.json")[1])["paths"]
    writes = [path for path, verbs in described.items() if set(verbs) != {"get"}]
    assert (len(described), writes) == (18, ["/api/actions", "/api/disputes"])


def test_a_long_day_has_25_hours(desk):
    story = Story("2024-11-03T01:00:00-05:00").register().prices().steady(150, 0)
    settle_into(desk.ledger, story.inputs(), Rulebook(), AlertSettings())
    (row,) = desk.ask("fleet")["items"]
    assert row["penalties_by_hour"] == ["0.00"] * 2 + ["-1800.00"] + ["0.00"] * 22


@pytest.mark.parametrize(
    ("minutes_on", "booked_ago", "caught_up_ago", "freshness"),
    [(1, 60, 5, "live"), (1, 60, 31, "stale"), (18, 1080, 5, "stale"), (18, 60, 5, "replay")],
)
def test_how_fresh_the_ledger_is(ledger, minutes_on, booked_ago, caught_up_ago, freshness):
    now = datetime(2024, 4, 13, 18, minutes_on, tzinfo=UTC)
    with ledger.writing("topics a") as connection:
        book(connection, unit().steady(1, 1).settle().outputs, now - timedelta(seconds=booked_ago))
        caught_up = now - timedelta(seconds=caught_up_ago)
        connection.execute(tables.ledger_state.update().values(caught_up_time=caught_up))
        assert status(connection, now).freshness == freshness


def test_data_needs_the_token_or_else_a_loopback_name(serve, tmp_path):
    url, token = tmp_path / "ledger.db", "a-token-for-this-test"
    assert "has not been made" in gridsettle("serve", "--ledger", url, "--port", 0).stderr
    gridsettle("ledger", "--migrate", "--ledger", url)
    guarded, plain = serve(url, token=token), serve(url)
    paths = json.loads(plain.get("/openapi.json")[1])["paths"]
    for path in paths:
        for headers in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": "Bearer é"}):
            assert guarded.get(path, headers, token=token)[0] == 401
        assert plain.get(path, {"Host": "elsewhere.example"})[0] == 403
    assert guarded.get("/api/fleet", {"Authorization": f"Bearer {token}"})[0] == 200
    signed = {"Authorization": f"Bearer {token}"}
    note = {"alert_id": "none", "action": "note", "who": "Ann", "note": "x"}
    assert [post(guarded, note, headers)[0] for headers in ({}, signed)] == [401, 404]
    note = {"id": "none", "who": "Ann", "note": "x"}
    assert [post(guarded, note, headers, "disputes")[0] for headers in ({}, signed)] == [401, 404]
    with events(guarded, signed) as stream:
        next(stream)
        assert (guarded.stop(), token in guarded.log) == (0, False)
        list(stream)  # a stream that was cut off, and not ended, would raise
    assert "graceful shutdown exceeded" not in guarded.log


@pytest.mark.parametrize("command", ["worker", "ledger", "serve"])
def test_no_other_address_is_served_without_a_token(pipeline, tmp_path, command):
    done = pipeline.run(command, expect=2, http_host="0.0.0.0", ledger=tmp_path / "ledger.db")
    assert "needs a token" in done.stderr
