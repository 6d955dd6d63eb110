"""Watches for values dated in the future, which make true revisions stale until then.

It reads the models' data and not the messages, so the problem is still told after a restart,
and when it is the clock that has stepped back.
"""

import asyncio
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import NamedTuple
from weakref import WeakSet

from firstprint.daemon.pipeline.live_model import LiveModel
from firstprint.daemon.problems import Problems
from firstprint.messages.slips import SKEW_SECONDS, future_advice
from firstprint.model.data import ModelData
from firstprint.model.events import Kind, Update

_LOOK_SECONDS = 0.5


class _Ahead(NamedTuple):
    period: str
    kind: Kind
    rank: float


class FutureDates:
    def __init__(
        self, models: Mapping[str, LiveModel], problems: Problems, clock: Callable[[], datetime]
    ) -> None:
        self._models, self._problems, self._clock = models, problems, clock
        self._seen: WeakSet[LiveModel] = WeakSet()
        self._changed: set[str] = set()  # series
        self._reported: dict[str, set[str]] = {}  # subjects, by series

    def note(self, update: Update) -> None:
        self._changed.update(release.series for release in update.releases)

    async def run(self) -> None:
        latest = self._clock().timestamp()
        try:
            while True:
                await asyncio.sleep(_LOOK_SECONDS)
                if (now := self._clock().timestamp()) < latest - SKEW_SECONDS:
                    self._seen.clear()
                latest = now
                await self._look(now)
        finally:
            for series in list(self._reported):
                self._tell(series, [])

    async def _look(self, now: float) -> None:
        changed, self._changed = self._changed, set()
        if not (changed or self._reported) and all(m in self._seen for m in self._models.values()):
            return
        served: set[str] = set()
        for live in list(self._models.values()):
            data, is_new = live.model.data, live not in self._seen
            self._seen.add(live)
            unread = data.columns.keys() - served
            served |= unread
            for series in unread if is_new else unread & changed:
                self._tell(series, _dated_ahead(data, series, now))
                await asyncio.sleep(0)
        for series in self._reported.keys() - served:
            self._tell(series, [])

    def _tell(self, series: str, found: list[_Ahead]) -> None:
        subjects = set()
        for period, kind, rank in found:
            subjects.add(subject := f"{series} {period} {kind}".removesuffix(" actual"))
            seconds = rank - self._clock().timestamp()
            advice = future_advice(series, period, rank, kind)
            self._problems.report("future_release", advice, subject, seconds=seconds)
        for subject in self._reported.pop(series, set()) - subjects:
            self._problems.clear("future_release", subject)
        if subjects:
            self._reported[series] = subjects


def _dated_ahead(data: ModelData, series: str, now: float) -> list[_Ahead]:
    column, limit = data.columns[series], now + SKEW_SECONDS
    columns: dict[Kind, int] = {"actual": column, "consensus": column + data.size}
    return [
        _Ahead(data.spec.label(column, period), kind, vintage.rank)
        for kind, index in columns.items()
        for period, vintage in data.vintages[index].copy().items()  # a thread may be recording
        if vintage.rank > limit
    ]
