"""A track record from values whose release times are unknown."""

from collections import defaultdict
from datetime import UTC, datetime, time
from itertools import chain, repeat
from statistics import median_low

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from firstprint.errors import FitError
from firstprint.forecasting.calibration import NORMAL
from firstprint.forecasting.var import Array, Indices, lagged
from firstprint.model.bridges import known_aggregates, reach_of
from firstprint.model.data import ModelData
from firstprint.model.estimation import Estimates, estimate_tier
from firstprint.model.spec import ModelSpec
from firstprint.model.tiers import Sample, Tier
from firstprint.model.track_record import Score, TrackRecord

# Periods between refits, from the newest back. Least squares is cheap, and a slower tier has few
# periods, so they keep the first.
_BLOCK, _BLOCKS = 8, (8, 8, 16, 32)


def score_undated(data: ModelData, rank: int, periods: int, latest: Estimates) -> list[TrackRecord]:
    """Score a tier's last ``periods`` as if its series had come out in their usual order, after
    all the faster ones.

    Each block of periods is forecast with estimates from before it. Only periods whose values
    and lags are all present are scored. ``latest`` are the estimates from the whole sample.
    """
    tier, faster = data.tiers[rank], data.tiers[:rank]
    if tier.panel.frontier is None:  # as before a provider's history has come
        return [TrackRecord([]) for _ in tier.columns]
    spec, sample, stages = tier.spec, tier.sample(), _stages(data, tier)
    length = len(sample.values)
    records = [TrackRecord([]) for _ in spec.series]
    earliest = max(length - periods, length // 2)
    following, stop = latest, length
    # Recent scores count for most, so they get the freshest estimates.
    growing = spec.estimator == "robust" and rank <= data.main_rank
    sizes = chain(_BLOCKS, repeat(_BLOCKS[-1])) if growing else repeat(_BLOCK)
    blocks = []
    while stop - _BLOCK >= earliest:
        cut = max(stop - next(sizes), earliest)
        try:
            fit = estimate_tier(spec, sample.rows(stop=cut), faster)
        except FitError:
            break
        if cut >= fit.joint.lags:
            blocks.append((fit, following, sample.rows(cut - fit.joint.lags, stop)))
        following, stop = fit, cut
    for fit, following, block in reversed(blocks):
        if faster:
            explained, doubts = _explained(spec, fit, block, faster)
            found = _score(spec, fit, following, block.less(explained), stages, records)
            # Faster releases within a period are early ones, which the ordinary forecast lacks.
            is_early = rank == data.main_rank
            found = {
                c: _restored(scores, explained[:, c], doubts[:, c], block.first, is_early=is_early)
                for c, scores in found.items()
            }
        else:
            found = _score(spec, fit, following, block, stages, records)
        for column, scores in found.items():
            records[column] = TrackRecord.of(records[column].scores + scores)
    return records


def _explained(
    spec: ModelSpec, fit: Estimates, block: Sample, faster: list[Tier]
) -> tuple[Array, Array]:
    """What the faster tiers explain of a block's values, and its estimation MSFE."""
    reach = reach_of(spec)
    periods = range(block.first - reach, block.first + len(block.values))
    aggregates = known_aggregates(faster, spec.frequency, periods)
    own = [(bridge, aggregates[reach - bridge.span :]) for bridge in fit.bridges]
    return (
        np.column_stack([bridge.explained(part) for bridge, part in own]),
        np.column_stack([bridge.estimation_msfe(part) for bridge, part in own]),
    )


def _restored(
    scores: list[Score], explained: Array, doubts: Array, first: int, *, is_early: bool
) -> list[Score]:
    """Scores of a remainder as scores of the whole value."""
    unknown = float(np.mean(np.nan_to_num(explained) ** 2)) if is_early else 0.0
    return [
        replace(
            score,
            actual=score.actual + (part := explained.item(score.period - first)),
            mean=score.mean + part,
            ordinary_mean=score.ordinary_mean + (0.0 if is_early else part),
            msfe=score.msfe + (doubt := doubts.item(score.period - first)),
            ordinary_msfe=score.ordinary_msfe + (unknown if is_early else doubt),
        )
        for score in scores
    ]


def _stages(data: ModelData, tier: Tier) -> list[list[int]]:
    """Columns in their order of release; those that are due together share a stage.

    As in the backtest, series without a calendar come first, in the model's order.
    """
    newest, frequency = tier.panel.frontier or 0, tier.frequency
    nearby = range(newest - 2 * _BLOCK, newest + _BLOCK)
    unscheduled, by_delay = [], defaultdict(list)
    for column, schedule in enumerate(data.schedules[each] for each in tier.columns):
        delays = [
            due_at - datetime.combine(frequency.last_day(period), time(), UTC)
            for period in nearby
            if (due_at := schedule.due_at(period))
        ]
        if delays:
            by_delay[median_low(delays)].append(column)
        else:
            unscheduled.append([column])
    return unscheduled + [by_delay[delay] for delay in sorted(by_delay)]


def _score(
    spec: ModelSpec,
    fit: Estimates,
    following: Estimates,
    block: Sample,
    stages: list[list[int]],
    records: list[TrackRecord],
) -> dict[int, list[Score]]:
    """``block`` starts with the lags of its first period. ``following`` knows its outliers."""
    size, var, lags = len(spec.series), fit.joint, fit.joint.lags
    baseline = fit.baseline.offsets(block.first, len(block.values))
    clean = np.hstack([block.values - baseline, np.zeros((len(baseline), len(fit.surveyed)))])
    for period, outliers in following.outliers.items():
        if 0 <= period - block.first < len(clean):
            clean[period - block.first, :size] -= outliers
    values = block.values
    if block.consensus is not None:
        values = np.hstack([values, block.consensus[:, fit.surveyed]])
    baseline = np.hstack([baseline, baseline[:, fit.surveyed]])
    ordinary = lagged(clean, lags) @ var.coefficients.T + baseline[lags:]

    # Each consensus comes just before its series. ``known`` counts what is out before a series.
    early = {s: size + k for k, s in enumerate(fit.surveyed) if spec.use_consensus}
    order, known = list[int](), dict[int, int]()
    for stage in stages:
        order += [early[column] for column in stage if column in early]
        known |= dict.fromkeys(stage, len(order))
        order += stage
    usable = np.flatnonzero(~np.isnan(values[lags:] - ordinary)[:, order].any(axis=1))
    values, ordinary, design = (
        values[lags:][usable],
        ordinary[usable],
        var.regressors(clean)[usable],
    )
    leverage = np.vecdot(design @ var.regressor_inverse, design)
    # In release order, the Cholesky factor whitens each innovation by those before it.
    root = np.linalg.cholesky(var.covariance[np.ix_(order, order)])
    whitened = solve_triangular(root, (values - ordinary)[:, order].T, lower=True)

    result, periods = {}, block.first + lags + usable
    for column, count in known.items():
        loadings = root[order.index(column)]
        means = ordinary[:, column] + loadings[:count] @ whitened[:count]
        estimation = leverage + (whitened[:count] ** 2).sum(axis=0) / var.freedom
        msfe = (loadings[count:] ** 2).sum() * (1 + estimation)
        ordinary_msfe = var.covariance[column, column] * (1 + leverage)
        calibrated = spec.intervals == "calibrated"
        widths = records[column].last_widths() if calibrated else NORMAL
        held = np.abs(values[:, column] - means)[:, None] <= np.sqrt(msfe)[:, None] * widths
        table = np.array([values[:, column], means, msfe, ordinary[:, column], ordinary_msfe])
        result[column] = _as_scores(periods, table, held)
    return result


def _as_scores(periods: Indices, table: Array, held: NDArray[np.bool_]) -> list[Score]:
    return [
        Score(
            period=period,
            actual=actual,
            mean=mean,
            msfe=msfe,
            ordinary_mean=ordinary_mean,
            ordinary_msfe=ordinary_msfe,
            held=tuple(bands),
            real_time=False,
        )
        for period, actual, mean, msfe, ordinary_mean, ordinary_msfe, bands in zip(
            periods.tolist(), *table.tolist(), held.tolist(), strict=True
        )
    ]
