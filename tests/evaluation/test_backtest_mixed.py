import csv
import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.stats import norm
from statsmodels.tsa.api import AutoReg

from firstprint.cli import main
from firstprint.config import load_config
from firstprint.evaluation.quoted import Odds
from firstprint.evaluation.quoted_scores import score_odds
from firstprint.evaluation.replay import replay
from firstprint.handlers.loading import load_history
from firstprint.handlers.updates import apply_update
from firstprint.model.history import in_release_order
from firstprint.model.model import Model
from firstprint.model.vintages import Place
from tests.mixed import economy, label_of

LEVELS = {name: 100 * np.exp(each["2008":] / 100) for name, each in economy().items()}
GROWTH = 100 * ((LEVELS["gdp"] / LEVELS["gdp"].shift()) ** 4 - 1)
DELAYS = {"fuel": 2, "prices": 12, "stocks": 20, "gdp": 28}
SPAN = ("--from", "2020Q1", "--to", "2020Q4")
QUARTERS = pd.period_range("2020Q1", "2020Q4", freq="Q")
CONFIG = """
[models.economy]
frequency = "monthly"
history = "data.csv"
estimator = "ols"
lags = 1
[models.economy.series]
gdp = { frequency = "quarterly", transform = "log_diff", show = ["annualised"] }
prices = { transform = "log_diff", show = ["percent"], tick = 0.5 }
fuel = { frequency = "weekly", week_ends = "saturday", transform = "log_diff" }
stocks = { transform = "log_diff", aggregation = "end" }
"""


def day_of(name, period, days_before=0):
    return period.end_time.date() + timedelta(DELAYS[name] - days_before)


def write(folder, dated=True):
    rows = [
        f"{name},{label_of(period)},{value},{day_of(name, period) if dated else ''}\n"
        for name, values in LEVELS.items()
        for period, value in values.items()
    ]
    (folder / "data.csv").write_text("series,period,value,released_at\n" + "".join(rows))
    (folder / "config.toml").write_text(CONFIG)
    return folder / "config.toml"


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return write(tmp_path_factory.mktemp("mixed"))


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def scores(config, *flags):
    result = run("backtest", config, *SPAN, "--json", *flags)
    assert result.exit_code == 0, result.output
    return {each["series"]: each for each in json.loads(result.stdout)}


def test_each_series_is_scored_in_its_own_periods(config, tmp_path):
    found = scores(config, "--rows", tmp_path / "rows.csv")
    assert {name: (each["first"], each["last"], each["n"]) for name, each in found.items()} == {
        "gdp": ("2020Q1", "2020Q4", 4),
        "prices": ("2020-01", "2020-12", 12),
        "fuel": ("2020-01-11", "2020-12-26", 51),
        "stocks": ("2020-01", "2020-12", 12),
    }
    assert found["gdp"]["rmse"]["contemporaneous"] is None
    rows = list(csv.DictReader((tmp_path / "rows.csv").read_text().splitlines()))[:4]
    assert [row["period"] for row in rows] == list(map(str, QUARTERS))
    annualised = 100 * np.expm1([float(row["updated"]) / 25 for row in rows])
    expected = np.sqrt(np.mean((GROWTH[QUARTERS] - annualised) ** 2))
    assert found["gdp"]["view"]["rmse"]["updated"] == pytest.approx(expected)
    days = found["gdp"]["by_days_before"]
    assert days["0"]["updated"] == pytest.approx(expected)
    assert days["0"]["updated"] < days["90"]["updated"]
    early = scores(config, "--days-before", 60)["gdp"]
    assert early["view"]["rmse"]["updated"] == pytest.approx(days["60"]["updated"])


@pytest.mark.parametrize("days", [8, 9, 75])  # stocks come out 8 days before GDP
def test_days_before_is_the_forecast_that_the_handlers_had_made_by_then(config, days):
    (loaded,) = load_config(config).select(None)
    history = loaded.history()
    (case,) = replay(loaded.spec, history, "2020Q2", "2020Q2", days_before=days).cases["gdp"]
    cutoff = case.released_at - timedelta(days)
    model = Model(loaded.spec)
    known = in_release_order(each for each in history if each.released_at <= cutoff)
    load_history(model, known[:-12], with_record=False)
    for update in known[-12:]:
        apply_update(model, update)
    expected = model.forecasts.score(Place(0, case.period), case.actual)
    assert (case.updated, case.msfe) == pytest.approx((expected.mean, expected.msfe))


