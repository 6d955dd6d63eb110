"""Finds which messages are too large for a broker.

MQTT 3.1.1 has no way to ask for the limit or to be told of it: the broker just hangs up. So a
message is sent alone on new connections, and is too large if each of them is closed.
"""

from collections.abc import Callable, Iterable
from contextlib import AbstractAsyncContextManager

from firstprint.daemon.mqtt.connection import BrokerError, Connection, Outgoing

Connect = Callable[[], AbstractAsyncContextManager[Connection]]

_TRIES = 2
_ALWAYS_FITS = 1024  # a hang-up over less has another cause, such as an access rule


async def smallest_refused(
    connect: Connect, suspect: Outgoing, others: Iterable[Outgoing]
) -> int | None:
    """The least size that is refused among some messages, or None if the suspect is taken."""
    if suspect.size <= _ALWAYS_FITS or not await _is_refused(connect, suspect):
        return None
    refused = suspect.size
    untried = sorted(
        (each for each in others if _ALWAYS_FITS < each.size < refused), key=lambda each: each.size
    )
    while untried:
        middle = len(untried) // 2
        if await _is_refused(connect, untried[middle]):
            refused, untried = untried[middle].size, untried[:middle]
        else:
            untried = untried[middle + 1 :]
    return refused


async def _is_refused(connect: Connect, message: Outgoing) -> bool:
    """A broker that is away, or only slow, raises BrokerError."""
    for _ in range(_TRIES):
        async with connect() as connection:
            connection.publish(message.topic, message.payload, retain=message.retain)
            try:
                await connection.flush()
                return False
            except BrokerError:
                if not connection.is_lost:
                    raise
    async with connect():  # it was not the broker that stopped
        return True
