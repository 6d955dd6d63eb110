"""Write the simulated histories that the examples read: ``python examples/simulate.py [FOLDER]``.

No figure in them is real. Each set shares a shock among its series, so that an early release is
news about the later ones. The legacy generator is used because numpy never changes its stream.
"""

import sys
from pathlib import Path

import holidays
import numpy as np
import pandas as pd

NOTICE = "Simulated by examples/simulate.py: no figure here is real\n"


def correlated_series(random, *, periods, size, persistence, correlation):
    """AR(1) series whose unit shocks have one correlation between every pair."""
    common, own = random.normal(size=(periods, 1)), random.normal(size=(periods, size))
    values = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own
    for t in range(1, periods):
        values[t] += persistence * values[t - 1]
    return values


def with_consensus(random, expected, *, surprise):
    """A row for each figure: the consensus, and a value that misses it by a shared surprise."""
    periods, size = expected.shape
    misses = correlated_series(random, periods=periods, size=size, persistence=0, correlation=0.4)
    expected = expected.rename_axis(index="period", columns="series")
    values = expected + surprise * misses
    return pd.DataFrame({"value": values.stack(), "consensus": expected.stack()})


def jobs(random):
    """Monthly changes in employment, in thousands."""
    months = pd.period_range("2016-08", "2026-07", freq="M")
    cycle = correlated_series(random, periods=len(months), size=2, persistence=0.6, correlation=0.7)
    expected = pd.DataFrame(150 + 50 * cycle, index=months, columns=["adp", "nfp"])
    return with_consensus(random, expected, surprise=50).round().astype(int)


def earnings(random):
    """Quarterly earnings per share, in dollars."""
    quarters = pd.period_range("2014Q3", "2026Q2", freq="Q")
    typical = pd.Series({"JPM": 4.0, "C": 1.8, "WFC": 1.4, "BAC": 1.2, "GS": 5.0, "MS": 2.0})
    cycle = correlated_series(
        random, periods=len(quarters), size=len(typical), persistence=0.7, correlation=0.6
    )
    expected = pd.DataFrame(1 + 0.08 * cycle, index=quarters, columns=typical.index) * typical
    return with_consensus(random, expected, surprise=0.12).round(2)


def markets(random):
    """Daily closes, blank on each market's holidays."""
    days = pd.bdate_range("2025-08-01", "2026-07-31", name="period")
    closed = {
        "NIKKEI": holidays.financial_holidays("XJPX"),
        "HSI": holidays.financial_holidays("XHKG"),
        "DAX": holidays.financial_holidays("XETR"),
        "FTSE": holidays.country_holidays("GB", subdiv="ENG"),
        "SP500": holidays.financial_holidays("NYSE"),
    }
    returns = correlated_series(
        random, periods=len(days), size=len(closed), persistence=0, correlation=0.5
    )
    closes = pd.DataFrame(1000 * np.exp(returns.cumsum(axis=0) / 100), days, list(closed))
    for market, dates in closed.items():
        closes.loc[[day in dates for day in days], market] = np.nan
    return closes.round(2)


def main(folder):
    for seed, simulate in enumerate([jobs, earnings, markets]):
        table = simulate(np.random.RandomState(seed)).to_csv(lineterminator="\n")
        (folder / f"simulated_{simulate.__name__}.csv").write_text(NOTICE + table)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
