"""``firstprint init``."""

import os
from pathlib import Path
from typing import Any

import click

from firstprint.cli.options import file_options
from firstprint.config.proposal import propose
from firstprint.errors import InputError
from firstprint.sources.files import DataFile


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.argument("more", nargs=-1, type=click.Path(path_type=Path), metavar="[FILE]...")
@click.option(
    "--output",
    "-o",
    type=click.Path(path_type=Path),
    default="firstprint.toml",
    show_default=True,
    help="Where to write it; - prints it.",
)
@click.option("--series", "only", multiple=True, metavar="NAME", help="Only this one. Repeatable.")
@file_options
@click.option("--force", is_flag=True, help="Replace the output if it exists.")
def command(
    file: Path,
    more: tuple[Path, ...],
    output: Path,
    only: tuple[str, ...],
    force: bool,
    **options: Any,
) -> None:
    """Write a commented configuration for data files: one model, of all their frequencies."""
    files = (file, *more)
    if str(output) == "-":
        sources = {each.as_posix(): DataFile(str(each), **options) for each in files}
        return click.echo(propose(sources, only), nl=False)
    if any(output.resolve() == each.resolve() for each in files):
        raise InputError(f"{output} is the data file; choose another --output")
    sources = {_path_from(output, each): DataFile(str(each), **options) for each in files}
    text = propose(sources, only)
    try:
        with output.open("w" if force else "x", encoding="utf-8") as target:
            target.write(text)
    except FileExistsError:
        raise InputError(f"{output} exists; choose another --output, or add --force") from None
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}") from None
    click.echo(f"Wrote {output}. Next: firstprint check {output}")


def _path_from(output: Path, file: Path) -> str:
    if file.is_absolute():
        return file.as_posix()
    return os.path.relpath(file.parent.resolve() / file.name, output.parent.resolve())
