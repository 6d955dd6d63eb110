import json

import msgspec
import numpy as np
import pytest
from click.testing import CliRunner
from statsmodels.api import OLS, add_constant

from firstprint import FitError, InputError, compare
from firstprint.cli import main
from tests.evaluation.kit import configure, long, releases, wide
from tests.kit import label, simulate

OLS_1 = 'lags = 1\nestimator = "ols"'
BOTH = "a = {}, b = {}"


@pytest.fixture
def data():
    return simulate(4, size=3, periods=150)


@pytest.fixture
def config(tmp_path, data):
    return wide(tmp_path, *data.T, models={"m": BOTH, "other": "c = {}, b = {}"}, settings=OLS_1)


def outside(folder, values):
    path = folder / "outside.csv"
    path.write_text("period,mine\n" + "".join(f"{label(r)},{v}\n" for r, v in enumerate(values)))
    return f"file:{path}"


def run(*arguments):
    return CliRunner().invoke(main, ["compare", *map(str, arguments)])


@pytest.mark.parametrize("scheme", ["recursive", "rolling", "fixed", "in-sample"])
def test_each_scheme_gives_the_weights_of_a_plain_loop(config, data, scheme):
    rows = []
    for t in range(60, 150):
        start, stop = {"recursive": (0, t), "rolling": (t - 60, t), "fixed": (0, 60)}.get(
            scheme, (0, 150)
        )
        lags, now = add_constant(data[start : stop - 1, :2]), data[start + 1 : stop]
        updated = OLS(now[:, 1], np.column_stack([lags, now[:, 0]])).fit().params
        ordinary = OLS(now[:, 1], lags).fit().params
        known = [1, *data[t - 1, :2]]
        rows.append([updated @ [*known, data[t, 0]], ordinary @ known])
    reference = OLS(data[60:, 1], add_constant(np.array(rows))).fit(cov_type="HC0")
    (found,) = compare(config, "m", series="b", scheme=scheme, first=label(60), draws=0)
    assert found.n == 90
    assert [found.intercept, *(w.weight for w in found.weights)] == pytest.approx(reference.params)
    assert [w.plain_error for w in found.weights] == pytest.approx(reference.bse[1:])
    assert all(w.error != pytest.approx(w.plain_error) for w in found.weights)
    assert "nest" in " ".join(found.warnings)


def test_a_better_outside_forecast_encompasses_the_model(config, data, tmp_path):
    name = outside(tmp_path, data[:, 1] + np.random.default_rng(0).normal(size=150) * 0.05)
    (found,) = compare(config, "m", series="b", forecasts=[name])
    assert [w.encompasses for w in found.weights] == [False, True]
    lower, upper = found.weights[1].bootstrap_interval
    assert 0.9 < lower < 1 < upper < 1.1
    assert found == compare(config, "m", series="b", forecasts=[name])[0]


def test_two_outside_forecasts_need_no_correction(tmp_path, data):
    noise = np.random.default_rng(0).normal(size=(2, 150))
    config = long(tmp_path, releases("a", data[:, 0], 5, data[:, 0] + noise[0]))
    (found,) = compare(config, forecasts=["consensus", outside(tmp_path, data[:, 0] + noise[1])])
    assert all(w.error == w.plain_error for w in found.weights)
    assert found.reading.startswith("None encompasses")


@pytest.mark.parametrize("steps", [1, 3])
def test_another_model_is_a_rival(config, steps):
    (found,) = compare(config, series="b", forecasts=["model:other"], steps=steps, draws=39)
    assert (found.model, found.steps) == ("m", steps)
    assert [w.forecast for w in found.weights] == ["updated", "model:other"]


@pytest.mark.parametrize("estimator", ["robust", "error-matching"])
def test_the_other_estimators_are_corrected_too(tmp_path, data, estimator):
    survey = data[:, 1] + np.random.default_rng(0).normal(size=150)
    long(tmp_path, releases("a", data[:80, 0], 5), releases("b", data[:80, 1], 9, survey))
    config = configure(tmp_path, {"m": BOTH}, f'lags = 1\nestimator = "{estimator}"')
    (found,) = compare(config, series="b", draws=0)
    assert [w.forecast for w in found.weights] == ["updated", "consensus"]
    assert 0.5 < found.weights[0].error / found.weights[0].plain_error < 3


def test_a_series_that_comes_first_has_identical_forecasts(config):
    first, second = compare(config, "m", draws=0)
    assert not first.weights
    assert "rank condition" in first.reading
    assert second.weights


def test_forecasts_that_differ_only_by_estimation_error_are_flagged(tmp_path):
    values = np.random.default_rng(1).normal(size=(2, 150))
    (found,) = compare(
        wide(tmp_path, *values, models={"m": BOTH}, settings=OLS_1), series="b", draws=0
    )
    assert "do not trust these intervals" in found.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first": label(142)}, "too few observations: 8 releases"),
        ({"forecasts": ["consensus"]}, "add a consensus column"),
        ({"forecasts": ["ordnary"]}, "ordinary"),
        ({"forecasts": ["contemporaneous"], "steps": 2}, "only one step ahead"),
        ({"forecasts": ["model:nobody"]}, "nobody"),
        ({"forecasts": ["file:missing.csv"]}, "missing.csv"),
        ({"scheme": "roling"}, "rolling"),
        ({"draws": 3}, "draws"),
    ],
)
def test_a_message_instead_of_a_number(config, options, message):
    with pytest.raises((InputError, FitError), match=message):
        compare(config, "m", series="b", **options)


def test_the_command(config):
    options = ["--model", "m", "--series", "b", "--forecast", "contemporaneous", "--draws", 39]
    printed = run(config, *options)
    assert printed.exit_code == 0
    assert "V s.e." in printed.output
    expected = compare(config, "m", series="b", forecasts=["contemporaneous"], draws=39)
    assert json.loads(run(config, *options, "--json").stdout) == json.loads(
        msgspec.json.encode(expected)
    )


def test_the_consensus_encompasses_the_textbook_payroll_forecast(data_dir):
    (found,) = compare(
        data_dir / "payrolls.toml", "textbook", series="nfp", first="2012-01", last="2019-12"
    )
    assert [round(w.rmse, 2) for w in found.weights] == [70.91, 60.88]
    assert found.reading.startswith("consensus encompasses updated")
