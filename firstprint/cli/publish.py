"""``firstprint publish``."""

import asyncio
import math
from pathlib import Path
from typing import Any, get_args

import click
from rich.text import Text

from firstprint.calendars.periods import FrequencyName
from firstprint.cli import display, moves, outcomes
from firstprint.cli.finding import daemon_options, is_given
from firstprint.cli.options import file_options, json_option, print_json, timeout_option
from firstprint.daemon.mqtt.client import connect_client, send
from firstprint.errors import InputError, quoted, suggestion
from firstprint.messages.incoming import ReleaseMessage
from firstprint.messages.topics import Topics
from firstprint.messages.types import Result
from firstprint.model.events import Kind, parse_time
from firstprint.model.history import in_release_order

_CORRECTION_SECONDS = 120  # it rebuilds the models before it is answered
_BATCH = 20_000  # releases, which stay within the limit on a batch's bytes


# Unknown options pass as arguments, so that a value can be negative.
@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("series", required=False)
@click.argument("period", required=False)
@click.argument("value", required=False)
@click.option("--kind", type=click.Choice(get_args(Kind)), default="actual", show_default=True)
@click.option("--released-at", metavar="TIME", help="ISO 8601. The default is its arrival.")
@click.option("--due-at", metavar="TIME", help="With --kind schedule: move the release to then.")
@click.option(
    "--with-period",
    metavar="PERIOD",
    help="With --kind schedule: it comes with this later period's release.",
)
@click.option(
    "--file",
    type=click.Path(path_type=Path),
    help="Send a data file's values: a batch for each released_at, in order.",
)
@click.option(
    "--frequency",
    type=click.Choice(get_args(FrequencyName)),
    help="Of the file's periods, if they do not show it.",
)
@file_options
@daemon_options(broker=True)
@timeout_option(
    f"How long to wait for the daemon's answer; for a correction, {_CORRECTION_SECONDS}."
)
@json_option
def command(
    series: str | None,
    period: str | None,
    value: str | None,
    kind: Kind,
    released_at: str | None,
    due_at: str | None,
    with_period: str | None,
    file: Path | None,
    frequency: FrequencyName | None,
    mqtt: str,
    topics: Topics,
    timeout: float,
    as_json: bool,
    **options: Any,
) -> None:
    """Send a release and report whether it was accepted.

    VALUE is as published, before any transform. Leave it out with --kind cancel, retract or
    schedule. With --kind correct, VALUE takes the place of the period's newest release, which
    was a slip; without one, that release is undone. With --file, SERIES picks one series of the
    file.
    """
    if file is not None:
        if any((period, value, released_at, due_at, with_period, kind != "actual")):
            raise InputError("with --file, periods, values, times and kinds come from the file")
        batches = _batches(file, options, frequency, series)
        results = asyncio.run(_deliver(mqtt, topics, batches, timeout))
        if as_json:
            print_json(results)
        else:
            click.echo(outcomes.summary(results))
        sent = [release for batch in batches for release in batch]
        outcomes.warn(outcomes.file_warnings(sent, results))
        return outcomes.require_none_stale(sent, results)
    if series is None or period is None:
        raise InputError("give SERIES PERIOD VALUE, like: adp 2026-11 42; or --file")
    if kind == "correct" and not is_given("timeout"):
        timeout = _CORRECTION_SECONDS
    when, due = (text and parse_time(text).isoformat() for text in (released_at, due_at))
    release = ReleaseMessage(
        period=period,
        value=_number(value),
        released_at=when,
        kind=kind,
        series=series,
        id=None,
        due_at=due,
        with_period=with_period,
    )
    if as_json:
        (result,) = asyncio.run(_deliver(mqtt, topics, [[release]], timeout))
        print_json([result])
        outcomes.require_applied(release, result)
    else:
        result, moved = asyncio.run(_deliver_and_follow(mqtt, topics, release, timeout))
        outcomes.require_applied(release, result)
        click.echo("\n".join(map(display.plain, outcomes.report(result))))
        for line in moved:
            display.console().print(line)
    outcomes.warn(outcomes.warnings(release, result))


async def _deliver_and_follow(
    url: str, topics: Topics, release: ReleaseMessage, timeout: float
) -> tuple[Result, list[Text]]:
    """With a line for each forecast that it moved."""
    async with connect_client(url) as connection, moves.following(url, topics) as forecasts:
        await connection.subscribe(topics.receipts)
        (result,) = await send(connection, topics, [release], timeout)
        if result.received_at is None or result.outcome not in ("accepted", "revised"):
            return result, []
        return result, await forecasts.lines(result.received_at)


async def _deliver(
    url: str, topics: Topics, batches: list[list[ReleaseMessage]], timeout: float
) -> list[Result]:
    async with connect_client(url) as connection:
        await connection.subscribe(topics.receipts)
        results: list[Result] = []
        for batch in batches:
            try:
                results += await send(connection, topics, batch, timeout)
            except InputError as error:
                if not results:
                    raise
                raise InputError(
                    f"{error}. The {len(results)} releases before the batch of "
                    f"{batch[0].released_at} were applied; sending them again is safe"
                ) from None
        return results


def _batches(
    file: Path, options: dict[str, Any], frequency: FrequencyName | None, series: str | None
) -> list[list[ReleaseMessage]]:
    from firstprint.sources.files import DataFile, read_releases

    releases = read_releases(DataFile(str(file), **options), frequency)
    names = {release.series for release in releases}
    if series is not None and series not in names:
        raise InputError(f"{file} has no series {quoted(series)}{suggestion(series, names)}")
    if not releases:
        raise InputError(f"{file} has no values")
    batches = []
    for update in in_release_order(each for each in releases if series in (None, each.series)):
        messages = [
            ReleaseMessage(
                period=r.period,
                value=r.value,
                released_at=r.released_at.isoformat() if r.released_at else None,
                kind=r.kind,
                series=r.series,
            )
            for r in sorted(update.releases, key=lambda release: release.period)
        ]
        batches += [messages[i : i + _BATCH] for i in range(0, len(messages), _BATCH)]
    return batches


def _number(text: str | None) -> float | None:
    if text is None:
        return None
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"the value {quoted(text)} is not a finite number; write it like -42.5")
