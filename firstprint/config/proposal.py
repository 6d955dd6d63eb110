"""A first configuration for a data file."""

import json
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firstprint import limits
from firstprint.calendars.periods import Frequency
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
    values: dict[int, float]
    code: float | None
    has_consensus: bool


def propose(source: DataFile, path: str, only: tuple[str, ...]) -> str:
    """The text of a configuration that refers to the file as ``path``: a model per frequency."""
    groups: dict[Frequency, list[_Series]] = {}
    wanted, seen = {name.casefold() for name in only}, set()
    for heading, series in each_series(source):
        if (wanted and heading.casefold() not in wanted) or series.is_empty:
            continue
        if (frequency := series.frequency()) is None:
            raise InputError(
                f"{source.file}: the periods of {quoted(heading)} are not daily, weekly, monthly "
                "or quarterly; choose other series with --series"
            )
        groups.setdefault(frequency, []).append(_read(heading, series, frequency))
        seen.add(heading.casefold())
    for name in sorted(wanted - seen):
        raise InputError(f"{source.file} has no series {quoted(name)}")
    if not groups:
        raise InputError(f"{source.file} has no values")
    options = {"file": path} | {
        key: value for key in source.__struct_fields__[1:] if (value := getattr(source, key))
    }
    history = _string(path) if len(options) == 1 else _inline(options)
    stem = _name(path.replace("\\", "/").rpartition("/")[2].rpartition(".")[0], set())[:40]
    lines = [
        "# Review what is proposed here, then try `firstprint check` and `firstprint forecast`."
    ]
    taken: set[str] = set()
    for frequency, members in groups.items():
        model = _name(stem if len(groups) == 1 else f"{stem}-{frequency}", set())
        lines += _model(model, frequency, history, members, taken)
    return "\n".join(lines) + "\n"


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
    return _Series(heading, dict(sorted(values.items())), code and code.point, surveyed)


def _model(
    name: str, frequency: Frequency, history: str, members: list[_Series], taken: set[str]
) -> list[str]:
    lines = [
        "",
        f"[models.{name}]",
        f'frequency = "{frequency.name}"',
        f"history = {history}",
        "horizon = 3  # periods to forecast past each series' newest value",
        '# estimator = "ols"  # the textbook VAR, in place of the robust default',
    ]
    if any(each.has_consensus for each in members):
        lines.append("# use_consensus = true  # let the file's consensus figures move the forecast")
    lines += [
        "",
        "# A transform is none, log, diff or log_diff; logs are 100 x ln, so log_diff is percent.",
        "# yearly_diff and yearly_log_diff are against the same period a year before.",
        "# The default estimator finds seasons itself; seasonal = true or false decides for it.",
        '# Add calendar = "us-jobs", or a [calendars.NAME] table, to know when a series is due.',
        f"[models.{name}.series]",
    ]
    newest = max(max(each.values, default=0) for each in members)
    kept = 0
    for each in members:
        transform, reason = _transform(each)
        key = _name(each.heading, taken)
        fields = {"transform": transform} | (
            {"column": each.heading} if key != each.heading else {}
        )
        line = f"{key} = {_inline(fields)}"
        last = max(each.values, default=0)
        if len(set(each.values.values())) < 2:
            lines.append(f"# {line}  # left out: it never changes")
        elif len(each.values) < FEWEST_VALUES and kept:
            lines.append(f"# {line}  # left out: only {len(each.values)} values")
        elif last < newest - 2 * frequency.per_year:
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
