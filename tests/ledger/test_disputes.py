from datetime import UTC, date, datetime, timedelta

import pytest

from gridsettle.schemas.disputes import Dispute
from gridsettle.schemas.errors import BadRecord
from gridsettle.streams.ledger import disputes

NOW = datetime(2024, 5, 6, 12, tzinfo=UTC)


def dispute(number, **fields):
    usual = {
        "id": f"D-{number}",
        "resource": "UNIT",
        "participant": "ACME",
        "market_day": date(2024, 4, 13),
        "level": "hour",
        "time": datetime(2024, 4, 13, 17, tzinfo=UTC) + timedelta(hours=number // 2),
        "stamp": "start",
        "charges": ("energy_balancing",),
        "claimed_cents": 500,
        "first_our_cents": 900,
        "first_arrival": 1,
        "our_cents": 900,
        "iso_cents": 400,
        "raised_time": NOW,
        "changed_time": NOW,
    }
    return Dispute(**usual | fields)


def test_disputes_are_listed_in_pages_and_narrowed(ledger):
    kept = [
        dispute(0, deadline=date(2024, 5, 5)),
        dispute(1, status="filed", deadline=date(2024, 5, 6)),
        dispute(2, resource="OTHER", participant="BETA"),
        dispute(3, status="mended", deadline=date(2024, 5, 1), iso_cents=900, recovered_cents=500),
    ]
    with ledger.annotating() as connection:
        disputes.save(connection, kept[::-1], [])
    with ledger.reading() as connection:

        def page(*paging, **wanted):
            return disputes.dispute_page(connection, *paging, **wanted)

        assert (page(None, 1), page("D-0", 2), page("D-9")) == (kept[:1], kept[1:3], None)
        assert (page(status="filed"), page(status=["open", "filed"])) == ([kept[1]], kept[:3])
        assert page(participant="BETA") == page(resource="OTHER") == [kept[2]]
        assert page(end_day=date(2024, 4, 13)) == []
        assert page(overdue_on=NOW.date()) == [x for x in kept if x.is_overdue(NOW.date())]
        assert page(overdue_on=NOW.date()) == kept[:1]
        assert disputes.dispute_totals(connection, participant="ACME") == [
            ("filed", 1, 500, 500, 0),
            ("mended", 1, 500, 0, 500),
            ("open", 1, 500, 500, 0),
        ]


def test_each_change_is_kept_once_with_who_and_when(ledger):
    later, wanted = NOW + timedelta(days=1), {"status": "filed", "deadline": date(2024, 6, 1)}
    with ledger.annotating() as connection:
        disputes.save(connection, [dispute(0, mended_cents=100, recovered_cents=100)], [])
        for _ in range(2):
            found = disputes.change_dispute(
                connection, "D-0", "Ana", NOW, note=" Sent ", recovered_cents=250, **wanted
            )
        assert (found.note, found.recovered_cents, found.recovered_by) == ("Sent", 250, "Ana")
        disputes.change_dispute(connection, "D-0", "Bo", later, deadline=None, recovered_cents=None)
        assert disputes.change_dispute(connection, "D-9", "Bo", later, status="filed") is None
    with ledger.reading() as connection:
        found, history = disputes.dispute_with_history(connection, "D-0")
    assert (found.status, found.deadline, found.recovered_cents) == ("filed", None, 100)
    assert [(x.time, x.who, x.what, x.before, x.after) for x in history] == [
        (NOW, "Ana", "status", "open", "filed"),
        (NOW, "Ana", "note", None, "Sent"),
        (NOW, "Ana", "deadline", None, "2024-06-01"),
        (NOW, "Ana", "recovered", None, "2.50"),
        (later, "Bo", "deadline", "2024-06-01", None),
        (later, "Bo", "recovered", "2.50", None),
    ]


def test_a_bad_value_names_its_field(ledger):
    bad = [("who", " "), ("status", "mended"), ("note", "a\0"), ("note", "a" * 2001)]
    bad += [("deadline", date(24, 1, 1)), ("recovered_cents", 10**19)]
    for name, value in bad:
        with pytest.raises(BadRecord) as error, ledger.annotating() as connection:
            disputes.change_dispute(connection, "D-0", **{"who": "Ana", "now": NOW, name: value})
        assert name.startswith(error.value.field)
