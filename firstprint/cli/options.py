"""Options and output that several commands share."""

from pathlib import Path

import click
import msgspec

from firstprint.handlers.topics import DEFAULT_PREFIX, Topics, check_prefix


def _topics(_context: click.Context, _parameter: click.Parameter, prefix: str) -> Topics:
    check_prefix(prefix)
    return Topics(prefix)


config_argument = click.argument("config", type=click.Path(path_type=Path))
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
model_option = click.option("--model", metavar="NAME", help="Only this model.")
broker_option = click.option(
    "--mqtt", envvar="FIRSTPRINT_MQTT", default="mqtt://127.0.0.1:1883", metavar="URL",
    show_default=True, show_envvar=True, help="The daemon's broker.",
)  # fmt: skip
topics_option = click.option(
    "--prefix", "topics", default=DEFAULT_PREFIX, show_default=True, callback=_topics,
    help="The daemon's topic prefix.",
)  # fmt: skip


def print_json(value: object) -> None:
    click.echo(msgspec.json.format(msgspec.json.encode(value), indent=2))
