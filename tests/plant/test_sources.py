"""Gateway processes, on Apache Kafka, mosquitto and asyncua's server."""

import csv
import json
import random
import socket
import time
from collections import Counter
from contextlib import ExitStack
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from asyncua import sync, ua
from asyncua.crypto import cert_gen
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.user_managers import CertificateUserManager
from confluent_kafka.admin import NewTopic
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from paho.mqtt import publish

from gridsettle.analysis.settle import settle
from gridsettle.console.demo.servers import child, command, free_port, plain_environment
from gridsettle.streams.files.reading import read_files
from gridsettle.tariff.parameters import Rulebook
from support.pipeline import amounts, billed, until
from support.servers import PASSWORD, USERNAME, Mosquitto

EASTERN = ZoneInfo("America/New_York")


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as server:
        yield server


def wait_for_bill(pipeline, expected):
    def bill():
        return amounts(pipeline.read("charges")) if pipeline.is_settled() else None

    try:
        until(lambda: bill() == expected, "the bill")
    finally:
        assert bill() == expected


def real_points(folder):
    """Base points are stamped on receipt, 1 to 6 s after their intervals start."""
    rng, points = random.Random(1), []
    with (folder / "hist.csv").open() as file:
        for row in csv.DictReader(file):
            at = datetime.fromisoformat(row.pop("Timestamp")).replace(tzinfo=EASTERN).timestamp()
            points += [(at, tag, float(value)) for tag, value in row.items()]
    with (folder / "rtd.csv").open() as file:
        for row in csv.DictReader(file):
            for field in ("base_point_mw", "regulation_mw"):
                at = datetime.fromisoformat(row["start"]).timestamp() + rng.randint(1, 6)
                points.append((at, f"{row['resource']}.{field}", float(row[field])))
    return sorted(points)


