"""What ``publish`` says of the releases that it sent."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

import click

from firstprint.cli import display
from firstprint.errors import InputError
from firstprint.messages.incoming import ReleaseMessage
from firstprint.messages.slips import SKEW_SECONDS, correction_command, future_advice, stale_advice
from firstprint.messages.types import Result
from firstprint.model.events import parse_time

_MOST_WARNINGS = 10


def report(result: Result) -> Iterator[str]:
    """The outcome has a line to itself, for scripts."""
    yield f"{result.series} {result.period}: {result.outcome}"
    if result.replaced is not None:
        now = display.exact(result.value) or "no value"
        yield f"  {now} in place of {display.exact(result.replaced)}"


def summary(results: list[Result]) -> str:
    counts = Counter(result.outcome for result in results)
    return f"{len(results)} releases: " + ", ".join(f"{n} {name}" for name, n in counts.items())


def warnings(release: ReleaseMessage, result: Result) -> Iterator[str]:
    series, period = result.series, result.period
    if result.extreme_sigmas is not None and release.kind in ("actual", "correct"):
        yield (
            f"{series} {period} is extreme ({result.extreme_sigmas:+,.1f} standard errors), and "
            "the forecasts rest on it. If it is a slip, run this with the right VALUE, or with "
            f"none to undo it: {correction_command(series, period)}"
        )
    if release.released_at and result.outcome in ("accepted", "revised", "repeat"):
        rank = parse_time(release.released_at).timestamp()
        if rank > (result.received_at or datetime.now(UTC)).timestamp() + SKEW_SECONDS:
            yield future_advice(series, period, rank, release.kind)


def file_warnings(sent: list[ReleaseMessage], results: list[Result]) -> list[str]:
    """Of the values that the file leaves in force."""
    found = [text for pair in _last_words(sent, results) for text in warnings(*pair)]
    if (earlier := len(found) - _MOST_WARNINGS) > 0:
        return [f"{earlier} earlier warnings are left out", *found[earlier:]]
    return found


def warn(texts: Iterable[str]) -> None:
    for text in texts:
        click.secho(display.plain(f"Warning: {text}"), fg="yellow", err=True)


def require_applied(release: ReleaseMessage, result: Result) -> None:
    if result.outcome == "stale":
        raise InputError(f"stale: {_why_stale(release, result)}")
    if result.outcome == "ignored":
        verbs = "correct" if release.kind == "correct" else "cancel or retract"
        raise InputError(f"ignored: there was nothing to {verbs}")


def require_none_stale(sent: list[ReleaseMessage], results: list[Result]) -> None:
    """A vintage that the file itself revises may be stale, as it is when a file is sent again."""
    if stale := [pair for pair in _last_words(sent, results) if pair[1].outcome == "stale"]:
        release, result = stale[0]
        raise InputError(
            f"stale: the file's value is not in force for {len(stale)} of its periods, such as "
            f"{result.series} {result.period}: {_why_stale(release, result)}"
        )


def _why_stale(release: ReleaseMessage, result: Result) -> str:
    if release.kind == "correct":
        return "the history file has a vintage that is dated after now; mend it there"
    return stale_advice(result.series, result.period, result.released_at, release.kind)


def _last_words(
    sent: list[ReleaseMessage], results: list[Result]
) -> list[tuple[ReleaseMessage, Result]]:
    """The last release of each value and consensus. Receipts keep order only within a series."""
    answers: dict[tuple[str | None, str], deque[Result]] = defaultdict(deque)
    for result in results:
        answers[result.series, result.period].append(result)
    last = {}
    for release in sent:
        if waiting := answers[release.series, release.period]:
            place = release.series, release.period, release.kind == "consensus"
            last[place] = release, waiting.popleft()
    return list(last.values())
