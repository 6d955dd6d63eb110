"""What the demo replays: the history that it starts from, and the reports that follow."""

import csv
from dataclasses import dataclass
from datetime import datetime
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from firstprint.config import Config, load_config
from firstprint.messages.incoming import ReleaseMessage

_FIRST_PERIODS = {"us.csv": "2024-08", "us_gdp.csv": "2024Q3"}  # of the replay, by file
_TITLES = {  # by calendar
    "us-jobs": "Employment Situation",
    "cpi": "Consumer Price Index",
    "ppi": "Producer Price Index",
    "retail": "Retail Sales",
    "production": "Industrial Production",
    "housing": "Housing Starts",
    "outlays": "Personal Income and Outlays",
    "gdp": "Gross Domestic Product",
}


@dataclass(frozen=True)
class Report:
    title: str
    period: str
    released_at: datetime
    releases: list[ReleaseMessage]

    @property
    def quarter(self) -> str:
        """The one that holds its period."""
        year, _, month = self.period.partition("-")
        return f"{year}Q{(int(month) + 2) // 3}" if month else self.period


class Script(NamedTuple):
    config: Config
    reports: list[Report]  # in the order of their release


def prepare(folder: Path) -> Script:
    """Write the configuration and its history."""
    (folder / "us.toml").write_bytes(files(__package__).joinpath("us.toml").read_bytes())
    rows = [row for name in _FIRST_PERIODS for row in _write_history(name, folder)]
    config = load_config(folder / "us.toml")
    reports: dict[tuple[datetime, str], Report] = {}
    for spec in config.specs:
        for column, series in enumerate(spec.series):
            assert series.calendar is not None
            title, frequency = _TITLES[series.calendar.name], spec.frequency_of(column)
            for row in (each for each in rows if series.name in each):
                period, value = row["period"], row[series.name]
                moment = series.schedule(frequency).due_at(frequency.parse(period))
                assert moment is not None
                report = reports.setdefault((moment, title), Report(title, period, moment, []))
                report.releases.append(
                    ReleaseMessage(
                        period=period,
                        value=float(value) if value else None,
                        released_at=moment.isoformat(),
                        kind="actual" if value else "cancel",
                        series=series.name,
                    )
                )
    return Script(config, [reports[key] for key in sorted(reports)])


def _write_history(name: str, folder: Path) -> list[dict[str, str]]:
    """Copy a shipped file up to the replay's start, and return the rows that follow."""
    header, *lines = files(__package__).joinpath(name).read_text("utf-8").splitlines()
    history = [line for line in lines if line < _FIRST_PERIODS[name]]
    (folder / name).write_text("\n".join([header, *history, ""]), "utf-8")
    return list(csv.DictReader([header, *lines[len(history) :]]))
