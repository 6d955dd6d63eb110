import json

import msgspec
import numpy as np
import pytest
from click.testing import CliRunner
from statsmodels.api import OLS, add_constant

from firstprint import screen
from firstprint.cli import main
from firstprint.errors import FitError, InputError
from tests.evaluation.kit import long, releases, wide
from tests.kit import label

N = 160


def noise(seed, columns=1):
    return np.random.default_rng(seed).normal(size=(columns, N))


def run(*arguments):
    return CliRunner().invoke(main, ["screen", *map(str, arguments)])


@pytest.fixture
def leading(tmp_path):
    """b leads a by a period; c moves with a, but leads nothing."""
    shock, b, blur = noise(0, 3)
    a = np.roll(b, 1) + shock
    return wide(tmp_path, a, b, shock + blur / 5), a, b


def test_without_dates_only_a_candidates_past_counts(leading):
    config, a, b = leading
    [result] = screen(config, candidates=["c", "b"])
    standard = OLS(a[1:], add_constant(a[:-1])).fit()
    augmented = OLS(a[1:], add_constant(np.column_stack([a, b])[:-1])).fit()
    best = result.candidates[0]
    assert (best.name, best.delay, result.chosen["bic"], result.n) == ("b", {"a": 1}, ["b"], N - 1)
    assert best.bic == best.bic_alone == pytest.approx((augmented.bic - standard.bic) / (N - 1))
    assert best.aic == pytest.approx((augmented.aic - standard.aic) / (N - 1))
    assert result.standard.rmse["a"] == pytest.approx(standard.scale**0.5)
    assert result.augmented.rmse["a"] == pytest.approx(augmented.scale**0.5)
    assert "without released_at" in result.warnings[0]
    lead = [law.moments["b"].cross_correlation["1"] for law in (result.standard, result.augmented)]
    assert lead[0].interval[1] < 0.3 < lead[1].interval[0] < 0.5**0.5 < lead[1].interval[1]


@pytest.mark.parametrize(("day", "delay"), [(34, 0), (35, 1), (36, 1), (70, 2)])
def test_a_candidate_counts_only_once_it_is_out(tmp_path, day, delay):
    a, blur = noise(1, 2)
    config = long(tmp_path, releases("a", a, 35), releases("b", a + blur, day))
    [result] = screen(config, candidates=["b"])
    assert result.candidates[0].delay == {"a": delay}
    start = max(delay, 1)
    known = np.column_stack([np.ones(N), np.roll(a, 1), np.roll(a + blur, delay)])[start:]
    standard, augmented = (OLS(a[start:], known[:, :k]).fit().bic for k in (2, 3))
    assert result.candidates[0].bic == pytest.approx((augmented - standard) / (N - start))
    assert not result.warnings


def test_periods_in_which_a_candidate_was_late_are_left_out(tmp_path):
    a, blur = noise(1, 2)
    days = np.where(np.arange(N) % 40 == 5, 36, 34)
    config = long(tmp_path, releases("a", a, 35), releases("b", a + blur, days))
    assert screen(config, candidates=["b"])[0].n == N - 1 - 4


def test_revisions_of_a_candidate_bring_no_hindsight(tmp_path):
    a, b, blur = noise(2, 3)
    known = [list(releases("a", a, 35)), list(releases("b", b, 34))]
    before = screen(long(tmp_path, *known), candidates=["b"])
    assert screen(long(tmp_path, *known, releases("b", a + blur, 50)), candidates=["b"]) == before


def test_a_consensus_helps_its_own_release(tmp_path):
    foreseen, surprise = noise(3, 2)
    [result] = screen(long(tmp_path, releases("a", foreseen + surprise / 2, 35, foreseen)))
    assert result.chosen == {"bic": ["a:consensus"], "aic": ["a:consensus"]}
    assert result.augmented.rmse["a"] == pytest.approx(0.5, abs=0.07)


def test_a_consensus_that_repeats_an_earlier_release_adds_nothing(tmp_path):
    a, surprise, blur = noise(4, 3)
    late = releases("b", a + surprise, 37, a + blur / 10)
    [result] = screen(long(tmp_path, releases("a", a, 35), late, members="a = {}, b = {}"))
    assert result.candidates[0].delay == {"a": 1, "b": 0}
    assert result.chosen["bic"] == []


def test_a_consensus_takes_its_series_transform(tmp_path):
    foreseen, surprise = noise(3, 2)
    [plain] = screen(
        long(tmp_path, releases("a", foreseen + surprise, 35, foreseen)), first="2000-02"
    )
    level = (foreseen + surprise).cumsum()
    rows = releases("a", level, 35, level - surprise)
    [summed] = screen(long(tmp_path, rows, members='a = { transform = "diff" }'))
    assert summed.candidates[0].bic == pytest.approx(plain.candidates[0].bic)


def test_a_sparse_survey_does_not_cut_the_default_sample(tmp_path):
    a, b, c, d = noise(5, 4)
    sparse = releases("b", b, 35, np.where(np.arange(N) < 9, d, np.nan))
    [result] = screen(long(tmp_path, releases("a", a, 35, c), sparse, members="a = {}, b = {}"))
    assert (result.n, result.warnings) == (N - 1, ["b:consensus is left out: it has few figures"])


