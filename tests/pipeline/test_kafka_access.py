"""Signing in to Apache Kafka, and the manual's ACLs on its authorizer."""

import base64
import re
import sys
from contextlib import closing
from functools import partial
from http.server import BaseHTTPRequestHandler
from pathlib import Path

import pytest
from confluent_kafka import admin
from msgspec.structs import replace

from gridsettle.agents.rejecting import rejection
from gridsettle.schemas.errors import CannotRun, Unavailable
from gridsettle.schemas.outputs import RESULT_TOPICS
from gridsettle.schemas.records import KEYED_KINDS, KINDS, PRICE_KINDS
from gridsettle.schemas.settings import Settings, load_settings
from gridsettle.schemas.times import HOUR_US, hour_of, time_text
from gridsettle.streams.broker import owner_of
from gridsettle.streams.clock import wall_clock_us
from gridsettle.streams.kafka import sign_in, topics
from gridsettle.streams.kafka.client import Cluster
from gridsettle.streams.kafka.writer import Writer
from gridsettle.streams.ledger.database import Ledger
from support import logs
from support.pipeline import gridsettle, select, until, variables
from support.servers import COMMAND_USERS, PASSWORD, USERNAME
from support.sign_in import SASL_AUTHENTICATE, SASL_HANDSHAKE, Line, Loopback, TokenEndpoint
from support.story import Story

TOPIC_SETS = {
    "inputs": list(KINDS),
    "keyed inputs": [kind.name for kind in KEYED_KINDS],
    "prices": [kind.name for kind in PRICE_KINDS],
    "results": RESULT_TOPICS,
    "the plant's topics": ["plant"],
    "all": [""],
}


def documented_acls(prefix):
    manual = (Path(__file__).parents[2] / "docs/kafka.md").read_text()
    table = manual.partition("## ACLs")[2].partition("\n## ")[0]
    for row in re.findall(r"^\| `(.*)\|$", table, re.MULTILINE):
        user, *cells, other = (cell.strip().replace("`", "") for cell in row.split("|"))
        topic_rights = dict(zip(("DESCRIBE", "READ", "WRITE"), cells, strict=True))
        rights = []
        if other.startswith("Read on") and "group" in other:
            rights.append(("READ", "GROUP", other.split()[-1].replace("gridsettle", prefix)))
        elif other:
            operations, _, where = other.partition(" on ")
            for operation in re.split(", | and ", operations):
                topic_rights[operation.replace("Configs", "_Configs").upper()] = where
        for operation, cell in topic_rights.items():
            for words in filter(None, cell.split(", ")):
                names = TOPIC_SETS.get(words, [words])
                rights += [(operation, "TOPIC", f"{prefix}.{name}") for name in names]
        for operation, kind, name in rights:
            pattern = "PREFIXED" if name.endswith(".") else "LITERAL"
            yield admin.AclBinding(kind, name, pattern, f"User:{user}", "*", operation, "ALLOW")


class Site(BaseHTTPRequestHandler):
    """NYISO's one file of prices, and a receiver of notices."""

    def do_GET(self):
        is_there = self.path.endswith("20240413realtime_zone.csv")
        self.send_response(200 if is_there else 404)
        self.end_headers()
        self.wfile.write(b'"Time Stamp","Name","PTID","LBMP ($/MWHr)"\n')
        self.wfile.write(b'"04/13/2024 00:05:00","WEST",61752,20\n')

    def log_message(self, *_):
        pass


def signed_in_as(pipeline, name):
    address = f"127.0.0.1:{pipeline.kafka.sasl_port}"
    signed_in = {"kafka_username": name, "kafka_password": PASSWORD}
    return {"kafka": address, "kafka_security_protocol": "sasl_plaintext"} | signed_in


