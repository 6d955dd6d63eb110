"""The configuration file."""

import re
import tomllib
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct

from firstprint import limits
from firstprint.calendars.periods import Frequency, FrequencyName, Weekday
from firstprint.errors import InputError, quoted, suggestion
from firstprint.forecasting.transforms import Transform
from firstprint.handlers.events import Release
from firstprint.handlers.spec import Estimator, IntervalMethod, ModelSpec, SeriesSpec
from firstprint.handlers.topics import DEFAULT_PREFIX, check_name, check_prefix
from firstprint.sources.files import first_weekday, read_history

_T = TypeVar("_T", bound=Struct)


class _SeriesTable(Struct):
    transform: Transform = "none"
    min: float | None = None
    max: float | None = None


class _ModelTable(Struct):
    frequency: FrequencyName
    series: dict[str, Any]
    history: str | list[str] = []
    lags: Annotated[int, Meta(ge=1, le=limits.LAGS)] | Literal["bic"] | None = None
    horizon: Annotated[int, Meta(ge=1, le=limits.HORIZON)] = 3
    estimator: Estimator = "robust"
    use_consensus: bool = False
    intervals: IntervalMethod | None = None
    seed: Annotated[int, Meta(ge=0)] = 0
    week_ends: Weekday | None = None


class _Document(Struct):
    models: dict[str, Any]
    prefix: str = DEFAULT_PREFIX


@dataclass(frozen=True)
class ModelConfig:
    spec: ModelSpec
    files: tuple[Path, ...] = ()

    def history(self) -> list[Release]:
        return [release for file in self.files for release in read_history(file, self.spec)]


@dataclass(frozen=True)
class Config:
    models: dict[str, ModelConfig]
    prefix: str = DEFAULT_PREFIX

    @property
    def specs(self) -> list[ModelSpec]:
        return [model.spec for model in self.models.values()]

    def select(self, name: str | None) -> list[ModelConfig]:
        """One model by name, or all of them."""
        if name is None:
            return list(self.models.values())
        if name not in self.models:
            raise InputError(f"unknown model {quoted(name)}{suggestion(name, self.models)}")
        return [self.models[name]]


def load_config(path: Path) -> Config:
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return parse_config(tomllib.loads(text), path.parent)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not UTF-8; save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{path}: {error}") from None


def parse_config(data: dict[str, Any], folder: Path) -> Config:
    document = read_table(data, _Document, "")
    check_prefix(document.prefix)
    if not document.models:
        raise InputError("there is no model; add a [models.NAME] table")
    models = {name: _model(name, table, folder) for name, table in document.models.items()}
    _require_one_frequency_each(models)
    return Config(models, document.prefix)


def read_table(data: object, kind: type[_T], where: str) -> _T:
    """Convert a TOML table, with errors that give the key's full name."""
    place = f"[{where}]" if where else "the top level"
    if not isinstance(data, dict):
        raise InputError(f"{where} must be a table")
    fields = {field.encode_name: field for field in msgspec.structs.fields(kind)}
    for key, value in data.items():
        if key not in fields:
            raise InputError(f"unknown key {quoted(key)} in {place}{suggestion(key, fields)}")
        try:
            msgspec.convert(value, fields[key].type)
        except msgspec.ValidationError as error:
            choices = re.findall(r"'([^']+)'", str(fields[key].type))
            enum = "Invalid enum" in str(error)
            hint = suggestion(str(value), choices) if enum else f": {error}"
            raise InputError(f"{key} = {quoted(value)} in {place} is not valid{hint}") from None
    for key, field in fields.items():
        if field.required and key not in data:
            raise InputError(f"{place} needs the key {key!r}")
    return msgspec.convert(data, kind)


def _model(name: str, data: object, folder: Path) -> ModelConfig:
    check_name(name, "model")
    table = read_table(data, _ModelTable, f"models.{name}")
    series = tuple(_series(name, key, value) for key, value in table.series.items())
    if not 1 <= len(series) <= limits.SERIES_PER_MODEL:
        raise InputError(
            f"model {name} has {len(series)} series; a model has 1 to {limits.SERIES_PER_MODEL}"
        )
    if len(series) * table.horizon > limits.FORECAST_CELLS:
        raise InputError(
            f"model {name}: series times horizon is over the limit of {limits.FORECAST_CELLS}"
        )
    names = [table.history] if isinstance(table.history, str) else table.history
    files = tuple(folder / file for file in names)
    spec = ModelSpec(
        name=name,
        frequency=_frequency(name, table, files),
        series=series,
        lags=table.lags,
        horizon=table.horizon,
        estimator=table.estimator,
        use_consensus=table.use_consensus,
        intervals=table.intervals or ("calibrated" if table.estimator == "robust" else "analytic"),
        seed=table.seed,
    )
    return ModelConfig(spec, files)


def _frequency(model: str, table: _ModelTable, files: tuple[Path, ...]) -> Frequency:
    if table.frequency != "weekly":
        return Frequency(table.frequency)
    days = (first_weekday(file, list(table.series)) for file in files)
    week_ends = table.week_ends or next(filter(None, days), None)
    if week_ends is None:
        raise InputError(
            f'model {model} is weekly and has no history to learn from; add week_ends = "saturday" '
            "or whichever day its weeks end on"
        )
    return Frequency("weekly", week_ends)


def _series(model: str, name: str, data: object) -> SeriesSpec:
    check_name(name, "series")
    table = read_table(data, _SeriesTable, f"models.{model}.series.{name}")
    lowest, highest = (
        (-inf if table.min is None else table.min),
        (inf if table.max is None else table.max),
    )
    if not lowest < highest:
        raise InputError(f"min must be less than max in [models.{model}.series.{name}]")
    return SeriesSpec(name, table.transform, table.min, table.max)


def _require_one_frequency_each(models: dict[str, ModelConfig]) -> None:
    first: dict[str, ModelSpec] = {}
    for model in models.values():
        for name in model.spec.names:
            other = first.setdefault(name, model.spec)
            if other.frequency != model.spec.frequency:
                raise InputError(
                    f"series {name} is {other.frequency} in model {other.name} but "
                    f"{model.spec.frequency} in model {model.spec.name}; rename one of them"
                )
