"""The handler's forecasts, against statsmodels' Kalman smoother and against their own laws."""

import numpy as np
import pytest

from firstprint import limits
from firstprint.messages.outgoing import model_message
from firstprint.model.events import Release
from tests.kit import (
    NAMES,
    NOW,
    forecasts,
    kalman,
    label,
    make_model,
    publish_as,
    releases_of,
    send,
    simulate,
)

TRANSFORMS = ["none", "log", "diff", "log_diff"]
ROWS = {label(row): row for row in range(1000)}


def ragged(seed, transforms=TRANSFORMS, lags=1):
    """Complete published values, and the same with holes in the last eight periods."""
    full = publish_as(simulate(seed, len(transforms), lags=lags), transforms)
    known = full.copy()
    known[-8:][np.random.default_rng(seed).random((8, len(transforms))) < 0.45] = np.nan
    return full, known


def assert_matches_kalman(model, published, transforms, found=None, tolerance=1e-8):
    mean, variance = kalman(model.forecaster.var, published, transforms, model.spec.horizon)
    found = found or forecasts(model)
    assert found
    for (series, period), forecast in found.items():
        row, column = ROWS[period], NAMES.index(series)
        assert forecast.mean == pytest.approx(mean[row, column], abs=tolerance)
        assert forecast.msfe_shock == pytest.approx(variance[row, column], abs=tolerance)
        level = mean[row, len(transforms) + column]
        level = np.exp(level / 100) if "log" in transforms[column] else level
        assert forecast.level.median == pytest.approx(level, rel=tolerance)
        cell = model.forecasts.edge.levels[column, model.spec.frequency.parse(period)].cell
        level_variance = model.forecasts.posterior.variance[cell]
        assert level_variance == pytest.approx(variance[row, len(transforms) + column], rel=1e-7)


@pytest.mark.parametrize("seed", range(18))
def test_any_ragged_edge_agrees_with_the_kalman_smoother(seed):
    _, known = ragged(seed, lags=1 + seed % 3)
    model = make_model(known, TRANSFORMS, lags=1 + seed % 3, horizon=4)
    assert_matches_kalman(model, known, TRANSFORMS)


def test_one_series_many_periods_ahead():
    data = simulate(1, 2)
    data[-30:, 1] = np.nan
    model = make_model(data, horizon=40)
    assert_matches_kalman(model, data, ["none"] * 2)
    assert sum(series == "b" for series, _ in forecasts(model)) == 40


@pytest.mark.parametrize("seed", range(6))
def test_ordinary_forecast_ignores_what_followed_the_last_complete_period(seed):
    data = simulate(seed, lags=2)
    data[-4, 0] = data[-2:, 1] = data[-1, 2] = np.nan  # a hole among the lags, then an edge
    model = make_model(data, lags=2)
    mean, variance = kalman(model.forecaster.var, data[:-2], ["none"] * 3, 6)
    for (series, period), forecast in forecasts(model).items():
        place = ROWS[period], NAMES.index(series)
        assert forecast.ordinary.mean == pytest.approx(mean[place], abs=1e-8)
        assert forecast.ordinary.msfe_shock == pytest.approx(variance[place], abs=1e-8)


def test_forecasts_list_what_is_awaited_up_to_each_series_horizon():
    data = simulate(0)
    data[-3:-1, 0] = data[-3:, 1] = data[-2:, 2] = data[50, 1] = np.nan
    model = make_model(data, horizon=2)
    found = send(model, Release("a", label(118), kind="cancel"))
    rows = {name: [ROWS[p] for s, p in found if s == name] for name in "abc"}
    assert rows == {"a": [117, 120, 121], "b": [117, 118], "c": [118, 119]}


def test_level_that_never_came_is_bridged_by_the_next():
    transforms = ["log_diff", "log_diff"]
    full = publish_as(simulate(3, 2), transforms)
    known = full.copy()
    known[-2:, 0] = known[-1, 1] = np.nan
    model = make_model(known, transforms)
    before = send(model, Release("a", label(118), kind="cancel"))
    after = send(model, Release("a", label(119), full[-1, 0]))
    known[-1, 0] = full[-1, 0]
    assert_matches_kalman(model, known, transforms, after)
    (news,) = after["b", label(119)].change.releases
    assert news.actual == pytest.approx(100 * np.log(full[-1, 0] / full[-3, 0]))
    assert news.expected == pytest.approx(
        100 * np.log(before["a", label(119)].level.median / full[-3, 0])
    )


