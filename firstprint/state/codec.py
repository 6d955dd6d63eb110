"""A model's state as the JSON fields of a Redis hash, so that a commit writes only what changed."""

import hashlib
from collections.abc import Iterable, Mapping

import msgspec
import numpy as np
from msgspec import Struct

from firstprint.forecasting.var import Var
from firstprint.handlers.edge import Place
from firstprint.handlers.ledger import Cell
from firstprint.handlers.model import Model
from firstprint.handlers.spec import ModelSpec
from firstprint.state.log import Position

# Raise this when the fields below or the forecasts change. Snapshots are then rebuilt from the log.
_METHOD = 1
_BLOCK = 16  # periods in one field of cells

_encode = msgspec.json.encode
_CELLS = msgspec.json.Decoder(dict[int, Cell])


class Head(Struct):
    fingerprint: str
    position: Position
    seq: int
    error: str | None
    arrivals: list[Place]


class _Estimates(Struct):
    coefficients: list[list[float]]
    covariance: list[list[float]]
    regressor_inverse: list[list[float]]
    observations: int
    freedom: float


def fingerprint(spec: ModelSpec, history_digest: str) -> str:
    """Changes when a snapshot no longer follows from the configuration and the log."""
    return hashlib.sha256(_encode((_METHOD, spec, history_digest))).hexdigest()


def head_field(model: Model, fingerprint: str, position: Position) -> dict[str, bytes]:
    arrivals = model.outlook.arrivals if model.outlook else []
    return {"head": _encode(Head(fingerprint, position, model.seq, model.error, arrivals))}


def cell_fields(model: Model, places: Iterable[Place] | None = None) -> dict[str, bytes]:
    """The fields that hold some cells, or all."""
    if places is None:
        places = [(column, period) for column, cells in enumerate(model.cells) for period in cells]
    fields = {}
    for column, block in {(column, period // _BLOCK) for column, period in places}:
        cells, periods = model.cells[column], range(block * _BLOCK, (block + 1) * _BLOCK)
        fields[f"cells:{column}:{block}"] = _encode({p: cells[p] for p in periods if p in cells})
    return fields


def estimates_field(var: Var | None) -> dict[str, bytes]:
    if var is None:
        return {"estimates": b"null"}
    stored = _Estimates(
        var.coefficients.tolist(),
        var.covariance.tolist(),
        var.regressor_inverse.tolist(),
        var.observations,
        var.freedom,
    )
    return {"estimates": _encode(stored)}


def decode(
    spec: ModelSpec, fingerprint: str, fields: Mapping[str, bytes]
) -> tuple[Model, Position] | None:
    """None when the fields are absent, damaged, or from another configuration."""
    try:
        head = msgspec.json.decode(fields["head"], type=Head)
        if head.fingerprint != fingerprint:
            return None
        model = Model(spec)
        model.seq, model.error = head.seq, head.error
        cells: list[dict[int, Cell]] = [{} for _ in model.cells]
        for name, value in fields.items():
            if name.startswith("cells:"):
                cells[int(name.split(":")[1])].update(_CELLS.decode(value))
        model.restore(cells, _var(fields["estimates"]), head.arrivals)
    except (KeyError, msgspec.DecodeError):
        return None
    return model, head.position


def _var(encoded: bytes) -> Var | None:
    stored = msgspec.json.decode(encoded, type=_Estimates | None)
    if stored is None:
        return None
    return Var(
        np.array(stored.coefficients),
        np.array(stored.covariance),
        np.array(stored.regressor_inverse),
        stored.observations,
        stored.freedom,
    )
