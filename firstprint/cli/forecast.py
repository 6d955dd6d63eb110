"""``firstprint forecast``."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import click

from firstprint.cli.display import console, forecast_table
from firstprint.cli.options import config_argument, json_option, model_option, print_json
from firstprint.config import load_config
from firstprint.errors import FitError, InputError
from firstprint.handlers.loading import load_history
from firstprint.handlers.validation import Validator
from firstprint.messages.cautions import model_cautions
from firstprint.messages.types import ForecastMessage
from firstprint.messages.what_if import parse_given, what_if
from firstprint.model.history import in_release_order
from firstprint.model.model import Model


@contextmanager
def _about_given() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"--given: {error}") from None


@click.command()
@config_argument
@click.option(
    "--given",
    multiple=True,
    metavar="SERIES:PERIOD=VALUE",
    help="What if this came out now? A value in published units, a percent change on the period "
    "before (0.3%), or a 90% range (50..150). Repeatable.",
)
@model_option
@json_option
def command(config: Path, given: tuple[str, ...], model: str | None, as_json: bool) -> None:
    """Forecast from the history files, without servers."""
    chosen = load_config(config).select(model)
    now = datetime.now(UTC)
    histories = [each.history() for each in chosen]
    validator = Validator(each.spec for each in chosen)
    for history in histories:
        validator.note(history)
    with _about_given():
        supposed = [parse_given(text) for text in given]
    known = {name for each in chosen for name in each.spec.names}
    messages: list[ForecastMessage] = []
    failures, cautions = [], []
    for each, history in zip(chosen, histories, strict=True):
        state = Model(each.scheduled())
        # The track record shows which releases are extreme, but is slow under the bootstrap.
        with_record = as_json or each.spec.intervals != "bootstrap"
        load_history(state, in_release_order(history), with_record=with_record)
        # A series that no model has stays in, for the validator to refuse.
        of_others = known - set(each.spec.names)
        with _about_given():
            own = [value for value in supposed if value.series not in of_others]
            outcome = what_if(state, own, validator, now)
        state = outcome.model
        if state.error is None:
            messages += outcome.messages
            cautions += [f"model {each.spec.name}: {text}" for text in model_cautions(state)]
        else:
            failures.append(f"model {each.spec.name}: {state.error}")
    if messages and as_json:
        print_json(messages)
    elif messages:
        console().print(forecast_table(messages))
    for caution in cautions:
        click.echo(f"Warning: {caution}", err=True)
    if failures:
        raise FitError("\n".join(failures))
