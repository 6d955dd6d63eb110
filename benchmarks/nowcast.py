"""Nowcasts of US GDP and CPI on real vintages, beside their rivals. Name parts to run only them."""

import argparse
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from benchmarks.common import data_folder, print_table

# isort: split
import numpy as np
import pandas as pd

from benchmarks import factor_model
from firstprint.config import load_config
from firstprint.evaluation.quoted_scores import score_odds
from firstprint.evaluation.replay import replay
from firstprint.sources.files import read_history

PARTS = ("gdp", "example", "factor", "outside", "gasoline")
EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "us.toml"
GDP, CPI, GASOLINE = "GDPC1", "CPIAUCSL", "GASREGW"
GDP_DAYS, CPI_DAYS = (0, 30, 60, 90), 36


class Nowcast(NamedTuple):
    name: str
    forecasts: dict  # by days before, a series by quarter
    held: pd.Series | None = None  # whether the last 90% band held the release


def only_model(name):
    (model,) = load_config(data_folder() / name).select(None)
    return model


def rmse_cell(errors):
    """With its count, if some forecasts are missing."""
    known = errors.dropna()
    if known.empty:
        return "-"
    count = f" ({len(known)})" if len(known) < len(errors) else ""
    return f"{np.sqrt(np.mean(known**2)):.3f}{count}"


def moments(quarters, days):
    """The end of the day on which the outside forecasts were read, by quarter."""
    return {
        quarter: datetime.combine(pd.Timestamp(day).date(), time.max, UTC)
        for quarter, day in quarters[f"asof_{days}"].items()
    }


def our_nowcast(name, spec, quarters):
    history = read_history(data_folder() / "gdp_vintages.csv", spec)
    if missing := set(spec.names) - {release.series for release in history}:
        raise SystemExit(f"{name}: gdp_vintages.csv has no {', '.join(sorted(missing))}")
    replayed = replay(spec, history, quarters.index[0], quarters.index[-1])
    cases = {spec.label(spec.names.index(GDP), case.period): case for case in replayed.cases[GDP]}
    forecasts = {}
    for days in GDP_DAYS:
        read_at = moments(quarters, days)
        stood = {quarter: case.standing_at(read_at[quarter]) for quarter, case in cases.items()}
        forecasts[days] = pd.Series({q: each.in_view for q, each in stood.items() if each})
    return Nowcast(name, forecasts, pd.Series({q: case.held[1] for q, case in cases.items()}))


def factor_nowcast(quarters):
    model = only_model("gdp.toml")
    read_at = {days: moments(quarters, days) for days in GDP_DAYS}
    wanted = [(moment, q) for each in read_at.values() for q, moment in each.items()]
    found = factor_model.nowcasts(model.spec, model.history(), GDP, wanted)
    forecasts = {
        days: pd.Series({quarter: found[moment, quarter] for quarter, moment in each.items()})
        for days, each in read_at.items()
    }
    return Nowcast("`DynamicFactorMQ`", forecasts)


def mean_nowcast(quarters):
    """The mean log growth of all the quarters known on the day."""
    releases = sorted(
        (each for each in only_model("gdp.toml").history() if each.series == GDP),
        key=lambda each: each.released_at,
    )

    def mean_at(moment):
        known = pd.Series({r.period: r.value for r in releases if r.released_at <= moment})
        return 100 * np.expm1(4 * np.log(known.sort_index()).diff().mean())

    forecasts = {days: pd.Series(moments(quarters, days)).map(mean_at) for days in GDP_DAYS}
    return Nowcast("The mean", forecasts)


def outside_nowcasts(quarters):
    for name, prefix in (("GDPNow", "gdpnow"), ("New York Fed", "nyfed")):
        columns = {days: f"{prefix}_{days}" for days in GDP_DAYS}
        yield Nowcast(name, {days: quarters[c] for days, c in columns.items() if c in quarters})
    yield Nowcast("GDPNow's final, on later data", {0: quarters["gdpnow_final"]})
    yield Nowcast("The consensus, on later data", {0: quarters["consensus"]})


