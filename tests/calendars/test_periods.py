from datetime import date, timedelta

import pandas as pd
import pytest

from firstprint.calendars.periods import Frequency
from firstprint.errors import InputError


@pytest.mark.parametrize(
    ("frequency", "labels"),
    [
        (Frequency("monthly"), pd.period_range("1999-11", periods=40, freq="M").astype(str)),
        (Frequency("quarterly"), pd.period_range("1999Q3", periods=40, freq="Q").astype(str)),
        (Frequency("daily"), pd.bdate_range("2024-02-20", periods=40).astype(str)),
        (
            Frequency("weekly", "saturday"),
            pd.date_range("2023-11-01", periods=40, freq="W-SAT").astype(str),
        ),
    ],
)
def test_periods_count_as_pandas_does(frequency, labels):
    first = frequency.parse(labels[0])
    assert [frequency.parse(label) for label in labels] == list(range(first, first + 40))
    assert [frequency.label(first + step) for step in range(40)] == list(labels)
    for period in range(first, first + 40):
        assert frequency.containing(frequency.first_day(period)) == period
        assert frequency.containing(frequency.last_day(period)) == period
        assert frequency.containing(frequency.first_day(period) - timedelta(1)) == period - 1


def test_week_is_named_by_its_last_day():
    weeks = Frequency("weekly", "wednesday")
    assert weeks.label(weeks.containing(date(2026, 11, 19))) == "2026-11-25"


@pytest.mark.parametrize(
    ("frequency", "label", "reason"),
    [
        (Frequency("monthly"), "2026Q4", "not monthly"),
        (Frequency("monthly"), "2026-11-20", "not monthly"),
        (Frequency("monthly"), "2026-11\n", "not monthly"),
        (Frequency("monthly"), "2026-13", "not a real date"),
        (Frequency("monthly"), "0001-01", "too distant"),
        (Frequency("daily"), "2026-11-21", "Saturday"),
        (Frequency("weekly", "friday"), "2026-11-21", "end on Friday"),
    ],
)
def test_wrong_label_is_explained(frequency, label, reason):
    with pytest.raises(InputError, match=reason):
        frequency.parse(label)
