"""``firstprint watch``."""

import asyncio
import math
from contextlib import suppress

import click
import msgspec

from firstprint.cli import display
from firstprint.cli.finding import daemon_options
from firstprint.cli.options import model_option
from firstprint.daemon.mqtt.client import connect_client, follow
from firstprint.daemon.mqtt.connection import BrokerError, Incoming
from firstprint.messages.topics import Topics, check_name
from firstprint.messages.types import (
    FlashForecast,
    FlashMessage,
    ForecastMessage,
    Rejection,
    Status,
)
from firstprint.rounding import figure

_FLASH_MOVES = 3


@click.command()
@daemon_options(broker=True)
@model_option
@click.option("--json", "as_json", is_flag=True, help="Print each forecast as a line of JSON.")
def command(mqtt: str, topics: Topics, model: str | None, as_json: bool) -> None:
    """Follow each series' nearest forecast, and each flash, until Ctrl-C."""
    if model is not None:
        check_name(model, "model")
    with suppress(KeyboardInterrupt):
        asyncio.run(_Watcher(topics, as_json).follow(mqtt, model or "+"))


class _Watcher:
    def __init__(self, topics: Topics, as_json: bool) -> None:
        self._topics, self._as_json = topics, as_json
        self._out, self._notes = display.console(), display.console(stderr=True)
        self._latest: dict[str, ForecastMessage] = {}
        self._seqs: dict[str, int] = {}  # the newest that was shown of each model
        self._cautions = display.NewCautions(self._notes)

    async def follow(self, url: str, model: str) -> None:
        topics = self._topics
        has_connected = connected = False
        while True:
            try:
                async with connect_client(url) as live:
                    messages = await follow(
                        live, topics.forecast(model, "+"), topics.status, topics.rejected
                    )
                    if not self._as_json:
                        with suppress(BrokerError):  # access rules may leave out the flash
                            await live.subscribe(topics.flash(model))
                    has_connected = connected = True
                    self._notes.print(f"Watching {topics.forecast(model, '+')}", style="dim")
                    async for message in messages:
                        with suppress(msgspec.DecodeError, UnicodeDecodeError):
                            self._show(message)
            except BrokerError as error:
                if not has_connected:
                    raise
                if connected:
                    self._notes.print(f"{error}. Reconnecting", style="yellow")
                connected = False
                await asyncio.sleep(0.5)

    def _show(self, incoming: Incoming) -> None:
        if incoming.topic == self._topics.status:
            state = msgspec.json.decode(incoming.payload, type=Status).state
            self._notes.print(f"The daemon is {state}", style="dim" if state == "online" else "red")
        elif incoming.topic == self._topics.rejected:
            reason = msgspec.json.decode(incoming.payload, type=Rejection).reason
            self._notes.print(f"Rejected: {display.plain(reason)}", style="yellow")
        elif incoming.topic.startswith(self._topics.flash("")):
            self._show_flash(msgspec.json.decode(incoming.payload, type=FlashMessage))
        else:
            self._show_forecast(incoming)

    def _show_flash(self, flash: FlashMessage) -> None:
        if flash.seq <= self._seqs.get(flash.model, 0):
            return
        self._seqs[flash.model] = flash.seq
        moved = sorted((each for each in flash.forecasts if each.change), key=_size, reverse=True)
        moved.sort(key=lambda each: not self._is_headline(flash.model, each.series))
        moves = ", ".join(map(_move, moved[:_FLASH_MOVES])) or "no standing forecast moved"
        self._out.print(display.plain(f"  {flash.model} flash: {moves}"), style="cyan")

    def _is_headline(self, model: str, series: str) -> bool:
        """Whether it has views, as the series that people quote do."""
        message = self._latest.get(self._topics.forecast(model, series))
        return message is not None and any(each.views for each in message.forecasts)

    def _show_forecast(self, incoming: Incoming) -> None:
        message = msgspec.json.decode(incoming.payload, type=ForecastMessage)
        previous = self._latest.get(incoming.topic)
        if previous is not None and previous.seq == message.seq:
            return
        self._latest[incoming.topic] = message
        self._seqs[message.model] = max(message.seq, self._seqs.get(message.model, 0))
        self._cautions.show(message)
        if self._as_json:
            click.echo(incoming.payload)
        elif not message.forecasts:
            self._out.print(display.plain(f"  {message.model}/{message.series}: no forecast"))
        else:
            now, earlier = message.forecasts[0], previous.forecasts if previous else []
            before = next((each for each in earlier if each.period == now.period), None)
            line = display.move_line(message, now, before)
            self._out.print(line.append("  " + ", ".join(display.causes(now)), "dim"))


def _size(forecast: FlashForecast) -> float:
    """Of its move, in standard errors."""
    return abs(forecast.change or 0) / (math.sqrt(forecast.msfe_shock) or 1)


def _move(forecast: FlashForecast) -> str:
    means = forecast.mean - (forecast.change or 0), forecast.mean
    move = " → ".join(figure(each, math.sqrt(forecast.msfe_shock)) for each in means)
    return f"{forecast.series} {forecast.period} {move}"
