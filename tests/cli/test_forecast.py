import json

import numpy as np
import pytest
from click.testing import CliRunner
from statsmodels.tsa.api import VAR

from firstprint.cli import main
from tests.kit import label, write_wide
from tests.service import DATA, model_table, write_project


def run(*arguments):
    return CliRunner().invoke(main, ["forecast", *map(str, arguments)])


def test_given_value_moves_the_forecast_by_the_regression_weight(tmp_path):
    result = run(write_project(tmp_path), "--model", "m", "--json", "--given", f"a:{label(120)}=2")
    reference = VAR(DATA[:120]).fit(1)
    ordinary, sigma = reference.forecast(DATA[119:120], 1)[0], reference.sigma_u
    forecast = json.loads(result.stdout)[1]["forecasts"][0]
    assert forecast["ordinary"]["mean"] == pytest.approx(ordinary[1])
    assert forecast["change"]["total"] == pytest.approx(
        sigma[0, 1] / sigma[0, 0] * (2 - ordinary[0])
    )


def test_long_history_with_revisions_equals_wide(tmp_path):
    config = write_project(tmp_path)
    wide = run(config).stdout
    rows = [f"{'abc'[c]},{label(r)},{DATA[r, c]},2020-01-02" for r in range(120) for c in range(3)]
    rows += [f"a,{label(119)},99,2020-01-01", "other,2020Q1,1,"]
    (tmp_path / "history.csv").write_text("\n".join(["series,period,value,released_at", *rows]))
    assert label(120) in wide
    assert run(config).stdout == wide


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--given", "a=1"], "not like"),
        (["--given", "a:2010-01=x"], "not a number"),
        (["--given", "a:2010-01=nan"], "finite"),
        (["--given", "z:2010-01=1"], "unknown series"),
        (["--model", "mm"], "did you mean 'm'"),
    ],
)
def test_bad_argument_exits_2(tmp_path, arguments, message):
    result = run(write_project(tmp_path), *arguments)
    assert result.exit_code == 2
    assert message in result.stderr


def test_unfitted_model_is_reported_after_the_others(tmp_path):
    config = write_project(tmp_path, model_table("flat", "ad") + model_table("m", "abc"))
    write_wide(tmp_path / "history.csv", np.column_stack([DATA[:120], np.ones(120)]))
    result = run(config, "--json")
    assert result.exit_code == 2
    assert {message["model"] for message in json.loads(result.stdout)} == {"m"}
    assert "model flat: series d is constant" in result.stderr
