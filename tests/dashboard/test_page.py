"""The page over the real commands, in headless Chromium."""

import re
import shutil
import signal
import subprocess

import pytest
from dashboard.desk import figure
from playwright.sync_api import expect

from gridsettle.console.demo.servers import command, plain_environment
from support.pipeline import gridsettle
from support.story import Story, unit

pytestmark = pytest.mark.slow


def test_the_demo_from_a_live_fleet_down_to_a_line(page):
    with subprocess.Popen(
        [*command("demo"), "--speed", "6000", "--stay"],
        stdout=subprocess.PIPE,
        text=True,
        env=plain_environment() | {"PYTHONUNBUFFERED": "1"},
    ) as demo:

        def printed(pattern):
            return next(found[1] for line in demo.stdout if (found := re.search(pattern, line)))

        try:
            page.goto(printed(r"dashboard at (\S+)"))
            page.evaluate("window.neverReloaded = true")
            expect(page.locator("tbody .name")).to_have_count(12)
            early = figure(page, "Net").inner_text()
            total = printed(r"Total +(\S+)")
            expect(figure(page, "Net")).to_have_text(total)
            assert (early != total, page.evaluate("window.neverReloaded")) == (True, True)
            expect(figure(page, "Settled through")).to_have_text("24:00 EDT")

            page.get_by_label("kind", exact=True).select_option("storage")
            expect(page.locator("tbody .name")).to_have_text(["BATTERY_1"])
            page.get_by_label("kind", exact=True).select_option("")
            page.locator("tbody .name", has_text="COMBINED_1").click()
            expect(page.get_by_label("Cleared alerts")).to_contain_text(
                "persistent undergeneration"
            )
            expect(page.get_by_text("Interval means")).to_be_visible()
            page.get_by_role("button", name="Last hour").click()
            expect(page.get_by_text("6-second samples")).to_be_visible()

            page.get_by_label("charge", exact=True).select_option("undergeneration")
            lines = page.get_by_label("Lines, newest first").locator("tbody")
            expect(lines).not_to_contain_text("energy")
            amount = lines.locator("td").last.inner_text()
            lines.locator("a").last.click()
            expect(figure(page, "Tariff section")).to_have_text("15.3A.1")
            expect(page.get_by_label("Formula")).to_contain_text(f"/ 3600= {amount}")

            printed("(until Ctrl-C)")
            demo.send_signal(signal.SIGTERM)
            assert demo.wait(60) == 0
            expect(page.get_by_role("alert")).to_contain_text("may be out of date")
        finally:
            demo.kill()


def test_a_token_is_asked_for_and_a_name_stays_text_and_a_revision_appears(page, serve, tmp_path):
    name, url, token = "<img src=x onerror=boom()>&a=#", tmp_path / "l.db", "a-token-for-this-test"
    story = Story(name=name).register(participant=name, zone=name).prices().steady(150, 0)
    gridsettle("settle", story.write(tmp_path / "first"), "--ledger", url)
    page.goto(f"http://127.0.0.1:{serve(url, token=token).port}/")
    for attempt, label in (("wrong", "needs its token"), (token, "was refused")):
        page.get_by_label(label).fill(attempt)
        page.get_by_role("button", name="Open").click()
    page.locator("tbody").get_by_role("link", name=name).click()
    expect(page.locator("h1")).to_contain_text(f"{name}{name} · generator")
    page.get_by_role("link", name="13:00–13:05 EDT").click()
    expect(page.get_by_label("Formula")).to_contain_text("−150 × max(12, 6) × 300 / 3600")

    gridsettle("settle", story.rtd(100, version=1).write(tmp_path / "second"), "--ledger", url)
    expect(figure(page, "Amount")).to_have_text("−$100.00")
    expect(page.get_by_label("Revisions")).to_contain_text("settled again from files$50.00")
    assert page.locator("img").count() == 0


def test_a_ledger_file_that_is_replaced_is_read_afresh(page, serve, tmp_path):
    for mw in (10, 20, 30, 40):  # each has the same sequence
        folder = unit().steady(mw, mw).write(tmp_path / str(mw))
        gridsettle("settle", folder, "--ledger", tmp_path / f"{mw}.db")
    url = (tmp_path / "10.db").rename(tmp_path / "ledger.db")
    page.goto(f"http://127.0.0.1:{serve(url).port}/")
    expect(figure(page, "Net")).to_have_text("$360.00")
    (tmp_path / "20.db").rename(url)
    expect(figure(page, "Net")).to_have_text("$720.00")
    shutil.copyfile(tmp_path / "30.db", url)
    expect(figure(page, "Net")).to_have_text("$1,080.00")
    url.unlink()
    expect(page.get_by_role("alert")).to_contain_text("does not exist")
    (tmp_path / "40.db").rename(url)
    expect(figure(page, "Net")).to_have_text("$1,440.00")
    expect(page.get_by_role("status")).to_have_text("From files")
