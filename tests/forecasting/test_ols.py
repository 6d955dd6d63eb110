import numpy as np
import pytest
from statsmodels.api import OLS
from statsmodels.tsa.api import VAR

from firstprint.errors import FitError
from firstprint.forecasting.ols import fit_ols, lags_by_bic
from firstprint.forecasting.stack import Block, Stack
from tests.kit import simulate

NAMES = ["a", "b", "c"]


@pytest.mark.parametrize("lags", [1, 2, 4])
def test_equals_statsmodels(lags):
    data = simulate(lags, lags=lags) * [1, 1000, 0.01] + [0, 5e4, 3]
    var, reference = fit_ols(data, lags, NAMES), VAR(data).fit(lags)
    np.testing.assert_allclose(var.coefficients, reference.params.T, rtol=1e-8)
    np.testing.assert_allclose(var.covariance, reference.sigma_u, rtol=1e-8)
    np.testing.assert_allclose(var.lag_matrices, reference.coefs, rtol=1e-8)
    np.testing.assert_allclose(var.path(data, 6), reference.forecast(data[-lags:], 6), rtol=1e-8)
    mse = np.diagonal(reference.mse(6), axis1=1, axis2=2)
    np.testing.assert_allclose(Stack([Block(var, data, 6)]).variance, mse.ravel(), rtol=1e-8)
    errors = np.sqrt(np.outer(np.diag(var.uncentred_inverse), np.diag(var.covariance)))
    np.testing.assert_allclose(errors, reference.stderr, rtol=1e-6)
    assert var.spectral_radius == pytest.approx(1 / np.abs(reference.roots).min())


def test_uses_every_period_whose_values_and_lags_are_present():
    data = simulate(0)
    data[[10, 50, 51], [0, 1, 2]] = np.nan
    design = np.column_stack([np.ones(118), data[1:-1], data[:-2]])
    keep = ~np.isnan(np.column_stack([design, data[2:]])).any(axis=1)
    var, reference = fit_ols(data, 2, NAMES), OLS(data[2:, 1][keep], design[keep]).fit()
    assert var.observations == 118 - 3 - 4
    np.testing.assert_allclose(var.coefficients[1], reference.params, rtol=1e-8)
    assert var.covariance[1, 1] == pytest.approx(reference.scale)


def test_bic_chooses_as_statsmodels_does():
    chosen = []
    for seed in range(12):
        data = simulate(seed, size=2, periods=600, lags=1 + seed % 3)
        chosen.append(lags_by_bic(data, 6))
        assert chosen[-1] == 1 + np.argmin(VAR(data).select_order(6).ics["bic"][1:])
    assert set(chosen) == {1, 2, 3}


@pytest.mark.parametrize("mixing", [[[1e-9, 0], [0, 1e9]], [[1, 1], [0, 1e-5]]])
def test_bic_is_unmoved_by_units_and_by_near_collinearity(mixing):
    for seed in range(6):
        data = simulate(seed, size=2, periods=600, lags=1 + seed % 3)
        assert lags_by_bic((data + 1e4) @ mixing, 6) == lags_by_bic(data, 6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: np.full(len(d), 0.1), "series c is constant.*remove it"),
        (lambda d: 2 * d[:, 0] + 1, "series a, c are collinear.*remove one"),
        (lambda d: d[:, 0] - d[:, 1], "series a, b, c are collinear"),
        (lambda d: np.roll(d[:, 1], 1), "series b, c are collinear"),
        (lambda d: np.arange(len(d)), "series c is an exact function of its own past"),
        (lambda d: np.r_[[np.nan] * 115, d[-5:, 2]], "too short.*is c, with 5 values.*Add history"),
    ],
)
@pytest.mark.parametrize("bic", [False, True])
def test_unusable_data_name_the_series_and_the_remedy(change, message, bic):
    data = simulate(0)
    data[:, 2] = change(data)
    with pytest.raises(FitError, match=message):
        fit_ols(data, lags_by_bic(data, 4) if bic else 1, NAMES)
