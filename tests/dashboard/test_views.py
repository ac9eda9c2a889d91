"""Each view in headless Chromium, over a ledger that is filled directly."""

import os
import re
from datetime import UTC, datetime

import pytest
from dashboard.desk import (
    MARKUP,
    ago,
    alert,
    costing,
    figure,
    last_hour,
    position,
    results,
    tripped,
)
from playwright.sync_api import expect

from gridsettle.schemas.times import from_datetime, mark_of, time_text
from support.pipeline import until
from support.story import Story, unit
from support.world import World

pytestmark = pytest.mark.slow
on_sqlite = pytest.mark.parametrize("desk", ["sqlite"], indirect=True)  # it is the page's own work

# How many runs of pixel columns hold the output's colour.
OUTPUT_STRETCHES = """canvas => {
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const drawn = new Set();
  for (let at = 0; at < data.length; at += 4) {
    if (data[at] < 140 && data[at + 2] > 230 && data[at + 3] > 100) drawn.add((at / 4) % width);
  }
  return [...drawn].filter((x) => ![1, 2, 3].some((by) => drawn.has(x - by))).length;
}"""
COUNT_TONES = "window.tones = 0; OscillatorNode.prototype.stop = () => { window.tones += 1 }"
OUT_OF_VIEW = """() => [...document.querySelectorAll(".number, .figure, .step > *, .rate, button")]
  .filter((each) => each.checkVisibility())
  .filter((each) => each.scrollWidth > each.clientWidth + 1 || each.getBoundingClientRect().right
    > (each.closest(".panel") ?? document.body).getBoundingClientRect().right + 1)
  .map((each) => each.textContent)"""


def press(page, name):
    page.get_by_role("button", name=name, exact=True).last.click()


def into_redis(client, story):
    world = World(client)
    world.now_us = from_datetime(datetime.now(UTC))
    for topic, message in story.records:
        world.send(topic, message)
    world.catch_up()


def test_a_trip_from_the_now_view_to_the_handover(page, desk):
    story = last_hour("B").steady(150, 0)
    desk.book(*results(story, costing("450.00")))
    desk.send(position("A"), position("B"))
    page.add_init_script(COUNT_TONES)
    page.goto(desk.address)
    rows, card = page.locator(".positions tbody tr"), page.locator(".alert")
    expect(rows.locator(".name")).to_have_text(["A", "B"])
    expect(page.get_by_role("status")).to_have_text("Live")
    press(page, "Sound off")

    desk.book(alert("B", since=story.at(3000)))
    desk.send(tripped("B"))
    expect(rows.first).to_contain_text(
        re.compile(r"B tripped.*150.0144.0\+288.0.*\d:\d\d.*\$5,400.00meter \d+ s")
    )
    expect(rows.first.locator(".feeds .warn")).to_have_text("price 3 h")
    expect(card).to_contain_text("$5,400.00/h lost140.0 MW short$900.00 lost so far")
    assert page.evaluate("window.tones") == 6  # when it was turned on, and for the alert

    rows.first.get_by_role("link").click()
    expect(page.get_by_label("Now", exact=True)).to_contain_text("against its day-ahead award")
    press(page, "Acknowledge")
    page.get_by_role("textbox", name="Your name").fill(MARKUP)
    desk.send(tripped("B", "6000.00"))  # an update leaves the form alone
    expect(card).to_contain_text("$6,000.00/h")
    press(page, "Acknowledge")
    expect(card).to_contain_text(f"{MARKUP} acknowledged")
    press(page, "Shelve")
    page.get_by_label("Until").fill("2020-01-01T00:00")
    press(page, "Shelve")
    expect(page.get_by_role("dialog")).to_contain_text("Not saved. until")
    press(page, "4 hours")
    page.get_by_role("textbox", name="Note", exact=True).fill("crew called")
    press(page, "Shelve")
    expect(card.get_by_role("button")).to_have_text(["Unshelve", "Add note"])

    page.get_by_role("link", name="Handover").click()
    expect(page.get_by_label("Done")).to_contain_text(re.compile("shelved until .*: crew called"))
    expect(page.locator(".figure")).to_have_text(["1", "1", "2", "$5,400.00"])
    assert page.locator("img").count() == 0

    page.get_by_role("link", name="Now").click()
    desk.kill_worker_of("B")
    expect(page.get_by_role("alert")).to_contain_text("A worker has stopped")
    expect(page.locator("tr.faded .name")).to_have_text(["B"])


