"""The shipped rules and board, against real processes, Prometheus and Alertmanager."""

import json
import re
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path
from typing import get_args

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from gridsettle.console.demo.servers import child, free_port
from gridsettle.schemas.outputs import AlertKind
from gridsettle.schemas.times import hour_of, time_text
from support.pipeline import Service, until
from support.servers import program
from support.story import Story

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
RULES = yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())["groups"][0]["rules"]
PANELS = json.loads((DEPLOY / "grafana/dashboards/pipeline.json").read_text())["panels"]
QUERIES = [rule["expr"] for rule in RULES] + [q["expr"] for p in PANELS for q in p["targets"]]
TOKEN = "a-token-for-this-test"

pytestmark = pytest.mark.slow


def test_each_rule_fires_when_it_should_and_not_otherwise():
    cases = Path(__file__).with_name("rules_test.yml")
    done = subprocess.run([program("promtool"), "test", "rules", cases], capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert [rule["alert"] for rule in RULES if rule["alert"] not in cases.read_text()] == []


def test_every_alert_has_a_runbook_entry():
    headings = re.findall(r"^### (\w+)$", (ROOT / "docs/runbook.md").read_text(), re.MULTILINE)
    assert sorted(headings) == sorted([rule["alert"] for rule in RULES] + [*get_args(AlertKind)])
    for rule in RULES:
        assert rule["annotations"]["runbook"] == f"docs/runbook.md#{rule['alert'].lower()}"


@pytest.fixture
def monitor(tmp_path):
    """Starts both on the shipped files, with only the addresses and the pace changed."""

    def start(name, *flags):
        port, log = free_port(), tmp_path / f"{name}.log"
        command = [program(name), f"--web.listen-address=127.0.0.1:{port}", *flags]
        service = Service(stack.enter_context(child(command, log)), port, log)
        until(lambda: service.get("/-/ready")[0] == 200, name)
        return service

    def watch(*services):
        manager = start(
            "prometheus-alertmanager",
            f"--config.file={DEPLOY / 'alertmanager.yml'}",
            f"--storage.path={tmp_path}",
            "--cluster.listen-address=",
        )
        config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
        (tmp_path / "token").write_text(TOKEN)
        parts = [*config["scrape_configs"], *config["alerting"]["alertmanagers"]]
        for part, service in zip(parts, (*services, manager), strict=True):
            part.pop("dns_sd_configs", None)
            part["static_configs"] = [{"targets": [f"127.0.0.1:{service.port}"]}]
            if "authorization" in part:
                part["authorization"]["credentials_file"] = str(tmp_path / "token")
        (tmp_path / "prometheus.yml").write_text(yaml.dump(config))
        flags = f"--config.file={tmp_path}/prometheus.yml", f"--storage.tsdb.path={tmp_path}/data"
        return start("prometheus", *flags), manager

    with ExitStack() as stack:
        yield watch


def test_a_unit_that_trips_now_fires_a_rule_into_alertmanager(pipeline, monitor, tmp_path):
    worker = pipeline.start_worker(token=TOKEN)
    ledger = pipeline.start_ledger(tmp_path / "ledger.db", token=TOKEN)
    gateway = pipeline.start_gateway(DEPLOY / "plant/mapping.toml", token=TOKEN)
    # Its one receiver, the worker's own port, refuses notices. So the rules must stand in.
    refusing = f"http://127.0.0.1:{worker.port}/nowhere"
    notify = pipeline.start("notify", "notify_port", "--alertmanager", refusing, token=TOKEN)
    prometheus, manager = monitor(worker.wait_ready(), ledger.wait_ready(), gateway, notify)

    now_us = time.time_ns() // 1000
    unit = Story(time_text(hour_of(now_us) - 3600 * 10**6), 'odd"} name', pipeline.send)
    last = int(now_us - hour_of(now_us)) // 10**6 // 300 * 300 + 3600
    unit.register().prices(0, 7200).meter(0, last - 900, last, 30)
    for start in range(last - 900, last, 300):
        unit.rtd(150, start)

    def fired():
        alerts = json.loads(manager.get("/api/v2/alerts")[1])
        return [each for each in alerts if each["labels"]["alertname"] == "GridsettleDeviation"]

    (alert,) = until(fired, "the rule to fire")
    assert alert["labels"]["kind"] == "persistent_undergeneration"
    assert alert["receivers"] == [{"name": "desk"}]

    def known():
        return {*json.loads(prometheus.get("/api/v1/label/__name__/values")[1])["data"]}

    # The rule can fire before the ledger has had its first scrape.
    queried = {name for query in QUERIES for name in re.findall(r"gridsettle_\w+", query)}
    until(lambda: queried <= known(), "every metric that a rule or a panel asks for")
    for query in QUERIES:
        assert prometheus.get("/api/v1/query", query=query)[0] == 200, query

    page = worker.get("/metrics", {"Authorization": f"Bearer {TOKEN}"})[1]
    samples = [s for family in text_string_to_metric_families(page) for s in family.samples]
    values = {(sample.name, *sample.labels.values()): sample.value for sample in samples}
    assert values["gridsettle_debited_dollars_total", "undergeneration"] == 450
    assert values["gridsettle_close_latency_seconds_count",] == 3
    assert all(sample.name.startswith("gridsettle_") for sample in samples)
    assert "odd" not in page
    for service in (worker, ledger, gateway, notify):
        assert (service.get("/metrics")[0], TOKEN in service.log) == (401, False)
