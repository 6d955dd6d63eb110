"""Forecasts in the terminal. Text is never read as markup."""

import math
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from firstprint.messages.cautions import extreme_names, message_cautions
from firstprint.messages.types import Forecast, ForecastMessage, Level
from firstprint.messages.views import half_width, likeliest_prints
from firstprint.rounding import figure, percent


def console(*, stderr: bool = False) -> Console:
    """Piped output is wide enough that no figure is ever cut."""
    shown = Console(markup=False, highlight=False, emoji=False, stderr=stderr)
    if not shown.is_terminal:
        shown.width = 200
    return shown


def plain(text: str) -> str:
    """Text from the network, without the characters that a terminal would obey."""
    return "".join(each if each.isprintable() else "?" for each in text)


def exact(value: float | None) -> str:
    """A stored value with all its digits, as it would be typed."""
    return "" if value is None else repr(value).removesuffix(".0")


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


def forecast_table(messages: Sequence[ForecastMessage]) -> Group:
    """A table for each model, after one of its views and odds if it has any."""
    tables = []
    for name in dict.fromkeys(message.model for message in messages):
        own = [message for message in messages if message.model == name]
        if any(each.views or each.odds for message in own for each in message.forecasts):
            tables.append(_quoted_table(name, own))
        tables.append(_model_table(name, own))
    return Group(*tables)


def _quoted_table(name: str, messages: list[ForecastMessage]) -> Table:
    """A row for each view. The odds belong to the first, or else to the level."""
    has_odds = any(each.odds for message in messages for each in message.forecasts)
    figures = ["forecast", "90% band", *["likeliest prints"] * has_odds]
    grid = table(f"Model {plain(name)}, as quoted", ["series", "period", "view"], figures)
    for message in messages:
        series = plain(message.series)
        for each in message.forecasts:
            period, odds = plain(each.period), [_odds(each)] * has_odds
            for view, shown in (each.views or ({"level": each.level} if each.odds else {})).items():
                unit, error = "%" * bool(each.views), half_width(shown.intervals)
                band = " to ".join(figure(bound, error) for bound in shown.intervals["90"])
                median = figure(shown.median, error) + unit
                grid.add_row(series, period, plain(view), median, band, *odds)
                series, period, odds = "", "", []
    return grid


def _odds(forecast: Forecast) -> str:
    prints = likeliest_prints(forecast.odds, 3)
    return ", ".join(f"{plain(label)} ({percent(chance)})" for label, chance in prints)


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
    """One forecast in its first view, where it moved from, and its 90% band before and after."""
    view = next(iter(now.views), None)
    shown, earlier = _in_view(now, view), before and _in_view(before, view)
    assert shown is not None
    width = half_width(shown.intervals)
    error, unit = (width, "%") if view else (math.sqrt(now.msfe), "")
    start = now.mean - now.change.total if now.change else None
    if view:
        start = earlier.median if earlier else None
    move = " → ".join(figure(x, error) + unit for x in (start, shown.median) if x is not None)
    line = Text(f"  {plain(message.model + '/' + message.series):<24} {plain(now.period)} ")
    line.append(f"{move:>17}", "bold").append(f" {plain(view)}" if view else "")
    widths = [half_width(earlier.intervals), width] if earlier else [width]
    line.append("  90% " + " → ".join(f"±{figure(each, error)}" for each in widths))
    if widths[0] and (narrowing := 1 - width / widths[0]) >= 0.005:
        line.append(f" (-{narrowing:.0%})", "green")
    return line.append(f"  prints {_odds(now)}") if now.odds else line


def _in_view(forecast: Forecast, view: str | None) -> Level | None:
    """Without a view, in transformed units."""
    return forecast.views.get(view) if view else Level(forecast.mean, forecast.intervals)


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
    moves = [f"{name} {figure(size, error, sign=True)}" for name, size in largest if size]
    if moves and forecast.views:  # the line before them is in percent
        moves[-1] += " log points"
    return moves + flags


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