def gdp_nowcasts(parts, quarters):
    if "gdp" in parts:
        yield our_nowcast("gdp.toml", only_model("gdp.toml").spec, quarters)
    if "example" in parts and EXAMPLE.exists():
        spec = next(each for each in load_config(EXAMPLE).specs if GDP in each.names)
        yield our_nowcast("examples/us.toml", spec, quarters)
    elif "example" in parts:
        print("examples/us.toml is absent, so it is not scored.\n")
    if "factor" in parts:
        print(factor_model.METHOD, end="\n\n")
        yield factor_nowcast(quarters)
    if "outside" in parts:
        yield mean_nowcast(quarters)
        yield from outside_nowcasts(quarters)


def print_gdp(parts, first, last):
    quarters = pd.read_csv(data_folder() / "gdp_benchmarks.csv", index_col="period")
    quarters = quarters.loc[first:last]
    if quarters.empty:
        raise SystemExit("gdp_benchmarks.csv has no quarter in that span")
    nowcasts = list(gdp_nowcasts(parts, quarters))
    pandemic = quarters.index.str[:4].isin(["2020", "2021"])
    for title, chosen in (("outside 2020-21", ~pandemic), ("of 2020-21", pandemic)):
        advance = quarters["advance"][chosen]
        if advance.empty or not nowcasts:
            continue
        print(
            f"RMSE of annualised GDP growth against the advance estimate, in {len(advance)} "
            f"quarters {title}. A count in brackets is of the quarters that had a forecast.\n"
        )
        header = ["Nowcast", "Last", *(f"{days} days before" for days in GDP_DAYS[1:])]
        print_table([*header, "90% band held"], [gdp_row(each, advance) for each in nowcasts])


def gdp_row(nowcast, advance):
    errors = (
        advance - pd.Series(nowcast.forecasts.get(days), advance.index, float) for days in GDP_DAYS
    )
    held = "-" if nowcast.held is None else f"{nowcast.held.reindex(advance.index).mean():.0%}"
    return [nowcast.name, *map(rmse_cell, errors), held]


def print_cpi(first, last):
    model = only_model("gasoline.toml")
    without = replace(model.spec, series=tuple(s for s in model.spec.series if s.name != GASOLINE))
    rows = []
    for name, spec in (("With gasoline", model.spec), ("Without gasoline", without)):
        history = [each for each in model.history() if each.series in spec.names]
        cases = replay(spec, history, first or "2017-01", last).cases[CPI]
        actual = pd.Series({spec.frequency.label(c.period): c.view.actual for c in cases})
        stood = [case.standing_at(case.came_at - timedelta(CPI_DAYS)) for case in cases]
        odds = score_odds(spec.series[spec.names.index(CPI)].tick, [case.odds for case in cases])
        rows.append(
            [
                name,
                rmse_cell(actual - [case.view.updated for case in cases]),
                rmse_cell(actual - [each.in_view if each else np.nan for each in stood]),
                f"{np.mean([case.held[1] for case in cases]):.0%}",
                *odds_cells(odds, "updated"),
            ]
        )
    ar1 = rmse_cell(actual - [case.view.simple.ar1 for case in cases])
    rows.append(["AR(1)", ar1, "-", "-", *odds_cells(odds, "ar1")])
    survey = pd.read_csv(data_folder() / "cpi_benchmarks.csv", index_col="period")["consensus_mm"]
    rows.append(["The consensus", rmse_cell(actual - survey.reindex(actual.index)), *"----"])
    print(
        f"RMSE of CPI's monthly percent change against its first release, in the {len(actual)} "
        f"months from {actual.index[0]} to {actual.index[-1]}.\n"
    )
    header = ["Forecast", "Last", f"{CPI_DAYS} days before", "90% band held"]
    print_table([*header, "Brier score", "Likeliest print came"], rows)


def odds_cells(odds, name):
    return [f"{odds.brier[name]:.3f}", f"{odds.likeliest_came[name]:.0%}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--from", dest="first", metavar="QUARTER", help="such as 2017Q1")
    parser.add_argument("--to", dest="last", metavar="QUARTER")
    arguments = parser.parse_args()
    parts = set(arguments.parts or PARTS)
    if unknown := parts - set(PARTS):
        parser.error(f"no part is named {min(unknown)}; choose from {', '.join(PARTS)}")
    if parts - {"gasoline"}:
        print_gdp(parts, arguments.first, arguments.last)
    if "gasoline" in parts:
        print_cpi(arguments.first, arguments.last)


if __name__ == "__main__":
    main()
