"""A whole history's way into a model. Its last periods are replayed for the track record."""

from collections.abc import Sequence
from typing import NamedTuple

from firstprint.handlers.corrections import apply_corrections
from firstprint.handlers.updates import record_update
from firstprint.model import track_record
from firstprint.model.data import DataChange
from firstprint.model.events import Update
from firstprint.model.model import Model
from firstprint.model.undated_record import score_undated

# Each refit costs far more in a large model, or under the bootstrap.
_REPLAYED_VALUES, _LEAST_REPLAYED_PERIODS = 768, 12
_MOST_UNDATED_PERIODS, _SLOWER_UNDATED_PERIODS = 64, 32


class _Plan(NamedTuple):
    first_replayed: int  # a position among the updates
    undated_periods: int  # how many periods before it to score without dates


def load_history(model: Model, updates: Sequence[Update], *, with_record: bool = True) -> None:
    """Take a history into a new model, and forecast from its end.

    Without ``with_record``, the track record is made only if the forecasts need it.
    """
    needs_record = with_record or model.spec.is_calibrated
    plan = _Plan(first_replayed=len(updates), undated_periods=0)
    if needs_record:
        plan = _plan(model, updates)
    for update in updates[: plan.first_replayed]:
        record_update(model.data, update)
    model.advance(DataChange(), explained=False)
    if needs_record:
        _score_earlier_periods(model, plan)
    _replay(model, updates[plan.first_replayed :])
    model.seq = 1


def load_history_and_log(
    model: Model, history: Sequence[Update], log: Sequence[Update], *, with_record: bool = True
) -> None:
    """The state that a model would have if it had followed the log, less any slips, as it came."""
    corrected = apply_corrections(history, log)
    load_history(model, corrected.history, with_record=with_record)
    _replay(model, corrected.log)


def _replay(model: Model, updates: Sequence[Update]) -> None:
    for update in updates:
        if (change := record_update(model.data, update)).visible:
            model.advance(change, explained=False)


def _score_earlier_periods(model: Model, plan: _Plan) -> None:
    """A slower tier has few periods among those replayed, so it always gets earlier ones."""
    if (forecaster := model.forecaster) is None:
        return
    data, records = model.data, model.records.copy()
    for rank, tier in enumerate(data.tiers):
        if periods := (_SLOWER_UNDATED_PERIODS if rank > data.main_rank else plan.undated_periods):
            scored = score_undated(data, rank, periods, forecaster.tiers[rank])
            for column, record in zip(tier.columns, scored, strict=True):
                records[column] = record
    model.start_records(records)


def _plan(model: Model, updates: Sequence[Update]) -> _Plan:
    names = set(model.data.tiers[model.data.main_rank].spec.names)
    newest = [_newest_label(names, update) for update in updates]
    labels = sorted(set(filter(None, newest)))
    if not labels:
        return _Plan(first_replayed=len(updates), undated_periods=0)
    span = _LEAST_REPLAYED_PERIODS
    if model.spec.intervals != "bootstrap":
        span = max(min(track_record.PERIODS, _REPLAYED_VALUES // model.size), span)
    # Faster series bring many more updates to each period.
    tiers = model.data.tiers
    pace = tiers[0].frequency.per_year // tiers[model.data.main_rank].frequency.per_year
    wanted, span = span, max(span // pace, _LEAST_REPLAYED_PERIODS)
    earliest = labels[-span:][0]
    reached = next(index for index, label in enumerate(newest) if label >= earliest)
    if len(labels) >= span and any(newest[:reached]):
        return _Plan(
            first_replayed=reached, undated_periods=min(wanted - span, _MOST_UNDATED_PERIODS)
        )
    lacking = max(wanted - len(labels), 0) + 1
    return _Plan(first_replayed=reached + 1, undated_periods=min(lacking, _MOST_UNDATED_PERIODS))


def _newest_label(names: set[str], update: Update) -> str:
    """Of the update's values for these series; empty if it has none."""
    labels = (r.period for r in update.releases if r.kind == "actual" and r.series in names)
    return max(labels, default="")
