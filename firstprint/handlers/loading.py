"""A whole history's way into a model. Its last periods are replayed for the track record."""

from collections.abc import Sequence
from typing import NamedTuple

from firstprint.handlers.updates import record_update
from firstprint.model import track_record
from firstprint.model.data import DataChange
from firstprint.model.events import Update
from firstprint.model.model import Model
from firstprint.model.undated_record import score_undated

# Each refit costs far more in a large model, or under the bootstrap.
_REPLAYED_VALUES, _LEAST_REPLAYED_PERIODS = 768, 12
_MOST_UNDATED_PERIODS = 64


class _Plan(NamedTuple):
    first_replayed: int  # a position among the updates
    undated_periods: int  # how many periods before it to score without dates


def load_history(model: Model, updates: Sequence[Update], *, with_record: bool = True) -> None:
    """Take in a history, and forecast from its end.

    Without ``with_record``, the track record is made only if the forecasts need it.
    """
    plan = _Plan(first_replayed=len(updates), undated_periods=0)
    if with_record or model.spec.is_calibrated:
        plan = _plan(model, updates)
    for update in updates[: plan.first_replayed]:
        record_update(model.data, update)
    if plan.undated_periods:
        model.records = score_undated(model.data, plan.undated_periods)
    model.advance(DataChange(refit=True), explained=False)
    for update in updates[plan.first_replayed :]:
        if (change := record_update(model.data, update)).visible:
            model.advance(change, explained=False)
    model.seq = 1


def _plan(model: Model, updates: Sequence[Update]) -> _Plan:
    newest = [_newest_label(model, update) for update in updates]
    labels = sorted(set(filter(None, newest)))
    if not labels:
        return _Plan(first_replayed=len(updates), undated_periods=0)
    span = _LEAST_REPLAYED_PERIODS
    if model.spec.intervals != "bootstrap":
        span = max(min(track_record.PERIODS, _REPLAYED_VALUES // model.size), span)
    earliest = labels[-span:][0]
    reached = next(index for index, label in enumerate(newest) if label >= earliest)
    if len(labels) >= span and any(newest[:reached]):
        return _Plan(first_replayed=reached, undated_periods=0)
    lacking = max(span - len(labels), 0) + 1
    return _Plan(first_replayed=reached + 1, undated_periods=min(lacking, _MOST_UNDATED_PERIODS))


def _newest_label(model: Model, update: Update) -> str:
    """Of the update's values for this model; empty if it has none."""
    columns = model.data.columns
    labels = (r.period for r in update.releases if r.kind == "actual" and r.series in columns)
    return max(labels, default="")
