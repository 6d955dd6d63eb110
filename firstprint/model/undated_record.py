"""A track record from values whose release times are unknown."""

from collections import defaultdict
from datetime import UTC, datetime, time
from itertools import chain, repeat
from statistics import median_low
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.linalg import solve_triangular

from firstprint.errors import FitError
from firstprint.forecasting.calibration import NORMAL
from firstprint.forecasting.scales import Traits, predicted_volatility, spread, stands_still
from firstprint.forecasting.var import Array, Indices, lagged
from firstprint.model.bridges import known_aggregates, reach_of
from firstprint.model.data import ModelData
from firstprint.model.estimation import Estimates, estimate_tier
from firstprint.model.spec import ModelSpec
from firstprint.model.tiers import Sample, Tier
from firstprint.model.track_record import Score, TrackRecord

# Periods between refits, from the newest back. Least squares is cheap, and a slower tier has few
# periods, so they keep the short one.
_SHORT_BLOCK, _LONG_BLOCKS = 8, (16, 48)
_LEAD_IN = 96  # periods before a long block, from which its volatility is followed


class _Block(NamedTuple):
    fit: Estimates  # from before it
    following: Estimates  # the next, which know its outliers
    sample: Sample  # it starts earlier, with the lags and any lead-in
    length: int
    follows_volatility: bool


def score_undated(data: ModelData, rank: int, periods: int, latest: Estimates) -> list[TrackRecord]:
    """Score a tier's last ``periods`` as if its series had come out in their usual order, after
    all the faster ones.

    Each block of periods is forecast with estimates from before it. Only periods whose values
    and lags are all present are scored. ``latest`` are the estimates from the whole sample.
    """
    tier, faster = data.tiers[rank], data.tiers[:rank]
    records = [TrackRecord([]) for _ in tier.columns]
    if tier.panel.frontier is None:  # as before a provider's history has come
        return records
    spec, stages = tier.spec, _stages(data, tier)
    for block in reversed(_blocks(data, rank, periods, latest)):
        if faster:
            explained, doubts = _explained(spec, block.fit, block.sample, faster)
            remainder = block._replace(sample=block.sample.less(explained))
            count = block.length + block.fit.joint.lags  # without any lead-in
            explained, doubts = explained[-count:], doubts[-count:]
            first = block.sample.first + len(block.sample.values) - count
            # Faster releases within a period are early ones, which the ordinary forecast lacks.
            is_early = rank == data.main_rank
            found = {
                column: _restored(
                    scores, explained[:, column], doubts[:, column], first, is_early=is_early
                )
                for column, scores in _score(spec, remainder, stages, records).items()
            }
        else:
            found = _score(spec, block, stages, records)
        for column, scores in found.items():
            records[column] = TrackRecord.of(records[column].scores + scores)
    return records


