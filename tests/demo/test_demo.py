import re

import pytest

from tests.servers import listening
from tests.service import cli


def scores(output, series):
    """A row of the closing table: releases, first and last band, first and last RMSE."""
    table = output.partition("What early releases did")[2]
    return [float(each) for each in re.search(rf"\n {series} +(.*)", table)[1].split()[:5]]


@pytest.mark.slow
def test_demo_replays_sharpens_the_pce_forecast_nowcasts_gdp_and_leaves_nothing(tmp_path):
    result = cli("demo", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.count("Consumer Price Index") == 24
    assert "cpi never came" in result.stdout
    assert "± is the half-width of the 90% band" in result.stdout

    releases, first_band, last_band, first_rmse, last_rmse = scores(result.stdout, "pce_prices")
    assert releases == 23
    assert last_rmse < 0.7 * first_rmse
    assert last_band < first_band

    assert result.stdout.count("Gross Domestic Product") == 8
    assert re.search(
        r"Employment Situation, 2026-07.*\n(  .*\n)*  activity/gdp +2026Q3", result.stdout
    )
    releases, first_band, last_band, *_ = scores(result.stdout, "gdp")
    assert releases == 8
    assert last_band < first_band

    for port in re.findall(r"127\.0\.0\.1:(\d+)", result.stdout):
        assert not listening(int(port))
    assert not list(tmp_path.iterdir())
