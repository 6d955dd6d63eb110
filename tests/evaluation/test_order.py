import json

import numpy as np
import pytest
from click.testing import CliRunner
from statsmodels.api import OLS, add_constant
from statsmodels.tsa.api import VAR

from firstprint import InputError, order
from firstprint.cli import main
from tests.evaluation.kit import configure, long, releases, wide
from tests.kit import simulate

OLS_1 = 'lags = 1\nestimator = "ols"'


@pytest.mark.parametrize("standardised", [False, True])
def test_the_costs_come_from_the_innovation_covariance(tmp_path, standardised):
    data = simulate(1, size=2) * [1, 10]
    config = wide(tmp_path, *data.T, models={"m": "a = {}, b = {}"}, settings=OLS_1)
    fit = VAR(data).fit(1)
    left = (
        (1 if standardised else fit.sigma_u.diagonal())
        * (1 - fit.resid_corr[0, 1] ** 2)
        * np.ones(2)
    )
    flags = ["--standardised"] * standardised
    (found,) = json.loads(CliRunner().invoke(main, ["order", str(config), "--json", *flags]).stdout)
    assert (found["model"], found["exact"]) == ("m", True)
    assert [found["cost"], found["actual"]["cost"]] == pytest.approx(left)
    assert standardised or found["order"] == ["b", "a"]
    assert found["target"]["best"] == [{"series": ["a"], "msfe_shock": pytest.approx(left[1])}]
    assert "no released_at" in found["notes"][0]


def test_bad_news_that_comes_late_is_found(tmp_path):
    data = simulate(2, size=2)
    late = data[:, 0] + np.random.default_rng(0).normal(size=120) < np.median(data[:, 0])
    long(tmp_path, releases("a", data[:, 0], np.where(late, 9, 3)), releases("b", data[:, 1], 5))
    config = configure(tmp_path, {"m": "a = {}, b = {}"}, OLS_1)
    found, place = order(config)[0].places[0], 1.0 + late
    alone = OLS(data[:, 0], add_constant(place)).fit()
    in_var = OLS(data[1:, 0], add_constant(np.column_stack([data[:-1], place[1:]]))).fit()
    for ours, fit in ((found.alone, alone), (found.in_var, in_var)):
        expected = fit.params[-1], fit.bse[-1], fit.pvalues[-1]
        assert (ours.slope, ours.error, ours.p_value) == pytest.approx(expected)
    held_out = in_var.get_influence().resid_press
    assert found.rmse > found.rmse_with_place == pytest.approx(np.sqrt(np.mean(held_out**2)))
    assert (
        "is news that the update does not use"
        in CliRunner().invoke(main, ["order", str(config)]).output
    )


def test_one_series_has_a_trivial_order(tmp_path):
    config = wide(tmp_path, simulate(0, size=1))
    assert (order(config)[0].order, order(config)[0].cost) == (["a"], 0)
    assert CliRunner().invoke(main, ["order", str(config)]).exit_code == 0
    with pytest.raises(InputError, match="zz"):
        order(config, target="zz")
