"""Connections to Redis."""

from collections.abc import Awaitable, Callable, Sequence
from typing import Any
from urllib.parse import urlsplit

from redis import RedisError
from redis.asyncio import Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from firstprint.errors import InputError

# What any use of Redis can raise.
FAILURES = (RedisError, OSError, TimeoutError)

Script = Callable[[Sequence[str], Sequence[Any]], Awaitable[Any]]


def connect(url: str) -> Any:
    """A lazily connecting client. It never retries: callers do, with idempotent commands."""
    try:
        parts = urlsplit(url)
        if parts.scheme not in ("redis", "rediss") or not parts.hostname:
            raise ValueError(parts.scheme)
        return Redis.from_url(
            url, protocol=2, retry=Retry(NoBackoff(), 0), socket_timeout=5, socket_connect_timeout=2
        )
    except (ValueError, TypeError):
        raise InputError(
            "the Redis URL is not valid; write it like redis://:password@host:6379/0 or "
            "rediss://..., with special characters in the password percent-encoded"
        ) from None


def address(url: str) -> str:
    """A URL without its credentials and options, fit for a log."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"


async def durability_gap(redis: Any) -> str | None:
    """Why this server could lose an acknowledged write, if it can and will tell."""
    try:
        settings = await redis.config_get("append*")
    except RedisError:
        return None
    for name, safe in (("appendonly", "yes"), ("appendfsync", "always")):
        if settings.get(name, safe) != safe:
            return f"{name} is {settings[name]}, not {safe}"
    return None
