"""The two ways to a model: from frames, and from a configuration file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from firstprint.api.arguments import ConfigPath, configured_model, plain
from firstprint.api.model import BLAS, Model, Origin
from firstprint.calendars.aggregation import Aggregation
from firstprint.calendars.periods import FrequencyName, central_frequency
from firstprint.config import parse_config
from firstprint.errors import InputError
from firstprint.forecasting.transforms import Transform
from firstprint.handlers.loading import load_history
from firstprint.handlers.validation import Validator
from firstprint.model.events import Release
from firstprint.model.history import in_release_order
from firstprint.model.model import Model as ModelState
from firstprint.model.spec import Estimator, IntervalMethod, ModelSpec, View
from firstprint.sources.frames import Frames, as_frames, column_indexings, frame_releases
from firstprint.sources.indexes import Indexing, check_frequency_name

# The arguments whose one value may stand for every column, and the type of such a value.
_FOR_ALL = {"transforms": str, "seasonal": bool, "aggregation": str}


def fit(
    data: Frames,
    *,
    transforms: Transform | Mapping[Any, Transform] = "none",
    lags: int | Literal["bic"] | None = None,
    horizon: int = 3,
    estimator: Estimator | None = None,
    frequency: FrequencyName | None = None,
    consensus: Frames | None = None,
    use_consensus: bool = False,
    intervals: IntervalMethod | None = None,
    seed: int = 0,
    seasonal: bool | Mapping[Any, bool] | None = None,
    breaks: Mapping[Any, Sequence[object]] | None = None,
    aggregation: Aggregation | Mapping[Any, Aggregation] | None = None,
    weights: Mapping[Any, Mapping[Any, float]] | None = None,
    show: Mapping[Any, View | Sequence[View]] | None = None,
    tick: Mapping[Any, float] | None = None,
) -> "Model":
    """Fit a VAR to published values: a row per period, a column per series, NaN where missing.

    The index, or else one column, holds periods, dates or labels such as ``2026-11``. A Series, a
    dict of them or an Arrow table will do for a frame. Series of several frequencies come as a
    list with a frame for each. ``consensus`` is of the same kind. The other arguments are the
    configuration file's keys. Raises InputError for bad arguments, and FitError if the data do
    not support the model.
    """
    check_frequency_name(frequency)
    frames = as_frames(data, "data")
    indexings = column_indexings(frames, frequency)
    named = [
        each.frequency for each in indexings.values() if frequency in (None, each.frequency.name)
    ]
    if not named:
        raise InputError(f"frequency is {frequency}, but none of the frames is")
    found = central_frequency(named)
    table = {
        "frequency": found.name,
        "week_ends": found.week_ends,
        "series": _series_tables(
            indexings,
            transforms=transforms,
            seasonal=seasonal,
            breaks=breaks,
            aggregation=aggregation,
            weights=weights,
            show=show,
            tick=tick,
        ),
        "lags": lags,
        "horizon": horizon,
        "estimator": estimator,
        "use_consensus": use_consensus,
        "intervals": intervals,
        "seed": seed,
    }
    given = {key: plain(value) for key, value in table.items() if value is not None}
    spec = parse_config({"models": {"model": given}}, Path()).specs[0]
    history = [release for frame in frames for release in frame_releases(frame, spec, indexings)]
    for frame in [] if consensus is None else as_frames(consensus, "consensus"):
        history += frame_releases(frame, spec, indexings, "consensus")
    return _loaded(spec, history, indexings, with_record=False)


def open_model(config: ConfigPath, model: str | None = None) -> Model:
    """A configuration's model, fitted to its history as ``firstprint forecast`` fits it.

    ``model`` names one of several. What a daemon has heard since is not included.
    """
    configured = configured_model(config, model)
    spec = configured.scheduled()
    indexings = {name: Indexing(spec.frequency_of(i)) for i, name in enumerate(spec.names)}
    # The track record shows which releases are extreme, but is slow under the bootstrap.
    with_record = spec.intervals != "bootstrap"
    return _loaded(spec, configured.history(), indexings, with_record=with_record)


def _loaded(
    spec: ModelSpec, history: list[Release], indexings: dict[str, Indexing], *, with_record: bool
) -> Model:
    state, validator = ModelState(spec), Validator([spec])
    validator.note(history)
    origin = Origin(in_release_order(history), indexings, with_record)
    with BLAS.limit(limits=1):
        load_history(state, origin.history, with_record=with_record)
    return Model(state, validator, origin)


def _series_tables(indexings: dict[str, Indexing], **arguments: object) -> dict[str, Any]:
    """The configuration's table of each series, from arguments that are given by column."""
    series: dict[str, dict[str, Any]] = {name: {} for name in indexings}
    for argument, given in arguments.items():
        key = "transform" if argument == "transforms" else argument
        for name, value in _by_column(argument, plain(given), list(series)).items():
            series[name][key] = value
    for name, keys in series.items():
        indexing = indexings[name]
        keys["frequency"] = indexing.frequency.name
        if indexing.frequency.name == "weekly":
            keys["week_ends"] = indexing.frequency.week_ends
        keys["breaks"] = [indexing.label(each) for each in _listed(keys.get("breaks", []))]
        if "show" in keys:
            keys["show"] = _listed(keys["show"])
    return series


def _by_column(argument: str, given: object, columns: list[str]) -> dict[str, object]:
    if given is None or (isinstance(given, list) and not given):
        return {}
    if isinstance(given, _FOR_ALL.get(argument, ())):
        return dict.fromkeys(columns, given)
    if not isinstance(given, dict):
        raise InputError(f"give {argument} by column, as a dict")
    if unknown := sorted(set(given) - set(columns)):
        raise InputError(f"{argument} names {unknown}, which the frame has no column for")
    return given


def _listed(value: object) -> list[object]:
    return list(value) if isinstance(value, list | set | frozenset) else [value]
