"""The month and the disputes, in headless Chromium."""

from contextlib import closing
from datetime import date

import pytest
from dashboard.books import ODD, fill, raise_disputes
from dashboard.desk import Desk, figure, post
from playwright.sync_api import expect

from gridsettle.streams.ledger import doubts


@pytest.fixture
def desk(served):
    with closing(Desk(*served("sqlite"))) as desk:
        yield desk


def test_from_a_month_to_its_close_and_down_to_a_line_that_moved(desk, page):
    fill(desk.ledger)
    page.goto(f"{desk.address}#view=month")
    expect(page.locator("h1")).to_have_text("May 2024")
    expect(figure(page, "Net so far")).to_have_text("$187.00")
    expect(figure(page, "Earlier months")).to_have_text("−$31.00")
    expect(page.locator("section[aria-label=Pending]")).to_contain_text("1 hour, May 1no meter")

    page.get_by_label("Previous month").click()
    page.get_by_label("participant").select_option("ACME")
    for label, amount in (("Net", "$369.00"), ("As closed", "$413.00"), ("Adjust", "−$44.00")):
        expect(figure(page, label)).to_have_text(amount)
    units = page.get_by_label("By unit and charge")
    expect(units).to_contain_text("Voltage support monthly$50.00−$5.00$45.00")

    adjustments = page.locator("section[aria-label=Adjustments]")
    page.get_by_label("Closes").get_by_role("link", name="−$13.00").click()
    expect(adjustments.locator(".total b")).to_have_text("−$13.00")
    expect(page.get_by_label("Until the close")).to_have_value(ODD)
    page.get_by_label("Until the close").select_option("")
    expect(adjustments).to_contain_text("settled again from files: actual_mw")
    adjustments.get_by_role("link", name="4 lines").first.click()
    expect(page.get_by_label("Revisions")).to_contain_text("−$9.00$81.00")
    assert page.locator("img").count() == 0


def test_a_month_says_when_its_amounts_are_in_doubt(desk, page):
    fill(desk.ledger)
    with desk.ledger.holding() as connection:
        doubts.record(connection, doubts.RECORDS, [(date(2024, 4, 13), "UNIT")], [ODD])
    page.goto(f"{desk.address}#view=month&month=2024-04")
    expect(figure(page, "In doubt")).to_have_text("Incomplete")
    expect(page.locator("section[aria-label=Pending]")).to_contain_text(f"booked them said: {ODD}")


def test_a_dispute_is_updated_without_undoing_a_colleague(desk, page):
    raise_disputes(desk.ledger)
    page.goto(f"{desk.address}#view=disputes")
    page.get_by_label("status", exact=True).select_option("overdue")
    expect(page.locator("tbody .name")).to_have_text([ODD])
    page.get_by_role("link", name="D-2").click()
    page.get_by_label("Update D-2").click()
    post(desk.server, {"id": "D-2", "who": "Bo", "note": ODD}, path="disputes")

    form = page.get_by_role("dialog")
    form.get_by_label("Your name").fill("Ann")
    form.get_by_label("Status").select_option("filed")
    form.get_by_label("Deadline").fill("")
    form.get_by_label("Amount recovered").fill("2,50")
    form.get_by_role("button", name="Save").click()
    expect(form).to_contain_text("Not saved. Write the amount recovered as 1,234.56")
    form.get_by_label("Amount recovered").fill("$2.5")
    form.get_by_role("button", name="Save").click()
    expect(figure(page, "Outstanding")).to_have_text("$4.50")
    expect(page.get_by_label("About it")).to_contain_text(f"Note{ODD}")
    expect(page.get_by_label("History")).to_contain_text("AnnDeadline cleared. It was Jun 1, 2024")

    page.get_by_role("link", name="Disputes").click()
    expect(page.get_by_text("None for these filters")).to_be_visible()
    assert page.locator("img").count() == 0
