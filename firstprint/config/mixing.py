"""Checks of a model's frequencies, and of the views that its series ask for."""

from firstprint import limits
from firstprint.errors import InputError, quoted, suggestion
from firstprint.forecasting.transforms import is_logged
from firstprint.model.spec import ModelSpec


def check_frequencies(spec: ModelSpec) -> None:
    faster: list[str] = []
    for tier in spec.tiers():
        for series in tier.spec.series:
            for name, _ in series.weights:
                if name not in faster:
                    problem = "no faster than it" if name in spec.names else "not in the model"
                    raise InputError(
                        f"the weights of series {series.name} name {quoted(name)}, which is "
                        f"{problem}{suggestion(name, faster)}"
                    )
            if series.weights and spec.estimator != "robust":
                raise InputError(
                    f"the weights of series {series.name} are a prior, which {spec.estimator} "
                    'does not have; remove them, or use estimator = "robust"'
                )
        faster += tier.spec.names
    if not spec.is_mixed:
        return
    if spec.intervals == "bootstrap":
        raise InputError(
            f"model {spec.name} has several frequencies, which the bootstrap cannot simulate; "
            'use intervals = "calibrated" or "analytic"'
        )
    years = spec.horizon / spec.frequency.per_year
    per_year = sum(spec.frequency_of(column).per_year for column in range(len(spec.series)))
    if years * per_year > limits.FORECAST_CELLS:
        raise InputError(
            f"model {spec.name}: its horizon holds {years * per_year:,.0f} values of its series, "
            f"over the limit of {limits.FORECAST_CELLS}; shorten it, or remove fast series"
        )


def check_views(spec: ModelSpec) -> None:
    for series in spec.series:
        if series.show and not is_logged(series.transform):
            raise InputError(
                f"series {series.name} cannot show {series.show[0]} under the {series.transform} "
                "transform: a percent change needs log, log_diff or yearly_log_diff"
            )