@on_sqlite
def test_an_update_keeps_the_focus_and_a_click(page, desk):
    desk.send(position("A", "3.00"), position("B", "2.00"), position("C", "1.00"))
    page.goto(desk.address)
    names = page.locator("tbody .name")
    names.last.focus()
    for loss, order in (("9.00", "CAB"), ("0.00", "ABC")):
        desk.send(position("C", loss))
        expect(names).to_have_text(list(order))
        expect(page.get_by_role("link", name="C", exact=True)).to_be_focused()

    # The press must outlast the update, however slow this machine is.
    page.evaluate(
        "() => { const real = setTimeout; setTimeout = (f, ms) => real(f, ms === 3000 ? 1e6 : ms) }"
    )
    names.last.hover()
    page.mouse.down()
    desk.send(position("C", "9.00", zone="NEW"))
    expect(page.get_by_label("zone")).to_contain_text("NEW")
    page.mouse.up()
    expect(page.locator("h1")).to_contain_text("C")


def test_an_unfinished_day_and_a_unit_with_two_owners(page, desk):
    story = Story().register(participant="ACME").lbmp(end=1800).steady(10, 10)
    story.register(participant="BOLT", effective=story.at(900))
    desk.book(*results(story, costing("1.00")))
    page.goto(desk.address)
    for label in ("Net so far", "Penalties so far"):
        expect(page.locator(f".tile[aria-label='{label}']")).to_contain_text("Pending lines")
    expect(figure(page, "Settled through")).to_have_text("13:30 EDT")
    page.get_by_label("participant").select_option("ACME")
    page.get_by_role("link", name="UNIT").click()
    expect(page.locator("h1")).to_contain_text("Only what is ACME's")
    expect(figure(page, "Net")).to_have_text("$90.00")
    expect(figure(page, "Lost")).to_have_text("$3.00")
    expect(page.get_by_label("Lines, newest first").locator("tbody tr")).to_have_count(3)
    page.get_by_role("link", name="Show every owner").click()
    expect(figure(page, "Net")).to_have_text("$180.00")


@on_sqlite
def test_a_link_from_before_a_filter_was_chosen_does_not_drop_it(page, desk):
    desk.book(*results(Story().register(participant="ACME").lbmp().steady(10, 10)))
    page.goto(desk.address)
    link = page.get_by_role("link", name="UNIT")
    link.hover()
    page.route("**/fleet?*participant=ACME*", lambda _: None)  # a ledger that is slow to answer
    page.evaluate("document.querySelector('main').style.transitionDelay = '1000s'")
    page.get_by_label("participant").select_option("ACME")
    expect(page.locator("main")).to_have_class("waiting")
    expect(link).to_be_visible()
    page.mouse.down()
    page.mouse.up()
    assert "participant=ACME" in page.evaluate("location.hash")


@on_sqlite
def test_the_repeated_hour_names_its_zone_and_a_day_ends_at_24(page, desk):
    for hour in ("01:00:00-04:00", "23:00:00-05:00"):
        desk.book(*results(unit(f"2024-11-03T{hour}").award(energy_mw=5).steady(10, 10)))
    page.add_init_script(
        "window.labels = []; CanvasRenderingContext2D.prototype.fillText = (x) => labels.push(x)"
    )
    page.goto(f"{desk.address}#resource=UNIT&zoom=1730606400-1730620800")
    for period in ("01:00 EDT–01:00 EST", "01:55 EDT–01:00 EST", "23:55–24:00 EST"):
        expect(page.get_by_role("link", name=period)).to_be_visible()
    expect(figure(page, "Settled through")).to_have_text("24:00 EST")
    expect(page.locator(".period")).to_have_text("00:00 EDT–03:00 EST")
    assert {"01:00 EDT", "01:00 EST"} < set(page.evaluate("labels"))


@on_sqlite
def test_a_meter_outage_is_a_gap_and_a_held_value_is_not(page, desk, store_client):
    cases = {"SILENT": (60, 2), "NULLS": (3600, 2), "HELD": (3600, 1)}
    story = Story().prices()
    for story.name, (hold_seconds, _) in cases.items():
        story.register(hold_seconds=hold_seconds).steady(100, 50, 0, 900).steady(100, 150, 2700)
        if story.name == "NULLS":
            story.meter(None, 900, 906)
    into_redis(store_client, story)
    desk.book(*results(story))
    for name, (hold_seconds, stretches) in cases.items():
        asked = {"resource": name, "start": story.at(0), "end": story.at(60)}
        until(lambda: desk.ask("samples", **asked)["hold_seconds"] == hold_seconds, "its hold")  # noqa: B023
        page.goto(f"{desk.address}#resource={name}&zoom=hour")
        expect(page.locator("h1")).to_contain_text(name)
        expect(page.get_by_text("6-second samples")).to_be_visible()
        assert page.locator("canvas").first.evaluate(OUTPUT_STRETCHES) == stretches, name


