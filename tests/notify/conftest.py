"""Receivers on loopback, and alerts to send them."""

import email
import email.policy
import json
import threading
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import msgspec
import pytest
import yaml
from aiosmtpd.controller import Controller

from gridsettle.console.demo.servers import child, free_port
from gridsettle.schemas.outputs import Alert
from gridsettle.schemas.times import SECOND_US, time_text
from gridsettle.streams.clock import wall_clock_us
from support.pipeline import Service, until
from support.servers import program

SHIPPED_ROUTES = Path(__file__).parents[2] / "deploy/alertmanager.yml"


class Webhook(ThreadingHTTPServer):
    """Keeps what it accepts. With no `status` it hangs."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/hook/s3cret"
        self.bodies, self.attempts, self.status, self.closed = [], 0, 200, threading.Event()
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def heard(self):
        return [(body["resource"], body["state"]) for body in self.bodies]

    def __exit__(self, *_):
        self.closed.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = self.server.status
        self.server.attempts += 1
        if status is None:
            self.server.closed.wait()
            return
        if status == 200:
            self.server.bodies.append(body)
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(b"ok")

    def log_message(self, *_):
        pass


class Mailbox(list):
    refuses = False

    async def handle_DATA(self, server, session, envelope):
        if self.refuses:
            return "451 Try later"
        self.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


@pytest.fixture
def webhook():
    """Each call starts another."""
    with ExitStack() as stack:
        yield lambda: stack.enter_context(Webhook())


@pytest.fixture
def mailbox():
    box, port = Mailbox(), free_port()
    box.url = f"mailto://127.0.0.1:{port}?from=gridsettle@example.com&to=s3cret@example.com"
    server = Controller(box, "127.0.0.1", port, ready_timeout=60)
    server.start()
    yield box
    server.stop()


@pytest.fixture
def alertmanager(webhook, tmp_path):
    """On the shipped routes, with a webhook as the desk's pager."""
    pager, port, log = webhook(), free_port(), tmp_path / "alertmanager.log"
    config = yaml.safe_load(SHIPPED_ROUTES.read_text())
    desk = next(each for each in config["receivers"] if each["name"] == "desk")
    desk["webhook_configs"] = [{"url": pager.url}]
    (tmp_path / "routes.yml").write_text(yaml.dump(config))
    command = [
        program("prometheus-alertmanager"),
        *(f"--web.listen-address=127.0.0.1:{port}", "--cluster.listen-address="),
        *(f"--config.file={tmp_path}/routes.yml", f"--storage.path={tmp_path}"),
    ]
    with child(command, log) as process:
        server = Service(process, port, log)
        until(lambda: server.get("/-/ready")[0] == 200, "Alertmanager")
        server.url, server.pager = f"http://127.0.0.1:{port}", pager
        server.firing = lambda: json.loads(server.get("/api/v2/alerts")[1])
        yield server


class Alerts:
    """Makes alerts whose times count from the start of the test."""

    def __init__(self):
        self.now_us = wall_clock_us() // SECOND_US * SECOND_US

    def raised(self, resource, kind="unit_trip", second=0, **fields):
        time = time_text(self.now_us + second * SECOND_US)
        usual = {"mw": "300", "dollars_per_hour": "-12500.00", "message": "fell to nothing"}
        return Alert(
            id=f"{resource}|{kind}|{time}",
            resource=resource,
            kind=kind,
            revision=0,
            state="raised",
            time=time,
            raised=time,
            since=time,
            **usual | fields,
        )

    def cleared(self, alert, second=0, dollars="-380.00"):
        return msgspec.structs.replace(
            alert,
            revision=1,
            state="cleared",
            mw=None,
            dollars_per_hour=None,
            time=time_text(self.now_us + second * SECOND_US),
            dollars=dollars,
        )


@pytest.fixture
def alerts():
    return Alerts()
