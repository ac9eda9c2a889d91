"""Connecting to Redis, and what its errors mean."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from ...schemas.errors import CannotRun, Unavailable
from ...schemas.settings import Settings

REQUEST_SECONDS = 5.0
_SAFE_CONFIG = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}


def connect(settings: Settings) -> redis.Redis:
    tls = {
        "ssl_ca_certs": settings.redis_ca_file,
        "ssl_certfile": settings.redis_certificate_file,
        "ssl_keyfile": settings.redis_key_file,
    }
    options: dict[str, Any] = {name: value for name, value in tls.items() if value}
    if options and not settings.redis.startswith("rediss://"):
        raise CannotRun("a Redis certificate is set, so the Redis URL must start with rediss://")
    if settings.redis_password:
        options["password"] = settings.redis_password
    try:
        return redis.Redis.from_url(
            settings.redis,
            socket_timeout=REQUEST_SECONDS,
            socket_connect_timeout=REQUEST_SECONDS,
            retry=Retry(NoBackoff(), 0),  # a commit that may have been applied is never repeated
            protocol=2,
            **options,
        )
    except ValueError:  # its message may quote the password
        raise CannotRun("the Redis URL must look like redis://host:6379/0, or rediss://") from None


@contextmanager
def errors() -> Iterator[None]:
    try:
        yield
    except (redis.AuthenticationError, redis.exceptions.NoPermissionError) as error:
        raise CannotRun(f"Redis refused the credentials: {error}") from None
    except (redis.RedisError, OSError) as error:
        raise Unavailable(f"Redis: {error}") from None


def unsafe_config(client: redis.Redis) -> list[str]:
    """The settings under which Redis may forget a commit. Hosted ones often will not say."""
    with errors():
        try:
            config: Any = {name: client.config_get(name).get(name) for name in _SAFE_CONFIG}
        except redis.ResponseError:
            return []
    return [f"{name} {safe}" for name, safe in _SAFE_CONFIG.items() if config[name] != safe]
