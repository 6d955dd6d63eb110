"""A model that this daemon serves: its state, its place in the log, and what is not yet saved."""

import logging
from collections.abc import Mapping
from datetime import datetime

import msgspec

from firstprint.daemon.board import Issue
from firstprint.handlers.edge import Place
from firstprint.handlers.estimation import Estimates
from firstprint.handlers.events import Release, Update
from firstprint.handlers.facts import Delta
from firstprint.handlers.history import in_release_order
from firstprint.handlers.model import Model
from firstprint.handlers.news import Explanation
from firstprint.handlers.publication import forecast_messages, model_message
from firstprint.handlers.spec import ModelSpec
from firstprint.handlers.track import Track
from firstprint.state import codec
from firstprint.state.log import Position
from firstprint.state.snapshots import Snapshots

_log = logging.getLogger(__name__)
_encode = msgspec.json.Encoder().encode


class Served:
    def __init__(self, model: Model, fingerprint: str, position: Position, issue: Issue) -> None:
        self.name = model.spec.name
        self.model, self.position, self.issue = model, position, issue
        self._fingerprint = fingerprint
        self._revision = ""
        self._touched: set[Place] = set()
        self._saved_estimates: Estimates | None = None
        self._saved_tracks: list[Track] | None = None
        self._saved_issue: Issue | None = None
        self.saved_number = position.number

    @classmethod
    def from_snapshot(
        cls, spec: ModelSpec, fingerprint: str, fields: Mapping[str, bytes]
    ) -> "Served | None":
        decoded = codec.decode(spec, fingerprint, fields)
        if decoded is None:
            return None
        try:
            issue = Issue(fields["model"], {n: fields[f"forecast:{n}"] for n in spec.names})
        except KeyError:
            return None
        served = cls(decoded[0], fingerprint, decoded[1], issue)
        served._mark_saved(fields["revision"].decode())
        return served

    @classmethod
    def from_log(
        cls,
        spec: ModelSpec,
        fingerprint: str,
        history: list[Release],
        updates: list[Update],
        position: Position,
        seq: int,
        now: datetime,
    ) -> "Served":
        model = Model(spec)
        try:
            model.load([*in_release_order(history), *updates])
        except Exception as error:
            _break_down(model, error)
        model.seq = seq
        return cls(model, fingerprint, position, _issue(model, now, None))

    @property
    def unsaved(self) -> bool:
        return bool(self._touched) or self.issue is not self._saved_issue

    def absorb(self, update: Update) -> Delta:
        delta = self.model.absorb(update)
        self._touched |= delta.touched
        return delta

    def advance(self, delta: Delta, issued_at: datetime) -> None:
        try:
            self.issue = _issue(self.model, issued_at, self.model.advance(delta))
        except Exception as error:
            _break_down(self.model, error)
            self.issue = _issue(self.model, issued_at, None)

    async def save(self, snapshots: Snapshots) -> None:
        """Write what changed; or everything, if Redis does not hold what was last written."""
        revision = ""
        if self._revision:
            revision = await snapshots.commit(self.name, self._revision, self._fields(whole=False))
        if not revision:
            revision = await snapshots.commit(self.name, "", self._fields(whole=True))
        self._mark_saved(revision)

    @property
    def _estimates(self) -> Estimates | None:
        return self.model.forecaster.estimates if self.model.forecaster else None

    def _fields(self, *, whole: bool) -> dict[str, bytes]:
        fields = codec.head_field(self.model, self._fingerprint, self.position)
        fields |= codec.cell_fields(self.model, None if whole else self._touched)
        fields |= codec.score_fields(self.model.tracks, None if whole else self._saved_tracks)
        if whole or self._estimates is not self._saved_estimates:
            fields |= codec.estimates_field(self._estimates)
        if whole or self.issue is not self._saved_issue:
            fields["model"] = self.issue.state
            fields |= {f"forecast:{name}": each for name, each in self.issue.forecasts.items()}
        return fields

    def _mark_saved(self, revision: str) -> None:
        self._revision, self._touched = revision, set()
        self._saved_estimates, self._saved_issue = self._estimates, self.issue
        self._saved_tracks = self.model.tracks
        self.saved_number = self.position.number


def _issue(model: Model, issued_at: datetime, explanation: Explanation | None) -> Issue:
    messages = forecast_messages(model, issued_at, explanation)
    return Issue(
        _encode(model_message(model, issued_at)), {each.series: _encode(each) for each in messages}
    )


def _break_down(model: Model, error: Exception) -> None:
    """A fault in one model must not stop the others, or block the log behind it."""
    _log.error("model failed", extra={"model": model.spec.name}, exc_info=error)
    model.fail(f"internal error: {error!r}")