def _blocks(data: ModelData, rank: int, periods: int, latest: Estimates) -> list[_Block]:
    """Newest first, for as long as the sample before them can be fitted."""
    spec, sample = data.tiers[rank].spec, data.tiers[rank].sample()
    following, stop = latest, len(sample.values)
    earliest = max(stop - periods, stop // 2)
    are_long = spec.estimator == "robust" and rank <= data.main_rank
    lengths = chain(_LONG_BLOCKS, repeat(_LONG_BLOCKS[-1])) if are_long else repeat(_SHORT_BLOCK)
    if are_long:
        spec = _without_absent_seasons(spec, latest)
    blocks = []
    while stop - _SHORT_BLOCK >= earliest:
        cut = max(stop - next(lengths), earliest)
        try:
            fit = estimate_tier(spec, sample.rows(stop=cut), data.tiers[:rank])
        except FitError:
            break
        if (start := cut - fit.joint.lags) >= 0:
            rows = sample.rows(max(start - _LEAD_IN, 0) if are_long else start, stop)
            blocks.append(_Block(fit, following, rows, stop - cut, follows_volatility=are_long))
        following, stop = fit, cut
    return blocks


def _without_absent_seasons(spec: ModelSpec, latest: Estimates) -> ModelSpec:
    """Where the whole sample shows no seasons, its parts need not be searched for them."""
    if latest.baseline.seasons or latest.bridges:  # a bridge may have found some of its own
        return spec
    return replace(spec, series=tuple(replace(each, seasonal=False) for each in spec.series))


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
    nearby = range(newest - 2 * _SHORT_BLOCK, newest + _SHORT_BLOCK)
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
    spec: ModelSpec, block: _Block, stages: list[list[int]], records: list[TrackRecord]
) -> dict[int, list[Score]]:
    size, var = len(spec.series), block.fit.joint
    # Each consensus comes just before its series. ``known`` counts what is out before a series.
    early = {s: size + k for k, s in enumerate(block.fit.surveyed) if spec.use_consensus}
    order, known = list[int](), dict[int, int]()
    for stage in stages:
        order += [early[column] for column in stage if column in early]
        known |= dict.fromkeys(stage, len(order))
        order += stage

    values, ordinary, design = _ordinary_forecasts(block)
    leverage = np.vecdot(design @ var.regressor_inverse, design)
    # In release order, the Cholesky factor whitens each innovation by those before it.
    root = np.linalg.cholesky(var.covariance[np.ix_(order, order)])
    errors = (values - ordinary)[:, order]
    whitened = solve_triangular(root, errors.T, lower=True, check_finite=False)
    values, ordinary = values[:, :size], ordinary[:, :size]
    means, msfe = np.empty(values.shape), np.empty(values.shape)
    for column, count in known.items():
        loadings = root[order.index(column)]
        means[:, column] = ordinary[:, column] + loadings[:count] @ whitened[:count]
        estimation = leverage + (whitened[:count] ** 2).sum(axis=0) / var.freedom
        msfe[:, column] = (loadings[count:] ** 2).sum() * (1 + estimation)
    ordinary_msfe = np.outer(1 + leverage, var.covariance.diagonal()[:size])
    if block.follows_volatility:
        drift = _variance_drift(block, np.hstack([values - means, values - ordinary]))
        msfe, ordinary_msfe = msfe * drift[:, :size], ordinary_msfe * drift[:, size:]

    rows = np.flatnonzero(~np.isnan(errors).any(axis=1))
    rows = rows[rows >= len(values) - block.length]
    table = np.array([values, means, msfe, ordinary, ordinary_msfe])[:, rows]
    periods, result = block.sample.first + var.lags + rows, {}
    for column, record in enumerate(records):
        widths = record.calibration.last_widths if spec.intervals == "calibrated" else NORMAL
        result[column] = _as_scores(periods, table[:, :, column], widths)
    return result


def _ordinary_forecasts(block: _Block) -> tuple[Array, Array, Array]:
    """Of the periods that have their lags: the values and consensus, their forecasts from those
    lags, and the regressors."""
    fit, sample = block.fit, block.sample
    var, values = fit.joint, sample.values
    baseline = fit.baseline.offsets(sample.first, len(values))
    clean = np.hstack([values - baseline, np.zeros((len(values), len(fit.surveyed)))])
    for period, outliers in block.following.outliers.items():
        if 0 <= period - sample.first < len(clean):
            clean[period - sample.first, : len(outliers)] -= outliers
    if sample.consensus is not None:
        values = np.hstack([values, sample.consensus[:, fit.surveyed]])
    baseline = np.hstack([baseline, baseline[:, fit.surveyed]])
    ordinary = lagged(clean, var.lags) @ var.coefficients.T + baseline[var.lags :]
    return values[var.lags :], ordinary, var.regressors(clean)


def _variance_drift(block: _Block, errors: Array) -> Array:
    """Each error's predicted variance, over that at the block's start. There are two a series.

    A model that is refitted for every period follows its volatility. Judged by a stale one, its
    errors after a crisis would widen bands that have widened already.
    """
    traits = Traits(
        still=np.tile(stands_still(block.sample.values), 2), relevance=np.ones(errors.shape)
    )
    standard = errors / (spread(errors) + 1e-300)  # it expects errors of about 1
    path = predicted_volatility(standard, traits, count=block.length + 1)[:-1]
    drift = np.ones(errors.shape)
    drift[-block.length :] = (path / path[0]) ** 2
    return drift


def _as_scores(periods: Indices, table: Array, widths: Array) -> list[Score]:
    """The table's rows are the values, and the mean and MSFE of each forecast."""
    held = np.abs(table[0] - table[1])[:, None] <= np.sqrt(table[2])[:, None] * widths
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
