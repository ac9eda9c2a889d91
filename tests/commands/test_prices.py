"""`gridsettle prices`, against a local server laid out like NYISO's site."""

import io
import json
import threading
import time
import zipfile
from contextlib import closing
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from operator import itemgetter
from types import SimpleNamespace

import pytest

from gridsettle.console.commands import prices as prices_command
from gridsettle.console.demo.servers import child, command, plain_environment
from gridsettle.schemas.errors import Unavailable
from gridsettle.schemas.times import market_day, parse_time
from gridsettle.streams.kafka.client import Cluster
from gridsettle.streams.nyiso import site as nyiso_site
from gridsettle.streams.nyiso.follower import Follower
from support.pipeline import gridsettle, until

TODAY = date(2025, 2, 13)
HEADER = '"Time Stamp","Name","PTID","LBMP ($/MWHr)"\n'


@pytest.fixture
def site():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            fault, data = (
                server.faults.pop(0) if server.faults else None,
                server.files.get(self.path),
            )
            if fault == "silence":
                time.sleep(0.5)
                return
            self.send_response(503 if fault == "busy" else 404 if data is None else 200)
            self.send_header("Content-Length", str(len(data or b"")))
            self.end_headers()
            self.wfile.write((data or b"")[: 10 if fault == "cut" else None])

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.asked, server.faults = {}, [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def one_price(day, price):
    return f"{HEADER}{day:%m/%d/%Y} 00:05:00,A,1,{price}\n".encode()


def offer_zips(site, days, price):
    """Each series' zips of those days. Only the real-time LBMP's hold prices."""
    for series in nyiso_site.ZONAL:
        for month in {day.replace(day=1) for day in days}:
            with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
                for day in days:
                    if series.has_advisory and day.replace(day=1) == month:
                        archive.writestr(series.file_name(day), one_price(day, price))
            site.files[f"/{series.folder}/{series.file_name(month)[:-4]}_csv.zip"] = data.getvalue()


def offer(site, *files):
    for file in files:
        folder = file.stem[8:].split("_")[0]
        site.files[f"/{folder}/{file.name}"] = file.read_bytes()


def test_a_day_is_saved_as_published_through_passing_faults(site, shared, tmp_path):
    files = list((shared / "data/nyiso/20240413").iterdir())
    offer(site, *files)
    site.faults = ["busy", "silence"]
    done = gridsettle("prices", "--from", "2024-04-13", "--out", tmp_path, "--url", site.url)
    assert done.returncode == 0, done.stderr
    assert {f.name: f.read_bytes() for f in tmp_path.iterdir()} == {
        f.name: f.read_bytes() for f in files
    }


def test_older_days_come_from_the_months_zip_which_is_fetched_once(site, shared, tmp_path):
    offer(site, shared / "data/nyiso/archives/20221201realtime_zone_csv.zip")
    days = ("--from", "2022-12-30", "--to", "2023-01-02")
    done = gridsettle("prices", *days, "--out", tmp_path, "--url", site.url)
    assert sorted(file.name[:8] for file in tmp_path.iterdir()) == ["20221230", "20221231"]
    assert site.asked.count("/realtime/20221201realtime_zone_csv.zip") == 1
    assert (done.returncode, "not published: 20230101realtime_zone.csv" in done.stderr) == (3, True)


@pytest.mark.parametrize(
    ("faults", "body", "words"),
    [
        (["silence"] * 9, HEADER, "could not be fetched"),
        (["cut"], HEADER, "could not be fetched"),
        ([], "<html>Sign in</html>", "other than a price"),
    ],
)
def test_a_site_that_stays_silent_or_sends_half_or_a_page_is_an_error(
    site, monkeypatch, faults, body, words
):
    monkeypatch.setattr(nyiso_site, "TIMEOUT_SECONDS", 0.05)
    monkeypatch.setattr(nyiso_site, "BACKOFF_SECONDS", 0)
    site.faults, site.files["/rtasp/20240413rtasp.csv"] = faults, body.encode()
    with pytest.raises(Unavailable, match=words):
        nyiso_site.Site(site.url).day(nyiso_site.Series("rtasp"), date(2024, 4, 13), TODAY)
    assert len(site.asked) == (5 if "silence" in faults else 1)


def test_advisory_prices_are_held_back_and_the_finished_day_adds_only_the_rest(
    site, shared, pipeline
):
    def publish(folder):
        offer(site, shared / "data/nyiso" / folder / "20250213realtime_zone.csv")
        pipeline.run("prices", "--from", "2025-02-13", "--publish", prices_url=site.url, expect=3)
        return [price for price in map(json.loads, pipeline.read("lbmp")) if price["ptid"] == 61761]

    assert len(publish("20250213-midday")) == 182
    prices = publish("20250213")
    assert (len(prices), publish("20250213")) == (308, prices)
    assert [p["lbmp"] for p in prices if p["end"] == "2025-02-13T19:30:00Z"] == [81.28]


def test_following_publishes_each_change_once_with_a_rising_version(site, pipeline):
    day = market_day(time.time_ns() // 1000) - timedelta(days=1)

    def post(**prices):
        rows = "".join(
            f"{day:%m/%d/%Y} 00:{at[1:]}:00,A,1,{price}\n" for at, price in prices.items()
        )
        site.files[f"/realtime/{day:%Y%m%d}realtime_zone.csv"] = (HEADER + rows).encode()

    def published(count):
        until(lambda: len(pipeline.read("lbmp")) >= count, "the prices")
        asked = len(site.asked)
        until(lambda: len(site.asked) > asked + 12, "another look")
        prices = map(json.loads, pipeline.read("lbmp"))
        return [(p["end"][14:16], p.get("lbmp"), p.get("version", 0)) for p in prices]

    def follower():
        flags = ["--follow", "--every", "1", "--days-back", "1", "--url", site.url]
        environment = plain_environment() | pipeline.environment
        return child([*command("prices"), *flags], pipeline.folder / "prices.log", environment)

    post(m05=10, m07=11)
    with follower():
        assert published(2) == [("05", 10, 0), ("07", 11, 0)]
        post(m05=12, m07=11, m10=13)
        assert published(4)[2:] == [("05", 12, 1), ("10", 13, 0)]
    post(m05=10, m10=13)
    with follower() as process:
        assert published(7)[4:] == [("07", None, 1), ("05", 10, 2), ("10", 13, 1)]
        process.terminate()
        assert process.wait(60) == 0


def test_a_zip_is_fetched_once_a_pass_and_never_stands_in_for_a_newer_file(
    site, pipeline, tmp_path, monkeypatch
):
    today = market_day(time.time_ns() // 1000)
    days = [today - timedelta(days=back) for back in range(7, -1, -1)]
    offer_zips(site, days, 1)
    own = {day: f"/realtime/{day:%Y%m%d}realtime_zone.csv" for day in days}
    site.files[own[days[3]]] = one_price(days[3], 2)

    def check_zips_were_fetched_once():
        zips = [path for path in site.asked if path.endswith(".zip")]
        assert len(zips) == len(set(zips)) >= 4
        site.asked.clear()

    span = "--from", days[0], "--to", today + timedelta(days=1)
    gridsettle("prices", *span, "--out", tmp_path, "--url", site.url)
    assert [file.read_text()[-2] for file in sorted(tmp_path.iterdir())] == list("111211")
    check_zips_were_fetched_once()

    seen = []

    class TwoPasses(threading.Event):
        def wait(self, _):
            check_zips_were_fetched_once()
            prices = map(json.loads, pipeline.read("lbmp"))
            seen.append(
                [*{p["end"]: p["lbmp"] for p in sorted(prices, key=itemgetter("end"))}.values()]
            )
            offer_zips(site, days, 3)
            site.files[own[days[-2]]] = one_price(days[-2], 4)
            if len(seen) == 2:
                self.set()

    monkeypatch.setattr(prices_command, "OLDER_DAYS_SECONDS", 0)
    monkeypatch.setattr(prices_command, "threading", SimpleNamespace(Event=TwoPasses))
    monkeypatch.setattr(prices_command.signal, "signal", lambda *_: None)
    done = gridsettle("prices", "--follow", "--url", site.url, environment=pipeline.environment)
    assert (done.returncode, seen) == (0, [[1, 1, 1, 2, 1, 1], [3, 3, 3, 2, 3, 3, 4]])


def test_a_price_on_the_quarter_hour_goes_out_once_the_latest_dispatch_has_it(site, pipeline):
    def file(day, prices, ptid):
        midnight = f"{day + timedelta(days=1):%m/%d/%Y} 00:00"
        stamps = (midnight if at == "24:00" else f"{day:%m/%d/%Y} {at}" for at in prices)
        rows = (f"{at}:00,A,{ptid},{x}\n" for at, x in zip(stamps, prices.values(), strict=True))
        return "".join([HEADER, *rows]).encode() if prices else None

    def look(now, prices, dispatch, tail="_zone", day=TODAY):
        """What is newly published, given the day's file and that of the latest dispatch."""
        series, ptid = nyiso_site.Series("realtime", tail), len(tail)
        site.files[f"/public/csv/realtime/{series.file_name(day)}"] = file(day, prices, ptid)
        site.files[f"/public/realtime/realtime{tail}_lbmp.csv"] = file(day, dispatch, ptid)
        before = len(pipeline.read("lbmp"))
        follower.poll(series, day, parse_time(f"{day}T{now}"))
        return [json.loads(price)["lbmp"] for price in pipeline.read("lbmp")[before:]]

    advisory = {"14:05": 5, "14:10": 10, "14:15": 99, "14:30": 99, "14:45": 99}
    real = advisory | {"14:15": 15}
    with closing(nyiso_site.Site(f"{site.url}/public/csv")) as nyiso:
        follower = Follower(Cluster(pipeline.settings), nyiso, date(2024, 11, 3))
        assert look("14:11-05", advisory, {"14:15": 15}) == [5, 10]  # the day's file is behind
        for odd in ({}, {"14:10": 10}, {"14:15": ""}, {"14:15": 15, "14:30": 99}, {"14:30": 99}):
            assert look("14:11-05", real, odd) == []
        assert look("14:11-05", real, {"14:15": 15}) == [15]
        assert look("14:12-05", real, {}) == []  # and it is not withdrawn
        assert look("14:11-05", real, {"14:15": 15}, "_gen") == [5, 10, 15]

        # The day's last advisory stamp stands alone.
        night = {"23:50": 50, "23:55": 55, "24:00": 99}
        day = TODAY + timedelta(days=1)
        assert look("23:54-05", night, {"23:55": 55}, day=day) == [50, 55]
        assert look("23:56-05", night, {}, day=day) == []
        assert look("23:56-05", night | {"24:00": 60}, {"24:00": 60}, day=day) == [60]

        # The second 01:15 of the autumn night.
        autumn = {"01:55": 1, "01:05": 2, "01:10": 3, "01:15": 4, "01:30": 99}
        assert look("01:11-05", autumn, {"01:15": 4}, day=date(2024, 11, 3)) == [1, 2, 3, 4]