def test_the_rivals_odds_are_those_of_statsmodels_ar1(config):
    (loaded,) = load_config(config).select(None)
    (case,) = replay(loaded.spec, loaded.history(), "2020-06", "2020-06").cases["prices"]
    changes = 100 * np.log(LEVELS["prices"]).diff().dropna()
    fit = AutoReg(changes[:"2020-05"].to_numpy(), 1).fit()
    rival = norm(fit.forecast(1)[0], np.sqrt(fit.ssr / (fit.nobs - 2)))
    assert float(case.odds.printed) == round(200 * np.expm1(changes["2020-06"] / 100)) / 2
    assert len(case.odds.ar1) > 3
    for printed, chance in case.odds.ar1.items():
        edges = 100 * np.log1p((float(printed) + np.array([-0.25, 0.25])) / 100)
        assert chance == pytest.approx(np.diff(rival.cdf(edges))[0], abs=0.003)
    likeliest = max(case.odds.updated, key=case.odds.updated.get)
    assert abs(float(likeliest) - case.view.updated) <= 0.25


def test_the_brier_score():
    odds = {"0.1": 0.7, "0.2": 0.3}
    scored = score_odds(0.1, [Odds("0.1", odds, {"0.1": 1.0}), Odds("0.3", odds, {"0.1": 1.0})])
    assert scored.brier == pytest.approx({"updated": (0.18 + 1.58) / 2, "ar1": 1.0})
    assert (scored.likeliest_came["updated"], scored.likeliest_chance["updated"]) == (0.5, 0.7)


def test_an_outside_forecast_counts_from_its_date_and_is_in_the_report(config, tmp_path):
    rows = [
        f"gdp,{quarter},{GROWTH[quarter] - miss},{day_of('gdp', quarter, days)}\n"
        for quarter in QUARTERS[1:]
        for days, miss in ((60, 20), (10, 1), (0, 0))  # the last comes with the release
    ]
    outside, page = tmp_path / "outside.csv", tmp_path / "report.html"
    outside.write_text("series,period,value,released_at\n" + "".join(rows))
    days = scores(config, "--outside", outside, "--report", page)["gdp"]["by_days_before"]
    missed = {day: each["outside"]["rmse"] for day, each in days.items() if each["outside"]}
    assert missed == pytest.approx({"0": 1, "15": 20, "30": 20, "45": 20, "60": 20})
    assert (days["0"]["n"], days["0"]["outside"]["n"]) == (4, 3)
    for text in ("RMSE of gdp (% annualised) as its", 'class="outside"', "Brier", "2020Q4"):
        assert text in page.read_text()


def test_bad_flags_are_explained(config, tmp_path):
    outside = tmp_path / "outside.csv"
    outside.write_text("series,period,value\nother,2020Q1,1\n")
    for flags, message in [
        (("--outside", outside), "no forecast of a model's series"),
        (("--outside", tmp_path / "absent.csv"), "absent.csv"),
        (("--days-before", 300), "300 days or more"),
    ]:
        result = run("backtest", config, "--from", "2020-06", "--to", "2020-06", *flags)
        assert result.exit_code == 2
        assert message in " ".join(result.output.split())


def test_undated_values_of_a_series_with_nothing_to_score_stay_unknown(tmp_path):
    (loaded,) = load_config(write(tmp_path, dated=False)).select(None)
    history = loaded.history()
    cut = [each for each in history if each.series != "gdp" or each.period < "2020Q2"]
    whole, short = (replay(loaded.spec, each, "2020-05", "2020-05") for each in (history, cut))
    assert whole.cases["gdp"] == []
    assert whole.cases["prices"][0].updated == short.cases["prices"][0].updated


@pytest.mark.parametrize("command", ["compare", "order", "diagnose", "screen", "msfe"])
def test_the_other_analyses_need_one_frequency(config, command):
    result = run(command, config)
    assert result.exit_code == 2
    said = " ".join(result.output.split())
    assert "model economy: this needs series of one frequency" in said
    assert "gdp is quarterly" in said