def test_real_telemetry_ends_at_its_amounts_through_a_kill(pipeline, shared, tmp_path):
    folder, topic = shared / "data/telemetry/unit-with-battery", f"plant-{pipeline.prefix}"
    tags = (folder / "mapping.toml").read_text().partition("[file.tags]")[2] + "".join(
        f'\n"{name}.{field}" = {{ resource = "{name}", record = "rtd", field = "{field}" }}'
        for name in ("COAL", "HYBRID")
        for field in ("base_point_mw", "regulation_mw")
    )
    (mapping := tmp_path / "plant.toml").write_text(
        f'[[source]]\nkind = "kafka"\ntopic = "{topic}"\nsnap_seconds = 10\n'
        f'columns = {{ tag = "tags.id", time = "at", value = "fields.v" }}\n[source.tags]{tags}'
    )
    pipeline.admin.create_topics([NewTopic(topic, 3)])[topic].result(60)
    producer, points = pipeline.producer(), real_points(folder)
    pipeline.start_worker(grace_seconds=5)
    for part in range(3):
        gateway = pipeline.start_gateway(mapping, batch_messages=100).wait_ready()
        before = gateway.get("/metrics")[1]
        for at, tag, value in points[part * len(points) // 3 : (part + 1) * len(points) // 3]:
            point = {"tags": {"id": tag}, "at": int(at * 1e9), "fields": {"v": value}}
            producer.produce(topic, json.dumps(point), tag)
        assert producer.flush(60) == 0
        if part < 2:
            until(
                lambda g=gateway, b=before: published(g.get("/metrics")[1]) > published(b), "work"
            )
            gateway.process.kill()
    pipeline.run(
        "feed", shared / "data/nyiso/20240413", folder / "resources.csv", folder / "bids.csv"
    )

    with folder.with_suffix(".expected.csv").open() as file:
        expected = {tuple(row[:3]): row[3] for row in list(csv.reader(file))[1:]}
    until(
        lambda: {line[:3]: x for line, x in amounts(pipeline.read("charges")).items()} == expected,
        "the expected amounts",
    )
    samples = sum("." not in tag for _, tag, _ in points)
    until(lambda: len(pipeline.read("meter") + pipeline.read("agc")) >= samples, "every sample")
    assert Counter(Counter(pipeline.read("meter")).values()) == {1: samples // 2}
    assert (pipeline.read("rejected"), gateway.stop()) == ([], 0)


def published(metrics):
    lines = (x for x in metrics.splitlines() if x.startswith("gridsettle_gateway_published_total"))
    return sum(float(line.split()[-1]) for line in lines)


@pytest.mark.parametrize("kind", ["kafka", "mqtt", "opcua"])
def test_a_simulated_plant_gives_the_bill_of_its_export(pipeline, tmp_path, request, kind):
    over = f"opc.tcp://127.0.0.1:{free_port()}" if kind == "opcua" else kind
    over = request.getfixturevalue("mosquitto").url if kind == "mqtt" else over
    folder, log = tmp_path / "plant", tmp_path / "play.log"
    flags = ["--over", over, "--resources", "4", "--hours", "1", "--start", "2025-07-15 17:00"]
    pipeline.start_worker(grace_seconds=3)
    environment = plain_environment() | pipeline.environment
    with child([*command("play"), str(folder), *flags], log, environment) as player:
        until(lambda: "Run: " in log.read_text() or player.poll(), "the mapping")
        pipeline.start_gateway(folder / "mapping.toml")
        assert player.wait(200) == 0, log.read_text()
    source = read_files([folder])
    bill = settle(source, Rulebook())
    assert (bill.pending, source.findings.problems) == ([], [])
    assert len({line.charge for line in bill.lines}) >= 8
    wait_for_bill(pipeline, billed(bill))
    assert pipeline.read("rejected") == []


def meter_values(pipeline):
    """Without the repeats of a value that holds."""
    by_time = {
        datetime.fromisoformat(m["time"]): m["mw"] for m in map(json.loads, pipeline.read("meter"))
    }
    values = [mw for _, mw in sorted(by_time.items())]
    return [mw for at, mw in enumerate(values) if values[at - 1 : at] != [mw]]


def test_mqtt_with_tls_and_a_password_reconnects_and_its_gap_is_null(pipeline, mosquitto, tmp_path):
    (tmp_path / "password").write_text(PASSWORD + "\n")
    source = f'[[source]]\nkind = "mqtt"\nurl = "{mosquitto.tls_url}"\nusername = "{USERNAME}"\n'
    trusting = f'{source}ca_file = "{mosquitto.ca_file}"\n'
    (mapping := tmp_path / "plant.toml").write_text(
        f'{trusting}topic = "plant/#"\npassword_file = "{tmp_path}/password"\non_change = true\n'
        'columns = { tag = "$topic", time = "$received", value = "@" }\n'
        'tags = { "plant/mw" = { resource = "UNIT" } }\n'
        f'{trusting}topic = "refused"\npassword_variable = "GRIDSETTLE_PREFIX"\n'
        f'{source}topic = "untrusted"\n'
    )
    gateway = pipeline.start_gateway(mapping)

    def state():
        return gateway.get("/readyz")[1]

    def send(mw):
        until(lambda: "refused" in state() and "plant/#" not in state(), "the link")
        publish.single("plant/mw", str(mw), qos=1, hostname="127.0.0.1", port=mosquitto.port)
        until(lambda: meter_values(pipeline)[-1:] == [mw], "the point")

    send(5)
    until(lambda: "Not authorized" in state() and "certificate verify failed" in state(), "reasons")
    mosquitto.kill()
    until(lambda: meter_values(pipeline) == [5, None], "the null")
    mosquitto.start()
    send(7)
    gateway.process.kill()
    gateway = pipeline.start_gateway(mapping)
    send(8)
    assert meter_values(pipeline) == [5, None, 7, None, 8]
    assert (gateway.stop(), PASSWORD in "".join(each.log for each in pipeline.workers)) == (
        0,
        False,
    )


def certificate(folder, name):
    key = cert_gen.generate_private_key()
    names = [x509.UniformResourceIdentifier(f"urn:{name}"), x509.DNSName(socket.gethostname())]
    uses = [x509.ExtendedKeyUsageOID.CLIENT_AUTH, x509.ExtendedKeyUsageOID.SERVER_AUTH]
    made = cert_gen.generate_self_signed_app_certificate(key, name, {}, names, uses)
    (folder / f"{name}.der").write_bytes(made.public_bytes(Encoding.DER))
    (folder / f"{name}.pem").write_bytes(cert_gen.dump_private_key_as_pem(key))
    return folder / f"{name}.der", folder / f"{name}.pem"


class Passwords:
    def get_user(self, iserver, username=None, password=None, certificate=None):
        return User(UserRole.User) if (username, password) == (USERNAME, PASSWORD) else None


@pytest.mark.parametrize("login", ["password", "certificate"])
def test_opc_ua_on_a_secure_channel_reconnects_and_its_gap_is_null(pipeline, tmp_path, login):
    url, ours, theirs = (
        f"opc.tcp://127.0.0.1:{free_port()}",
        *(certificate(tmp_path, n) for n in "ab"),
    )
    (tmp_path / "password").write_text(PASSWORD)
    by_password = f'username = "{USERNAME}"\npassword_file = "{tmp_path}/password"'
    (mapping := tmp_path / "plant.toml").write_text(
        f'[[source]]\nkind = "opcua"\nurl = "{url}"\ncertificate_file = "{ours[0]}"\n'
        f'key_file = "{ours[1]}"\nserver_certificate_file = "{theirs[0]}"\n'
        f"{by_password if login == 'password' else 'certificate_login = true'}\n[source.tags]\n"
        '"ns=2;s=MW" = { resource = "UNIT" }\n"ns=2;s=Typo" = { resource = "OTHER" }\n'
    )

    def serve(stack, mw):
        server = sync.Server()
        users = Passwords() if login == "password" else CertificateUserManager()
        if login == "certificate":
            server.tloop.post(users.add_user(ours[0], "gateway"))
        server.aio_obj.iserver.set_user_manager(users)
        server.set_endpoint(url)
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
        server.tloop.post(server.aio_obj.load_certificate(theirs[0]))
        server.tloop.post(server.aio_obj.load_private_key(theirs[1]))
        server.register_namespace("urn:plant")
        node = server.nodes.objects.add_variable("ns=2;s=MW", "2:MW", mw, ua.VariantType.Float)
        stack.enter_context(server)
        return node

    gateway = pipeline.start_gateway(mapping)
    with ExitStack() as stack:
        node = serve(stack, 100.1)
        until(lambda: len(pipeline.read("meter")) >= 2, "the value to be held")
        node.write_value(ua.DataValue(StatusCode=ua.StatusCode(ua.StatusCodes.BadSensorFailure)))
        until(lambda: meter_values(pipeline) == [100.1, None], "the bad point")
        time.sleep(1)
        node.write_value(ua.DataValue(ua.Variant(6.0, ua.VariantType.Float)))
        until(lambda: meter_values(pipeline)[-1] == 6, "the next point")
    until(lambda: "cannot be read" in gateway.get("/readyz")[1], "the link to drop")
    with ExitStack() as stack:
        serve(stack, 7.0)
        until(lambda: meter_values(pipeline) == [100.1, None, 6, None, 7], "the link to come back")
        assert (gateway.stop(), "BadNodeIdUnknown" in gateway.log) == (0, True)
