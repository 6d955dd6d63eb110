"""``firstprint publish``."""

import asyncio
import math
from typing import get_args

import click

from firstprint.cli.options import broker_option, json_option, print_json, topics_option
from firstprint.daemon.client import connect_client, send
from firstprint.errors import InputError, quoted
from firstprint.handlers.events import Kind, parse_time
from firstprint.handlers.messages import Result
from firstprint.handlers.topics import Topics
from firstprint.handlers.wire import ReleaseMessage

_NOT_APPLIED = {
    "stale": "a value with a later released_at is already known",
    "ignored": "there was nothing to cancel or retract",
}


# Unknown options pass as arguments, so that a value can be negative.
@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("series")
@click.argument("period")
@click.argument("value", required=False)
@click.option("--kind", type=click.Choice(get_args(Kind)), default="actual", show_default=True)
@click.option("--released-at", metavar="TIME", help="ISO 8601. The default is its arrival.")
@broker_option
@topics_option
@click.option(
    "--timeout", type=click.FloatRange(0, 3600, min_open=True), default=10, show_default=True,
    metavar="SECONDS", help="How long to wait for the daemon's answer.",
)  # fmt: skip
@json_option
def command(
    series: str,
    period: str,
    value: str | None,
    kind: Kind,
    released_at: str | None,
    mqtt: str,
    topics: Topics,
    timeout: float,
    as_json: bool,
) -> None:
    """Send a release and report whether it was accepted.

    VALUE is as published, before any transform. Leave it out with --kind cancel or retract.
    """
    when = None if released_at is None else parse_time(released_at).isoformat()
    release = ReleaseMessage(period, _number(value), when, kind, series)
    (result,) = results = asyncio.run(_deliver(mqtt, topics, [[release]], timeout))
    if as_json:
        print_json(results)
    if result.outcome in _NOT_APPLIED:
        raise InputError(f"{result.outcome}: {_NOT_APPLIED[result.outcome]}")
    if not as_json:
        click.echo(f"{result.series} {result.period}: {result.outcome}")


async def _deliver(
    url: str, topics: Topics, batches: list[list[ReleaseMessage]], timeout: float
) -> list[Result]:
    async with connect_client(url) as connection:
        await connection.subscribe(topics.receipts)
        return [
            each for batch in batches for each in await send(connection, topics, batch, timeout)
        ]


def _number(text: str | None) -> float | None:
    if text is None:
        return None
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"the value {quoted(text)} is not a finite number; write it like -42.5")
