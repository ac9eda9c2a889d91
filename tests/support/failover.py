"""Real servers in sets: replicas, sentinels, a cluster, and one address that moves among them."""

import select
import socket
import socketserver
import subprocess
import threading
from contextlib import suppress

import redis

from gridsettle.console.demo.servers import free_port, redis_program

from .pipeline import until
from .servers import Redis, Server, program

SLOTS = 16_384
SYNC_AT_ONCE = ("--repl-diskless-sync-delay", 0)


class MovingAddress(socketserver.ThreadingTCPServer):
    """Like a DNS name or a load balancer: open connections stay with the server that they have."""

    daemon_threads = True

    def __init__(self, leads_to):
        super().__init__(("127.0.0.1", 0), None)
        self.leads_to, self.port = leads_to, self.server_address[1]
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def finish_request(self, near, _):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.leads_to.port)) as far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            while data := (end := select.select([near, far], [], [])[0][0]).recv(1 << 16):
                (far if end is near else near).sendall(data)

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


def ask(server, *command, password=None):
    with redis.Redis("127.0.0.1", server.port, password=password, protocol=2) as client:
        return client.execute_command(*command)


def replicate(primary, replica, password=None):
    """Returns once the replica has all that the primary has now."""
    ask(replica, "REPLICAOF", "127.0.0.1", primary.port, password=password)
    ask(primary, "SET", "copied", mark := str(free_port()).encode(), password=password)

    def has_mark():
        with suppress(redis.BusyLoadingError):
            return ask(replica, "GET", "copied", password=password) == mark

    until(has_mark, "the replica")


class Sentinel(Server):
    def __init__(self, folder, *lines):
        super().__init__(folder)
        self._lines = [f"port {self.port}", "bind 127.0.0.1", f"dir {self.folder}", *lines]

    def start(self):
        (config := self.folder / "sentinel.conf").write_text("\n".join(self._lines))
        self._run([redis_program(), str(config), "--sentinel"])


class ClusterNode(Redis):
    def __init__(self, folder):
        self.bus_port = free_port()
        options = "--cluster-enabled", "yes", "--cluster-port", self.bus_port
        super().__init__(folder, *options, "--cluster-allow-replica-migration", "no", *SYNC_AT_ONCE)

    def cluster(self, *command):
        return ask(self, "CLUSTER", *command)

    @property
    def id(self):
        return self.cluster("MYID")


def form_cluster(primaries, spares):
    for at, node in enumerate(nodes := [*primaries, *spares]):
        node.cluster("SET-CONFIG-EPOCH", at + 1)
    for at, node in enumerate(primaries):
        first, end = (n * SLOTS // len(primaries) for n in (at, at + 1))
        node.cluster("ADDSLOTSRANGE", first, end - 1)
    for at, node in enumerate(nodes):
        for other in nodes[:at]:
            node.cluster("MEET", "127.0.0.1", other.port, other.bus_port)

    def is_formed(node):
        known = node.cluster("NODES")
        whole = known.count(b"master") == len(nodes) and b"handshake" not in known
        return whole and b"cluster_state:ok" in node.cluster("INFO")

    until(lambda: all(map(is_formed, nodes)), "the cluster")


def move_slot(slot, source, target):
    """As `redis-cli --cluster reshard` does, with a pause after each of its steps."""
    target.cluster("SETSLOT", slot, "IMPORTING", source.id)
    source.cluster("SETSLOT", slot, "MIGRATING", target.id)
    yield
    while keys := source.cluster("GETKEYSINSLOT", slot, 2):
        ask(source, "MIGRATE", "127.0.0.1", target.port, "", 0, 60_000, "KEYS", *keys)
        yield
    for node in (target, source):
        node.cluster("SETSLOT", slot, "NODE", target.id)
    yield


def sql(server, statement):
    with server._admin() as connection:
        connection.execute(statement)


def set_read_only(server, read_only):
    """As a hosted PostgreSQL demotes a primary: its connections stay open."""
    sql(server, f"ALTER SYSTEM SET default_transaction_read_only = {read_only}")
    sql(server, "SELECT pg_reload_conf()")


def copy_as_standby(primary, standby):
    """It does not follow the primary, so it lacks all that is written from here on."""
    with (primary._data / "pg_hba.conf").open("a") as rules:
        rules.write("host replication admin 127.0.0.1/32 trust\n")
    sql(primary, "SELECT pg_reload_conf()")
    standby._data = standby.folder / "copy"
    place = "-h", "127.0.0.1", "-p", str(primary.port), "-U", "admin", "-D", standby._data
    command = [*standby._as_user, program("pg_basebackup"), *place, "-c", "fast", "--no-sync"]
    subprocess.run(command, check=True, cwd=standby.folder)
    (standby._data / "standby.signal").touch()
