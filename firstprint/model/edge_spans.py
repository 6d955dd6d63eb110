"""Which periods of each tier are open: where its ragged edge starts, and how far it must run."""

import math
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from firstprint import limits
from firstprint.model.data import ModelData
from firstprint.model.forecaster import Forecaster
from firstprint.model.panel import Panel
from firstprint.model.tiers import Tier


class EdgeSpan(NamedTuple):
    """The periods after ``anchor``, which ends a run of as many complete periods as lags.

    Nothing before that run says more about the future. If the run lies further back than
    ``limits.open_periods``, the edge starts there instead, from carried-forward values whose
    influence has died out by the periods that are forecast.
    """

    anchor: int
    end: int
    last_complete: int
    last_ordinary: int  # the last period that the ordinary forecast knows
    last_forecast: list[int]  # by series

    @property
    def periods(self) -> range:
        return range(self.anchor + 1, self.end + 1)


def edge_spans(
    data: ModelData, forecaster: Forecaster, before: Sequence[int] | None = None
) -> list[EdgeSpan]:
    """By tier. With ``before``, no anchor is later than that."""
    lags = [estimates.joint.lags for estimates in forecaster.tiers]
    spec, main = data.spec, data.tiers[data.main_rank]
    # The ordinary forecast knows nothing after the model's last complete period.
    complete = main.panel.last_run(1, _earliest(data, main, 1), _frontier(main))
    cut = main.frequency.last_day(_frontier(main) if complete is None else complete)
    anchors: list[int] = []
    for rank, tier in enumerate(data.tiers):
        latest = min(_frontier(tier), tier.frequency.containing(cut))
        if tier is main:
            latest = _frontier(tier)
        # A slower period is open for as long as any faster one in it is.
        for faster, anchor in zip(data.tiers, anchors, strict=False):
            latest = min(
                latest, tier.frequency.containing(faster.frequency.first_day(anchor + 1)) - 1
            )
        if before is not None:
            latest = min(latest, before[rank])
        earliest = _earliest(data, tier, lags[rank])
        run = _last_run(tier.panel, lags[rank], earliest, latest)
        anchors.append(run if run is not None else min(earliest, latest) if rank else earliest)

    last_day = spec.frequency.last_day(_model_frontier(data, main) + spec.horizon)
    spans: list[EdgeSpan] = []
    needed = date.min  # the last day that a slower tier forecasts
    for tier, anchor in reversed(list(zip(data.tiers, anchors, strict=True))):
        frequency, is_own = tier.frequency, tier.frequency == spec.frequency
        newest = [anchor if period is None else period for period in tier.panel.newest]
        if is_own:
            last_forecast = [period + spec.horizon for period in newest]
        else:
            last_forecast = [max(period + 1, frequency.containing(last_day)) for period in newest]
        end = max(*last_forecast, anchor + 1 + spec.horizon * is_own, frequency.containing(needed))
        needed = max(needed, frequency.last_day(end))
        last_complete = tier.panel.last_run(1, anchor, end) or anchor
        known = frequency.containing(cut)
        if frequency.per_year < main.frequency.per_year and frequency.last_day(known) > cut:
            known -= 1
        span = EdgeSpan(
            anchor=anchor,
            end=end,
            last_complete=last_complete,
            last_ordinary=min(last_complete, known),
            last_forecast=last_forecast,
        )
        spans.insert(0, span)
    return spans


def kept_spans(data: ModelData, spans: Sequence[EdgeSpan]) -> list[EdgeSpan] | None:
    """The same open periods after values have come or been revised. None if any lie beyond
    them, or if they have become too many."""
    kept = []
    for tier, span in zip(data.tiers, spans, strict=True):
        if _frontier(tier) > span.end or _earliest(data, tier, lags=0) > span.anchor:
            return None
        completed = tier.panel.last_run(1, span.last_complete + 1, span.end)
        kept.append(span if completed is None else span._replace(last_complete=completed))
    return kept


def _frontier(tier: Tier) -> int:
    frontier = tier.panel.frontier
    assert frontier is not None, "a fitted model has data"
    return frontier


def _model_frontier(data: ModelData, main: Tier) -> int:
    """In the model's own periods."""
    return data.spec.frequency.containing(main.frequency.last_day(_frontier(main)))


def _earliest(data: ModelData, tier: Tier, lags: int) -> int:
    """A tier that has fallen behind the others is bounded by where they are."""
    day = max(each.frequency.first_day(_frontier(each)) for each in data.tiers)
    assert tier.panel.oldest is not None
    depth = limits.open_periods(tier.size)
    return max(tier.frequency.containing(day) - depth, tier.panel.oldest + lags)


def _last_run(panel: Panel, lags: int, earliest: int, latest: int) -> int | None:
    """The last run's end. If possible, one with all the levels that yearly changes start from."""
    last = run = panel.last_run(lags, earliest, latest)
    while run is not None:
        gaps = [
            period
            for column, span in enumerate(panel.spans)
            if span > 1
            for period in range(run + 1 - span, run)
            if math.isnan(panel.level(column, period))
        ]
        if not gaps:
            return run
        run = panel.last_run(lags, earliest, min(gaps) - 1)
    return last
