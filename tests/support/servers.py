"""Real Kafka, Redis, mosquitto and PostgreSQL on loopback, which a test can stop and start."""

import getpass
import os
import shutil
import signal
import subprocess
import tempfile
import time
import uuid
from contextlib import ExitStack
from pathlib import Path

import psycopg
import pytest
import redis
import trustme
from confluent_kafka import KafkaException, Producer

from gridsettle.console.demo.servers import child, free_port, redis_program, wait_for_port

KAFKA_JARS = Path(__file__).parents[2] / "build" / "kafka"
BROKER_SESSION_SECONDS = 3
USERNAME, PASSWORD = "settler", "correct-horse-battery"
# Kafka users with the same password, and only the rights that a test gives them.
COMMAND_USERS = (
    *("worker", "rebuild", "gateway", "ledger", "notify"),
    *("feed", "prices", "topics", "inputs"),
)


def kafka_is_installed():
    return (KAFKA_JARS / "fetched").exists() and shutil.which("java") is not None


def lacking(reason):
    required = os.environ.get("GRIDSETTLE_TEST_SERVERS") == "required"
    (pytest.fail if required else pytest.skip)(reason)


def program(name):
    """Debian keeps server programs off the PATH."""
    folders = [
        *map(str, Path("/usr/lib/postgresql").glob("*/bin")),
        os.environ["PATH"],
        "/usr/sbin",
    ]
    return shutil.which(name, path=os.pathsep.join(folders)) or lacking(f"{name} is not installed")


class Server:
    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(exist_ok=True)
        self.port, self.tls_port = free_port(), free_port()
        self.process = None
        self._running = ExitStack()
        authority = trustme.CA()
        self.ca_file, self.identity_file = self.folder / "ca.pem", self.folder / "identity.pem"
        authority.cert_pem.write_to_path(self.ca_file)
        identity = authority.issue_cert("127.0.0.1", key_type=trustme.KeyType.RSA)
        self._write_identity(identity)

    def _write_identity(self, identity):
        from cryptography.hazmat.primitives import serialization as s

        key = s.load_pem_private_key(identity.private_key_pem.bytes(), None)
        pkcs8 = key.private_bytes(
            s.Encoding.PEM, s.PrivateFormat.PKCS8, s.NoEncryption()
        )  # for Java
        self.identity_file.write_bytes(pkcs8 + identity.cert_chain_pems[0].bytes())

    def _run(self, command):
        log = self.folder / "server.log"
        self.process = self._running.enter_context(child(command, log))
        wait_for_port(self.port, self.process, log)

    def kill(self):
        self.process.kill()
        self._running.close()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()


