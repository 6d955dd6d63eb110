"""The routes under ``/api``."""

import asyncio
import csv
import io
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime

import msgspec
from aiohttp import web

from firstprint import limits
from firstprint.config import Config
from firstprint.daemon.pipeline.latest_messages import LatestMessages, MessageSet
from firstprint.daemon.web.configured import Configured
from firstprint.daemon.web.guards import LargeAnswers
from firstprint.daemon.web.model_copies import ModelCopies
from firstprint.errors import InputError, ServiceError, quoted, suggestion
from firstprint.handlers.validation import Validator
from firstprint.messages.cautions import extreme_names
from firstprint.messages.types import ForecastMessage, Level
from firstprint.messages.what_if import parse_given, what_if
from firstprint.model.events import parse_time
from firstprint.model.model import Model
from firstprint.model.spec import ModelSpec
from firstprint.state.connection import FAILURES
from firstprint.state.notes import Notes
from firstprint.state.rejected import Whole
from firstprint.state.snapshots import Published, Snapshots

_MESSAGE = msgspec.json.Decoder(ForecastMessage)
_WAITING_WHAT_IFS = 8
_VIEWS = ("percent", "yearly", "annualised")
_COLUMNS = [
    "model",
    "series",
    "seq",
    "issued_at",
    "period",
    "due_at",
    "mean",
    "msfe",
    "msfe_shock",
    "msfe_estimation",
    "lower_68",
    "upper_68",
    "lower_90",
    "upper_90",
    "lower_99",
    "upper_99",
    "level",
    "ordinary_mean",
    "ordinary_msfe",
    "consensus",
    "change",
    "extreme",
    "extreme_releases",
    "warnings",
    *(f"{view}{end}" for view in _VIEWS for end in ("", "_lower_90", "_upper_90")),
    "odds",
]


class _Summary(msgspec.Struct):
    """Enough of a message to tell whether it is wanted."""

    class Forecast(msgspec.Struct):
        period: str

    issued_at: datetime
    forecasts: list[Forecast]


class Api(Configured):
    def __init__(
        self,
        config: Config,
        latest: LatestMessages,
        snapshots: Snapshots,
        notes: Notes,
        copies: ModelCopies,
        clock: Callable[[], datetime],
    ) -> None:
        self._config, self._latest, self._snapshots = config, latest, snapshots
        self._notes, self._copies, self._clock = notes, copies, clock
        self._what_ifs = 0

    def routes(self) -> list[web.RouteDef]:
        in_turn = LargeAnswers().in_turn
        return [
            web.get("/api/forecasts", self._forecasts),
            web.get("/api/history", in_turn(self._history_json)),
            web.get("/api/history.csv", in_turn(self._history_csv)),
            web.get("/api/what-if", self._what_if),
            web.get("/api/rejections", self._rejections),
            web.get("/api/rejections/kept", in_turn(self._kept_rejections)),
            web.get("/api/rejections/kept/{id}", in_turn(self._kept_payload)),
        ]

    async def _forecasts(self, request: web.Request) -> web.Response:
        """Other daemons' models come from Redis, and so do this one's if it may have lost them."""
        names = [model.spec.name for model in self._config.select(request.query.get("model"))]
        message_sets: dict[str, MessageSet | Published | None] = {
            n: self._latest.get(n) for n in names
        }
        current = self._latest.is_current()
        try:
            for name, own in message_sets.items():
                if own is None or not current:
                    async with asyncio.timeout(1):
                        stored = await self._snapshots.published(name)
                    last = self._latest.last_published.get(name)
                    sent = last.message_set if last else None
                    known = (each for each in (sent, stored) if each is not None)
                    message_sets[name] = max(known, key=lambda each: each.seq, default=None)
        except FAILURES:
            if not all(message_sets.values()):
                raise
        messages = [
            raw for each in message_sets.values() if each for raw in each.forecasts.values()
        ]
        return _json(b"[%b]" % b",".join(messages))

    async def _history_json(self, request: web.Request) -> web.Response:
        messages = await self._history(request)
        return _json(await self._copies.compute(lambda: _as_json(messages)))

    async def _history_csv(self, request: web.Request) -> web.Response:
        messages = await self._history(request)
        headers = {"Content-Disposition": 'attachment; filename="forecasts.csv"'}
        text = await self._copies.compute(lambda: _as_csv(messages))
        return web.Response(text=text, content_type="text/csv", headers=headers)

    async def _history(self, request: web.Request) -> Iterator[ForecastMessage]:
        """The newest ``limit`` updates that match, oldest first."""
        query, spec = request.query, self._spec(request)
        known = ("model", "series", "period", "before", "before_seq", "limit")
        for key in query.keys() - set(known):
            raise InputError(f"unknown parameter {quoted(key)}{suggestion(key, known)}")
        series, period = query.get("series"), query.get("period")
        if series is not None and series not in spec.names:
            raise InputError(f"unknown series {quoted(series)}{suggestion(series, spec.names)}")
        if period is not None:
            _check_period(spec, series, period)
        before = parse_time(query["before"]) if "before" in query else None
        below = _count(request, "before_seq", 2**62)
        limit = _count(request, "limit", limits.HISTORY_UPDATES) or 200
        found: list[list[bytes]] = []
        size = 0
        async for raws in self._snapshots.newest_first(spec.name, series, below):
            if wanted := [raw for raw in raws if _matches(raw, period, before)]:
                found.append(wanted)
                size += sum(map(len, wanted))
            if len(found) == limit or size > limits.HISTORY_BYTES:
                break
        return _decoded(found, period)

    async def _what_if(self, request: web.Request) -> web.Response:
        spec, now = self._spec(request), self._clock()
        supposed = [parse_given(text) for text in request.query.getall("given", [])]
        if not supposed:
            raise InputError("add a parameter like given=adp:2026-11=42")
        if self._what_ifs >= _WAITING_WHAT_IFS:
            raise ServiceError("too many what-ifs are waiting; try again shortly")

        def work() -> bytes:
            outcome = what_if(copy.model, supposed, _validator(copy.model), now)
            return msgspec.json.encode(outcome.messages)

        self._what_ifs += 1
        try:
            copy = await self._copies.get(spec.name)
            return _json(await self._copies.compute(work))
        finally:
            self._what_ifs -= 1

    async def _rejections(self, _: web.Request) -> web.Response:
        return _json(await self._notes.rejections())

    async def _kept_rejections(self, _: web.Request) -> web.Response:
        return _json(msgspec.json.encode(await self._notes.rejected.summaries()))

    async def _kept_payload(self, request: web.Request) -> web.Response:
        identifier = request.match_info["id"]
        if (payload := await self._notes.rejected.payload(identifier)) is None:
            raise InputError(f"no rejected message is kept under {quoted(identifier)}")
        return _json(msgspec.json.encode(Whole(payload)))

    def _spec(self, request: web.Request) -> ModelSpec:
        chosen = self._config.select(request.query.get("model"))
        if len(chosen) > 1:
            raise InputError(f"add the parameter model{suggestion('', self._config.models)}")
        return chosen[0].spec


