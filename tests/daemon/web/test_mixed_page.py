"""A model of three frequencies through the real daemon, and on its page."""

import json

import numpy as np
from playwright.sync_api import expect

from tests.mixed import economy, known_at, releases
from tests.service import Daemon

LEVELS = {name: 100 * np.exp(values / 100) for name, values in economy().items()}
CONFIG = """
[models.us]
frequency = "monthly"
history = "history.csv"
estimator = "ols"
lags = 1

[models.us.series]
gdp = { frequency = "quarterly", transform = "log_diff", show = ["annualised"] }
prices = { transform = "log_diff", show = ["yearly", "percent"], tick = 0.1 }
stocks = { transform = "log_diff", aggregation = "end" }
fuel = { frequency = "weekly", week_ends = "saturday", transform = "log_diff" }
"""


def write_project(folder):
    known = known_at(
        LEVELS, gdp="2020-12-31", prices="2020-12-31", stocks="2020-12-31", fuel="2021-01-09"
    )
    rows = [f"{each.series},{each.period},{each.value}" for each in releases(known)]
    (folder / "history.csv").write_text("\n".join(["series,period,value", *rows]))
    (folder / "config.toml").write_text(CONFIG)
    return folder / "config.toml"


def test_each_frequency_has_its_own_periods(page, embedded_servers, tmp_path):
    with Daemon(write_project(tmp_path), embedded_servers) as daemon:
        page.goto(f"{daemon.url}/#model=us")
        frequencies = page.locator("#grid thead th:first-child")
        expect(frequencies).to_have_text(["quarterly", "monthly", "weekly to Saturday"])
        expect(page.locator("#cell-fuel-2021-01-09")).to_have_class("released")
        expect(page.locator("#cell-gdp-2021Q1")).to_have_class("upcoming")

        found = json.loads(daemon.get("/api/history?period=2021Q1")[1])
        assert [message["series"] for message in found] == ["gdp"]
        status, text = daemon.get("/api/history?series=gdp&period=2021-01")
        assert (status, "series gdp: period '2021-01' is not quarterly" in text) == (400, True)
    assert page.faults == []
