"""A model's state as the JSON fields of a Redis hash, so that a commit writes only what changed."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct
from msgspec.structs import force_setattr

from firstprint.calendars.schedule import Amendments
from firstprint.errors import FitError
from firstprint.forecasting.baseline import Baseline
from firstprint.forecasting.extremes import Tolerance
from firstprint.forecasting.var import Var
from firstprint.model.bridges import Bridge
from firstprint.model.estimation import Estimates
from firstprint.model.model import Model
from firstprint.model.revisions import ExtremeRevision
from firstprint.model.spec import ModelSpec
from firstprint.model.track_record import PERIODS, Score, TrackRecord
from firstprint.model.vintages import Place, Vintage
from firstprint.state.log import Position

# Raise this when the fields below or the forecasts change. Snapshots are then rebuilt from the log.
_METHOD = 6
_BLOCK = 16  # periods in one field of vintages or of scores

_encode = msgspec.json.encode
_VINTAGES = msgspec.json.Decoder(dict[int, Vintage])
_SCORES = msgspec.json.Decoder(list[Score])


class Head(Struct):
    fingerprint: str
    position: Position
    seq: int
    error: str | None
    arrivals: list[Place]
    extreme_revisions: list[ExtremeRevision] = []


class _Estimates(Struct):
    coefficients: list[list[float]]
    covariance: list[list[float]]
    regressor_inverse: list[list[float]]
    observations: int
    freedom: float
    noise: list[list[float]] | None
    centre: list[float]
    start: list[list[float]]
    baseline: Baseline
    tolerance: Tolerance | None
    surveyed: list[int]
    outliers: dict[int, list[float]]
    warnings: list[str]
    bridges: list[Bridge]


def fingerprint(spec: ModelSpec, history_digest: str, offset: int) -> str:
    """Changes when a snapshot no longer follows from the configuration and the log."""
    return hashlib.sha256(_encode((_METHOD, spec, history_digest, offset))).hexdigest()


def configuration_digest(specs: list[ModelSpec]) -> str:
    return hashlib.sha256(_encode((_METHOD, specs))).hexdigest()[:16]


def head_field(model: Model, fingerprint: str, position: Position) -> dict[str, bytes]:
    head = Head(
        fingerprint=fingerprint,
        position=position,
        seq=model.seq,
        error=model.error,
        arrivals=model.forecasts.edge.arrivals if model.forecasts else [],
        extreme_revisions=model.extreme_revisions,
    )
    return {"head": _encode(head)}


def amendments_field(model: Model) -> dict[str, bytes]:
    return {"amendments": _encode([schedule.amendments for schedule in model.data.schedules])}


def vintage_fields(
    model: Model, places: Iterable[tuple[int, int]] | None = None
) -> dict[str, bytes]:
    """The fields that hold some vintages, or all."""
    if places is None:
        places = ((c, period) for c, each in enumerate(model.data.vintages) for period in each)
    fields = {}
    for column, block in {(column, period // _BLOCK) for column, period in places}:
        vintages, periods = model.data.vintages[column], range(block * _BLOCK, (block + 1) * _BLOCK)
        fields[f"cells:{column}:{block}"] = _encode(
            {p: vintages[p] for p in periods if p in vintages}
        )
    return fields


def estimates_field(tiers: list[Estimates] | None) -> dict[str, bytes]:
    return {"estimates": _encode(tiers and [_stored(estimates) for estimates in tiers])}


def _stored(estimates: Estimates) -> _Estimates:
    var = estimates.joint
    return _Estimates(
        coefficients=var.coefficients.tolist(),
        covariance=var.covariance.tolist(),
        regressor_inverse=var.regressor_inverse.tolist(),
        observations=var.observations,
        freedom=float(var.freedom),
        noise=None if var.noise is None else var.noise.tolist(),
        centre=var.centre.tolist(),
        start=estimates.start.tolist(),
        baseline=estimates.baseline,
        tolerance=estimates.tolerance,
        surveyed=estimates.surveyed,
        outliers=estimates.outliers,
        warnings=estimates.warnings,
        bridges=estimates.bridges,
    )


def score_fields(
    records: list[TrackRecord], saved: list[TrackRecord] | None = None
) -> dict[str, bytes]:
    """The fields in which records differ from ``saved``. Each series has a ring of blocks."""
    fields = {}
    for column, record in enumerate(records):
        if saved is not None and saved[column] is record:
            continue
        old, new = _by_block(saved[column].scores if saved else []), _by_block(record.scores)
        for block in old.keys() | new.keys():
            if new[block] != old[block]:
                fields[f"scores:{column}:{block}"] = _encode(new[block])
    return fields


def _by_block(scores: list[Score]) -> dict[int, list[Score]]:
    blocks = defaultdict(list)
    for score in scores:
        blocks[score.period % PERIODS // _BLOCK].append(score)
    return blocks


def seq_of(fields: Mapping[str, bytes]) -> int:
    try:
        return msgspec.json.decode(fields["head"], type=Head).seq
    except (KeyError, msgspec.DecodeError):
        return 0


def decode(
    spec: ModelSpec, fingerprint: str, fields: Mapping[str, bytes]
) -> tuple[Model, Position] | None:
    """None when the fields are absent, damaged, or from another configuration."""
    try:
        head = msgspec.json.decode(fields["head"], type=Head)
        if head.fingerprint != fingerprint:
            return None
        vintages: list[dict[int, Vintage]] = [{} for _ in range(2 * len(spec.series))]
        scores: list[list[Score]] = [[] for _ in spec.series]
        for name, value in fields.items():
            if name.startswith("cells:"):
                vintages[int(name.split(":")[1])].update(_vintages(value))
            elif name.startswith("scores:"):
                scores[int(name.split(":")[1])] += _scores(value)
        model = Model(spec, vintages)
        model.seq, model.error, model.records = (
            head.seq,
            head.error,
            list(map(TrackRecord.of, scores)),
        )
        model.extreme_revisions = head.extreme_revisions
        amended = msgspec.json.decode(fields["amendments"], type=list[Amendments])
        for schedule, amendments in zip(model.data.schedules, amended, strict=True):
            schedule.amendments = amendments
        if stored := msgspec.json.decode(fields["estimates"], type=list[_Estimates] | None):
            model.resume([_estimates(each) for each in stored], head.arrivals)
    except (LookupError, ValueError, FitError, msgspec.DecodeError):
        return None
    return model, head.position


def _vintages(encoded: bytes) -> dict[int, Vintage]:
    vintages = {}
    for period, vintage in _VINTAGES.decode(encoded).items():
        force_setattr(vintage, "rank", _shared(vintage.rank))
        vintages[_shared(period)] = vintage
    return vintages


def _scores(encoded: bytes) -> list[Score]:
    scores = _SCORES.decode(encoded)
    for score in scores:
        force_setattr(score, "held", _shared(score.held))
    return scores


@lru_cache(maxsize=1 << 14, typed=True)
def _shared(value: Any) -> Any:
    """One object for equal values. Copies of periods and times would be a fifth of a model."""
    return value


def _estimates(stored: _Estimates) -> Estimates:
    var = Var(
        coefficients=np.array(stored.coefficients),
        covariance=np.array(stored.covariance),
        regressor_inverse=np.array(stored.regressor_inverse),
        observations=stored.observations,
        freedom=stored.freedom,
        noise=None if stored.noise is None else np.array(stored.noise),
        centre=np.array(stored.centre),
    )
    return Estimates(
        joint=var,
        start=np.array(stored.start),
        baseline=stored.baseline,
        tolerance=stored.tolerance,
        surveyed=stored.surveyed,
        outliers=stored.outliers,
        warnings=stored.warnings,
        bridges=stored.bridges,
    )
