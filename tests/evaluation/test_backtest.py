import json
from datetime import timedelta

import numpy as np
import pytest
import statsmodels.api as sm
from click.testing import CliRunner
from msgspec.structs import replace
from scipy.stats import ttest_1samp
from statsmodels.tsa.api import VAR

from firstprint.cli import main
from firstprint.evaluation.replay import replay
from firstprint.evaluation.scores import diebold_mariano, score
from firstprint.model.events import Release
from tests.kit import NAMES, NOW, START, label, make_spec, simulate
from tests.service import write_project

DATA = simulate(0, periods=70)


def dated(data, hours=(0, 1, 2)):
    return [
        Release(NAMES[c], label(row), data[row, c], NOW + timedelta(days=row, hours=hours[c]))
        for row, c in np.ndindex(data.shape)
    ]


def backtest(*arguments):
    return CliRunner().invoke(main, ["backtest", *map(str, arguments)])


def test_each_forecast_equals_a_statsmodels_loop():
    cases = replay(make_spec(3, horizon=2), dated(DATA), label(50)).cases["c"]
    assert [case.period - START for case in cases] == list(range(50, 70))
    for row, case in enumerate(cases, start=50):
        fit = VAR(DATA[:row]).fit(1)
        ordinary, sigma = fit.forecast(DATA[:row], 1)[0], fit.sigma_u
        news = np.linalg.solve(sigma[:2, :2], DATA[row, :2] - ordinary[:2])
        rival = sm.OLS(DATA[:row, 2], sm.add_constant(DATA[:row, :2])).fit()
        assert case.ordinary == pytest.approx(ordinary[2])
        assert case.updated == pytest.approx(ordinary[2] + sigma[2, :2] @ news)
        assert case.contemporaneous == pytest.approx(rival.params @ [1, *DATA[row, :2]])
        assert case.by_released[0][0] == pytest.approx(ordinary[2])
        assert case.by_released[2] == case.by_horizon[1] == (case.updated, case.ordinary)
        earlier = VAR(DATA[: row - 1]).fit(1).forecast(DATA[: row - 1], 2)
        assert case.by_horizon[2][1] == pytest.approx(earlier[1, 2])


@pytest.mark.parametrize("estimator", ["ols", "robust"])
@pytest.mark.parametrize("with_dates", [True, False])
def test_later_values_never_change_an_earlier_forecast(estimator, with_dates):
    spec = make_spec(3, estimator=estimator, intervals="calibrated", lags=None)
    changed = DATA.copy()
    changed[60, 1:] += 50
    changed[61:] *= -3

    def run(data, *extra):
        history = [r if with_dates else replace(r, released_at=None) for r in dated(data)]
        cases = replay(spec, [*history, *extra], label(50)).cases["b"]
        return [(c.updated, c.ordinary, c.contemporaneous, c.band) for c in cases]

    revision = Release("a", label(20), 99.0, NOW + timedelta(days=60, hours=1))
    base, other = run(DATA), run(changed, revision)
    assert base[:11] == other[:11]
    assert base[11] != other[11]


def test_rows_released_together_do_not_inform_each_other():
    _, b, c = score(replay(make_spec(3), dated(DATA, hours=(0, 1, 1)), label(50)))
    assert list(b.by_released) == list(c.by_released) == [0, 1]


def test_first_release_is_scored_against_the_level_as_revised_with_it():
    history = dated(DATA.cumsum(axis=0))
    moment = NOW + timedelta(days=60)
    history += [
        Release("a", label(59), 7.0, moment),
        Release("a", label(60), 1000.0, moment + timedelta(days=2)),
        Release("a", label(60), 9.0, moment, "consensus"),
    ]
    (case,) = replay(make_spec(["diff"] * 3), history, label(60), label(60)).cases["a"]
    assert case.actual == pytest.approx(DATA[:61, 0].sum() - 7.0)
    assert case.consensus == pytest.approx(9.0 - DATA[:60, 0].sum())


def test_diebold_mariano_at_one_step_is_the_t_test_of_the_loss_gaps():
    ours, theirs = np.random.default_rng(0).normal(size=(2, 40)) * [[1], [1.5]]
    found, expected = diebold_mariano(ours, theirs), ttest_1samp(ours**2 - theirs**2, 0)
    assert (found.statistic, found.p_value) == pytest.approx((expected.statistic, expected.pvalue))
    assert diebold_mariano(ours, ours) is None


def test_undated_history_is_said_not_to_be_real_time(tmp_path):
    config, page = write_project(tmp_path), tmp_path / "report.html"
    hostile = config.rename(tmp_path / "<img src=x>.toml")
    result = backtest(hostile, "--model", "m", "--report", page)
    assert result.exit_code == 0, result.output
    for text in (result.output, page.read_text()):
        assert "not real time" in text
        assert "a, then b, then c" in text
    assert "<img" not in page.read_text()
    assert page.read_text().count("data-chart=") == 6
    assert ' src="' not in page.read_text()
    assert not json.loads(backtest(hostile, "--json").stdout)[0]["real_time"]


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (("--from", "2030-01"), "no period of the history"),
        (("--from", "2005Q1"), "is not monthly"),
        (("--to", "2000-03"), "too short"),
        (("--report", "data.csv"), "must end in .html"),
    ],
)
def test_bad_span_or_report_is_explained(tmp_path, arguments, text):
    result = backtest(write_project(tmp_path), *arguments)
    assert (result.exit_code, text in result.output) == (2, True), result.output


def test_textbook_model_on_real_payrolls(data_dir):
    span = ("--from", "2012-01", "--to", "2019-12")
    _, nfp = json.loads(
        backtest(data_dir / "payrolls.toml", "--model", "textbook", "--json", *span).stdout
    )
    assert (nfp["n"], nfp["real_time"]) == (96, True)
    assert (nfp["rmse"]["ordinary"], nfp["rmse"]["updated"]) == pytest.approx(
        (81.79, 70.91), abs=0.005
    )
