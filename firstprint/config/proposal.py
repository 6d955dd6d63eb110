"""A first configuration for data files."""

import json
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firstprint import limits
from firstprint.calendars.periods import Frequency, central_frequency
from firstprint.errors import InputError, quoted
from firstprint.forecasting.seasons import is_seasonal
from firstprint.forecasting.transforms import Transform, is_differenced, is_logged
from firstprint.forecasting.unit_roots import FEWEST_VALUES, unit_root
from firstprint.forecasting.var import Array
from firstprint.model.history import in_release_order
from firstprint.model.spec import SeriesSpec
from firstprint.sources.files import DataFile, each_series
from firstprint.sources.files.numbers import figure
from firstprint.sources.files.series import FileSeries

# FRED-MD's codes. It differences 3, 6 and 7 twice, which a VAR's lags can do for themselves.
_CODES: dict[float | None, Transform] = {
    1: "none",
    2: "diff",
    3: "diff",
    4: "log",
    5: "log_diff",
    6: "log_diff",
    7: "diff",
}
_LARGEST_RATE = 30  # a series that stays below this is taken for a rate or a ratio


@dataclass
class _Series:
    heading: str
    frequency: Frequency
    values: dict[int, float]
    code: float | None
    has_consensus: bool


def propose(sources: dict[str, DataFile], only: tuple[str, ...]) -> str:
    """The text of a configuration with one model. ``sources`` are by the path that it is to use."""
    members = _members(list(sources.values()), only)
    entries = [_history_entry(path, source) for path, source in sources.items()]
    history = entries[0] if len(entries) == 1 else f"[{', '.join(entries)}]"
    stem = next(iter(sources)).replace("\\", "/").rpartition("/")[2].rsplit(".", 1)[0]
    lines = [
        "# Review what is proposed here, then try `firstprint check` and `firstprint forecast`.",
        "",
        'allowed_hosts = ["localhost"]  # the names that the page answers to; add your proxy\'s',
        *_model(_name(stem, set())[:40], history, members),
    ]
    return "\n".join(lines) + "\n"


def _members(sources: list[DataFile], only: tuple[str, ...]) -> list[_Series]:
    """A series that is in several files has the values of them all."""
    members: dict[str, _Series] = {}
    wanted = {name.casefold() for name in only}
    for source in sources:
        filled = [(heading, each) for heading, each in each_series(source) if not each.is_empty]
        if not filled:
            raise InputError(f"{source.file} has no values")
        for heading, series in filled:
            if wanted and heading.casefold() not in wanted:
                continue
            if (frequency := series.frequency()) is None:
                raise InputError(
                    f"{source.file}: the periods of {quoted(heading)} are not daily, weekly, "
                    "monthly or quarterly; choose other series with --series"
                )
            found = _read(heading, series, frequency)
            first = members.setdefault(heading, found)
            if first.frequency != frequency:
                raise InputError(
                    f"{quoted(heading)} is {frequency} in {source.file} but {first.frequency} in "
                    "an earlier file; rename one of them"
                )
            first.values = dict(sorted((first.values | found.values).items()))
            first.has_consensus |= found.has_consensus
    files = " + ".join(source.file for source in sources)
    for name in sorted(wanted - {heading.casefold() for heading in members}):
        raise InputError(f"{files} has no series {quoted(name)}")
    return list(members.values())


def _history_entry(path: str, source: DataFile) -> str:
    options = {
        key: value for key in source.__struct_fields__[1:] if (value := getattr(source, key))
    }
    return _inline({"file": path} | options) if options else _string(path)


def _read(heading: str, series: FileSeries, frequency: Frequency) -> _Series:
    releases = series.releases(SeriesSpec(heading), frequency)
    values = {
        frequency.parse(release.period): release.value
        for update in in_release_order(releases)
        for release in update.releases
        if release.kind == "actual" and release.value is not None
    }
    code = figure(series.code or "")
    surveyed = any(release.kind == "consensus" for release in releases)
    return _Series(
        heading=heading,
        frequency=frequency,
        values=dict(sorted(values.items())),
        code=code and code.point,
        has_consensus=surveyed,
    )


