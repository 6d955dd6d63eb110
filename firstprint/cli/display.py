"""Forecasts in the terminal. Text is never read as markup."""

import math
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from firstprint.messages.cautions import extreme_names, message_cautions
from firstprint.messages.types import Forecast, ForecastMessage
from firstprint.rounding import figure


def console(*, stderr: bool = False) -> Console:
    """Piped output is wide enough that no figure is ever cut."""
    shown = Console(markup=False, highlight=False, emoji=False, stderr=stderr)
    if not shown.is_terminal:
        shown.width = 200
    return shown


def plain(text: str) -> str:
    """Text from the network, without the characters that a terminal would obey."""
    return "".join(each if each.isprintable() else "?" for each in text)


def table(title: str, labels: Sequence[str], figures: Sequence[str]) -> Table:
    """Columns of text, then columns of figures. A narrow terminal folds cells and cuts none."""
    grid = Table(
        title=Text(title, style="bold") if title else None,
        title_justify="left",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
    )
    for name in labels:
        grid.add_column(name, overflow="fold")
    for name in figures:
        grid.add_column(name, justify="right", overflow="fold")
    return grid


def half_width(forecast: Forecast) -> float:
    lower, upper = forecast.intervals["90"]
    return (upper - lower) / 2


def forecast_table(messages: Sequence[ForecastMessage]) -> Group:
    """A table for each model."""
    models = dict.fromkeys(message.model for message in messages)
    return Group(*(_model_table(name, [m for m in messages if m.model == name]) for name in models))


def _model_table(name: str, messages: list[ForecastMessage]) -> Table:
    moved = any(each.change for message in messages for each in message.forecasts)
    transformed = any(message.transform != "none" for message in messages)
    figures = ["forecast", "90% band", "RMSE", "ordinary", *["level"] * transformed]
    grid = table(f"Model {plain(name)}", ["series", "period"], figures + ["move"] * moved)
    if extremes := messages[0].extremes:
        grid.caption = Text(plain(f"EXTREME: {extreme_names(extremes)}"), style="bold red")
        grid.caption_justify = "left"
    for message in messages:
        for step, each in enumerate(message.forecasts):
            error = math.sqrt(each.msfe)
            band = " to ".join(figure(bound, error) for bound in each.intervals["90"])
            row = [figure(each.mean, error), band, figure(error, error)]
            row.append(figure(each.ordinary.mean, error))
            if transformed:
                lower, upper = each.level.intervals["90"]
                row.append(figure(each.level.median, (upper - lower) / 3))
            if moved:
                row.append(figure(each.change.total, error, sign=True) if each.change else "")
            grid.add_row("" if step else plain(message.series), plain(each.period), *row)
    return grid


def move_line(message: ForecastMessage, now: Forecast, before: Forecast | None) -> Text:
    """One forecast, where it moved from, and its 90% band before and after."""
    error = math.sqrt(now.msfe)
    mean, band = figure(now.mean, error), f"±{figure(half_width(now), error)}"
    if now.change is not None:
        mean = f"{figure(now.mean - now.change.total, error)} → {mean}"
    line = Text(f"  {plain(message.model + '/' + message.series):<24} {plain(now.period)} ")
    line.append(f"{mean:>17}", "bold")
    if before is None:
        return line.append(f"  {band}")
    line.append(f"  ±{figure(half_width(before), error)} → {band}")
    narrowing = 1 - half_width(now) / half_width(before) if half_width(before) else 0.0
    return line.append(f" (-{narrowing:.0%})", "green") if narrowing >= 0.005 else line


def causes(forecast: Forecast) -> Iterable[str]:
    """The largest parts of a forecast's move, in words."""
    change, error = forecast.change, math.sqrt(forecast.msfe)
    if change is None:
        return []
    parts = [
        (plain(f"{news.series} {news.period} {news.kind}".removesuffix(" actual")), news.impact)
        for news in change.releases
    ]
    parts += [("revisions", change.revisions), ("refit", change.refit)]
    flags = [f"EXTREME: {plain(news.series)}" for news in change.releases if news.extreme]
    largest = sorted(parts, key=lambda part: -abs(part[1]))[:3]
    return [f"{name} {figure(size, error, sign=True)}" for name, size in largest if size] + flags


class NewCautions:
    """Prints each of a running model's cautions when it first appears, and not on each update."""

    def __init__(self, out: Console) -> None:
        self._out = out
        self._standing: dict[str, tuple[int, set[str]]] = {}  # by model, with their seq

    def show(self, message: ForecastMessage) -> None:
        seq, before = self._standing.get(message.model, (None, set()))
        if seq == message.seq:
            return
        # The figures, which start in brackets, may move while the caution stays the same.
        cautions = {text.partition("(")[0]: text for text in message_cautions(message)}
        self._standing[message.model] = (message.seq, set(cautions))
        for subject, text in cautions.items():
            if subject not in before:
                line = plain(f"Warning: model {message.model}: {text}")
                self._out.print(line, style="yellow", soft_wrap=True)
