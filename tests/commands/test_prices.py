"""`gridsettle prices`, against a local server laid out like NYISO's site."""

import json
import threading
import time
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from gridsettle.console.demo.servers import child, command, plain_environment
from gridsettle.schemas.errors import Unavailable
from gridsettle.schemas.times import market_day
from gridsettle.streams.nyiso import site as nyiso_site
from support.pipeline import gridsettle, until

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


def offer(site, *files):
    for file in files:
        folder = file.stem[8:].split("_")[0]
        site.files[f"/{folder}/{file.name}"] = file.read_bytes()


def test_a_day_is_saved_as_published_through_passing_faults(site, shared, tmp_path):
    files = list((shared / "data/nyiso/20240413").iterdir())
    offer(site, *files)
    site.faults = ["busy", "cut", "silence"]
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
        (["silence"] * 9, HEADER, "after 5 tries"),
        ([], "<html>Sign in</html>", "other than a price"),
    ],
)
def test_a_site_that_stays_silent_or_sends_a_page_is_an_error(
    site, monkeypatch, faults, body, words
):
    monkeypatch.setattr(nyiso_site, "TIMEOUT_SECONDS", 0.05)
    monkeypatch.setattr(nyiso_site, "BACKOFF_SECONDS", 0)
    site.faults, site.files["/rtasp/20240413rtasp.csv"] = faults, body.encode()
    with pytest.raises(Unavailable, match=words):
        nyiso_site.Site(site.url).day(nyiso_site.Series("rtasp"), date(2024, 4, 13))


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
