"""The month, the closes and their changes, against the commands; and the disputes."""

from collections import Counter
from datetime import date
from decimal import Decimal

from dashboard.books import (
    MAY,
    ODD,
    book_items,
    fill,
    hour,
    item,
    raise_disputes,
)
from dashboard.desk import post

from gridsettle.analysis.statement import Statement
from gridsettle.schemas.numbers import money_text
from gridsettle.schemas.outputs import Period
from gridsettle.streams.ledger import tables
from gridsettle.streams.ledger.view import view_of
from support.pipeline import csv_rows

MONTHS = {"2024-04": (date(2024, 4, 1), date(2024, 5, 1)), "2024-05": (date(2024, 5, 1), date.max)}


def statement(ledger, month, participant=None, as_of=None):
    with ledger.reading() as connection:
        found = Statement("month", *MONTHS[month], participant)
        found.add_ledger(view_of(connection, as_of))
    return found


def every(desk, path, **query):
    pages = [desk.ask(path, limit=1, **query)]
    while pages[-1]["next"]:
        pages.append(desk.ask(path, limit=1, after=pages[-1]["next"], **query))
    return [each for page in pages for each in page["items"]]


def cells(units):
    return {
        (x["participant"] or "", x["resource"], y["charge"]): y for x in units for y in x["charges"]
    }


def printed(ledger, *arguments):
    url = ledger.engine.url.render_as_string(hide_password=False)
    return csv_rows(*arguments, "--ledger", url)


def test_a_month_is_the_statement_beside_its_close_and_its_changes(desk):
    assert desk.ask("month")["items"] == desk.ask("closes")["items"] == desk.ask("changes")["items"]
    fill(desk.ledger)
    for month, name in (("2024-04", "April"), ("2024-05", ODD)):
        for whose in ({}, {"participant": "BOLT"}):
            found = desk.ask("month", month=month, **whose)
            now, closed = (statement(desk.ledger, month, **whose, as_of=x) for x in (None, name))
            shown = cells(every(desk, "month", month=month, **whose))
            assert {
                key: (x["amount"], x["lines"], x["pending_hours"], set(x["missing"]))
                for key, x in shown.items()
                if x["lines"] or x["pending_hours"]
            } == {
                key[1:]: (money_text(x.cents), x.lines, x.pending_hours, x.missing)
                for key, x in now.rows()
            }
            assert (found["amount"], found["complete"]) == (money_text(now.cents), now.is_complete)
            assert (found["close"]["name"], found["closed"]) == (name, money_text(closed.cents))
            moved = Counter()
            for x in desk.ask("changes", since=name, month=month, **whose)["items"]:
                moved[x["participant"], x["resource"], x["charge"]] += Decimal(x["delta"])
            assert Counter({key: Decimal(x["adjustments"]) for key, x in shown.items()}) == moved

    may, april = desk.ask("month"), desk.ask("month", month="2024-04", resource="UNIT")
    assert [(x["resource"], x["hours"], x["missing"]) for x in may["pending"]] == [
        ("UNIT", 1, ["no meter"]),
        ("UNIT", None, ["no price"]),
    ]
    assert [april[x] for x in ("closed", "adjustments", "amount")] == ["413.00", "-44.00", "369.00"]
    assert [x["billed"] for x in april["items"][0]["monthly_items"]] == [False, True]
    assert april["exposure"] == "-9.00"


