"""Polls the data files that live at URLs, and puts what is new in them into the log."""

import asyncio
import hashlib
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import aiohttp
from msgspec.structs import replace

from firstprint.daemon.feeds.provider_poller import Submit, due_times
from firstprint.daemon.metrics import SourceHealth
from firstprint.errors import InputError
from firstprint.model.events import Update
from firstprint.sources.addresses import Address
from firstprint.sources.downloads import download
from firstprint.sources.polling import Watch, ready
from firstprint.sources.providers import Fred
from firstprint.sources.settings import Sources, UrlFeed
from firstprint.sources.web import ProviderError
from firstprint.sources.web_files import (
    Reading,
    Readings,
    Reported,
    doubt,
    mismatch,
    news,
    read_reply,
)
from firstprint.state.connection import FAILURES
from firstprint.state.notes import Notes

_log = logging.getLogger(__name__)
_TICK = 0.25
_AT_ONCE = 8  # replies being fetched or read
_DOUBT = timedelta(minutes=10)  # a doubtful reply that stands so long is what the office means


@dataclass
class _File:
    """One URL, the series that share it, and its last reply."""

    address: Address
    feeds: list[UrlFeed]
    watches: list[Watch]
    request: asyncio.Task[None] | None = None
    conditions: dict[str, str] = field(default_factory=dict)
    digest: bytes = b""
    first_seen: datetime | None = None
    readings: Readings = field(default_factory=dict)


class UrlPoller:
    """Requests run side by side, so that a slow office delays no other. What a feed has reported
    is noted only after it is logged, so a crash repeats and never skips."""

    def __init__(
        self,
        feeds: list[UrlFeed],
        sources: Sources,
        http: aiohttp.ClientSession,
        notes: Notes,
        submit: Submit,
        health: SourceHealth,
        clock: Callable[[], datetime],
    ) -> None:
        self._files = []
        for address in dict.fromkeys(feed.address for feed in feeds):
            sharing = [feed for feed in feeds if feed.address == address]
            self._files.append(_File(address, sharing, [Watch(feed) for feed in sharing]))
        self._watches = [watch for file in self._files for watch in file.watches]
        self._sources, self._http, self._notes, self._submit = sources, http, notes, submit
        self._health, self._clock = health, clock
        self._turns = asyncio.Semaphore(_AT_ONCE)
        # All by the feed's key.
        self._reported: dict[str, Reported] = {}
        self._pending: dict[str, Reported] = {}  # to be reported, once its news is in the log
        self._unsaved: dict[str, Reported] = {}

    async def run(self) -> None:
        recalled = False
        try:
            while True:
                try:
                    if not recalled:
                        await self._recall()
                        recalled = True
                    await self._round()
                except FAILURES:  # the log follower reports Redis
                    await asyncio.sleep(1)
                if requests := self._requests():
                    await asyncio.wait(requests, timeout=_TICK, return_when=asyncio.FIRST_COMPLETED)
                else:
                    await asyncio.sleep(_TICK)
        finally:
            for request in self._requests():
                request.cancel()

    async def _recall(self) -> None:
        keys = [watch.feed.key for watch in self._watches]
        self._reported = await self._notes.read("sources", keys, Reported)

    def _requests(self) -> list[asyncio.Task[None]]:
        return [file.request for file in self._files if file.request is not None]

    async def _round(self) -> None:
        due = await due_times(self._notes, self._watches)
        for file in self._files:
            if file.request is not None and file.request.done():
                request, file.request = file.request, None
                self._take(file, request)
        await self._deliver(due)
        for file in self._files:
            if file.request is None and self._is_time(file, due):
                file.request = asyncio.create_task(self._fetch(file))

    def _is_time(self, file: _File, due: Mapping[str, datetime]) -> bool:
        now = self._clock()
        return any(
            watch.next_poll(due.get(watch.feed.series.name), Fred.pace, now) <= now
            for watch in file.watches
        )

    async def _fetch(self, file: _File) -> None:
        async with self._turns:
            if (reply := await download(self._http, file.address, file.conditions)) is None:
                return
            digest = await asyncio.to_thread(lambda: hashlib.sha256(reply.content).digest())
            if digest != file.digest:
                file.readings = await asyncio.to_thread(
                    read_reply, file.feeds, reply.content, self._sources.since
                )
                file.digest, file.first_seen = digest, self._clock()
            file.conditions = reply.conditions

    def _take(self, file: _File, request: asyncio.Task[None]) -> None:
        try:
            request.result()
        except ProviderError as error:
            for watch in file.watches:
                self._fail(watch, error, error.wait)
            return
        for watch in file.watches:
            answer = file.readings[watch.feed]
            if isinstance(answer, InputError):
                self._fail(watch, answer)
            elif reason := self._doubt(file, watch, answer):
                self._fail(watch, f"{file.address.host}: {reason}")
            else:
                self._succeed(watch, answer)
        if any(watch.failures for watch in file.watches):
            file.conditions = {}  # a bad copy may bear the good one's tag

    def _doubt(self, file: _File, watch: Watch, reading: Reading) -> str | None:
        if (before := self._reported.get(watch.feed.key)) is None:
            return None
        has_stood = file.first_seen is not None and self._clock() - file.first_seen >= _DOUBT
        return mismatch(before, reading.state) or (
            None if has_stood else doubt(before, reading.state)
        )

    def _succeed(self, watch: Watch, reading: Reading) -> None:
        key, now = watch.feed.key, self._clock()
        if (before := self._reported.get(key)) is None:
            watch.found, self._pending[key] = reading.releases, reading.state
        else:
            watch.found, self._pending[key] = news(before, reading.state)
            if not watch.found and self._pending[key] != before:
                self._settle([watch])  # only the reply's shape has changed
        watch.found_at = (watch.found_at or now) if watch.found else None
        watch.asked_at = watch.succeeded_at = now
        watch.failures, watch.retry_at, watch.failing_since = 0, None, None
        self._health.succeed("url", watch.feed.series.name)

    def _fail(self, watch: Watch, reason: Exception | str, wait: float = 0.0) -> None:
        watch.fail(wait, self._clock())
        series = watch.feed.series.name
        self._health.fail("url", series)
        _log.warning("source failed", extra={"source": "url", "series": series, "reason": reason})

    async def _deliver(self, due: Mapping[str, datetime]) -> None:
        if loaded := [w for w in self._watches if w.found and w.feed.key not in self._reported]:
            history = [release for watch in loaded for release in watch.found]
            await self._submit(Update(history, self._clock(), origin="history"), "url")
            self._settle(loaded)
        if report := self._whole_files(due):
            batch = [replace(each, released_at=None) for watch in report for each in watch.found]
            await self._submit(Update(batch, self._clock()), "url")
            self._settle(report)
        await self._notes.write("sources", self._unsaved)
        self._unsaved = {}

    def _whole_files(self, due: Mapping[str, datetime]) -> list[Watch]:
        """The feeds whose news can go out. One that must wait holds back those of its URL."""
        free = ready(self._watches, due, self._sources.settle_seconds, self._clock())
        free_keys = {watch.feed.key for watch in free}
        report = []
        for file in self._files:
            with_news = [watch for watch in file.watches if watch.found]
            if all(watch.feed.key in free_keys for watch in with_news):
                report += with_news
        return report

    def _settle(self, watches: list[Watch]) -> None:
        for watch in watches:
            key = watch.feed.key
            self._reported[key] = self._unsaved[key] = self._pending.pop(key)
            watch.found, watch.found_at = [], None