def _formatted_node(folder, properties):
    """The command that runs it."""
    common = {
        "controller.listener.names": "CONTROLLER",
        "listener.security.protocol.map": (
            "PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,SASL_PLAINTEXT:SASL_PLAINTEXT,"
            "CONTROLLER:PLAINTEXT"
        ),
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": f"User:ANONYMOUS;User:{USERNAME}",
        "log.dirs": folder / "data",
        "broker.session.timeout.ms": BROKER_SESSION_SECONDS * 1000,
        "broker.heartbeat.interval.ms": 500,
    }
    config = folder / "server.properties"
    config.write_text("".join(f"{k}={value}\n" for k, value in (common | properties).items()))
    quiet = "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"
    java = ["java", "-Xmx1g", "-XX:+UseSerialGC", quiet, "-cp", f"{KAFKA_JARS}/*"]
    storage = ["kafka.tools.StorageTool", "format", "-t", "Z3JpZHNldHRsZS10ZXN0cw", "-c"]
    done = subprocess.run([*java, *storage, config], capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return [*java, "kafka.Kafka", str(config)]


class Controller(Server):
    def start(self):
        self.address = f"127.0.0.1:{self.port}"
        properties = {
            "process.roles": "controller",
            "node.id": 2,
            "controller.quorum.voters": f"2@{self.address}",
            "listeners": f"CONTROLLER://{self.address}",
        }
        self._run(_formatted_node(self.folder, properties))


class Kafka(Server):
    """One broker in KRaft mode, with a plain listener, and SASL with and without TLS.

    It is its own controller unless it is given one. Give it one if it is to be killed: a broker
    that dies with its controller comes back still the leader, and loads the groups. Fenced and
    elected again, it starts a second load over the first, which can leave Kafka's group
    coordinator failed until the next restart.
    """

    def __init__(self, folder, controller=None):
        super().__init__(folder)
        self.address = f"127.0.0.1:{self.port}"
        self.tls_address = f"127.0.0.1:{self.tls_port}"
        self.sasl_port = free_port()
        login = "org.apache.kafka.common.security.{}LoginModule required {};".format
        users = " ".join(f'user_{name}="{PASSWORD}"' for name in (USERNAME, *COMMAND_USERS))
        listeners = f"PLAINTEXT://{self.address},SASL_SSL://{self.tls_address}"
        listeners += f",SASL_PLAINTEXT://127.0.0.1:{self.sasl_port}"
        voter = controller.address if controller else f"127.0.0.1:{free_port()}"
        properties = {
            "process.roles": "broker" if controller else "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"{2 if controller else 1}@{voter}",
            "listeners": listeners if controller else f"{listeners},CONTROLLER://{voter}",
            "sasl.enabled.mechanisms": "PLAIN",
            "listener.name.sasl_ssl.plain.sasl.jaas.config": login("plain.Plain", users),
            "listener.name.sasl_plaintext.sasl.enabled.mechanisms": "PLAIN,OAUTHBEARER",
            "listener.name.sasl_plaintext.plain.sasl.jaas.config": login("plain.Plain", users),
            # Kafka's default validator checks a token's claims and expiry, and takes no signature.
            "listener.name.sasl_plaintext.oauthbearer.sasl.jaas.config": login(
                "oauthbearer.OAuthBearer", 'unsecuredLoginStringClaim_sub="broker"'
            ),
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": self.identity_file,
            "log.index.size.max.bytes": 1 << 20,
            "auto.create.topics.enable": "false",
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "offsets.topic.num.partitions": 1,
            "offsets.topic.replication.factor": 1,
            "transaction.state.log.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
        }
        self._command = _formatted_node(self.folder, properties)

    def start(self):
        self._run(self._command)
        probe = Producer({"bootstrap.servers": self.address, "log_level": 0})
        for _ in range(60):
            try:
                if probe.list_topics(timeout=1).brokers:
                    return
            except KafkaException:
                pass
        raise TimeoutError("Kafka did not start")


class Redis(Server):
    def __init__(self, folder, *options, tls=False):
        super().__init__(folder)
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.tls_url = f"rediss://127.0.0.1:{self.tls_port}/0"
        self._options = list(options)
        if tls:
            self._options += [
                *("--tls-port", self.tls_port, "--tls-auth-clients", "no"),
                *("--tls-cert-file", self.identity_file, "--tls-key-file", self.identity_file),
            ]

    def start(self):
        durable = ["--appendonly", "yes", "--appendfsync", "always", "--save", ""]
        place = ["--bind", "127.0.0.1", "--port", self.port, "--dir", self.folder]
        self._run([redis_program(), *map(str, place + durable + self._options)])

    def client(self):
        return redis.Redis.from_url(self.url)


class Mosquitto(Server):
    """With an open listener, and one for TLS and a password."""

    def start(self):
        self.url, self.tls_url = (
            f"mqtt://127.0.0.1:{self.port}",
            f"mqtts://127.0.0.1:{self.tls_port}",
        )
        passwords, config = self.folder / "passwords", self.folder / "mosquitto.conf"
        command = [program("mosquitto_passwd"), "-c", "-b", passwords, USERNAME, PASSWORD]
        subprocess.run(command, check=True)
        config.write_text(
            f"user {getpass.getuser()}\nper_listener_settings true\nmax_queued_messages 0\n"
            f"set_tcp_nodelay true\nlistener {self.tls_port} 127.0.0.1\npassword_file {passwords}\n"
            f"certfile {self.identity_file}\nkeyfile {self.identity_file}\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
        )
        self._run([program("mosquitto"), "-c", str(config)])


class Postgres(Server):
    """In a folder of its own: it will not run as root, and others may not enter a test's."""

    def __init__(self):
        initdb, self._server = program("initdb"), program("postgres")
        self._home = tempfile.TemporaryDirectory(prefix="gridsettle-postgres-")
        super().__init__(self._home.name)
        self._as_user = []
        if os.geteuid() == 0:
            shutil.chown(self.folder, "nobody")
            self._as_user = ["setpriv", "--reuid=nobody", "--pdeathsig=keep"]
        self._data = self.folder / "data"
        command = [*self._as_user, initdb, "--username=admin", "--no-sync", "-EUTF8", self._data]
        subprocess.run(command, check=True, capture_output=True, cwd=self.folder)
        (self._data / "pg_hba.conf").write_text(
            "host all admin 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n"
        )

    def start(self):
        options = ["-h", "127.0.0.1", "-p", self.port, "-k", "", "-c", "timezone=Asia/Tokyo"]
        self._run([*self._as_user, self._server, "-D", *map(str, [self._data, *options])])
        for _ in range(600):
            try:
                return self._admin().close()
            except psycopg.OperationalError:
                time.sleep(0.1)
        raise TimeoutError("PostgreSQL did not start")

    def kill(self):
        self.process.send_signal(signal.SIGQUIT)  # at once, and its children with it
        self.process.wait()
        self._running.close()

    def __exit__(self, *_):
        self.kill()
        self._home.cleanup()

    def _admin(self):
        return psycopg.connect(
            f"postgresql://admin@127.0.0.1:{self.port}/postgres", autocommit=True
        )

    def new_database(self, password=None):
        """Its URL, which never holds the password."""
        name = f"d{uuid.uuid4().hex}"
        with self._admin() as connection:
            if password:
                connection.execute(f"CREATE USER {name} PASSWORD '{password}'")
            connection.execute(f"CREATE DATABASE {name} OWNER {name if password else 'admin'}")
        return f"postgresql://{name if password else 'admin'}@127.0.0.1:{self.port}/{name}"
