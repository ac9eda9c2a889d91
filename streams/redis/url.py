"""Reading the `redis` setting. docs/redis.md has its forms."""

import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

from redis.connection import parse_url

from ...schemas.errors import CannotRun
from ...schemas.settings import Settings

REDIS_PORT, SENTINEL_PORT = 6379, 26379
Options = dict[str, Any]  # of a redis.ConnectionPool

_FORM = re.compile(
    r"(?P<scheme>rediss?)(?P<sentinel>\+sentinel)?://(?P<login>[^/?#]*@)?(?P<hosts>[^/?#@]*)"
    r"(?P<path>/[^?#@]*)?(?P<query>\?.*)?"
)


@dataclass(frozen=True)
class RedisUrl:
    addresses: list[Options]  # each a host and port, or a socket's path
    options: Options  # the login, the database and TLS
    master_name: str | None = None
    names_sentinels: bool = False


def read_url(settings: Settings) -> RedisUrl:
    tls = {
        "ssl_ca_certs": settings.redis_ca_file,
        "ssl_certfile": settings.redis_certificate_file,
        "ssl_keyfile": settings.redis_key_file,
    }
    options: Options = {name: value for name, value in tls.items() if value}
    if options and not settings.redis.startswith("rediss"):
        raise CannotRun("a Redis certificate is set, so the Redis URL must start with rediss://")
    if settings.redis_password:
        options["password"] = settings.redis_password
    try:
        return _read(settings.redis, options)
    except ValueError:  # its message may quote the password
        raise CannotRun(
            "the Redis URL must look like redis://host:6379/0, or rediss://, or "
            "redis+sentinel://host:26379,host:26379/NAME/0"
        ) from None


def _read(text: str, options: Options) -> RedisUrl:
    if text.startswith("unix://"):
        options |= _parse(text)
        return RedisUrl([{"path": options.pop("path", "")}], options)
    form = _FORM.fullmatch(text.strip())
    if not form:
        raise ValueError
    steps = [unquote(step) for step in (form["path"] or "").split("/") if step]
    is_named = steps and (form["sentinel"] or len(steps) > 1 or not steps[0].isdecimal())
    name = steps.pop(0) if is_named else None
    (db,) = map(int, steps or ["0"])
    options |= _parse(f"{form['scheme']}://{form['login'] or ''}/{db}{form['query'] or ''}")

    hosts = [host.strip() for host in form["hosts"].split(",")]
    if len(hosts) > 1 and not all(hosts):
        raise ValueError
    usual = {
        "host": options.pop("host", "localhost"),
        "port": int(options.pop("port", SENTINEL_PORT if form["sentinel"] else REDIS_PORT)),
    }
    addresses = [usual | _parse(f"redis://{host}") for host in hosts]
    return RedisUrl(addresses, options, name, bool(form["sentinel"]))


def _parse(text: str) -> Options:
    return dict(parse_url(text))  # type: ignore[no-untyped-call]
