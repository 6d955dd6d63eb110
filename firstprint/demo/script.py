"""What the demo replays: the history that it starts from, and the reports that follow."""

import csv
from dataclasses import dataclass
from datetime import datetime
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from firstprint.config import Config, load_config
from firstprint.messages.incoming import ReleaseMessage

FIRST_PERIOD = "2024-08"
_TITLES = {  # by calendar
    "us-jobs": "Employment Situation",
    "cpi": "Consumer Price Index",
    "ppi": "Producer Price Index",
    "retail": "Retail Sales",
    "production": "Industrial Production",
    "housing": "Housing Starts",
    "outlays": "Personal Income and Outlays",
}


@dataclass(frozen=True)
class Report:
    title: str
    period: str
    released_at: datetime
    releases: list[ReleaseMessage]


class Script(NamedTuple):
    config: Config
    reports: list[Report]  # in the order of their release


def prepare(folder: Path) -> Script:
    """Write the configuration and its history."""
    package = files(__package__)
    header, *lines = package.joinpath("us.csv").read_text("utf-8").splitlines()
    history = [line for line in lines if line < FIRST_PERIOD]
    (folder / "us.csv").write_text("\n".join([header, *history, ""]), "utf-8")
    (folder / "us.toml").write_bytes(package.joinpath("us.toml").read_bytes())
    config = load_config(folder / "us.toml")
    reports: dict[tuple[datetime, str], Report] = {}
    for row in csv.DictReader([header, *lines[len(history) :]]):
        period = row["period"]
        for spec, series in ((s, each) for s in config.specs for each in s.series):
            moment = series.schedule(spec.frequency).due_at(spec.frequency.parse(period))
            assert moment is not None
            assert series.calendar is not None
            title, value = _TITLES[series.calendar.name], row[series.name]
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
