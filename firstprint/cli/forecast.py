"""``firstprint forecast``."""

import re
from datetime import UTC, datetime
from pathlib import Path

import click

from firstprint.cli.display import console, forecast_table
from firstprint.cli.options import config_argument, json_option, model_option, print_json
from firstprint.config import load_config
from firstprint.errors import FitError, InputError, quoted
from firstprint.handlers.events import Release, Update
from firstprint.handlers.history import in_release_order
from firstprint.handlers.messages import ForecastMessage
from firstprint.handlers.model import Model
from firstprint.handlers.publication import forecast_messages
from firstprint.handlers.validation import Gate


@click.command()
@config_argument
@click.option(
    "--given", multiple=True, metavar="SERIES:PERIOD=VALUE",
    help="What if this value, in published units, came out now? Repeatable.",
)  # fmt: skip
@model_option
@json_option
def command(config: Path, given: tuple[str, ...], model: str | None, as_json: bool) -> None:
    """Forecast from the history files, without servers."""
    chosen = load_config(config).select(model)
    now = datetime.now(UTC)
    supposed = [_parse_given(text) for text in given]
    histories = [each.history() for each in chosen]
    gate = Gate(each.spec for each in chosen)
    for history in histories:
        gate.note(history)
    try:
        gate.check(supposed, now)
    except InputError as error:
        raise InputError(f"--given: {error}") from None
    messages: list[ForecastMessage] = []
    failures = []
    for each, history in zip(chosen, histories, strict=True):
        state = Model(each.spec)
        state.load(in_release_order(history), with_record=as_json)
        # A supposed value outranks the history, whatever dates that has.
        explanation = state.apply(Update(supposed, datetime.max.replace(tzinfo=UTC)))
        if state.error is None:
            messages += forecast_messages(state, now, explanation)
            for warning in state.warnings:
                click.echo(f"Warning: model {each.spec.name}: {warning}", err=True)
        else:
            failures.append(f"model {each.spec.name}: {state.error}")
    if messages and as_json:
        print_json(messages)
    elif messages:
        console().print(forecast_table(messages))
    if failures:
        raise FitError("\n".join(failures))


def _parse_given(text: str) -> Release:
    match = re.fullmatch(r"([^:]+):([^=]+)=(.+)", text)
    if match is None:
        raise InputError(f"--given {quoted(text)} is not like adp:2026-11=42")
    try:
        return Release(match[1].strip(), match[2].strip(), float(match[3]))
    except ValueError:
        raise InputError(f"--given {quoted(text)}: {quoted(match[3])} is not a number") from None