@on_sqlite
def test_the_last_hour_follows_the_clock_and_zoom_survives_back(page, desk, store_client):
    start = time_text(mark_of(from_datetime(datetime.now(UTC))))
    story = Story(start).register().steady(150, lambda second: 150 - second % 7, -1200, 0)
    into_redis(store_client, story)
    desk.book(
        *results(unit().steady(10, 10)), *results(Story(start).register().steady(1, 1, 0, 300))
    )
    desk.send(position("UNIT"))
    page.goto(f"{desk.address}#resource=UNIT")
    expect(page.locator(".trend .output")).to_have_attribute("d", re.compile("^M0 .*L99 "))
    press(page, "Last hour")
    period = page.locator(".period")
    expect(page).to_have_url(re.compile("zoom=hour"))
    expect(period).to_have_text(re.compile(r":\d\d:\d\d"))
    expect(period).not_to_have_text(period.inner_text())

    page.goto(f"{desk.address}#resource=UNIT&day=2024-04-13")
    expect(period).to_have_text("00:00–24:00 EDT")
    press(page, "Zoom in")
    expect(period).to_have_text("08:00–16:00 EDT")
    page.get_by_role("link", name="13:00–13:05 EDT").click()
    expect(page.get_by_label("Formula")).to_be_visible()
    page.go_back()
    expect(period).to_have_text("08:00–16:00 EDT")


@on_sqlite
def test_a_bad_link_says_so_and_traps_nothing(page, desk):
    desk.book(*results(unit().steady(10, 10)))
    desk.send(position("UNIT", time=None))
    line = desk.ask("lines")["items"][0]["id"]
    page.goto(desk.address)
    for link, said in (
        ("resource=NOBODY", "no resource named NOBODY"),
        ("day=yesterday", "Day: "),
        ("view=now&after=x", "After: "),
        ("view=nowhere", "no view named"),
        ("line=none", "no such line"),
        (f"line={line}&revision=9", "no revision 9"),
        (f"line={line}", "Tariff section"),  # it gains its resource and day, in place
        ("day=2024-04-14", "Net–No results"),
    ):
        expect(figure(page, "Net")).to_have_text("$360.00")
        page.evaluate("link => { location.hash = link }", link)
        expect(page.locator("main")).to_contain_text(said)
        expect(page.locator("main")).not_to_contain_text(re.compile(r"\$360.00|\$0.00"))
        expect(page.get_by_role("status")).to_have_text("Replay")
        page.go_back()
    expect(figure(page, "Net")).to_have_text("$360.00")


@on_sqlite
def test_money_is_in_view_on_a_wall_a_laptop_and_a_phone(page, desk):
    long_name, fleet = "RAVENSWOOD_COMBINED_CYCLE_UNIT_04_STEAM_TURBINE", last_hour("A")
    for fleet.name in (long_name, *(f"STEAM_{n}" for n in range(6))):
        fleet.register(participant="ACME", zone="HUD VL", upper_limit_mw=2000).award(energy_mw=1900)
        fleet.steady(1900, 0 if fleet.name == long_name else 1900)
        desk.send(position(fleet.name, projected={"energy_balancing": "-12345.67"}))
    desk.book(*results(fleet, costing("98765.43")), alert(long_name, since=fleet.at(0)))
    desk.book(*(alert(f"STEAM_{n}", "stale_telemetry", dollars_per_hour=None) for n in range(3)))
    desk.send(tripped(long_name, "1234567.89"))
    desk.act(f"{long_name}|unit_trip", "shelve", until=ago(-3600), note="x" * 90)
    line = desk.ask("lines", charge="undergeneration")["items"][0]["id"]
    views = {
        "now": "view=now",
        "day": "view=day",
        "handover": "view=handover",
        "line": f"line={line}",
    }
    for name, link in (views | {"resource": f"resource={long_name}"}).items():
        page.goto("about:blank")
        page.goto(f"{desk.address}#{link}")
        expect(page.locator("td.number:visible", has_text="$").first).to_be_visible()
        for width, height in ((1920, 1080), (1280, 720), (390, 844)):
            page.set_viewport_size({"width": width, "height": height})
            page.evaluate(
                "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
            )
            if folder := os.environ.get("GRIDSETTLE_TEST_SCREENSHOTS"):
                page.screenshot(path=f"{folder}/{name}-{width}.png", full_page=True)
            assert page.evaluate(OUT_OF_VIEW) == [], (name, width)
            assert page.evaluate("document.documentElement.scrollWidth") == width
            assert page.locator("td.number:visible", has_text="$").count()
            if name != "line":
                expect(page.locator(".alert").first).to_be_in_viewport()

    chart = page.locator(".u-over").first
    chart.scroll_into_view_if_needed()
    box, touch = chart.bounding_box(), page.context.new_cdp_session(page)
    for kind, across in (("Start", [50]), ("Move", [90]), ("Move", [130]), ("End", [])):
        points = [{"x": box["x"] + x, "y": box["y"] + 100} for x in across]
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    expect(page).to_have_url(re.compile(r"zoom=\d+-\d+"))
