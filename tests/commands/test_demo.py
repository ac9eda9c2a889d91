import json
import os
import pty
import re
import select
import signal
import subprocess
import sys

import psutil
import pytest

from support.pipeline import Service, gridsettle_process, until
from support.story import unit

pytestmark = pytest.mark.slow


def statement(text):
    return text[text.index("Preliminary statement") :]


def test_with_no_server_installed_the_demo_ends_at_the_statement_that_settle_gives(tmp_path):
    # The user's own servers are not its to touch, and an empty PATH leaves it the bundled Redis.
    environment = {"PATH": str(tmp_path), "GRIDSETTLE_PREFIX": "not a prefix"}
    done = gridsettle_process("demo", environment=environment, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")
    assert "valkey-server" in done.stdout
    gridsettle_process("simulate", tmp_path)
    assert statement(done.stdout) == statement(gridsettle_process("settle", tmp_path).stdout)


def test_on_given_files_it_reports_what_is_pending(tmp_path):
    done = gridsettle_process("demo", unit().award(energy_mw=4).rtd(10).meter(10).write(tmp_path))
    assert (done.returncode, "no rtd" in done.stderr, "$118.00" in done.stdout) == (3, True, True)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_it_leaves_no_process_behind(tmp_path, stop):
    if stop == signal.SIGKILL and sys.platform != "linux":
        pytest.skip("only Linux ends a process when its parent is killed")
    command = [sys.executable, "-P", "-m", "gridsettle.console", "demo", "--speed", "60"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as demo:
        try:
            assert any(line.startswith(b"Feeding") for line in demo.stdout)
            children = psutil.Process(demo.pid).children(recursive=True)
            assert len(children) >= 2
            demo.send_signal(stop)
            demo.wait(60)
        finally:
            demo.kill()
    until(lambda: all(map(is_gone, children)), "the demo's children to end", 10)
    assert stop == signal.SIGKILL or list(tmp_path.iterdir()) == []


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_on_a_terminal_it_ends_up_live_and_a_unit_trips(tmp_path):
    ours, theirs = pty.openpty()
    command, said = [sys.executable, "-P", "-m", "gridsettle.console", "demo"], bytearray()

    def printed(pattern):
        while select.select([ours], [], [], 0)[0]:
            said.extend(os.read(ours, 65_536))
        assert demo.poll() is None, said.decode()
        return re.search(pattern, re.sub(r"\x1b\[[\d;?]*\w", "", said.decode(errors="ignore")))

    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs) as demo:
        try:
            until(lambda: printed("STEAM_1 +unit_trip raised: fell from"), "the trip", 300)
            page = Service(demo, int(printed(r"Watch it at \S+:(\d+)")[1]), None)

            def states():
                return {
                    x["resource"]: x["state"] for x in json.loads(page.get("/api/now")[1])["items"]
                }

            until(lambda: states().get("STEAM_1") == "tripped", "the page to show it")
            assert len(states()) == 12
            assert not printed("stale_telemetry|missing_|unknown_resource|frozen_telemetry")
        finally:
            demo.terminate()
        until(lambda: demo.poll() is not None, "it to stop")
    assert demo.returncode == 0
