"""Finding the primaries, through the server, sentinels or cluster nodes that the URL names."""

from contextlib import ExitStack, suppress
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.cluster import ClusterNode, RedisCluster
from redis.exceptions import ClusterError, NoPermissionError, RedisClusterException
from redis.retry import Retry

from ...schemas.errors import CannotRun, quoted
from ...schemas.settings import Settings
from .url import Options, read_url

REQUEST_SECONDS = 5.0
FAILURES = (redis.RedisError, RedisClusterException, OSError)
REFUSALS = (redis.AuthenticationError, NoPermissionError)

Servers = redis.Redis | RedisCluster


class _Cluster(RedisCluster):
    def get_node(self, *arguments: Any, **named: Any) -> Any:
        """Sent on to a node that has no slot yet, redis-py would raise AttributeError."""
        if node := super().get_node(*arguments, **named):  # type: ignore[no-untyped-call]
            return node
        raise ClusterError("a slot is moving to a new node")


class Discovery:
    def __init__(self, settings: Settings) -> None:
        self._url = url = read_url(settings)
        self._addresses, self._master_name = url.addresses, url.master_name
        self._cluster_nodes: list[Options] = []  # as last seen
        self._options: Options = {
            "socket_timeout": REQUEST_SECONDS,
            "socket_connect_timeout": REQUEST_SECONDS,
            **url.options,
            "retry": Retry(NoBackoff(), 0),  # a commit that may have been applied is never repeated
            "protocol": 2,
        }
        password = settings.redis_sentinel_password
        self._sentinel_login: Options = {"username": None, "password": password}
        self._expects_sentinels = bool(url.names_sentinels or password)

    def find(self) -> Servers:
        """Each search starts one address on, or a node with an old view would always be asked."""
        addresses, failures = self._addresses, []
        self._addresses = [*addresses[1:], addresses[0]]
        for address in addresses:
            try:
                return self._find_through(address)
            except FAILURES as error:
                failures.append(error)
        if self._cluster_nodes:
            with suppress(*FAILURES):
                return self._cluster(self._cluster_nodes)
        raise next((each for each in failures if isinstance(each, REFUSALS)), failures[0])

    def _server(self, options: Options) -> redis.Redis:
        return redis.Redis.from_pool(redis.ConnectionPool(**self._options | options))

    def _find_through(self, address: Options) -> Servers:
        with ExitStack() as stack:
            mode, asked = self._greet(address, stack)
            if mode == b"sentinel":
                return self._server(self._master(asked))
        if self._url.names_sentinels:
            raise CannotRun(f"the Redis URL names sentinels, but {place(address)} is not one")
        if mode == b"cluster":
            return self._cluster([address])
        if len(self._addresses) > 1:
            raise CannotRun(
                f"the Redis URL has several addresses, but {place(address)} is neither a sentinel "
                "nor a cluster's node"
            )
        return self._server(address)

    def _greet(self, address: Options, stack: ExitStack) -> tuple[bytes | None, redis.Redis]:
        """A sentinel may have a password of its own, or none, or that of the servers."""
        logins, refusals = [{}, self._sentinel_login], []
        for login in reversed(logins) if self._expects_sentinels else logins:
            asked = stack.enter_context(self._server(address | login | {"db": 0}))
            try:
                mode = _mode(asked)
            except redis.AuthenticationError as error:
                refusals.append(error)
                continue
            if mode == b"sentinel" or not login:
                return mode, asked
        raise refusals[0]

    def _master(self, sentinel: Any) -> Options:
        names = sorted(sentinel.sentinel_masters())
        if not names:
            raise redis.ConnectionError("the sentinel watches no master yet")
        name = self._master_name or (names[0] if len(names) == 1 else None)
        if name not in names:
            fault = f"names the master {quoted(name)}" if name else "names no master"
            raise CannotRun(
                f"the Redis URL {fault}, and its sentinels watch {', '.join(names)}. "
                "Give one, as in redis+sentinel://host:26379/NAME/0"
            )
        self._master_name = name  # they may be given a second to watch
        host, port = sentinel.execute_command("SENTINEL", "GET-MASTER-ADDR-BY-NAME", name)
        return {"host": host.decode(), "port": int(port)}

    def _cluster(self, addresses: list[Options]) -> RedisCluster:
        options = dict(self._options)
        if options.pop("db", 0) or "path" in addresses[0]:
            raise CannotRun("a Redis cluster needs a URL with a host and database 0")
        first, *others = addresses
        nodes = [ClusterNode(**each) for each in others]  # type: ignore[no-untyped-call]
        cluster: Any = _Cluster(url=f"redis://{place(first)}", startup_nodes=nodes, **options)
        self._cluster_nodes = [{"host": x.host, "port": x.port} for x in cluster.get_nodes()]
        return cluster  # type: ignore[no-any-return]


def _mode(server: Any) -> bytes | None:
    """By HELLO, which a user who may not run INFO may still run."""
    try:
        answer = server.execute_command("HELLO", 2)
    except redis.ResponseError:  # a proxy, or Redis 5
        return None
    return dict(zip(answer[::2], answer[1::2], strict=True)).get(b"mode")


def place(address: Options) -> str:
    host = address.get("host", "")
    return address.get("path") or f"{f'[{host}]' if ':' in host else host}:{address.get('port')}"