def test_the_closes_and_the_changes_are_as_the_commands_print_them(desk):
    fill(desk.ledger)
    names = ("name", "amount", "adjustments", "pending_hours")
    assert [[str(x[name]) for name in names] for x in every(desk, "closes")[::-1]] == [
        [x[name] for name in names] for x in printed(desk.ledger, "closes")
    ]
    assert [x["adjustments"] for x in every(desk, "closes", participant="ACME")] == [
        "-13.00",
        "0.00",
    ]

    names = ("resource", "charge", "before", "after", "delta", "cause", "month", "first_day")

    def agree(**query):
        flags = [part for name, value in query.items() for part in (f"--{name}", value)]
        rows = [[x[name] for name in names] for x in printed(desk.ledger, "changes", *flags)]
        assert rows == [[x[name] for name in names] for x in every(desk, "changes", **query)] != []

    agree(since="April", until=ODD)
    agree(since="April", participant="BOLT")
    agree(since=ODD)
    book_items(desk.ledger, item(1))  # what was remembered must not stand
    agree(since=ODD)
    with desk.ledger.annotating() as connection:  # as the last release's consumer leaves it
        connection.execute(tables.adjustments.delete())
    agree(since=ODD)
    assert desk.ask("changes")["newly_pending"] == [
        "pending: UNIT, 2024-05-01, 1 hour(s): no meter"
    ]

    for path, query, code in (
        ("month", {"month": "2024-13"}, 422),
        ("month", {"month": "0000-01"}, 422),
        ("month", {"since": "June"}, 404),
        ("changes", {"since": ODD, "until": "April"}, 422),
        ("disputes", {"status": "lost"}, 422),
        ("disputes", {"after": "none"}, 422),
        ("dispute", {"id": "none"}, 404),
    ):
        assert desk.server.get(f"/api/{path}", **query)[0] == code


def test_an_earlier_day_that_was_whole_is_looked_at_again_once_it_moves(desk):
    def outputs(when, name):
        return hour(when, name, "ACME", 10).settle().outputs

    desk.book(*outputs(MAY, "UNIT"), *outputs("2024-05-02T17:00:00Z", "UNIT"))
    assert desk.ask("month")["complete"]
    late = outputs(MAY, "LATE")
    desk.book(*(each for each in late if not isinstance(each, Period)))
    assert [x["resource"] for x in desk.ask("month")["pending"]] == ["LATE"]
    desk.book(*late)
    assert [desk.ask("month")[name] for name in ("complete", "amount")] == [True, "1080.00"]


def test_disputes_are_listed_narrowed_and_changed(desk):
    raise_disputes(desk.ledger)

    def ids(**query):
        return [each["id"] for each in every(desk, "disputes", **query)]

    def change(headers=(), **fields):
        return post(desk.server, {"id": "D-1", "who": "Ann"} | fields, headers, "disputes")

    assert (ids(), ids(status="mended"), ids(month="2024-05")) == (
        ["D-1", "D-2", "D-3"],
        ["D-3"],
        [],
    )
    assert ids(participant="BOLT") == ids(resource=ODD) == ids(overdue=True) == ["D-2"]
    found = desk.ask("disputes", status="mended")
    assert [(x["status"], x["difference"]) for x in found["totals"]] == [
        ("mended", "0.00"),
        ("open", "132.00"),
    ]

    version = desk.ask("status")["last_dispute_event_id"]
    change(status="filed", note=ODD, deadline="2199-01-31", recovered="100.5")
    code, changed = change(deadline=None)
    assert (code, changed) == (200, desk.ask("dispute", id="D-1"))
    assert [changed[x] for x in ("status", "note", "deadline", "recovered")] == [
        *("filed", ODD, None, "100.50")
    ]
    assert [(x["who"], x["what"]) for x in changed["history"][-2:]] == [
        ("Ann", "recovered"),
        ("Ann", "deadline"),
    ]
    assert desk.ask("status")["last_dispute_event_id"] == version + 5
    assert (changed["outstanding"], desk.ask("disputes")["outstanding"]) == ("24.50", "31.50")

    for fields, headers, code in (
        ({"note": "x"}, {"Sec-Fetch-Site": "cross-site"}, 403),
        ({"note": "x"}, {"Origin": "http://elsewhere.example"}, 403),
        ({"note": "x"}, {"Content-Type": "text/plain"}, 415),
        ({"note": "x" * 40_000}, {}, 413),
        ({"note": "x", "id": "none"}, {}, 404),
        *(
            (fields, {}, 422)
            for fields in (
                *({}, {"status": "mended"}, {"status": None}, {"note": "\0"}, {"who": " "}),
                *({"recovered": 1.1}, {"recovered": "1.005"}, {"recovered": "9" * 13}),
                *({"deadline": "0001-01-01"}, {"deadline": 0}, {"claimed": "1.00"}),
            )
        ),
    ):
        assert change(headers, **fields)[0] == code, fields
    assert desk.ask("dispute", id="D-1") == changed
