from dataclasses import replace

import numpy as np
import pytest
from statsmodels.api import OLS, add_constant

from benchmarks import encompassing as west
from firstprint.forecasting.conditioning import condition
from firstprint.forecasting.contemporaneous import contemporaneous
from firstprint.forecasting.encompassing import Contest, independent
from firstprint.forecasting.influence import Influence, gradients
from firstprint.forecasting.ols import fit_ols
from firstprint.forecasting.stack import Block, Stack
from firstprint.forecasting.var import lagged
from tests.kit import simulate, sums_of


@pytest.mark.parametrize("steps", [1, 3])
def test_outside_forecasts_have_the_usual_standard_errors(steps):
    outcome, regressors = west.draw((0.5, 0.6, 1.0), 90, 1)
    forecasts = np.column_stack([each[:, 1] * 7 + 1000 for each in regressors])
    contest = Contest(outcome, forecasts, [None, None], np.arange(90), 90, steps)
    reference = OLS(outcome, add_constant(forecasts)).fit(
        cov_type="HAC", cov_kwds={"maxlags": 2 * (steps - 1)}
    )
    assert contest.weights == pytest.approx(reference.params, rel=1e-8)
    for each in contest.covariances:
        assert each == pytest.approx(reference.cov_params(), rel=1e-6)


@pytest.mark.parametrize("scored", [None, 40])
def test_the_v_procedure_is_the_sandwich_of_both_stages_stacked(scored):
    outcome, (x1, x2) = west.draw((0.5, 0.6, 0.1), 60 + (scored or 0), 2)
    contest, every = west.fixed(outcome, [x1, x2], 60, scored), np.arange(len(outcome))

    def moments(p):
        g = np.column_stack([np.ones(len(outcome)), x1 @ p[:2], x2 @ p[2:4]])
        parts = [
            (x1, p[:2], every < 60),
            (x2, p[2:4], every < 60),
            (g, p[4:], np.isin(every, contest.rows)),
        ]
        return np.hstack([x * ((outcome - x @ b) * used)[:, None] for x, b, used in parts])

    at = np.concatenate(
        [*(np.linalg.lstsq(x[:60], outcome[:60])[0] for x in (x1, x2)), contest.weights]
    )
    slopes = np.array([(moments(at + h) - moments(at - h)).sum(0) / 2e-6 for h in np.eye(7) * 1e-6])
    terms = moments(at) @ np.linalg.inv(slopes)
    assert contest.covariances[1] == pytest.approx((terms.T @ terms)[4:, 4:], rel=1e-5)


@pytest.mark.parametrize("design", [west.HARDEST, (0.5, 0.6, 1.0), (0.2, 0.3, 0.1)])
def test_table_1(design):
    found = [west.asymptotic((design, ratio), 40_000) for ratio in west.RATIOS]
    assert found == pytest.approx(west.PRINTED[design][0], abs=1.0)


@pytest.mark.parametrize("column", [1, 4])
def test_tables_2_and_4a(column):
    plain, corrected = west.coverage((west.HARDEST, west.SAMPLES[column]), 1000)
    # Three standard errors of 1,000 replications against his 5,000.
    assert corrected == pytest.approx(west.PRINTED[west.HARDEST][1][column], abs=2.5)
    assert plain == pytest.approx(west.PRINTED[west.HARDEST][2][column], abs=5.2)


@pytest.mark.parametrize(
    ("scheme", "ratio", "factor"),
    [
        ("recursive", 2, 2 * (1 - np.log(3) / 2)),
        ("rolling", 0.5, 0.5 - 0.25 / 3),
        ("rolling", 2, 1 - 1 / 6),
    ],
)
def test_the_windows_give_the_appendixs_factor(scheme, ratio, factor):
    """Under the fixed scheme the factor on the estimates' variance is P / R."""
    scored, shares = int(600 * ratio), []
    for seed in range(6):
        sample = west.draw(west.HARDEST, 600 + scored, seed)
        pair = west.moving(*sample, 600, scheme), west.fixed(*sample, 600, scored)
        extra = [each.covariances[1][2, 2] - each.covariances[0][2, 2] for each in pair]
        # The terms between the regression's errors and the estimates' are taken out.
        _, direct, indirect = pair[0]._fit(pair[0].forecasts, np.ones(600 + scored))
        shares.append((extra[0] - 2 * direct[:, 2] @ indirect[:, 2]) / extra[1])
    assert np.mean(shares) * ratio == pytest.approx(factor, rel=0.1)


@pytest.mark.slow
def test_the_bootstrap_holds_the_weight_where_plain_intervals_do_not():
    results = [west.under_scheme(("recursive", 1, seed), 99) for seed in range(150)]
    plain, corrected, bootstrap = np.mean(results, axis=0)
    assert plain < 0.8
    assert 0.9 <= corrected < 1
    assert 0.9 <= bootstrap < 1


def test_collinear_and_constant_forecasts_are_found():
    a, b = np.random.default_rng(0).normal(size=(2, 30))
    assert independent(np.column_stack([np.full(30, 0.1), a, b, 3 + 2 * a - b])) == [1, 2]


def forecast(var, data):
    return condition(
        Stack([Block(var, data[-2:], 3)]).with_sums(sums_of([[1, 4], [1, 4, 7]])),
        [0, 3, 9],
        [0.4, -1.0, 2.0],
    )


@pytest.mark.parametrize("cell", [2, 5, 10])
def test_gradients_match_finite_differences(cell):

    data, rng = simulate(1, lags=2), np.random.default_rng(cell)
    var = replace(fit_ols(data, 2, "abc"), centre=np.zeros(3))
    by_coefficient, by_covariance = gradients(forecast(var, data), cell)
    step, square = rng.normal(size=var.coefficients.shape) * 1e-6, rng.normal(size=(3, 3)) * 1e-6
    square += square.T
    for name, change, slope in (
        ("coefficients", step, by_coefficient),
        ("covariance", square, by_covariance),
    ):
        up, down = (
            forecast(replace(var, **{name: getattr(var, name) + sign * change}), data).mean[cell]
            for sign in (1, -1)
        )
        assert (slope * change).sum() == pytest.approx((up - down) / 2, rel=1e-5)


def test_influence_is_the_effect_of_leaving_a_period_out():

    data = simulate(2, periods=1500, lags=2)
    var, design = fit_ols(data, 2, "abc"), lagged(data, 2)
    errors = data[2:] - design @ var.coefficients.T
    effects = Influence(var, var.regressors(data), errors, errors).on(forecast(var, data), 5)
    moves = []
    for row in range(40):
        x, y = np.delete(design, row, 0), np.delete(data[2:], row, 0)
        slopes = np.linalg.lstsq(x, y)[0]
        without = replace(var, coefficients=slopes.T, covariance=np.cov((y - x @ slopes).T))
        moves.append(forecast(var, data).mean[5] - forecast(without, data).mean[5])
    assert effects[:40] == pytest.approx(moves, abs=0.05 * np.abs(moves).max())


def test_the_contemporaneous_regressions_effects_are_statsmodels():
    data, now, effects = simulate(3), np.array([0.3, np.nan, -1.0]), np.zeros(120)
    fit = OLS(data[:, 1], add_constant(data[:, [0, 2]])).fit()
    assert contemporaneous(data, now, 1, effects) == pytest.approx(fit.params @ [1, 0.3, -1])
    influence = fit.get_influence()
    assert effects == pytest.approx(
        influence.dfbeta @ [1, 0.3, -1] * (1 - influence.hat_matrix_diag)
    )
