"""Options and output that several commands share."""

from pathlib import Path

import click
import msgspec

DEFAULT_MQTT = "mqtt://127.0.0.1:1883"

config_argument = click.argument("config", type=click.Path(path_type=Path))
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
model_option = click.option("--model", metavar="NAME", help="Only this model.")


def print_json(value: object) -> None:
    click.echo(msgspec.json.format(msgspec.json.encode(value), indent=2))
