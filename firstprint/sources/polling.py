"""When to ask a provider, and which of its answers go out together. No I/O and no clock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from msgspec.structs import replace

from firstprint.model.events import Release
from firstprint.sources.changes import Known, changes
from firstprint.sources.providers import Ask, Pace
from firstprint.sources.replies import Observation
from firstprint.sources.settings import Feed

_FIRST_BACKOFF, _LONGEST_BACKOFF = 2.0, 900.0


@dataclass
class Watch:
    """One feed's polling state. ``found`` is news that waits for the rest of its report."""

    feed: Feed
    known: Known | None = None  # None until its history is in the log
    asked_at: datetime | None = None
    succeeded_at: datetime | None = None
    failures: int = 0
    retry_at: datetime | None = None
    found: list[Release] = field(default_factory=list)
    found_at: datetime | None = None
    known_after: Known | None = None
    failing_since: datetime | None = None
    welcome_at: datetime | None = None  # the provider wants no request before this

    def next_poll(self, due_at: datetime | None, pace: Pace, now: datetime) -> datetime:
        if self.retry_at is not None:
            return self._next_retry(self.retry_at, due_at)
        if self.asked_at is None:
            return now
        slow = self.asked_at + timedelta(seconds=pace.slowest)
        if due_at is None or self.found:
            return slow
        if self.asked_at < due_at:
            return min(slow, due_at)
        pause = max(pace.closest, pace.growth * (self.asked_at - due_at).total_seconds())
        return min(slow, self.asked_at + timedelta(seconds=pause))

    def ask(self, since: int) -> Ask:
        if self.known is None:
            return Ask(self.feed, date(since, 1, 1), whole=True)
        known = self.known
        return Ask(self.feed, date(since, 1, 1), vintage=known.vintage, known=known.values)

    def succeed(self, observations: list[Observation], now: datetime) -> None:
        self.found, self.known_after = changes(self.feed, self.known or Known(), observations)
        self.found_at = (self.found_at or now) if self.found else None
        self.asked_at = self.succeeded_at = now
        self.failures, self.retry_at, self.failing_since = 0, None, None

    def fail(self, wait: float, now: datetime, longest: float = _LONGEST_BACKOFF) -> None:
        backoff = min(_FIRST_BACKOFF * 2 ** min(self.failures, 20), longest)
        self.failing_since = self.failing_since or now
        self.welcome_at = now + timedelta(seconds=wait)
        self.asked_at, self.failures = now, self.failures + 1
        self.retry_at = now + timedelta(seconds=max(backoff, wait))

    def settle(self) -> None:
        """Its news is in the log."""
        self.known, self.found, self.found_at = self.known_after, [], None

    def _next_retry(self, retry_at: datetime, due_at: datetime | None) -> datetime:
        """Failures before a due time do not delay its release: the back-off starts again there."""
        if due_at is None or self.failing_since is None or self.failing_since >= due_at:
            return retry_at
        assert self.asked_at is not None
        assert self.welcome_at is not None
        afresh = due_at
        if self.asked_at >= due_at:
            afresh = self.asked_at + (self.asked_at - due_at) + timedelta(seconds=_FIRST_BACKOFF)
        return min(retry_at, max(afresh, self.welcome_at))


def ready(
    watches: Sequence[Watch], due: Mapping[str, datetime], patience: float, now: datetime
) -> list[Watch]:
    """The feeds whose news can go out.

    A provider posts a report's series one by one. News waits, for at most ``patience`` seconds,
    while another series that fell due at the same moment has none.
    """
    silent = {due.get(each.feed.series.name) for each in watches if not each.found}
    held = set()
    for moment in silent:
        if moment is not None and moment <= now:
            report = [each for each in watches if due.get(each.feed.series.name) == moment]
            times = [each.found_at for each in report if each.found_at]
            if times and (now - min(times)).total_seconds() < patience:
                held |= {each.feed for each in report}
    return [each for each in watches if each.found and each.feed not in held]


def batches(watches: Sequence[Watch]) -> list[list[Release]]:
    """One for each vintage, oldest first. They are dated on arrival, like any other release."""
    vintages: dict[float, list[Release]] = {}
    for release in (release for each in watches for release in each.found):
        day = release.released_at.timestamp() if release.released_at else float("inf")
        vintages.setdefault(day, []).append(replace(release, released_at=None))
    return [vintages[day] for day in sorted(vintages)]
