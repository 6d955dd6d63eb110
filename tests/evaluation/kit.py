"""Configurations and history files for the analyses."""

from datetime import UTC, datetime, timedelta

import numpy as np

from tests.kit import label, write_wide


def configure(folder, models, settings="lags = 1"):
    path = folder / "config.toml"
    path.write_text(
        "".join(
            f'[models.{name}]\nfrequency = "monthly"\nhistory = "data.csv"\n{settings}\n'
            f"series = {{ {series} }}\n"
            for name, series in models.items()
        )
    )
    return path


def wide(folder, *columns, models=None, settings="lags = 1"):
    write_wide(folder / "data.csv", np.column_stack(columns))
    return configure(folder, models or {"m": "a = {}"}, settings)


def releases(name, values, day, consensus=None):
    """Rows that come out ``day`` days after their period starts."""
    days = np.broadcast_to(day, len(values))
    for row, value in enumerate(values):
        time = datetime(2000, 1, 1, tzinfo=UTC) + timedelta(31 * row + int(days[row]))
        survey = "" if consensus is None or np.isnan(consensus[row]) else consensus[row]
        yield f"{name},{label(row)},{value},{time.isoformat()},{survey}\n"


def long(folder, *series, members="a = {}"):
    rows = "".join(row for each in series for row in each)
    (folder / "data.csv").write_text("series,period,value,released_at,consensus\n" + rows)
    return configure(folder, {"m": members})
