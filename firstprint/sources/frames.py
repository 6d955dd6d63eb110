"""pandas frames, turned into releases."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from firstprint.calendars.periods import WEEKDAYS, Frequency, FrequencyName
from firstprint.errors import InputError, quoted, suggestion
from firstprint.handlers.validation import check_value
from firstprint.model.events import Kind, Release
from firstprint.model.spec import ModelSpec

Frames = pd.DataFrame | Sequence[pd.DataFrame]

# The usual days from one period to the next.
_SPACING: dict[FrequencyName, range] = {
    "daily": range(1, 4),
    "weekly": range(7, 8),
    "monthly": range(27, 35),
    "quarterly": range(88, 95),
}


def frequency_of(index: "pd.Index", name: FrequencyName | None) -> Frequency:
    """The frequency of an index of periods, dates or labels; ``name`` if it is given."""
    if name is not None and name not in _SPACING:
        raise InputError(f"frequency must be one of {', '.join(_SPACING)}")
    days = sorted(set(map(_day, index)))
    if name is None:
        gap = int(np.median(np.diff([day.toordinal() for day in days]))) if len(days) > 1 else 0
        name = next((each for each, usual in _SPACING.items() if gap in usual), None)
    if name is None:
        raise InputError("cannot tell the frequency from the frame's index; pass frequency=")
    weekly = name == "weekly" and days
    return Frequency(name, WEEKDAYS[days[0].weekday()]) if weekly else Frequency(name)


def as_frames(data: Frames, argument: str) -> list[pd.DataFrame]:
    frames = list(data) if isinstance(data, Sequence) else [data]
    if not frames or not all(isinstance(each, pd.DataFrame) for each in frames):
        raise InputError(f"{argument} must be a frame, or a list with a frame for each frequency")
    return frames


def column_frequencies(
    frames: list[pd.DataFrame], name: FrequencyName | None
) -> dict[str, Frequency]:
    """By column. ``name`` is that of a lone frame; several must each show their own."""
    found: dict[str, Frequency] = {}
    for frame in frames:
        columns = [str(column) for column in frame.columns]
        try:
            frequency = frequency_of(frame.index, name if len(frames) == 1 else None)
        except InputError:
            if len(frames) == 1:
                raise
            raise InputError(
                f"cannot tell the frequency of {', '.join(columns[:5])}; index their frame by "
                "consecutive periods or dates"
            ) from None
        for column in columns:
            if column in found:
                raise InputError(f"two columns have the same name, {quoted(column)}")
            found[column] = frequency
    if not found:
        raise InputError("the frame has no columns")
    return found


def period_label(period: object, frequency: Frequency) -> str:
    """The label of a pandas period, a date, or a label."""
    if isinstance(period, str):
        return period
    day = _day(period)
    if frequency.name in ("daily", "weekly"):
        return day.isoformat()
    return frequency.label(frequency.containing(day))


def check_period(series: str, period: pd.Period, frequency: Frequency) -> None:
    """A month must not pass for its quarter, nor a quarter for its last month."""
    days = (period.end_time - period.start_time).days + 1
    if days not in _SPACING[frequency.name]:
        raise InputError(f"series {series} is {frequency.name}, and the period {period} is not")


def frame_releases(data: pd.DataFrame, spec: ModelSpec, kind: Kind = "actual") -> list[Release]:
    days = [_day(period) for period in data.index]
    releases = []
    known = {series.name: series for series in spec.series}
    for name, column in data.items():
        if (series := known.get(str(name))) is None:
            raise InputError(f"unknown series {quoted(name)}{suggestion(str(name), known)}")
        frequency = series.frequency or spec.frequency
        labels = [period_label(day, frequency) for day in days]
        if (repeated := pd.Index(labels).duplicated()).any():
            label = labels[int(repeated.argmax())]
            raise InputError(f"the frame has two rows for period {label} of {series.name}")
        try:
            values = column.to_numpy(dtype=float, na_value=np.nan)
        except (ValueError, TypeError):
            raise InputError(f"column {series.name} of the frame is not numeric") from None
        for row in np.flatnonzero(~np.isnan(values)):
            try:
                frequency.parse(labels[row])
                check_value(series, values.item(row))
            except InputError as error:
                raise InputError(f"row {labels[row]} of column {series.name}: {error}") from None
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