def test_a_series_of_another_model_keeps_its_transform(tmp_path):
    shock, growth = noise(6, 2)
    columns = np.roll(growth, 1) + shock, np.exp(growth.cumsum() / 100)
    models = {"m": "a = {}", "other": 'b = { transform = "log_diff" }'}
    [borrowed] = screen(wide(tmp_path, *columns, models=models), candidates=["b"])
    [filed] = screen(wide(tmp_path, *columns), candidates=["b:log_diff"])
    assert (borrowed.model, borrowed.chosen["bic"]) == ("m", ["b"])
    assert borrowed.candidates[0].bic == filed.candidates[0].bic


def test_gaps_cost_only_the_periods_that_they_touch(tmp_path):
    a, b = noise(7, 2)
    a[50] = b[100] = np.nan
    config = wide(tmp_path, a, b, settings="lags = 2")
    assert screen(config, candidates=["b"])[0].n == N - 2 - 3 - 2
    [part] = screen(config, candidates=["b"], first=label(110), last=label(150))
    assert (part.first, part.last, part.n) == (label(112), label(150), 39)


def test_constant_and_repeated_candidates_are_left_out(tmp_path):
    a, b = noise(8, 2)
    config = wide(tmp_path, a, b, 2 * b + 1, np.full(N, 0.1), 3 * a)
    [result] = screen(config, candidates=list("abcde"))
    assert [each.name for each in result.candidates] == ["b"]
    assert [each[0] for each in result.warnings if "left out" in each] == list("acde")
    with pytest.raises(FitError, match="no candidate can be tested"):
        screen(config, candidates=["d"])


def test_an_explosive_law_has_no_moments(tmp_path):
    shock, b = noise(9, 2)
    config = wide(tmp_path, 1.05 ** np.arange(N) + shock, b)
    [result] = screen(config, candidates=["b"], rule={"a": 1})
    assert (result.augmented.moments, result.augmented.rule) == ({}, None)
    assert "not stationary" in run(config, "--candidate", "b").stdout


@pytest.mark.parametrize("periods", [1, 2, 5, 20])
def test_a_short_history_gets_a_message(tmp_path, periods):
    config = wide(tmp_path, *noise(10, 2)[:, :periods], settings="")
    with pytest.raises(FitError, match=f"need 20 periods .* there are {periods - 1}"):
        screen(config, candidates=["b"])


def test_a_candidate_without_consecutive_periods_gets_a_message(tmp_path):
    a, b = noise(11, 2)
    b[::2] = np.nan
    with pytest.raises(FitError, match="consecutive periods"):
        screen(wide(tmp_path, a, b), candidates=["b"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"candidates": []}, "no consensus figures.*--candidate.*: b, c"),
        ({"candidates": "b"}, "list of names"),
        ({"candidates": ["bb"]}, "did you mean 'b'"),
        ({"candidates": ["a"]}, "in the model already"),
        ({"candidates": ["b:cube"]}, "log_diff"),
        ({"candidates": ["b:log"]}, "positive"),
        ({"candidates": ["a:consensus"]}, "add a consensus column"),
        ({"reference": "b"}, "not in the model"),
        ({"rule": {"z": 1}}, "not in the model"),
        ({"rule": {"a": 0}}, "weights"),
        ({"rule": {"a": float("nan")}}, "weights"),
        ({"rule": {"a": 1}, "discount": 1}, "within"),
        ({"discount": 0.9}, "belongs to a rule"),
        ({"first": "2005-01", "last": "2004-01"}, "after the last"),
        ({"first": "2050-01"}, "runs from 2000-01"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_refused(leading, options, message):
    with pytest.raises(InputError, match=message):
        screen(leading[0], **{"candidates": ["b"], **options})


def test_the_command_prints_what_the_library_returns(leading):
    flags = [leading[0], "--candidate", "b", "--rule", "a=2", "--discount", "0.5", "--seed", "3"]
    results = screen(leading[0], candidates=["b"], rule={"a": 2}, discount=0.5, seed=3)
    assert json.loads(run(*flags, "--json").stdout) == msgspec.to_builtins(results)
    # Only next period's a is foreseeable, as b, so the rule is 2 × 0.5 × b.
    lower, upper = results[0].augmented.rule.volatility.interval
    assert results[0].standard.rule.volatility.value < lower < 1 < upper
    text = run(*flags).stdout
    assert "BIC adds b" in text
    assert "(rule)" in text
    assert max(len(line.rstrip()) for line in text.splitlines() if "[" in line) <= 100
    refused = run(leading[0], "--rule", "a")
    assert (refused.exit_code, "SERIES=WEIGHT" in refused.stderr) == (2, True)


def test_the_payrolls_consensus_knows_more_than_the_model(data_dir):
    [calm] = screen(data_dir / "payrolls.toml", "textbook", last="2019-12")
    [whole] = screen(data_dir / "payrolls.toml", "textbook")
    assert "nfp:consensus" in calm.chosen["bic"]
    assert calm.standard.moments["nfp"].volatility.value > 0
    assert not any("extreme" in each for each in calm.warnings)
    assert any(each.startswith("2020-04 is extreme") for each in whole.warnings)


@pytest.mark.parametrize(
    ("name", "message"), [("banks", "too few observations"), ("inflation", "--candidate")]
)
def test_real_configurations_that_cannot_be_screened_say_why(data_dir, name, message):
    result = run(data_dir / f"{name}.toml")
    assert (result.exit_code, message in result.stderr) == (2, True)
