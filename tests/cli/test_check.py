import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from firstprint.cli import main
from tests.service import model_table, write_project

EXAMPLES = Path(__file__).parents[2] / "examples"


def check(config):
    return CliRunner().invoke(main, ["check", str(config)], env={"FRED_API_KEY": None})


@pytest.mark.parametrize(
    ("example", "data"),
    [("jobs", "payrolls.csv"), ("earnings", "bank_eps.csv"), ("markets", "markets.csv")],
)
@pytest.mark.slow
def test_examples_fit_the_real_data(example, data, data_dir, tmp_path):
    shutil.copy(data_dir / data, tmp_path / f"simulated_{example}.csv")
    result = check(shutil.copy(EXAMPLES / f"{example}.toml", tmp_path))
    assert (result.exit_code, "fitted by robust" in result.output) == (0, True), result.output


def test_inflation_example_needs_only_a_key():
    result = check(EXAMPLES / "inflation.toml")
    assert (result.exit_code, result.output.count("warning")) == (0, 1)
    assert "set FRED_API_KEY" in result.output


def test_every_model_is_reported_and_a_fault_exits_2(tmp_path):
    result = check(
        write_project(tmp_path, model_table("typo", ["a", "bb"]) + model_table("m", "ab"))
    )
    assert result.exit_code == 2
    assert "series bb has no values" in result.output
    assert "did you mean 'b'" in result.output
    assert "m: fitted by ols" in result.output
