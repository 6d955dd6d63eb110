"""``firstprint schema``."""

import click
import msgspec

from firstprint.cli.options import print_json
from firstprint.handlers import messages
from firstprint.handlers.wire import ReleaseMessage

TYPES = {
    "release": ReleaseMessage,
    "forecast": messages.ForecastMessage,
    "model": messages.ModelMessage,
    "calendar": messages.CalendarMessage,
    "receipt": messages.Receipt,
    "rejection": messages.Rejection,
    "status": messages.Status,
}


@click.command()
@click.argument("message", type=click.Choice(list(TYPES)))
def command(message: str) -> None:
    """Print the JSON Schema of a message."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    print_json(dialect | msgspec.json.schema(TYPES[message]))
