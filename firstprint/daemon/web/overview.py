"""All models at a glance, and the history behind one forecast.

Both come from published messages, so no model is loaded for them. A model's entry in the overview
is worked out once for each change to it, whatever the number of browsers.
"""

import asyncio
import time
from contextlib import aclosing, suppress
from datetime import datetime

import msgspec
from msgspec import Raw, Struct

from firstprint import limits
from firstprint.config import Config
from firstprint.daemon.pipeline.latest_messages import LatestMessages
from firstprint.daemon.web.configured import Configured
from firstprint.daemon.web.headlines import headline_names
from firstprint.daemon.web.model_copies import ModelCopies
from firstprint.daemon.web.moves import Moves, Step, moves_of
from firstprint.messages.types import ForecastMessage
from firstprint.model.spec import ModelSpec, View
from firstprint.state.connection import FAILURES
from firstprint.state.snapshots import Snapshots

_MESSAGE = msgspec.json.Decoder(ForecastMessage)
_MAX_AGE = 1.0
_RECENT_UPDATES = 12  # searched for a headline's last move
_MOST_UPDATES = 1000  # in a forecast's chart


class _Headline(Struct):
    name: str
    title: str | None
    units: str | None
    transform: str
    view: View | None
    period: str
    due_at: datetime | None
    latest: Step
    last_move: Step | None


class _Due(Struct):
    """A series' next release."""

    series: str
    period: str
    due_at: datetime
    grace_seconds: float


class _Entry(Struct):
    model: str
    series: list[str]
    loaded: bool = False
    headlines: list[_Headline] = []
    due: list[_Due] = []
    cautions: int = 0  # warnings and extreme releases


class Overview(Configured):
    def __init__(
        self, config: Config, latest: LatestMessages, snapshots: Snapshots, copies: ModelCopies
    ) -> None:
        self._latest, self._snapshots, self._copies = latest, snapshots, copies
        self._turn = asyncio.Lock()
        self._next_config = config
        self._start_from(config)

    def reconfigure(self, config: Config) -> None:
        """It takes effect between two refreshes."""
        self._next_config = config

    def _start_from(self, config: Config) -> None:
        self._config = config
        self._entries = {
            name: _encoded(_Entry(name, model.spec.names)) for name, model in config.models.items()
        }
        self._versions: dict[str, int | bytes | None] = {}
        self._encoded, self._checked_at = b"", -_MAX_AGE

    async def encoded(self) -> bytes:
        """The newest there is: while Redis is away, the last one seen."""
        async with self._turn:
            if self._next_config is not self._config:
                self._start_from(self._next_config)
            if time.monotonic() - self._checked_at >= _MAX_AGE:
                with suppress(*FAILURES):
                    for name in self._entries:
                        async with asyncio.timeout(3):
                            await self._refresh(name)
                self._encoded = msgspec.json.encode(list(self._entries.values()))
                self._checked_at = time.monotonic()
            return self._encoded

    async def moves(self, spec: ModelSpec, series: str, period: str) -> Moves:
        raws = await self._history(spec.name, series, period, _MOST_UPDATES)
        return await self._copies.compute(lambda: _moves(spec, series, period, raws))

    async def _refresh(self, name: str) -> None:
        # Another daemon's model is watched through Redis; this one's costs nothing to watch.
        own = self._latest.get(name) if self._latest.is_current() else None
        version = own.seq if own else await self._snapshots.revision(name)
        if version == self._versions.get(name):
            return
        if (published := await self._snapshots.published(name)) is None:
            return
        spec = self._config.models[name].spec
        raws = [published.forecasts[each] for each in spec.names if each in published.forecasts]
        self._entries[name] = _encoded(await self._entry(spec, list(map(_MESSAGE.decode, raws))))
        self._versions[name] = published.seq if own else version

    async def _entry(self, spec: ModelSpec, messages: list[ForecastMessage]) -> _Entry:
        cautions = max((len(each.warnings) + len(each.extremes) for each in messages), default=0)
        entry = _Entry(
            spec.name, spec.names, loaded=True, due=_due(spec, messages), cautions=cautions
        )
        firsts = {each.series: each.forecasts[0] for each in messages if each.forecasts}
        for name in headline_names(spec, firsts):
            if (first := firsts.get(name)) is None:
                continue
            raws = await self._history(spec.name, name, first.period, _RECENT_UPDATES)
            if not (moves := _moves(spec, name, first.period, raws)).steps:
                continue
            label = self._config.models[spec.name].labels[name]
            # A release's move is preferred to a later one of the estimates alone.
            moved = [step for step in moves.steps if step.releases or step.revisions]
            moved = moved or [step for step in moves.steps if step.move]
            last = moves.steps[-1]
            headline = _Headline(
                name=name,
                title=label.title,
                units=label.units,
                transform=spec.series[spec.names.index(name)].transform,
                view=moves.view,
                period=first.period,
                due_at=first.due_at,
                latest=Step(last.at, last.median, last.intervals),
                last_move=moved[-1] if moved else None,
            )
            entry.headlines.append(headline)
        return entry

    async def _history(self, model: str, series: str, period: str, most: int) -> list[bytes]:
        """The newest run of a series' messages that mention a period, oldest first."""
        found: list[bytes] = []
        mention, size = msgspec.json.encode(period), 0
        updates = self._snapshots.newest_first(model, series, page=min(most, 100))
        async with aclosing(updates):
            async for raws in updates:
                if raws and mention in raws[0]:
                    found.append(raws[0])
                    size += len(raws[0])
                elif found:
                    break
                if len(found) == most or size > limits.HISTORY_BYTES:
                    break
        return found[::-1]


def _encoded(entry: _Entry) -> Raw:
    return Raw(msgspec.json.encode(entry))


def _moves(spec: ModelSpec, series: str, period: str, raws: list[bytes]) -> Moves:
    messages = [
        message
        for message in map(_MESSAGE.decode, raws)
        if any(each.period == period for each in message.forecasts)
    ]
    return moves_of(spec, spec.names.index(series), period, messages)


def _due(spec: ModelSpec, messages: list[ForecastMessage]) -> list[_Due]:
    graces = {each.name: each.schedule(spec.frequency).grace for each in spec.series}
    found = []
    for message in messages:
        dated = [(each.due_at, each.period) for each in message.forecasts if each.due_at]
        if dated:
            due_at, period = min(dated)
            grace = graces[message.series].total_seconds()
            found.append(_Due(message.series, period, due_at, grace))
    return found
