from datetime import date
from pathlib import Path

import pytest

from firstprint.calendars import rules
from firstprint.config import load_config


@pytest.mark.parametrize(
    ("series", "closed", "opened"),
    [
        ("NIKKEI", date(2025, 12, 31), date(2025, 12, 30)),
        ("NIKKEI", date(2026, 1, 2), date(2026, 1, 5)),
        ("HSI", date(2026, 4, 3), date(2026, 4, 2)),
        ("DAX", date(2025, 12, 24), date(2025, 12, 23)),
        ("DAX", date(2025, 12, 31), date(2025, 12, 30)),
    ],
)
def test_no_close_is_awaited_from_a_closed_exchange(series, closed, opened):
    (spec,) = load_config(Path(__file__).parents[2] / "examples/markets.toml").specs
    calendar, daily = spec.series[spec.names.index(series)].calendar, spec.frequency
    assert rules.due(calendar, daily, daily.containing(closed)) is None
    assert rules.due(calendar, daily, daily.containing(opened)) is not None
