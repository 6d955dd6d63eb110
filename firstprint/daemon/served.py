"""A model that this daemon serves: its state, its place in the log, and what is not yet saved."""

import logging
from collections.abc import Mapping
from datetime import datetime

import msgspec

from firstprint.daemon.board import Issue
from firstprint.handlers.loading import load_history
from firstprint.handlers.updates import record_update
from firstprint.messages.outgoing import forecast_messages, model_message
from firstprint.model.data import DataChange
from firstprint.model.estimation import Estimates
from firstprint.model.events import Release, Update
from firstprint.model.history import in_release_order
from firstprint.model.model import Model
from firstprint.model.news import Explanation
from firstprint.model.spec import ModelSpec
from firstprint.model.track_record import TrackRecord
from firstprint.model.vintages import Place
from firstprint.state import codec
from firstprint.state.log import Position
from firstprint.state.snapshots import Published, Snapshots

_log = logging.getLogger(__name__)
_encode = msgspec.json.Encoder().encode


class Served:
    def __init__(self, model: Model, fingerprint: str, position: Position, issue: Issue) -> None:
        self.name = model.spec.name
        self.model, self.position, self.issue = model, position, issue
        self.fence = 0
        self._fingerprint = fingerprint
        self._revision = ""
        self._touched: set[Place] = set()
        self._rescheduled = False
        self._saved_estimates: Estimates | None = None
        self._saved_records: list[TrackRecord] | None = None
        self._unsaved_issues = [issue]
        self.saved_number = position.number

    @classmethod
    def from_snapshot(
        cls,
        spec: ModelSpec,
        fingerprint: str,
        fields: Mapping[str, bytes],
        published: Published | None,
    ) -> "Served | None":
        if published is None or "model" not in fields:
            return None
        if (decoded := codec.decode(spec, fingerprint, fields)) is None:
            return None
        issue = Issue(published.seq, fields["model"], published.forecasts)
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
        fetched = [r for each in updates if each.origin == "history" for r in each.releases]
        updates = [each for each in updates if each.origin != "history"]
        try:
            load_history(model, [*in_release_order([*history, *fetched]), *updates])
        except Exception as error:
            _break_down(model, error)
        model.seq = seq
        return cls(model, fingerprint, position, _issue(model, now, None))

    @property
    def unsaved(self) -> bool:
        return bool(self._touched or self._unsaved_issues)

    def record(self, update: Update) -> DataChange:
        change = record_update(self.model.data, update)
        self._touched |= change.touched
        self._rescheduled |= change.rescheduled
        return change

    def advance(self, change: DataChange, issued_at: datetime) -> None:
        try:
            self.issue = _issue(self.model, issued_at, self.model.advance(change))
        except Exception as error:
            _break_down(self.model, error)
            self.issue = _issue(self.model, issued_at, None)
        self._unsaved_issues.append(self.issue)

    async def save(self, snapshots: Snapshots) -> None:
        """Write what changed; or everything, if Redis does not hold what was last written."""
        revision = ""
        issues = [
            Published(each.seq, each.forecasts) for each in self._unsaved_issues or [self.issue]
        ]
        if self._revision:
            fields = self._fields(whole=False)
            revision = await snapshots.commit(
                self.name, self.fence, self._revision, fields, issues[: len(self._unsaved_issues)]
            )
        if not revision:
            fields = self._fields(whole=True)
            revision = await snapshots.commit(self.name, self.fence, "", fields, issues)
        self._mark_saved(revision)

    @property
    def _estimates(self) -> Estimates | None:
        return self.model.forecaster.estimates if self.model.forecaster else None

    def _fields(self, *, whole: bool) -> dict[str, bytes]:
        fields = codec.head_field(self.model, self._fingerprint, self.position)
        fields |= codec.vintage_fields(self.model, None if whole else self._touched)
        fields |= codec.score_fields(self.model.records, None if whole else self._saved_records)
        if whole or self._rescheduled:
            fields |= codec.amendments_field(self.model)
        if whole or self._estimates is not self._saved_estimates:
            fields |= codec.estimates_field(self._estimates)
        if whole or self._unsaved_issues:
            fields["model"] = self.issue.state
        return fields

    def _mark_saved(self, revision: str) -> None:
        self._revision, self._touched, self._rescheduled = revision, set(), False
        self._saved_estimates, self._unsaved_issues = self._estimates, []
        self._saved_records = self.model.records
        self.saved_number = self.position.number


def _issue(model: Model, issued_at: datetime, explanation: Explanation | None) -> Issue:
    messages = forecast_messages(model, issued_at, explanation)
    return Issue(
        model.seq,
        _encode(model_message(model, issued_at)),
        {each.series: _encode(each) for each in messages},
    )


def _break_down(model: Model, error: Exception) -> None:
    """A fault in one model must not stop the others, or block the log behind it."""
    _log.error("model failed", extra={"model": model.spec.name}, exc_info=error)
    model.fail(f"internal error: {error!r}")