def test_each_command_does_its_work_with_just_its_documented_acls(pipeline, tmp_path):
    acls = list(documented_acls(prefix := pipeline.prefix))
    assert {acl.principal for acl in acls} == {f"User:{name}" for name in COMMAND_USERS}
    for created in pipeline.admin.create_acls(acls).values():
        created.result(60)

    user = partial(signed_in_as, pipeline)

    def run(*arguments, expect=0, as_user=None):
        environment = pipeline.environment | variables(user(as_user or arguments[0]))
        done = gridsettle(*arguments, environment=environment)
        assert done.returncode == expect, done.stdout + done.stderr
        return done.stdout + done.stderr

    logs.make_again(pipeline, "bids", retention_ms=1000)
    pipeline.admin.delete_topics([f"{prefix}.outages"])[f"{prefix}.outages"].result(60)
    logs.make_topic(pipeline, "plant", 1)
    assert all(map(run("topics").__contains__, ("created", "set retention.ms")))

    (mapping := tmp_path / "plant.toml").write_text(
        f'[[source]]\nkind = "kafka"\ntopic = "{prefix}.plant"\ntags.A.resource = "UNIT"\n'
    )
    with Loopback(Site) as site:
        url = f"http://{site.address}"
        worker = pipeline.start_worker(**user("worker"))
        gateway = pipeline.start_gateway(mapping, **user("gateway"))
        notifier = pipeline.start("notify", "notify_port", "--to", url, **user("notify"))
        prices = ("prices", "--publish", "--from", "2024-04-13", "--url", url)
        assert "published 1 new" in run(*prices, expect=3)
        assert "published 0 new" in run(*prices, expect=3)  # it has read the first
        story = Story(time_text(hour_of(wall_clock_us()) - HOUR_US))
        story.register().lbmp().rtd(10, 3300).meter(10, 3300, 3600, every=294)
        folder = story.write(tmp_path / "in")
        run("feed", folder)
        assert "ACLs" in run("feed", folder, expect=2, as_user="ledger")
        assert "ACLs" in run("feed", folder, expect=2, as_user="prices")

        pipeline.send("plant", {"tag": "A", "time": story.at(3306), "value": 10}, b"junk")
        sample = b'{"resource": "UNIT", "time": "%s", "mw": 10}' % story.at(3312).encode()
        producer = pipeline.producer()
        producer.produce(f"{prefix}.meter", sample, partition=(owner_of("UNIT", 3) + 1) % 3)
        producer.flush(60)
        until(lambda: pipeline.read("meter").count(sample) == 2, "it to be passed on")
        until(lambda: len(pipeline.read("meter")) == 5, "the gateway's sample")
        for topic in ("charges", "positions", "rejected"):
            until(lambda topic=topic: pipeline.read(topic), topic)
        services = [each.wait_ready() for each in (worker, gateway, notifier)]
        for each in services:
            each.process.terminate()
        assert [each.process.wait(60) for each in services] == [0, 0, 0]

    refused = rejection(f"{prefix}.meter", owner_of("UNIT", 3), 99, sample, "future", "", None)
    logs.send_batch(pipeline, "rejected", [refused])
    assert "sent 1 record" in run("inputs", "--resend", "future")
    assert "ACLs" in run("rebuild", expect=2, as_user="inputs")
    assert "published 1 line" in run("rebuild", story.lbmp(99, version=1).write(tmp_path / "later"))
    run("ledger", "--once", "--ledger", tmp_path / "ledger.db")
    with closing(Ledger(Settings(ledger=str(tmp_path / "ledger.db")))) as ledger:
        assert select(ledger, "max(revision) > 0 FROM lines") == [(1,)]


def test_a_refusal_is_named_though_the_messages_purged_behind_it_are_reported_first(pipeline):
    rights = {"rtd": "DESCRIBE", "meter": "DESCRIBE", "lbmp": "WRITE"}
    acls = [
        admin.AclBinding(
            "TOPIC", f"{pipeline.prefix}.{name}", "LITERAL", "User:prices", "*", right, "ALLOW"
        )
        for name, right in rights.items()
    ]
    for created in pipeline.admin.create_acls(acls).values():
        created.result(60)
    settings = Settings(prefix=pipeline.prefix, **signed_in_as(pipeline, "prices"))

    def publish():
        writer = Writer(cluster := Cluster(settings))
        with cluster.errors():
            for key in range(10):
                for name in rights:
                    writer.send(cluster.topic(name), b"%d" % key, b"{}")
            writer.flush()

    for _ in range(15):  # the order of the reports is a race, lost about one time in four
        with pytest.raises(CannotRun, match="ACLs"):
            publish()


