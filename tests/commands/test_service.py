"""What the worker, the gateway, the ledger consumer and the notifier have in common."""

import json
import subprocess
import sys

import pytest

from gridsettle.console.demo.servers import free_port, plain_environment

pytestmark = pytest.mark.slow

FOREIGN = {
    "WEB_BIND": "127.0.0.2",
    "WEB_PORT": "none",
    "APP_DEBUG": "1",
    "APP_WEB_ENABLED": "0",
    "CACHE_URL": "locmem://",
    "BROKER_URL": "amqp://",
    "TIMEZONE": "none",
    "FAUST_WEB_PORT": "none",
    "FAUST_LOOP": "none",
    "F_STRICT": "1",
    "DJANGO_SETTINGS_MODULE": "none",
}
# A service with an agent and a timer, which notes who reads the process's variables.
SERVICE = """
import asyncio, json, os, signal, socket, sys
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection

read, look_up = set(), os._Environ.__getitem__

def noting(environment, name):
    frame = sys._getframe(1)
    while frame.f_globals["__name__"] in ("os", "collections.abc", "_collections_abc"):
        frame = frame.f_back
    if frame.f_globals["__name__"].partition(".")[0] in ("faust", "mode", "aiohttp"):
        read.add(name)
    return look_up(environment, name)

os._Environ.__getitem__ = noting

from prometheus_client import CollectorRegistry
from gridsettle.agents.service import Service
from gridsettle.schemas.settings import Settings

port, fault = int(sys.argv[1]), sys.argv[2]
service = Service(Settings(http_port=port), "http_port", CollectorRegistry(), lambda: None)
statuses = {}

def ask(path):
    connection = HTTPConnection("127.0.0.1", port, timeout=30)
    connection.request("GET", path)
    statuses[path] = connection.getresponse().status

give = service.agent("asker", lambda path: service.on_threads(ThreadPoolExecutor(1))(ask, path))

async def work():
    for path in sys.argv[3:]:
        await give(path)
    os.kill(os.getpid(), signal.SIGTERM)

service.task(work)
service.timer("idle", 0.01, lambda: None)
rival = fault == "port taken" and socket.create_server(("127.0.0.1", port))
service.run()
print(json.dumps([statuses, sorted(read), os.getenv("WEB_BIND")]))
"""


def run(fault, variables, *paths):
    return subprocess.run(
        [sys.executable, "-P", "-c", SERVICE, str(free_port()), fault, *paths],
        env=plain_environment() | variables,
        capture_output=True,
        text=True,
        timeout=120,
    )


def test_faust_sees_no_variable_and_serves_only_our_pages():
    pages = dict.fromkeys(("/healthz", "/readyz", "/metrics"), 200)
    pages |= dict.fromkeys(("/", "/router/", "/table/", "/graph/", "/assignment/"), 404)
    done = run("", FOREIGN, *pages)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [pages, [], FOREIGN["WEB_BIND"]]


def test_a_service_that_cannot_start_fails_and_says_why():
    done = run("port taken", {})
    assert done.returncode != 0
    assert "CannotRun" in done.stderr.splitlines()[-1]
    assert "address already in use" in done.stderr.splitlines()[-1]
