"""The figures of `ols` and `error-matching` are fixed: they equal those that 0.1.0 gave.

That version printed `figures-0.1.0.json` by running this file. Never record it again.
"""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import firstprint

RECORD = Path(__file__).parent / "figures-0.1.0.json"
TRANSFORMS = {"a": "none", "b": "diff", "c": "log", "d": "log_diff"}
PERIODS = pd.period_range("2000-01", periods=100, freq="M")
CASES = {
    "ols": {"estimator": "ols", "lags": 2},
    "ols, lags by BIC": {"estimator": "ols", "lags": "bic"},
    "ols with consensus": {"estimator": "ols", "lags": 1, "use_consensus": True},
    "ols, calibrated bands": {"estimator": "ols", "lags": 1, "intervals": "calibrated"},
    "error-matching": {"estimator": "error-matching", "lags": 1},
}


def as_published(transformed):
    a, b, c, d = transformed.T
    levels = [a, 300 + b.cumsum(), np.exp(3 + c / 100), np.exp(3 + d.cumsum() / 100)]
    return pd.DataFrame(dict(zip(TRANSFORMS, levels, strict=True)), index=PERIODS)


def simulate():
    """Published values of a VAR(1), and a consensus that sees part of each innovation."""
    random = np.random.RandomState(2010)  # whose stream, unlike a Generator's, numpy keeps fixed
    shape = (len(PERIODS), len(TRANSFORMS))
    innovations = random.normal(size=shape) + random.normal(size=(len(PERIODS), 1))
    slopes = 0.4 * np.eye(4) + random.uniform(-0.15, 0.15, size=(4, 4))
    values = innovations + 0.2
    for row in range(1, len(values)):
        values[row] += slopes @ values[row - 1]
    actual = as_published(values)
    misses = 0.5 * innovations + 0.5 * random.normal(size=shape)
    consensus = actual[["a", "b"]] - misses[:, :2]
    consensus[["c", "d"]] = actual[["c", "d"]] * np.exp(-misses[:, 2:] / 100)
    return actual.round(4), consensus.round(4)


def frames(case):
    """Forecasts and news from a ragged edge, through each kind of release."""
    actual, consensus = simulate()
    known = actual.loc[:"2008-03"].copy()
    known.loc["2008-03", ["b", "c"]] = np.nan
    known.loc["2008-02":, "d"] = np.nan
    model = firstprint.fit(
        known, transforms=TRANSFORMS, horizon=2, consensus=consensus.loc[:"2008-03"], **CASES[case]
    )
    found = {"fitted: forecasts": model.forecasts()}
    for name, (series, period, value, kind) in {
        "a first release": ("b", "2008-03", actual.at["2008-03", "b"], "actual"),
        "a period completed": ("d", "2008-02", actual.at["2008-02", "d"], "actual"),
        "a consensus": ("a", "2008-04", consensus.at["2008-04", "a"], "consensus"),
        "a release ahead of the rest": ("a", "2008-04", actual.at["2008-04", "a"], "actual"),
        "a revision": ("c", "2008-01", actual.at["2008-01", "c"] * 1.01, "actual"),
        "a cancellation": ("c", "2008-03", None, "cancel"),
        "a retraction": ("b", "2008-03", None, "retract"),
    }.items():
        model = model.release(series, period, value, kind=kind)
        found[f"{name}: forecasts"] = model.forecasts()
        found[f"{name}: news"] = model.news()
    return {name: frame.reset_index() for name, frame in found.items()}


def as_lines(frame):
    return frame.to_csv(index=False, float_format="%.12g").splitlines()


def as_table(lines):
    """Without the news of a revision or refit that is only rounding, which may come and go."""
    table = pd.read_csv(io.StringIO("\n".join(lines)))
    if "impact" in table:
        is_rounding = table["cause"].isin(["revisions", "refit"]) & (table["impact"].abs() < 1e-11)
        table = table[~is_rounding]
    return table.reset_index(drop=True)


@pytest.mark.parametrize("case", CASES)
def test_figures_equal_the_released_ones(case):
    released, current = json.loads(RECORD.read_text())[case], frames(case)
    assert released.keys() == current.keys()
    for name, lines in released.items():
        expected = as_table(lines)
        found = as_table(as_lines(current[name]))[expected.columns]
        pd.testing.assert_frame_equal(
            found, expected, check_dtype=False, check_exact=False, rtol=1e-9, atol=1e-11, obj=name
        )


if __name__ == "__main__":
    record = {
        case: {name: as_lines(frame) for name, frame in frames(case).items()} for case in CASES
    }
    print(json.dumps(record, indent=0))
