"""A model that this daemon serves: its state, its place in the log, and what is not yet saved."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import msgspec

from firstprint.daemon.pipeline.latest_messages import MessageSet
from firstprint.handlers.loading import load_history_and_log
from firstprint.handlers.updates import record_update
from firstprint.messages.flash import flash_message
from firstprint.messages.outgoing import forecast_messages, model_message
from firstprint.model.data import DataChange
from firstprint.model.estimation import Estimates
from firstprint.model.events import Release, Update
from firstprint.model.forecasts import Forecasts
from firstprint.model.history import history_and_log
from firstprint.model.model import Model
from firstprint.model.news import Explanation, Preview, explain_correction
from firstprint.model.spec import ModelSpec
from firstprint.model.track_record import TrackRecord
from firstprint.model.vintages import Place
from firstprint.state import codec
from firstprint.state.log import Position
from firstprint.state.snapshots import Published, Snapshots

_log = logging.getLogger(__name__)
_encode = msgspec.json.Encoder().encode


class Recorded(NamedTuple):
    """An update that is in a model's data, and that the model has yet to follow."""

    change: DataChange
    preview: Preview | None = None
    flash: bytes | None = None


class LiveModel:
    def __init__(
        self, model: Model, fingerprint: str, position: Position, message_set: MessageSet
    ) -> None:
        self.name = model.spec.name
        self.model, self.position, self.message_set = model, position, message_set
        self.fence = 0
        self._fingerprint = fingerprint
        self._revision = ""
        self._touched: set[Place] = set()
        self._rescheduled = False
        self._saved_estimates: list[Estimates] | None = None
        self._saved_records: list[TrackRecord] | None = None
        self._unsaved_messages = [message_set]
        self.saved_number = position.number

    @classmethod
    def from_snapshot(
        cls,
        spec: ModelSpec,
        fingerprint: str,
        fields: Mapping[str, bytes],
        published: Published | None,
    ) -> "LiveModel | None":
        if published is None or "model" not in fields:
            return None
        if (decoded := codec.decode(spec, fingerprint, fields)) is None:
            return None
        message_set = MessageSet(published.seq, fields["model"], published.forecasts)
        live = cls(decoded[0], fingerprint, decoded[1], message_set)
        live._mark_saved(fields["revision"].decode())
        return live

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
        before_correction: Forecasts | None = None,
    ) -> "LiveModel":
        model, explanation = Model(spec), None
        try:
            load_history_and_log(model, *history_and_log(history, updates))
            if before_correction and model.forecasts:
                explanation = explain_correction(before_correction, model.forecasts)
        except Exception as error:
            _mark_failed(model, error)
        model.seq = seq
        return cls(model, fingerprint, position, _encode_messages(model, now, explanation))

    def numbered(self, fingerprint: str, seq: int) -> "LiveModel":
        """The same model under another seq, with nothing saved."""
        self.model.seq = seq
        message_set = _encode_messages(self.model, self.message_set.model.issued_at, None)
        return LiveModel(self.model, fingerprint, self.position, message_set)

    @property
    def unsaved(self) -> bool:
        return bool(self._touched or self._unsaved_messages)

    def warm_up(self) -> None:
        """Work out the figures that a snapshot leaves out. They depend on no later update."""
        if (forecasts := self.model.forecasts) is not None:
            with suppress(Exception):  # the next update meets it again, and reports it
                _ = forecasts.figures

    def record(self, update: Update, issued_at: datetime) -> Recorded:
        change = record_update(self.model.data, update)
        self._touched.update(change.replaced)
        self._rescheduled |= change.rescheduled
        try:
            if change.visible and (preview := self.model.preview(change)):
                flash = _encode(flash_message(self.model, preview, issued_at))
                return Recorded(change, preview, flash)
        except Exception as error:  # the refit may yet succeed
            _log.error("flash failed", extra={"model": self.name}, exc_info=error)
        return Recorded(change)

    def advance(self, recorded: Recorded, issued_at: datetime) -> None:
        try:
            explanation = self.model.advance(recorded.change, preview=recorded.preview)
            self.message_set = _encode_messages(self.model, issued_at, explanation)
        except Exception as error:
            _mark_failed(self.model, error)
            self.message_set = _encode_messages(self.model, issued_at, None)
        self._unsaved_messages.append(self.message_set)

    async def save(self, snapshots: Snapshots) -> None:
        """Write what changed; or everything, if Redis does not hold what was last written."""
        revision = ""
        published = [
            Published(each.seq, each.forecasts)
            for each in self._unsaved_messages or [self.message_set]
        ]
        if self._revision:
            fields = self._fields(whole=False)
            revision = await snapshots.commit(
                self.name,
                self.fence,
                self._revision,
                fields,
                published[: len(self._unsaved_messages)],
            )
        if not revision:
            fields = self._fields(whole=True)
            revision = await snapshots.commit(self.name, self.fence, "", fields, published)
        self._mark_saved(revision)

    def snapshot(self) -> tuple[dict[str, bytes], Published]:
        """All that ``from_snapshot`` needs, but for the revision that a commit gives."""
        return self._fields(whole=True), Published(self.message_set.seq, self.message_set.forecasts)

    @property
    def _estimates(self) -> list[Estimates] | None:
        return self.model.forecaster.tiers if self.model.forecaster else None

    def _fields(self, *, whole: bool) -> dict[str, bytes]:
        fields = codec.head_field(self.model, self._fingerprint, self.position)
        fields |= codec.vintage_fields(self.model, None if whole else self._touched)
        fields |= codec.score_fields(self.model.records, None if whole else self._saved_records)
        if whole or self._rescheduled:
            fields |= codec.amendments_field(self.model)
        if whole or self._estimates is not self._saved_estimates:
            fields |= codec.estimates_field(self._estimates)
        if whole or self._unsaved_messages:
            fields["model"] = self.message_set.state
        return fields

    def _mark_saved(self, revision: str) -> None:
        self._revision, self._touched, self._rescheduled = revision, set(), False
        self._saved_estimates, self._unsaved_messages = self._estimates, []
        self._saved_records = self.model.records
        self.saved_number = self.position.number


def _encode_messages(
    model: Model, issued_at: datetime, explanation: Explanation | None
) -> MessageSet:
    messages = forecast_messages(model, issued_at, explanation)
    return MessageSet(
        model.seq,
        _encode(model_message(model, issued_at)),
        {each.series: _encode(each) for each in messages},
    )


def _mark_failed(model: Model, error: Exception) -> None:
    """A fault in one model must not stop the others, or block the log behind it."""
    _log.error("model failed", extra={"model": model.spec.name}, exc_info=error)
    model.fail(f"internal error: {error!r}")
