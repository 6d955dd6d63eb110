"""The MSFE formula beside a simulation of the exact MSFE, for a model's present forecasts."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from msgspec import Struct

from firstprint.errors import FitError, InputError
from firstprint.forecasting.simulation import samples, simulated_estimation_msfe
from firstprint.forecasting.var import Array
from firstprint.model.estimation import reestimate
from firstprint.model.forecasts import Moments
from firstprint.model.model import Model


class MsfeCheck(Struct):
    model: str
    series: str
    period: str
    msfe_shock: float
    msfe: float
    msfe_simulated: float
    standard_error: float


def check_msfe(
    model: Model,
    replications: int,
    seed: int,
    progress: Callable[[Iterable[Array]], Iterable[Array]] = iter,
) -> list[MsfeCheck]:
    """Take the estimates as true, and re-estimate them on histories of the same length."""
    model.spec.require_one_frequency()
    if (forecasts := model.forecasts) is None:
        raise FitError(model.error)
    if replications < 10 or seed < 0:
        raise InputError("use at least 10 replications, and a seed that is not negative")
    own = Moments.of(
        forecasts.edge, forecasts.posterior, forecasts.cells
    )  # not scaled by the track record
    spec, estimates = model.spec, forecasts.edge.forecaster.estimates
    var = estimates.joint
    histories = progress(samples(var, estimates.start, var.observations, replications, seed))
    simulated, errors = simulated_estimation_msfe(
        forecasts.posterior,
        forecasts.cells,
        partial(reestimate, spec, estimates),
        iter(histories),
    )
    shock = own.shock
    rows = np.column_stack([shock, own.msfe, shock + simulated, errors]).tolist()
    return [
        MsfeCheck(spec.name, spec.series[column].name, spec.frequency.label(period), *row)
        for (column, period), row in zip(forecasts.awaited, rows, strict=True)
    ]