def _validator(model: Model) -> Validator:
    """One that knows how far the model's data reach."""
    validator = Validator([model.spec])
    for tier in model.data.tiers:
        oldest, newest, label = tier.panel.oldest, tier.panel.frontier, tier.frequency.label
        if oldest is not None and newest is not None:
            validator.widen(tier.spec.names[0], (label(oldest), label(newest)))
    return validator


def _json(body: bytes) -> web.Response:
    return web.Response(body=body, content_type="application/json")


def _count(request: web.Request, name: str, most: int) -> int | None:
    if (text := request.query.get(name)) is None:
        return None
    if not (text.isascii() and text.isdigit() and len(text) < 20 and 1 <= int(text) <= most):
        raise InputError(f"{name} must be a whole number from 1 to {most}")
    return int(text)


def _check_period(spec: ModelSpec, series: str | None, period: str) -> None:
    """It must be one of the series', or without a series, one of any of the model's."""
    problems = []
    for column, name in enumerate(spec.names):
        if series in (None, name):
            try:
                spec.frequency_of(column).parse(period)
            except InputError as error:
                problems.append(f"series {name}: {error}")
            else:
                return
    raise InputError(problems[0])


def _matches(raw: bytes, period: str | None, before: datetime | None) -> bool:
    if period is None and before is None:
        return True
    if period is not None and period.encode() not in raw:
        return False
    summary = msgspec.json.decode(raw, type=_Summary)
    in_time = before is None or summary.issued_at < before
    return in_time and (period is None or any(f.period == period for f in summary.forecasts))


def _decoded(found: list[list[bytes]], period: str | None) -> Iterator[ForecastMessage]:
    """One at a time and oldest first: decoded, they take several times the memory."""
    while found:
        for raw in found.pop():
            message = _MESSAGE.decode(raw)
            message.forecasts = [f for f in message.forecasts if period in (None, f.period)]
            yield message


def _as_json(messages: Iterable[ForecastMessage]) -> bytes:
    return b"[%b]" % b",".join(msgspec.json.encode(message) for message in messages)


def _as_csv(messages: Iterable[ForecastMessage]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_COLUMNS)
    for message in messages:
        names = [_as_text(message.model), _as_text(message.series)]
        cautions = [
            "true" if message.extremes else "false",
            _as_text(extreme_names(message.extremes)),
            _as_text(" | ".join(message.warnings)),
        ]
        for f in message.forecasts:
            writer.writerow(
                [
                    *names,
                    message.seq,
                    message.issued_at.isoformat(),
                    f.period,
                    f.due_at and f.due_at.isoformat(),
                    f.mean,
                    f.msfe,
                    f.msfe_shock,
                    f.msfe_estimation,
                    *(bound for bounds in f.intervals.values() for bound in bounds),
                    f.level.median,
                    f.ordinary.mean,
                    f.ordinary.msfe,
                    f.consensus,
                    f.change and f.change.total,
                    *cautions,
                    *(cell for view in _VIEWS for cell in _view_cells(f.views.get(view))),
                    msgspec.json.encode(f.odds).decode() if f.odds else None,
                ]
            )
    return text.getvalue()


def _view_cells(view: Level | None) -> list[float | None]:
    return [view.median, *view.intervals["90"]] if view else [None] * 3


def _as_text(cell: str) -> str:
    """A spreadsheet would read a name that starts with "-" as a formula."""
    return "'" * cell.startswith("-") + cell
