"""``firstprint import``."""

import asyncio
from pathlib import Path

import click

from firstprint.cli.options import topics_option
from firstprint.cli.storage import opened, require_no_daemon, store_options
from firstprint.errors import InputError
from firstprint.messages.topics import Topics
from firstprint.state.archive import Archive, verify


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@store_options
@topics_option
def command(file: Path, redis: str | None, data_dir: Path, topics: Topics) -> None:
    """Put an exported FILE into a Redis that has no releases yet."""
    try:
        with file.open("rb") as lines:
            verify(lines)
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{file}: {error}") from None

    async def restore() -> int:
        async with opened(redis, data_dir, create=True) as store:
            await require_no_daemon(store, topics.prefix)
            archive = Archive(store, topics.prefix)
            with file.open("rb") as lines:
                await archive.restore(lines)
        return archive.entries

    click.echo(f"Imported {asyncio.run(restore()):,} entries")
