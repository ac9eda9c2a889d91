"""A client that follows Redis through a failover, and what its errors mean."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, Literal

import redis
from redis.cluster import RedisCluster
from redis.commands.core import CoreCommands

from ...schemas.errors import CannotRun, Unavailable
from ...schemas.settings import Settings
from .discovery import FAILURES, REFUSALS, Discovery, Servers, place

_SAFE_CONFIG = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}


class FailoverClient(CoreCommands):
    """It finds the primaries at its first command, and again after any command that fails.

    The failure still goes to the caller: a command that may have been applied is never repeated.
    """

    _is_async_client: Literal[False] = False  # by which redis-py types its commands' answers

    def __init__(self, discovery: Discovery) -> None:
        self._discovery = discovery
        self._found: Servers | None = None

    @contextmanager
    def servers(self) -> Iterator[Servers]:
        # There is no lock, or threads would queue up for one timeout after another.
        found = self._found or self._discovery.find()
        self._found = self._found or found
        try:
            yield found
        except FAILURES:
            if self._found is found:
                self._found = None
            raise
        finally:
            if self._found is not found:  # each thread that still uses it closes its own
                for server in _primaries(found):
                    server.connection_pool.disconnect(inuse_connections=False)

    def execute_command(self, *arguments: Any, **options: Any) -> Any:
        with self.servers() as found:
            return found.execute_command(*arguments, **options)  # type: ignore[no-untyped-call]


Client = redis.Redis | FailoverClient


def connect(settings: Settings) -> FailoverClient:
    """It only reads the settings, so a service can start while Redis is away."""
    return FailoverClient(Discovery(settings))  # type: ignore[abstract]


@contextmanager
def errors() -> Iterator[None]:
    try:
        yield
    except REFUSALS as error:
        raise CannotRun(f"Redis refused the credentials: {error}") from None
    except FAILURES as error:
        raise Unavailable(f"Redis: {error}") from None


def _servers(client: Client) -> Any:
    return client.servers() if isinstance(client, FailoverClient) else nullcontext(client)


def _primaries(found: Any) -> list[Any]:
    if isinstance(found, RedisCluster):
        cluster: Any = found
        return [cluster.get_redis_connection(node) for node in cluster.get_primaries()]
    return [found]


def keys_like(client: Client, pattern: str) -> Iterator[bytes]:
    """`pattern` has a slot tag, so that one server has them all."""
    with _servers(client) as found:
        server: Any = found
        if isinstance(found, RedisCluster):
            server = server.get_redis_connection(server.get_node_from_key(pattern))
        yield from server.scan_iter(pattern, count=1000)
        # SCAN passes over keys that have moved to another node. This fails if any may have.
        server.exists(pattern)


def unsafe_config(client: Client) -> list[str]:
    """The settings under which Redis may forget a commit, as far as it will say."""
    with errors(), _servers(client) as found:
        configs = {place(x.get_connection_kwargs()): _config(x) for x in _primaries(found)}
    wanted = []
    for name, safe in _SAFE_CONFIG.items():
        if at := sorted(at for at, config in configs.items() if config.get(name, safe) != safe):
            wanted.append(f"{name} {safe}" + (f" on {' and '.join(at)}" * (len(configs) > 1)))
    return wanted


def _config(server: Any) -> dict[str, str]:
    """Hosted servers often refuse CONFIG, or leave settings out. INFO has all but appendfsync."""
    config = {}
    with suppress(redis.ResponseError):
        info = server.info()
        if "aof_enabled" in info:
            config["appendonly"] = "yes" if info["aof_enabled"] else "no"
        if "maxmemory_policy" in info:
            config["maxmemory-policy"] = info["maxmemory_policy"]
    with suppress(redis.ResponseError):
        for name in _SAFE_CONFIG:
            config |= server.config_get(name)
    return config
