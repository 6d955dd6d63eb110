"""What the commands that work on Redis itself share."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from typing import TypeVar

import click

from firstprint.daemon.embedded.valkey import embedded_redis, running_redis_url
from firstprint.errors import InputError, ServiceError
from firstprint.state import leases
from firstprint.state.connection import FAILURES, Store
from firstprint.state.log import GapError, Log

_Command = TypeVar("_Command", bound=Callable[..., None])


def store_options(command: _Command) -> _Command:
    for option in (
        click.option(
            "--data-dir",
            type=click.Path(path_type=Path),
            default="firstprint-data",
            show_default=True,
            metavar="DIR",
            help="Where embedded servers keep their data.",
        ),
        click.option(
            "--redis",
            envvar="FIRSTPRINT_REDIS",
            metavar="URL",
            show_envvar=True,
            help="Redis, Sentinel or Cluster: redis:// or rediss://. Without it, one is embedded.",
        ),
    ):
        command = option(command)
    return command


@asynccontextmanager
async def opened(url: str | None, data_dir: Path, *, create: bool = False) -> AsyncIterator[Store]:
    """The named Redis, or else the embedded one, which is started if it is not running."""
    async with AsyncExitStack() as stack:
        if (url := url or running_redis_url(data_dir)) is None:
            if not create and not (data_dir / "redis").is_dir():
                raise InputError(f"{data_dir} holds no data; give --data-dir or --redis")
            server = await stack.enter_async_context(embedded_redis(data_dir))
            if server.repaired:
                click.echo(f"Warning: {server.repaired}", err=True)
            url = server.url
        store = Store(url)
        stack.push_async_callback(store.aclose)
        try:
            yield store
        except GapError as error:
            raise ServiceError(str(error)) from None
        except FAILURES as error:
            raise ServiceError(f"cannot use Redis at {store.address}: {error}") from None


async def require_no_daemon(store: Store, prefix: str) -> None:
    """One that was just killed is given time to expire."""
    if await Log(store, prefix).exists():
        deadline = time.monotonic() + leases.SECONDS + 0.5
        while await leases.Leases(store, prefix).last_beats():
            if time.monotonic() > deadline:
                raise InputError("a daemon is using this Redis; stop it first. Releases will wait")
            await asyncio.sleep(0.1)