@pytest.fixture
def line(kafka, monkeypatch):
    monkeypatch.setattr(topics, "REQUEST_SECONDS", 0.2)
    with Line(kafka.sasl_port) as line:
        signed_in = {"kafka_username": USERNAME, "kafka_password": PASSWORD}
        line.settings = Settings(
            kafka=line.address, kafka_security_protocol="sasl_plaintext", **signed_in
        )
        yield line


def outcome(cluster, words):
    """It tries again, as a service does, until it is in, refused, or told these words."""

    def attempt():
        try:
            topics.require_counts(cluster, cluster.admin, [])
        except (CannotRun, Unavailable) as error:
            return error if isinstance(error, CannotRun) or words in str(error) else None
        return "signed in"

    found = until(attempt, words, 60)
    assert "secret" not in str(found)
    return type(found) if isinstance(found, Exception) else found


def test_a_line_that_drops_is_waited_out_and_a_wrong_password_is_not(line):
    for line.drops_at in (SASL_AUTHENTICATE, SASL_HANDSHAKE):
        assert outcome(cluster := Cluster(line.settings), "SASL") is Unavailable
    line.drops_at = None
    assert outcome(cluster, "never") == "signed in"
    wrong = replace(line.settings, kafka_password="wrong-secret")
    assert outcome(Cluster(wrong), "Invalid username or password") is CannotRun


def test_client_credentials_get_a_token_that_the_broker_takes(line):
    with TokenEndpoint() as endpoint:
        settings = replace(
            line.settings,
            kafka_sasl_mechanism="OAUTHBEARER",
            kafka_token_url=f"http://{endpoint.address}/token",
            kafka_token_scope="kafka",
        )
        assert outcome(Cluster(settings), "never") == "signed in"
        assert endpoint.granted == ["grant_type=client_credentials&scope=kafka"]
        wrong = replace(settings, kafka_password="wrong-secret")
        assert outcome(Cluster(wrong), "invalid_client") is CannotRun
        endpoint.is_away = True
        assert outcome(Cluster(settings), "no healthy upstream") is Unavailable


def test_the_aws_signers_token_reaches_the_broker(line, monkeypatch, tmp_path):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "MADEUP")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "made-up-secret")
    monkeypatch.delenv("AWS_PROFILE", raising=False)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
        monkeypatch.setenv(name, str(tmp_path / "absent"))
    settings = replace(line.settings, kafka_sasl_mechanism="AWS_MSK_IAM", kafka_aws_region="eu-1")
    assert outcome(Cluster(settings), "invalid_token") is CannotRun  # only MSK knows AWS's keys
    token = re.search(rb"Bearer ([\w-]+)", b"".join(line.requests))[1]
    signed = base64.urlsafe_b64decode(token + b"==").decode()
    assert re.search("Credential=MADEUP.*eu-1.*kafka-cluster.*X-Amz-Signature=", signed)
    expiry_seconds = sign_in.security_properties(settings)["oauth_cb"]("")[1]
    assert 0 < expiry_seconds - wall_clock_us() / 1e6 <= 900

    monkeypatch.setitem(sys.modules, "aws_msk_iam_sasl_signer.MSKAuthTokenProvider", None)
    with pytest.raises(CannotRun, match="Install the msk extra"):
        Cluster(settings)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"kafka_sasl_mechanism": "OAUTHBEARER"}, "needs kafka_token_url, kafka_username"),
        ({"kafka_sasl_mechanism": "AWS_MSK_IAM"}, "needs kafka_aws_region, a kafka_security"),
        ({"kafka_skip": "gridsettle.rtd/0/5,rtd:7"}, r"kafka_skip\[1\]"),
    ],
)
def test_a_bad_kafka_setting_is_named(given, words):
    with pytest.raises(CannotRun, match=words):
        load_settings({}, None, variables(given))
