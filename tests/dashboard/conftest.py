from contextlib import ExitStack, closing

import pytest
from dashboard.desk import Desk
from playwright.sync_api import expect, sync_playwright

from gridsettle.schemas.settings import Settings
from gridsettle.streams.ledger.database import Ledger
from support.pipeline import start_service, variables
from support.servers import program

expect.set_options(timeout=120_000)
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="session")
def served(request, redis_server, tmp_path_factory):
    """One server for each kind of database, since starting one takes seconds."""
    started = {}

    def start(kind):
        if kind not in started:
            folder = tmp_path_factory.mktemp("desk")
            is_file = kind == "sqlite"
            url = folder / "l.db" if is_file else request.getfixturevalue("postgres").new_database()
            ledger = stack.enter_context(closing(Ledger(Settings(ledger=str(url)))))
            ledger.migrate()
            environment = variables({"ledger": url, "redis": redis_server.url})
            server = start_service(stack, "serve", "serve_port", folder / "log", environment)
            started[kind] = ledger, server.wait_ready()
        return started[kind]

    with ExitStack() as stack:
        yield start


@pytest.fixture(params=["sqlite", "postgresql"])
def desk(request, served):
    with closing(Desk(*served(request.param))) as desk:
        yield desk


@pytest.fixture(scope="module")
def browser():
    """No wider in scope: while Playwright is open, no other test can run an event loop."""
    path = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser):
    """Set to a time zone far from New York."""
    size = {"width": 1500, "height": 900}
    with browser.new_context(viewport=size, timezone_id="Asia/Tokyo", has_touch=True) as context:
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda said: "Security Policy" in said.text and faults.append(said.text))
        page.on(
            "request",
            lambda r: r.url.startswith(("http://127.0.0.1:", "data:")) or faults.append(r.url),
        )
        yield page
    assert faults == []
