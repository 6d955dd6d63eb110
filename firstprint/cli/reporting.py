"""What the commands that analyse each model of a configuration share."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import click
from rich.progress import track

from firstprint.cli import display
from firstprint.config import ModelConfig
from firstprint.errors import FitError, InputError
from firstprint.evaluation.tables import Table

_T = TypeVar("_T")

first_option = click.option(
    "--from",
    "first",
    metavar="PERIOD",
    help="The start of the span to score, in any frequency. By default, a third into the history.",
)
last_option = click.option(
    "--to", "last", metavar="PERIOD", help="The end of the span to score, in any frequency."
)
seed_option = click.option("--seed", type=click.IntRange(0), default=0, show_default=True)


@contextmanager
def each_model(
    models: Sequence[ModelConfig], analyse: Callable[[ModelConfig], _T]
) -> Iterator[list[_T]]:
    """Give the results of the models that have one. The others' errors are raised afterwards."""
    results, failures = [], []
    for model in models:
        try:
            results.append(analyse(model))
        except (FitError, InputError) as error:
            failures.append(f"model {model.spec.name}: {error}")
    if not results:
        raise FitError("\n".join(failures))
    yield results
    if failures:
        raise FitError("\n".join(failures))


def progress(description: str, total: int | None = None) -> Callable[[Iterable[_T]], Iterable[_T]]:
    """A progress bar on standard error, if that is a terminal."""
    shown = display.console(stderr=True)
    if not shown.is_terminal:
        return iter
    return lambda items: track(items, description, total, console=shown, transient=True)


def print_tables(heading: str, tables: Iterable[Table], warnings: Iterable[str] = ()) -> None:
    out = display.console()
    out.print(heading, style="bold")
    for warning in warnings:
        out.print(f"Warning: {warning}", style="yellow")
    out.print()
    for table in tables:
        grid = display.table("", table.header[:1], table.header[1:])
        for row in table.rows:
            grid.add_row(*map(display.plain, row))
        out.print(table.title, style="bold")
        if table.rows:
            out.print(grid)
        if table.note:
            out.print(display.plain(table.note), end="\n\n")


def write_file(path: Path, text: str) -> None:
    try:
        path.write_text(text, "utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
