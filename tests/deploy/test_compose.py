"""What can be checked of the containers without a container engine."""

import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from support.pipeline import Pipeline, until
from support.servers import Redis, program
from support.story import unit

DEPLOY = Path(__file__).parents[2] / "deploy"


@pytest.fixture
def services(tmp_path):
    copy = shutil.copytree(DEPLOY, tmp_path / "deploy", ignore=shutil.ignore_patterns("secrets"))
    subprocess.run([copy / "make-secrets.sh"], check=True)
    command = [program("docker-compose"), "-f", copy / "compose.yaml", "config"]
    return yaml.safe_load(subprocess.run(command, capture_output=True, check=True).stdout)[
        "services"
    ]


def test_compose_reads_the_file_and_publishes_only_on_loopback(services):
    ports = [str(port) for service in services.values() for port in service.get("ports", ())]
    assert len(ports) == 5
    assert all("127.0.0.1" in port for port in ports)


def test_one_service_builds_our_image_and_none_pulls_it(services):
    ours = [service for service in services.values() if service["image"] == "gridsettle:local"]
    assert sum("build" in service for service in ours) == 1
    assert {service["pull_policy"] for service in ours} == {"never"}


def test_our_services_run_on_their_own_commands_and_variables(services, kafka, postgres, tmp_path):
    secrets = tmp_path / "deploy/secrets"
    password, token = ((secrets / name).read_text() for name in ("redis_password", "token"))
    url = postgres.new_database(password=(secrets / "ledger_password").read_text())
    with Redis(tmp_path, "--requirepass", password) as redis, Pipeline(kafka, redis, tmp_path) as p:
        given = services["worker"]["environment"]
        here = {"KAFKA": kafka.address, "REDIS": redis.url, "LEDGER": url, "HTTP_HOST": "127.0.0.1"}
        p.environment |= {
            name: v.replace("/run/secrets", str(secrets)) for name, v in given.items()
        }
        p.environment |= {f"GRIDSETTLE_{name}": value for name, value in here.items()}
        for name in ("topics", "migrate"):
            p.run(*services[name]["command"])
        *_, dashboard = [
            p.start(*services[name]["command"], f"{port}_port").wait_ready()
            for name, port in (("worker", "http"), ("ledger", "ledger"), ("dashboard", "serve"))
        ]
        name, *flags = services["gateway"]["command"]
        flags = [flag.replace("/etc/gridsettle", str(tmp_path / "deploy/plant")) for flag in flags]
        assert str(tmp_path / "deploy/plant") in str(services["gateway"]["volumes"])
        gateway = p.start(name, "gateway_port", *flags)
        until(lambda: gateway.get("/healthz")[0] == 200, "the gateway")
        given = services["notify"]["environment"]
        assert given.items() > services["worker"]["environment"].items()
        notify = p.start(
            *services["notify"]["command"],
            "notify_port",
            notify_to_file=given["GRIDSETTLE_NOTIFY_TO_FILE"].replace("/run/secrets", str(secrets)),
            dashboard_url=given["GRIDSETTLE_DASHBOARD_URL"],
            alertmanager=f"http://127.0.0.1:{dashboard.port}",  # something of ours that refuses
        )
        p.run("feed", unit().steady(10, 10).write(tmp_path / "in"))
        signed = {"Authorization": f"Bearer {token}"}
        until(lambda: '"net":"360.00"' in dashboard.get("/api/fleet", signed)[1], "the bill")
        hour = {"resource": "UNIT", "start": "2024-04-13T17:00:00Z", "end": "2024-04-13T17:00:12Z"}
        assert '"mw":[10.0,10.0]' in dashboard.get("/api/samples", signed, **hour)[1]
        assert "gridsettle_notify_shelf_known 1.0" in notify.wait_ready().get("/metrics", signed)[1]
        assert [service.stop() for service in p.workers] == [0, 0, 0, 0, 0]
        logs = "".join(service.log for service in p.workers)
        made = filter(None, (file.read_text() for file in secrets.iterdir()))
        assert [secret for secret in made if secret in logs] == []
