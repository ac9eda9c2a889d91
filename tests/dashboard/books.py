"""A ledger with two months, two closes, adjustments of every kind, and disputes."""

from datetime import UTC, date, datetime, timedelta

from gridsettle.analysis.booking import settle_into
from gridsettle.schemas.books import MonthlyItem
from gridsettle.schemas.disputes import RECONCILE, Dispute, DisputeEvent
from gridsettle.schemas.numbers import money_text
from gridsettle.schemas.settings import AlertSettings
from gridsettle.schemas.times import day_start_us
from gridsettle.streams.ledger import disputes
from gridsettle.streams.ledger.closing import close_books
from gridsettle.streams.ledger.monthly import book_monthly
from gridsettle.tariff.parameters import Rulebook
from support.story import Story

ODD = "<img src=x onerror=boom()>&a=#"
APRIL, MAY = "2024-04-30T17:00:00Z", "2024-05-01T17:00:00Z"


def hour(when, name, participant, mw, base_point_mw=10):
    story = Story(when, name).register(participant=participant).prices()
    for second in range(0, 3600, 900):
        story.rtd(base_point_mw, second, 900)
    return story if mw is None else story.meter(mw, 0, 3600)


def settle(ledger, *stories):
    for story in stories:
        settle_into(ledger, story.inputs(), Rulebook(), AlertSettings())


def item(cents, month=4, name="voltage_support", **fields):
    start_us, end_us = (int(day_start_us(date(2024, x, 1))) for x in (month, month + 1))
    usual = {"resource": "UNIT", "participant": "ACME", "section": "15.2.2", "unit": "line"}
    usual |= {"cents": cents, "determinants": {"tested_mvar": str(cents)}, "working": "a = b"}
    span = {"start_us": start_us, "end_us": end_us}
    return MonthlyItem(id=f"{name}|{month}", name=name, **span, **usual | fields)


def book_items(ledger, *items):
    with ledger.annotating() as connection:
        book_monthly(connection, items, datetime.now(UTC))


def close(ledger, name, through_day):
    with ledger.holding() as connection:
        close_books(connection, name, through_day, datetime.now(UTC))


def fill(ledger):
    """April is closed whole, and May only through its first day."""
    settle(ledger, hour(APRIL, "UNIT", "ACME", 10), hour(APRIL, ODD, "BOLT", None))
    others = item(700, 5), item(-900, name="late_report", unit="exposure")
    book_items(ledger, item(5000), item(300, name="black_start"), *others)
    close(ledger, "April", date(2024, 4, 30))
    settle(ledger, hour(APRIL, ODD, "BOLT", 20, 150), hour(MAY, "UNIT", "ACME", 10))
    book_items(ledger, item(4000), *others)
    close(ledger, ODD, date(2024, 5, 1))
    settle(ledger, hour(APRIL, "UNIT", "ACME", 9), hour(MAY, "UNIT", "ACME", None))
    settle(ledger, hour("2024-05-02T17:00:00Z", ODD, "BOLT", 5))
    waiting = item(0, 5, "capacity_sale", missing="no price", participant=None)
    book_items(ledger, item(4500), waiting, *others)


def raise_disputes(ledger):
    now, start = datetime.now(UTC), datetime.fromisoformat(APRIL)

    def dispute(number, cents, **fields):
        usual = {"resource": "UNIT", "participant": "ACME", "market_day": start.date()}
        usual |= {"level": "hour", "stamp": "start", "charges": ("energy_balancing",)}
        usual |= {"time": start + timedelta(hours=number), "raised_time": now, "changed_time": now}
        usual |= {"claimed_cents": cents, "first_our_cents": 36000, "our_cents": 36000}
        usual |= {"iso_cents": 36000 - cents, "first_arrival": 1}
        return Dispute(id=f"D-{number}", **usual | fields)

    raised = [
        dispute(1, 12500, why="lbmp: ours 36, ISO's 23.5, explains $125.00"),
        dispute(2, 700, resource=ODD, participant="BOLT", deadline=date(2024, 6, 1)),
        dispute(3, 50, status="mended", iso_cents=36000, mended_cents=50, recovered_cents=50),
    ]
    events = [
        DisputeEvent(
            dispute_id=x.id,
            time=now,
            who=RECONCILE,
            what="raised",
            after=money_text(x.claimed_cents),
        )
        for x in raised
    ]
    with ledger.annotating() as connection:
        disputes.save(connection, raised, events)
