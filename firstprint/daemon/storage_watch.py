"""Looks out for what loses stored data: gaps in the log, unsafe settings, and a full disk."""

import asyncio
import itertools
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from firstprint.daemon.embedded.disk import disk_full
from firstprint.daemon.embedded.supervisor import Server
from firstprint.daemon.problems import ProblemKind, Problems
from firstprint.state.connection import FAILURES
from firstprint.state.log import Log

_SECONDS = 0.5
_SETTINGS_EVERY = 20  # looks at the log
_DAY = 86400  # for which a loss stands that nothing would clear
_WAITS_FOR = {"log_gap": "log", "disk_full": "disk", "broker_stuck": "broker"}


def storage_waits_for(problems: Problems) -> list[str]:
    """What /readyz names while a problem of storage stands."""
    return [_WAITS_FOR[each.kind] for each in problems.current() if each.kind in _WAITS_FOR]


async def watch_log(log: Log, problems: Problems) -> None:
    log.on_rewind = lambda: problems.report(
        "data_lost",
        "Redis lost entries at the end of the log, or all of it, and the models were rebuilt "
        "without them; send recent releases again, since repeats are harmless",
        "log",
        seconds=_DAY,
    )
    for look in itertools.count():
        with suppress(*FAILURES):
            _set(problems, "log_gap", await log.gap())
            if look % _SETTINGS_EVERY == 0:
                risk = await log.durability_gap()
                _set(problems, "redis_unsafe", risk and f"Redis can lose releases: {risk}")
        await asyncio.sleep(_SECONDS)


@asynccontextmanager
async def watching_embedded(
    folder: Path, problems: Problems, *, redis: Server | None, broker: Server | None
) -> AsyncIterator[None]:
    async def watch() -> None:
        while redis or broker:
            _set(problems, "disk_full", full := disk_full(folder.absolute()))
            if full and broker:
                broker.met_full_disk = True
            _set(problems, "broker_stuck", broker.trouble if broker else None)
            await asyncio.sleep(_SECONDS)

    if redis and redis.repaired:
        problems.report("data_lost", redis.repaired, "append-only file", seconds=_DAY)
    task = asyncio.create_task(watch())
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])


def _set(problems: Problems, kind: ProblemKind, message: str | None) -> None:
    if message:
        problems.report(kind, message)
    else:
        problems.clear(kind)
