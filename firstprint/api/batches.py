"""The ways to write several releases, as a series, a period and a value for each."""

from collections.abc import Iterable, Mapping

import pandas as pd

from firstprint.errors import InputError, quoted
from firstprint.model.spec import ModelSpec
from firstprint.sources.frames import as_frames, frame_releases
from firstprint.sources.indexes import Indexing, check_period

Entry = tuple[object, object, object]


def batch_entries(
    values: object, spec: ModelSpec, indexings: Mapping[str, Indexing]
) -> list[Entry]:
    if isinstance(values, pd.Series) and values.index.nlevels == 2:
        values = values.dropna().to_dict()
    if isinstance(values, pd.Series) and all(str(each) in indexings for each in values.index):
        return [(series, values.name, value) for series, value in values.dropna().items()]
    if isinstance(values, Mapping):
        return [_entry((*key, v) if isinstance(key, tuple) else key) for key, v in values.items()]
    if isinstance(values, Iterable) and not (isinstance(values, str) or _is_frame(values)):
        values = list(values)
        if not any(map(_is_frame, values)):
            return [_entry(each) for each in values]
    return [
        entry
        for frame in as_frames(values, "values")
        for entry in _frame_entries(frame, spec, indexings)
    ]


def _is_frame(value: object) -> bool:
    return isinstance(value, pd.DataFrame | pd.Series) or hasattr(value, "to_pandas")


def _entry(item: object) -> Entry:
    if not isinstance(item, tuple | list) or len(item) != 3:
        raise InputError(
            f"{quoted(item)} is not a release; write (series, period, value), or in a dict "
            "(series, period): value"
        )
    return item[0], item[1], item[2]


def _frame_entries(
    frame: pd.DataFrame, spec: ModelSpec, indexings: Mapping[str, Indexing]
) -> list[Entry]:
    """Each period is given by its last day, which means the same under any fiscal year."""
    if isinstance(frame.index, pd.PeriodIndex) and len(frame):
        for name in indexings.keys() & set(frame.columns):
            check_period(name, frame.index[0], indexings[name].frequency)
    entries: list[Entry] = []
    for release in frame_releases(frame, spec, indexings):
        frequency = indexings[release.series].frequency
        day = frequency.last_day(frequency.parse(release.period))
        entries.append((release.series, day, release.value))
    return entries
