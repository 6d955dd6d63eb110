"""``firstprint check``."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

import click
from msgspec import Struct

from firstprint.cli import display
from firstprint.cli.options import config_argument, json_option, model_option, print_json
from firstprint.config import ModelConfig, load_config
from firstprint.daemon.embedded.advice import sync_advice
from firstprint.errors import InputError
from firstprint.handlers.loading import load_history
from firstprint.messages.calendar import calendar_message
from firstprint.messages.cautions import model_cautions
from firstprint.model.history import in_release_order
from firstprint.model.model import Model


class Finding(Struct):
    model: str
    level: Literal["ok", "warning", "error"]
    message: str


@click.command()
@config_argument
@model_option
@json_option
def command(config: Path, model: str | None, as_json: bool) -> None:
    """Validate a configuration, read its files and fit its models. Nothing is contacted."""
    models = load_config(config).select(model)
    findings = [each for chosen in models for each in _check(chosen)]
    if model is None and (advice := sync_advice([each.spec for each in models])):
        findings.append(Finding("*", "warning", advice))
    if as_json:
        print_json(findings)
    else:
        out, styles = display.console(), {"ok": None, "warning": "yellow", "error": "red"}
        for each in findings:
            line = f"{each.level:<8}{each.model}: {display.plain(each.message)}"
            out.print(line, style=styles[each.level], soft_wrap=True)
    if errors := [
        f"model {each.model}: {each.message}" for each in findings if each.level == "error"
    ]:
        more = f" (and {len(errors) - 1} more)" if len(errors) > 1 else ""
        raise InputError(errors[0] + more)


def _check(config: ModelConfig) -> list[Finding]:
    spec, findings = config.spec, []

    def say(level: Literal["ok", "warning", "error"], message: str) -> None:
        findings.append(Finding(spec.name, level, message))

    try:
        history = config.file_history()
    except InputError as error:
        return [Finding(spec.name, "error", str(error))]
    for message in (missing := config.missing(history)):
        say("error", message)
    for message in config.file_warnings():
        say("warning", message)
    for problem in {feed.lacks_key(config.sources) for feed in config.feeds} - {None}:
        say("warning", f"{problem} before `run`")
    model, now = Model(spec), datetime.now(UTC)
    load_history(model, in_release_order(history), with_record=spec.intervals != "bootstrap")
    feeds = {feed.series.name: feed for feed in config.feeds}
    for column, name in enumerate(spec.names):
        periods = [p for p, cell in model.data.vintages[column].items() if cell.value is not None]
        parts = [f"from {feeds[name].provider.upper()} {feeds[name].id}"] if name in feeds else []
        if periods:
            span = map(spec.frequency_of(column).label, (min(periods), max(periods)))
            parts.append(f"{len(periods)} values, {' to '.join(span)}")
        late = False
        if not model.data.schedules[column].is_empty:
            coming = calendar_message(model.data, column, now)
            late = coming.status == "overdue" and name not in feeds
            if coming.due_at is not None and (periods or coming.status == "upcoming"):
                state = "was due" if late else "is due"
                parts.append(f"{coming.period} {state} {coming.due_at:%Y-%m-%d %H:%M} UTC")
        if parts:
            say("warning" if late else "ok", f"{name}: {'; '.join(parts)}")
    if model.forecaster is not None:
        for tier, estimates in zip(model.data.tiers, model.forecaster.tiers, strict=True):
            var, which = estimates.var, f"{tier.frequency} series: " * spec.is_mixed
            fit = f"lags {var.lags}, {var.observations} observations"
            say("ok", f"{which}fitted by {spec.estimator}: {fit}")
            if (root := var.spectral_radius) > 1.01:
                say(
                    "warning",
                    f"{which}the VAR is explosive (root {root:.2f}); try diff or log_diff",
                )
        for warning in model_cautions(model):
            say("warning", warning)
    elif feeds:
        say("ok", "it will be fitted once its sources are loaded")
    elif not config.files:
        say("warning", "it has no history, so it forecasts nothing until enough is published")
    elif not missing:
        say("error", str(model.error))
    return findings
