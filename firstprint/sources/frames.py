"""pandas frames, turned into releases."""

from datetime import date

import numpy as np
import pandas as pd

from firstprint.calendars.periods import WEEKDAYS, Frequency, FrequencyName
from firstprint.errors import InputError, quoted, suggestion
from firstprint.handlers.validation import check_value
from firstprint.model.events import Kind, Release
from firstprint.model.spec import ModelSpec

# The usual days from one period to the next.
_SPACING: dict[FrequencyName, range] = {
    "daily": range(1, 4),
    "weekly": range(7, 8),
    "monthly": range(27, 35),
    "quarterly": range(88, 95),
}


def frequency_of(index: "pd.Index", name: FrequencyName | None) -> Frequency:
    """The frequency of an index of periods, dates or labels; ``name`` if it is given."""
    days = sorted(set(map(_day, index)))
    if name is None:
        gap = int(np.median(np.diff([day.toordinal() for day in days]))) if len(days) > 1 else 0
        name = next((each for each, usual in _SPACING.items() if gap in usual), None)
    if name is None:
        raise InputError("cannot tell the frequency from the frame's index; pass frequency=")
    weekly = name == "weekly" and days
    return Frequency(name, WEEKDAYS[days[0].weekday()]) if weekly else Frequency(name)


def period_label(period: object, frequency: Frequency) -> str:
    """The label of a pandas period, a date, or a label."""
    if isinstance(period, str):
        return period
    day = _day(period)
    if frequency.name in ("daily", "weekly"):
        return day.isoformat()
    return frequency.label(frequency.containing(day))


def frame_releases(data: pd.DataFrame, spec: ModelSpec, kind: Kind = "actual") -> list[Release]:
    labels = [period_label(_day(period), spec.frequency) for period in data.index]
    if (repeated := pd.Index(labels).duplicated()).any():
        raise InputError(f"the frame has two rows for period {labels[int(repeated.argmax())]}")
    releases = []
    known = {series.name: series for series in spec.series}
    for name, column in data.items():
        if (series := known.get(str(name))) is None:
            raise InputError(f"unknown series {quoted(name)}{suggestion(str(name), known)}")
        try:
            values = column.to_numpy(dtype=float, na_value=np.nan)
        except (ValueError, TypeError):
            raise InputError(f"column {series.name} of the frame is not numeric") from None
        for row in np.flatnonzero(~np.isnan(values)):
            try:
                spec.frequency.parse(labels[row])
                check_value(series, values.item(row))
            except InputError as error:
                raise InputError(f"row {labels[row]} of the frame: {error}") from None
            releases.append(
                Release(
                    series=series.name,
                    period=labels[row],
                    value=values.item(row),
                    released_at=None,
                    kind=kind,
                )
            )
    return releases


def _day(period: object) -> date:
    try:
        moment = pd.Period(period) if isinstance(period, str) else period
        if isinstance(moment, pd.Period):
            moment = moment.end_time
        if isinstance(moment, date | np.datetime64) and not pd.isna(moment):
            return pd.Timestamp(moment).date()
    except ValueError:
        pass
    raise InputError(f"{quoted(period)} is not a period; index the frame by periods or dates")
