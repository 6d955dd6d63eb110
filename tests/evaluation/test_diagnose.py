import json

import numpy as np
import pytest
from click.testing import CliRunner
from statsmodels.api import OLS, add_constant
from statsmodels.tsa.api import VAR
from statsmodels.tsa.stattools import adfuller

from firstprint import FitError, diagnose
from firstprint.cli import main
from tests.evaluation.kit import configure, long, releases, wide
from tests.kit import label, simulate

OLS_1 = 'lags = 1\nestimator = "ols"'
BOTH = {"m": "a = {}, b = {}"}


def printed(*arguments):
    return " ".join(CliRunner().invoke(main, ["diagnose", *map(str, arguments)]).stdout.split())


@pytest.mark.filterwarnings("ignore:adfuller currently")
def test_the_checks_are_statsmodels(tmp_path):
    data = simulate(1, size=2) * [1, 50]
    config = wide(tmp_path, *data.T, models=BOTH, settings=OLS_1)
    (found,), fit = diagnose(config), VAR(data).fit(1)
    assert found.spectral_radius == pytest.approx(1 / np.abs(fit.roots).min())
    assert found.normality.p_value == pytest.approx(fit.test_normality().pvalue)
    assert found.autocorrelation.p_value == pytest.approx(
        fit.test_whiteness(11, adjusted=True).pvalue
    )
    assert found.series[1].unit_root.statistic == pytest.approx(
        adfuller(data[:, 1], autolag="BIC")[0]
    )
    assert found.lag_criteria["bic"] == VAR(data).select_order(12).bic
    assert np.array(found.correlations) == pytest.approx(fit.resid_corr)
    gain = 1 - np.sqrt(1 - fit.resid_corr[0, 1] ** 2)
    assert [each.gain for each in found.series] == pytest.approx([0, gain])
    assert found.consensus is None
    assert "no consensus column" in printed(config)
    assert json.loads(printed(config, "--json"))[0]["n"] == 120


def test_a_random_walk_is_pointed_out(tmp_path):
    config = wide(tmp_path, np.random.default_rng(3).normal(size=200).cumsum())
    assert "a may have a unit root" in printed(config)


def test_too_few_observations(tmp_path):
    with pytest.raises(FitError, match=r"too few observations.* has 12"):
        diagnose(wide(tmp_path, *simulate(1, size=2).T, models=BOTH), first=label(108))


@pytest.mark.parametrize("bias", [0, 0.4])
def test_swansons_checks(tmp_path, bias):
    rng = np.random.default_rng(5)
    known, unknown, b = rng.normal(size=(3, 300))
    a = 2 * known + unknown
    for t in range(1, 300):
        a[t] += 0.5 * a[t - 1]
    survey = a - unknown - bias * np.roll(a, 1)
    long(tmp_path, releases("a", a, 5, survey), releases("b", b, 9))
    config = configure(tmp_path, BOTH, OLS_1)
    checks = diagnose(config)[0].consensus
    (equation,), lags = checks.equations, add_constant(np.column_stack([a, b])[:-1])
    test = OLS((a - survey)[1:], lags).fit().f_test(np.eye(3))
    assert equation.orthogonality.p_value == pytest.approx(test.pvalue)
    plain, matched = OLS(a[1:], lags).fit(), OLS(survey[1:], lags).fit()
    assert [c.least_squares_error for c in equation.coefficients] == pytest.approx(plain.bse)
    assert [c.error_matching for c in equation.coefficients] == pytest.approx(matched.params)
    assert equation.error_ratio == pytest.approx(matched.bse[0] / plain.bse[0])
    wider = add_constant(np.column_stack([a, b, a - survey])[:-1])
    assert equation.errors_enter.p_value == pytest.approx(OLS(a[1:], wider).fit().pvalues[-1])
    own = {r.estimator: r for r in checks.responses if r.shock == r.series == "a"}
    responses = VAR(np.column_stack([a, b])).fit(1).irf(12).orth_irfs[:, 0, 0]
    assert own["least-squares"].values == pytest.approx(responses)
    assert ("do not use error-matching" in printed(config)) == bool(bias)
    if not bias:
        assert len(own) == 3
        assert all(r.lower[2] < 0.25 * np.sqrt(5) < r.upper[2] for r in own.values())