@pytest.mark.parametrize("seed", range(8))
def test_order_of_arrival_does_not_matter(seed):
    _, known = ragged(seed, lags=2)
    late = [r for r in releases_of(known) if ROWS[r.period] >= 108]
    np.random.default_rng(seed).shuffle(late)
    model = make_model(known[:108], TRANSFORMS, lags=2)
    for release in late:
        found = send(model, release)
    expected = forecasts(make_model(known, TRANSFORMS, lags=2))
    assert found.keys() == expected.keys()
    for key, forecast in found.items():
        assert forecast.mean == pytest.approx(expected[key].mean, abs=1e-9)
        assert forecast.msfe_shock == pytest.approx(expected[key].msfe_shock, abs=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_release_never_raises_shock_msfe_and_covariances_stay_valid(seed):
    full, _ = ragged(seed)
    model = make_model(full[:110], TRANSFORMS, horizon=10)
    # Series d stays out, so that no period completes and the estimates stay as they are.
    late = [r for r in releases_of(full) if ROWS[r.period] >= 110 and r.series != "d"]
    np.random.default_rng(seed).shuffle(late)
    before = forecasts(model)
    for release in late:
        after = send(model, release)
        for key in after.keys() & before.keys():
            assert 0 < after[key].msfe_shock <= before[key].msfe_shock + 1e-10
            assert after[key].msfe_shock <= after[key].ordinary.msfe_shock + 1e-10
        conditional = np.array(model_message(model, NOW).conditional.covariance)
        assert np.linalg.eigvalsh(conditional).min() > -1e-10
        before = after


@pytest.mark.parametrize("seed", range(4))
def test_results_do_not_depend_on_units(seed):
    _, known = ragged(seed, ["none"] * 3)
    scale, shift = np.array([1e9, 1e-7, -3.0]), np.array([5e10, 0, 1000])
    plain = forecasts(make_model(known, lags="bic"))
    for key, other in forecasts(make_model(known * scale + shift, lags="bic")).items():
        i = NAMES.index(key[0])
        assert (other.mean - shift[i]) / scale[i] == pytest.approx(plain[key].mean, abs=1e-8)
        assert other.msfe / scale[i] ** 2 == pytest.approx(plain[key].msfe, rel=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_each_move_splits_into_revisions_then_news_then_refit(seed):
    """Each part is recomputed by the smoother, from the data and estimates that define it."""
    rng = np.random.default_rng(seed)
    full, known = ragged(seed, lags=2)
    model = make_model(known, TRANSFORMS, lags=2, horizon=9)
    before, old_var = forecasts(model), model.forecaster.var
    revised = known.copy()
    row, column = np.argwhere(~np.isnan(known))[-rng.integers(1, 30)]
    revised[row, column] *= 1.002
    arriving = rng.permutation(np.argwhere(np.isnan(known)))[:6]
    latest = revised.copy()
    latest[tuple(arriving.T)] = full[tuple(arriving.T)]
    after = send(model, *releases_of(np.where(latest == known, np.nan, latest)))
    with_revision = kalman(old_var, revised, TRANSFORMS, 9)[0]
    with_news = kalman(old_var, latest, TRANSFORMS, 9)[0]
    for key, forecast in after.items():
        change, place = forecast.change, (ROWS[key[1]], NAMES.index(key[0]))
        if key not in before:
            assert change is None
            continue
        impacts = sum(news.impact for news in change.releases)
        assert change.total == pytest.approx(forecast.mean - before[key].mean, abs=1e-12)
        assert change.revisions == pytest.approx(with_revision[place] - before[key].mean, abs=1e-8)
        assert impacts == pytest.approx(with_news[place] - with_revision[place], abs=1e-8)
        assert change.refit == pytest.approx(forecast.mean - with_news[place], abs=1e-8)
        assert change.total == pytest.approx(impacts + change.revisions + change.refit, abs=1e-12)


def test_surprise_is_measured_against_the_published_forecast():
    full, _ = ragged(0)
    model = make_model(full[:-2], TRANSFORMS)
    before = forecasts(model)
    after = send(model, *(Release("d", label(row), full[row, 3]) for row in (118, 119)))
    change = after["a", label(119)].change
    assert (change.revisions, change.refit) == (0, 0)
    for news, row in zip(change.releases, (118, 119), strict=True):
        assert news.actual == pytest.approx(100 * np.log(full[row, 3] / full[row - 1, 3]))
        assert news.expected == pytest.approx(before["d", label(row)].mean)
        assert news.impact == pytest.approx(news.weight * (news.actual - news.expected))


def test_retraction_restores_the_forecasts_and_counts_as_a_revision():
    data = simulate(0)
    data[-1, 2] = np.nan
    model = make_model(data)
    before = forecasts(model)
    send(model, Release("c", label(119), 40.0))
    after = send(model, Release("c", label(119), kind="retract"))
    assert {k: f.mean for k, f in after.items()} == {k: f.mean for k, f in before.items()}
    assert after["a", label(120)].change.revisions != 0


def test_model_recovers_when_data_arrive():
    data = simulate(0)
    model = make_model(data[:4])
    assert "too short" in model.error
    assert forecasts(model) == {}
    assert len(send(model, *releases_of(data))) == 9
    assert model.error is None


def test_series_that_stops_does_not_widen_the_edge_without_bound(monkeypatch):
    monkeypatch.setattr(limits, "open_periods", lambda series: 24)
    transforms = ["none", "diff", "log_diff"]
    data = publish_as(simulate(2, periods=300), transforms)
    data[100:, 2] = np.nan
    model = make_model(data, transforms)
    assert model.forecasts.edge.stack.blocks[0].length == 24 + 3
    assert_matches_kalman(model, data, transforms, tolerance=1e-6)