def _model(name: str, history: str, members: list[_Series]) -> list[str]:
    frequencies = dict.fromkeys(each.frequency for each in members)
    frequency, is_mixed = central_frequency(frequencies), len(frequencies) > 1
    lines = [
        "",
        f"[models.{name}]",
        f'frequency = "{frequency.name}"',
        f"history = {history}",
        "horizon = 3  # periods to forecast past each series' newest value",
        '# estimator = "ols"  # the textbook VAR, in place of the robust default',
    ]
    if is_mixed and frequency.name == "weekly":
        lines.append(f'week_ends = "{frequency.week_ends}"')
    if any(each.has_consensus for each in members):
        lines.append("# use_consensus = true  # let the file's consensus figures move the forecast")
    lines += [
        "",
        "# A transform is none, log, diff or log_diff; logs are 100 x ln, so log_diff is percent.",
        "# yearly_diff and yearly_log_diff are against the same period a year before.",
        "# The default estimator finds seasons itself; seasonal = true or false decides for it.",
        '# Add calendar = "us-jobs", or a [calendars.NAME] table, to know when a series is due.',
        '# Under a log transform, show = ["percent"], "yearly" or "annualised" adds percentages.',
    ]
    if is_mixed:
        lines.append(
            '# Slower series see the mean of a faster one, or aggregation = "sum" or "end".'
        )
    return [*lines, f"[models.{name}.series]", *_series_lines(members, frequency)]


def _series_lines(members: list[_Series], of_model: Frequency) -> list[str]:
    days = [each.frequency.last_day(max(each.values)) for each in members if each.values]
    lines, taken, kept = [], set[str](), 0
    for each in members:
        transform, reason = _transform(each)
        key, frequency = _name(each.heading, taken), each.frequency
        fields: dict[str, str] = {"transform": transform}
        if frequency != of_model:
            fields["frequency"] = frequency.name
        if key != each.heading:
            fields["column"] = each.heading
        line = f"{key} = {_inline(fields)}"
        last = max(each.values, default=0)
        if len(set(each.values.values())) < 2:
            lines.append(f"# {line}  # left out: it never changes")
        elif len(each.values) < FEWEST_VALUES and kept:
            lines.append(f"# {line}  # left out: only {len(each.values)} values")
        elif last < frequency.containing(max(days)) - 2 * frequency.per_year:
            lines.append(f"# {line}  # left out: it ends in {frequency.label(last)}")
        elif kept == limits.SERIES_PER_MODEL:
            lines.append(f"# {line}  # left out: a model has at most {kept} series")
        else:
            span = f"{frequency.label(min(each.values))} to {frequency.label(last)}"
            remarks = [span, reason, *_findings(each, transform, frequency)]
            lines.append(f"{line}  # {'; '.join(remarks)}")
            kept += 1
    return lines


class _Choice(NamedTuple):
    transform: Transform
    reason: str


def _transform(series: _Series) -> _Choice:
    values = np.array(list(series.values.values()))
    positive = bool((values > 0).all())
    if (coded := _CODES.get(series.code)) and (positive or "log" not in coded):
        return _Choice(coded, "by the file's transform code")
    if len(values) < FEWEST_VALUES or np.ptp(values) == 0:
        return _Choice("none", "too short to tell")
    if not unit_root(values).wanders:
        return _Choice("none", "it returns to its mean")
    if positive and values.max() > _LARGEST_RATE:
        return _Choice("log_diff", "a positive level that wanders")
    return _Choice("diff", "it wanders")


def _findings(series: _Series, transform: Transform, frequency: Frequency) -> list[str]:
    """What ``diagnose`` will say of the series under that transform."""
    values, findings = _transformed(series, transform), []
    if unit_root(values).wanders:
        findings.append("it may still have a unit root")
    if is_seasonal(values, frequency.cycles):
        findings.append("it has seasons, so ols needs seasonal = true")
    return findings


def _transformed(series: _Series, transform: Transform) -> Array:
    """A value for each period from the series' first, with NaN in its gaps."""
    rows = np.array(list(series.values)) - min(series.values)
    levels = np.full(rows[-1] + 1, np.nan)
    levels[rows] = list(series.values.values())
    if is_logged(transform):
        levels = 100 * np.log(levels)
    return np.diff(levels, prepend=np.nan) if is_differenced(transform) else levels


def _name(text: str, taken: set[str]) -> str:
    name = base = re.sub(r"[^A-Za-z0-9_-]+", "_", text).strip("_")[: limits.NAME_CHARS - 5] or "x"
    while name in taken:
        name = f"{base}_{len(taken)}" if name == base else name + "_"
    taken.add(name)
    return name


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _inline(fields: dict[str, str]) -> str:
    return "{ " + ", ".join(f"{key} = {_string(value)}" for key, value in fields.items()) + " }"
