"""A model's state as the JSON fields of a Redis hash, so that a commit writes only what changed."""

import hashlib
from collections.abc import Iterable, Mapping

import msgspec
import numpy as np
from msgspec import Struct

from firstprint.calendars.schedule import Amendments
from firstprint.errors import FitError
from firstprint.forecasting.var import Var
from firstprint.handlers.edge import Place
from firstprint.handlers.estimation import Estimates
from firstprint.handlers.ledger import Cell
from firstprint.handlers.model import Model
from firstprint.handlers.spec import ModelSpec
from firstprint.handlers.track import PERIODS, Score, Track
from firstprint.state.log import Position

# Raise this when the fields below or the forecasts change. Snapshots are then rebuilt from the log.
_METHOD = 2
_BLOCK = 16  # periods in one field of cells

_encode = msgspec.json.encode
_CELLS = msgspec.json.Decoder(dict[int, Cell])
_SCORE = msgspec.json.Decoder(Score | None)


class Head(Struct):
    fingerprint: str
    position: Position
    seq: int
    error: str | None
    arrivals: list[Place]
    steps: list[Place]


class _Estimates(Struct):
    coefficients: list[list[float]]
    covariance: list[list[float]]
    regressor_inverse: list[list[float]]
    observations: int
    freedom: float
    noise: list[list[float]] | None
    start: list[list[float]]
    surveyed: list[int]
    outliers: dict[int, list[float]]
    warnings: list[str]


def fingerprint(spec: ModelSpec, history_digest: str, offset: int) -> str:
    """Changes when a snapshot no longer follows from the configuration and the log."""
    return hashlib.sha256(_encode((_METHOD, spec, history_digest, offset))).hexdigest()


def configuration_digest(specs: list[ModelSpec]) -> str:
    return hashlib.sha256(_encode((_METHOD, specs))).hexdigest()[:16]


def head_field(model: Model, fingerprint: str, position: Position) -> dict[str, bytes]:
    order = (model.outlook.arrivals, model.outlook.steps) if model.outlook else ([], [])
    return {"head": _encode(Head(fingerprint, position, model.seq, model.error, *order))}


def amendments_field(model: Model) -> dict[str, bytes]:
    return {"amendments": _encode([schedule.amendments for schedule in model.facts.schedules])}


def cell_fields(model: Model, places: Iterable[Place] | None = None) -> dict[str, bytes]:
    """The fields that hold some cells, or all."""
    if places is None:
        places = [(column, period) for column, cells in enumerate(model.cells) for period in cells]
    fields = {}
    for column, block in {(column, period // _BLOCK) for column, period in places}:
        cells, periods = model.cells[column], range(block * _BLOCK, (block + 1) * _BLOCK)
        fields[f"cells:{column}:{block}"] = _encode({p: cells[p] for p in periods if p in cells})
    return fields


def estimates_field(estimates: Estimates | None) -> dict[str, bytes]:
    if estimates is None:
        return {"estimates": b"null"}
    var = estimates.joint
    stored = _Estimates(
        var.coefficients.tolist(), var.covariance.tolist(), var.regressor_inverse.tolist(),
        var.observations, var.freedom, None if var.noise is None else var.noise.tolist(),
        estimates.start.tolist(), estimates.surveyed, estimates.outliers, estimates.warnings,
    )  # fmt: skip
    return {"estimates": _encode(stored)}


def score_fields(tracks: list[Track], saved: list[Track] | None = None) -> dict[str, bytes]:
    """The fields in which tracks differ from ``saved``. Each series has a ring of slots."""
    fields = {}
    for column, track in enumerate(tracks):
        if saved is not None and saved[column] is track:
            continue
        old = {s.period % PERIODS: s for s in saved[column].scores} if saved else {}
        new = {s.period % PERIODS: s for s in track.scores}
        for slot in old.keys() | new.keys():
            if new.get(slot) is not old.get(slot):
                fields[f"score:{column}:{slot}"] = _encode(new.get(slot))
    return fields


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
        cells: list[dict[int, Cell]] = [{} for _ in range(2 * len(spec.series))]
        scores: list[list[Score]] = [[] for _ in spec.series]
        for name, value in fields.items():
            if name.startswith("cells:"):
                cells[int(name.split(":")[1])].update(_CELLS.decode(value))
            elif name.startswith("score:") and (score := _SCORE.decode(value)):
                scores[int(name.split(":")[1])].append(score)
        model = Model(spec, cells)
        model.seq, model.error, model.tracks = head.seq, head.error, list(map(Track.of, scores))
        amended = msgspec.json.decode(fields["amendments"], type=list[Amendments])
        for schedule, amendments in zip(model.facts.schedules, amended, strict=True):
            schedule.amendments = amendments
        if stored := msgspec.json.decode(fields["estimates"], type=_Estimates | None):
            model.resume(_estimates(stored), head.arrivals, head.steps)
    except (LookupError, ValueError, FitError, msgspec.DecodeError):
        return None
    return model, head.position


def _estimates(stored: _Estimates) -> Estimates:
    var = Var(
        np.array(stored.coefficients), np.array(stored.covariance),
        np.array(stored.regressor_inverse), stored.observations, stored.freedom,
        None if stored.noise is None else np.array(stored.noise),
    )  # fmt: skip
    return Estimates(var, np.array(stored.start), stored.surveyed, stored.outliers, stored.warnings)
