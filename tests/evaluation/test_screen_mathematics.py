import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.var_model import VARProcess

from benchmarks import screen as paper
from firstprint.evaluation.screen.criteria import Stage, best_first, criteria
from firstprint.evaluation.screen.moments import (
    LEADS,
    Laws,
    Rule,
    block_length,
    block_rows,
    implied,
    percentile_interval,
)
from firstprint.forecasting.var import lagged
from tests.kit import simulate


def windows_of(data, lags):
    return data[np.arange(lags, len(data))[:, None] - np.arange(lags + 1)]


def moments_of(autocovariances, reference):
    """From [k] = E x[t] x[t-k]'."""
    deviation = np.sqrt(np.diag(autocovariances[0]))
    cross = [
        autocovariances[k][reference] if k >= 0 else autocovariances[-k][:, reference]
        for k in LEADS
    ]
    return np.column_stack(
        [
            deviation,
            np.diag(autocovariances[1]) / deviation**2,
            *(np.array(cross) / deviation / deviation[reference]),
        ]
    )


def test_criteria_are_equations_11_and_12_however_the_releases_are_staged():
    data = simulate(1, size=5)
    f, offered = data[:, :3], np.hsplit(data[:-1, 3:], 2)
    covariance = VAR(data).fit(1).sigma_u_mle[:3, :3]
    expected = np.log(np.linalg.det(covariance)) + np.array([np.log(119), 2]) * 3 * 2 / 119
    together = [Stage(f[1:], lagged(f, 1), offered)]
    in_turn = [
        Stage(f[1:, 2:], lagged(f, 1), offered),
        Stage(f[1:, :2], np.hstack([lagged(f, 1), f[1:, 2:]]), offered),
    ]
    assert criteria(together, [0, 1]) == pytest.approx(expected)
    assert criteria(in_turn, [0, 1]) == pytest.approx(expected)


def test_a_near_copy_of_the_best_candidate_ranks_below_a_weaker_one():
    strong, weak, blur, noise = np.random.default_rng(0).normal(size=(4, 300, 1))
    stage = Stage(2 * strong + weak + noise, np.ones((300, 1)), [weak, strong + blur / 2, strong])
    assert best_first([stage], range(3)) == [2, 0, 1]


@pytest.mark.parametrize("lags", [1, 3])
def test_both_laws_imply_the_autocovariances_that_statsmodels_finds(lags):
    data, scale = simulate(2, size=3, lags=lags), np.array([1e-3, 1, 1e5])
    full, own = VAR(data).fit(lags), VAR(data[:, :2]).fit(lags)
    restricted = full.coefs.copy()
    restricted[:, :2] = np.pad(own.coefs, [(0, 0), (0, 0), (0, 1)])
    residuals = np.column_stack([own.resid, full.resid[:, 2]])
    found = Laws(windows_of(data * scale + [5, 0, 1e6], lags), 2).moments(1, None)[0]
    laws = (restricted, np.cov(residuals.T, ddof=0)), (full.coefs, full.sigma_u_mle)
    for ours, (slopes, covariance) in zip(found, laws, strict=True):
        process = VARProcess(slopes, None, covariance)
        expected = moments_of(process.acf(4) * np.outer(scale, scale), 1)
        np.testing.assert_allclose(ours, expected, rtol=1e-6)


def test_the_rule_is_the_discounted_sum_of_forecasts():
    data = simulate(3, size=3, lags=2) * [1, 30, 0.1]
    fit, rule = VAR(data).fit(2), Rule(np.array([1.0, -0.05]), 0.9)
    companion = np.vstack([np.hstack(fit.coefs), np.eye(3, 6)])
    powers = [np.linalg.matrix_power(companion, j) for j in range(300)]
    loading = sum(0.9**j * rule.weights @ powers[j][:2] for j in range(1, 300))
    outputs = np.vstack([np.eye(3, 6), loading])
    spread = solve_discrete_lyapunov(companion, np.pad(fit.sigma_u_mle, (0, 3)))
    expected = moments_of([outputs @ each @ spread @ outputs.T for each in powers[:5]], 0)
    found = Laws(windows_of(data, 2), 2).moments(0, rule)[0, 1]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_only_stationary_laws_have_moments():
    found = implied(np.array([0.9999, 1.0, -1.2])[:, None, None], np.ones((3, 1, 1)), 0)
    assert found[0, 0, :2] == pytest.approx([(1 - 0.9999**2) ** -0.5, 0.9999])
    assert np.isnan(found[1:]).all()


def test_an_interval_needs_most_of_its_draws():
    draws = np.tile(np.arange(201.0)[:, None], 3)
    draws[161:, 1] = draws[100:, 2] = np.nan
    np.testing.assert_allclose(percentile_interval(draws), [[5, 195], [4, 156], [np.nan] * 2])


def test_resamples_are_blocks_of_the_papers_lengths():
    assert [block_length(each) for each in (100, 250, 1000)] == [5, 7, 10]
    rows = block_rows(250, 200, np.random.default_rng(0))
    assert rows.shape == (200, 250)
    assert set(rows.ravel()) == set(range(250))
    assert (np.diff(rows[:, :245].reshape(200, 35, 7)) == 1).all()


def near(measured, printed, replications):
    """Within three standard errors of the difference from a share of 1000 replications."""
    printed = np.array(printed)
    error = np.sqrt(printed * (1 - printed) * (1 / replications + 1 / 1000))
    return (np.abs(measured - printed) <= 3 * error + 1e-12).all()


@pytest.mark.parametrize("hidden", [0, 1])
def test_table_5_for_one_forcing_variable(hidden):
    added = np.array([paper.choose((1, hidden, seed))[:2] for seed in range(400)])
    assert near((added == hidden).mean(axis=0), paper.CHOICES[1, hidden], 400)


@pytest.mark.parametrize("design", [(3, 0), (5, 5)])
def test_table_5_for_several_forcing_variables_needs_its_own_penalty(design):
    added = np.array([paper.choose((*design, seed)) for seed in range(200)])
    by_equations, by_table = (added == design[1]).mean(axis=0).reshape(2, 2)
    assert near(by_table, paper.CHOICES[design], 200)
    assert not near(by_equations, paper.CHOICES[design], 200)


def test_table_2_for_one_forcing_variable():
    held = np.mean([paper.cover((1, seed), draws=200)[0] for seed in range(200)], axis=0)
    assert near(held, paper.COVERAGE[1], 200)
