"""Find the candidates that a user names: ``SERIES``, ``SERIES:TRANSFORM``, ``SERIES:consensus``."""

from collections.abc import Sequence
from typing import NamedTuple, cast, get_args

from msgspec.structs import replace

from firstprint.config import Config, ModelConfig
from firstprint.errors import InputError, quoted, suggestion
from firstprint.evaluation.prints import FirstPrints
from firstprint.evaluation.screen.timing import Candidate
from firstprint.forecasting.transforms import Transform
from firstprint.model.spec import SeriesSpec
from firstprint.sources import files

_TRANSFORMS = get_args(Transform)


class CandidateName(NamedTuple):
    series: str
    transform: Transform | None
    is_consensus: bool


def parse(text: str) -> CandidateName:
    rest = text.removesuffix(":consensus")
    name, colon, transform = rest.partition(":")
    if not name or (colon and transform not in _TRANSFORMS):
        raise InputError(
            f"candidate {quoted(text)} is not valid; write SERIES, SERIES:consensus or "
            f"SERIES:TRANSFORM, where the transforms are {', '.join(_TRANSFORMS)}"
        )
    return CandidateName(
        series=name,
        transform=cast(Transform, transform) if colon else None,
        is_consensus=rest != text,
    )


def is_member(text: str, model: ModelConfig) -> bool:
    """Whether the model has this very series already."""
    name, transform, is_consensus = parse(text)
    return not is_consensus and any(
        each.name == name and transform in (None, each.transform) for each in model.spec.series
    )


def named(text: str, model: ModelConfig, config: Config) -> Candidate:
    name, transform, is_consensus = parse(text)
    source = _source(name, transform, model, config)
    prints = FirstPrints(source.spec, source.history())
    found = (prints.consensus if is_consensus else prints.actual)[0]
    if not found:
        remedy = "; add a consensus column to its history" if is_consensus else ""
        raise InputError(f"candidate {quoted(text)} has no figures{remedy}")
    return Candidate(text, found, is_consensus)


def surveys(model: ModelConfig, config: Config, prints: FirstPrints) -> list[Candidate]:
    """The consensus of each of the model's series that has one."""
    pairs = zip(model.spec.names, prints.consensus, strict=True)
    if found := [Candidate(f"{name}:consensus", each, True) for name, each in pairs if each]:
        return found
    others = [name for name in _available(model, config) if name not in model.spec.names]
    listed = f": {', '.join(others[:20])}{', ...' * (len(others) > 20)}" if others else ""
    raise InputError(
        "there are no consensus figures to screen. Name candidates with --candidate SERIES or "
        f"--candidate SERIES:log_diff, from another model or the history files{listed}"
        + ("" if others else ". They have no other series yet")
    )


def _available(model: ModelConfig, config: Config) -> list[str]:
    peers = (each.spec for each in config.models.values())
    names = [
        name for spec in peers if spec.frequency == model.spec.frequency for name in spec.names
    ]
    return sorted({*names, *_unclaimed(model)})


def _unclaimed(model: ModelConfig) -> set[str]:
    """The series in the model's files that it does not read."""
    read = {alias for aliases in model.aliases.values() for alias in aliases}
    return {name for file in model.files for name in files.series_names(file)} - read


def _source(
    name: str, transform: Transform | None, model: ModelConfig, config: Config
) -> ModelConfig:
    """A model of the one series, which reads it from wherever it is configured."""
    owners: Sequence[ModelConfig] = (model, *config.models.values())
    owner = next((each for each in owners if name in each.spec.names), None)
    if owner is not None:
        series, aliases = owner.spec.series[owner.spec.names.index(name)], owner.aliases[name]
    elif name in _unclaimed(model):
        owner, series, aliases = model, SeriesSpec(name), [name]
    else:
        raise InputError(
            f"candidate {quoted(name)} is in no model and no history file"
            + suggestion(name, _available(model, config))
        )
    if owner.spec.frequency != model.spec.frequency:
        raise InputError(
            f"candidate {name} is {owner.spec.frequency} and the model is {model.spec.frequency}; "
            "they must share one frequency"
        )
    series = replace(series, transform=transform or series.transform)
    spec = replace(model.spec, series=(series,))
    feeds = tuple(feed for feed in owner.feeds if feed.series.name == name)
    return ModelConfig(
        spec=spec, files=owner.files, aliases={name: aliases}, feeds=feeds, sources=owner.sources
    )
