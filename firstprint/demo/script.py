"""What the demo replays: the history that it starts from, and the reports that follow."""

import csv
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from importlib.resources import files
from pathlib import Path
from zoneinfo import ZoneInfo

from firstprint.calendars.periods import Frequency
from firstprint.handlers.wire import ReleaseMessage

FIRST_PERIOD = "2024-08"
_MONTHLY = Frequency("monthly")
# Each report's series, and its typical day of the following month.
_REPORTS = {
    "Employment Situation": (("payrolls", "unemployment"), 5),
    "Consumer Price Index": (("cpi", "cpi_less_food"), 11),
    "Producer Price Index": (("ppi",), 13),
    "Retail Sales": (("retail_sales",), 15),
    "Industrial Production": (("production",), 16),
    "Housing Starts": (("housing_starts",), 18),
    "Personal Income and Outlays": (("pce_prices", "consumption"), 26),
}


@dataclass(frozen=True)
class Report:
    title: str
    period: str
    released_at: datetime
    releases: list[ReleaseMessage]


def prepare(folder: Path) -> tuple[Path, list[Report]]:
    """Write the configuration and its history. Return the former, and the reports in order."""
    package = files(__package__)
    header, *lines = package.joinpath("us.csv").read_text("utf-8").splitlines()
    history = [line for line in lines if line < FIRST_PERIOD]
    (folder / "history.csv").write_text("\n".join([header, *history, ""]), "utf-8")
    config = folder / "us.toml"
    config.write_bytes(package.joinpath("us.toml").read_bytes())
    rows = csv.DictReader([header, *lines[len(history) :]])
    return config, [_report(title, row) for row in rows for title in _REPORTS]


def _report(title: str, row: dict[str, str]) -> Report:
    names, day_of_month = _REPORTS[title]
    period = row["period"]
    day = _MONTHLY.first_day(_MONTHLY.parse(period) + 1).replace(day=day_of_month)
    while day.weekday() > 4:
        day += timedelta(days=1)
    moment = datetime.combine(day, time(8, 30), ZoneInfo("America/New_York")).astimezone(UTC)
    releases = [
        ReleaseMessage(period, float(row[name]), moment.isoformat(), series=name)
        if row[name]
        else ReleaseMessage(period, None, moment.isoformat(), "cancel", name)
        for name in names
    ]
    return Report(title, period, moment, releases)
