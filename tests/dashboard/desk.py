"""A server over a ledger that the test fills directly, standing in for workers and the consumer."""

import json
import threading
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection
from urllib.parse import urlencode

from msgspec.structs import replace

from gridsettle.schemas.outputs import Alert, IntervalResult, Loss, ResourcePosition
from gridsettle.schemas.times import HOUR_US, from_datetime, hour_of, time_text
from gridsettle.streams.ledger import tables
from gridsettle.streams.ledger.booking import book, book_positions
from support.story import Story

SOURCE = "topics gridsettle"
MARKUP = "<img src=x onerror=boom()>"


def ago(seconds=0):
    return time_text(from_datetime(datetime.now(UTC) - timedelta(seconds=seconds)))


def last_hour(name="UNIT", **registration):
    """A story of the last whole hour."""
    hour = time_text(hour_of(from_datetime(datetime.now(UTC))) - HOUR_US)
    return Story(hour, name).register(**{"participant": "ACME"} | registration).prices()


def results(story, loss=None):
    """Without alerts, and with the loss that the test gives to each interval."""
    return [
        replace(each, loss=loss(each)) if loss and isinstance(each, IntervalResult) else each
        for each in story.settle().outputs
        if not isinstance(each, Alert)
    ]


def costing(dollars):
    parts = {"energy": dollars} if dollars else {}
    return lambda _: Loss(compared_with="day_ahead", dollars=dollars, parts=parts)


def position(name, loss="0.00", **fields):
    now = datetime.now(UTC).replace(microsecond=0)
    start, end = (time_text(from_datetime(now + timedelta(seconds=x))) for x in (-60, 240))
    usual = {"participant": "ACME", "zone": "WEST", "kind": "generator", "made": ago()}
    usual |= {"time": ago(), "output_mw": "150", "base_point_mw": "150", "upper_limit_mw": "200"}
    usual |= {"penalty_limit_mw": "144", "interval_start": start, "interval_end": end}
    usual |= {"feeds": {"meter": ago(), "rtd": start, "lbmp": ago(3 * 3600)}}
    return ResourcePosition(resource=name, loss_dollars_per_hour=loss, **usual | fields)


def tripped(name, loss="5400.00", **fields):
    down = {"state": "tripped", "output_mw": "0", "day_ahead_mw": "140", "needed_mw": "288"}
    down |= {"compared_with": "day_ahead", "losses": {"energy": loss} if loss else {}}
    return position(name, loss, **down | fields)


def alert(name, kind="unit_trip", since=None, **fields):
    usual = {"participant": "ACME", "state": "raised", "revision": 0, "message": "fell to 0 MW"}
    usual |= {"time": ago(30), "raised": ago(30), "since": since or ago(40), "mw": "1"}
    usual |= {"dollars_per_hour": "-1.00"}
    return Alert(id=f"{name}|{kind}", resource=name, kind=kind, **usual | fields)


def figure(page, label):
    return page.locator(f".tile[aria-label^='{label}'] .figure")


def post(server, body, headers=(), path="actions"):
    with closing(HTTPConnection("127.0.0.1", server.port, timeout=30)) as connection:
        sent = {"Content-Type": "application/json"} | dict(headers)
        connection.request("POST", f"/api/{path}", json.dumps(body), sent)
        response = connection.getresponse()
        return response.status, json.loads(response.read())


@contextmanager
def events(server, headers=(), **query):
    def read(response):
        unread = b""
        while part := response.read1():
            *whole, unread = (unread + part).split(b"\n\n")
            yield from (json.loads(each.partition(b"data: ")[2]) for each in whole)

    with closing(HTTPConnection("127.0.0.1", server.port, timeout=30)) as connection:
        connection.request("GET", f"/api/now/stream?{urlencode(query)}", headers=dict(headers))
        yield read(connection.getresponse())


class Desk:
    def __init__(self, ledger, server):
        self.ledger, self.server = ledger, server
        self.address = f"http://127.0.0.1:{server.port}/"
        self._sending, self._lock, self._done = {}, threading.Lock(), threading.Event()
        self._worker = threading.Thread(target=self._keep_sending)
        self._worker.start()

    def close(self):
        """Leaves the ledger as new."""
        self._done.set()
        self._worker.join()
        with self.ledger.annotating() as connection:
            for table in set(tables.metadata.sorted_tables) - {tables.ledger_state}:
                connection.execute(table.delete())
            blank = dict.fromkeys(("source", "booked_time", "caught_up_time"))
            connection.execute(tables.ledger_state.update().values(blank))

    def _keep_sending(self):
        while not self._done.wait(2):
            if self._sending:
                self.send()

    @contextmanager
    def _consuming(self):
        with self._lock, self.ledger.writing(SOURCE) as connection:
            now = datetime.now(UTC)
            connection.execute(tables.ledger_state.update().values(caught_up_time=now))
            yield connection, now

    def book(self, *outputs):
        with self._consuming() as (connection, now):
            book(connection, outputs, now)

    def send(self, *positions):
        with self._consuming() as (connection, now):
            self._sending |= {each.resource: each for each in positions}
            book_positions(connection, list(self._sending.values()), now)

    def kill_worker_of(self, name):
        """As it is 23 s later."""
        with self._consuming() as (connection, now):
            book_positions(connection, [self._sending.pop(name)], now - timedelta(seconds=23))

    def ask(self, path, **query):
        code, body = self.server.get(f"/api/{path}", **query)
        assert code == 200, body
        return json.loads(body)

    def act(self, alert_id, action, headers=(), **fields):
        body = {"alert_id": alert_id, "action": action, "who": "Ann"} | fields
        return post(self.server, body, headers)
