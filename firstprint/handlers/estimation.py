"""Fit a model's VAR to its panel, with the estimator that it names."""

from firstprint.forecasting.ols import fit_ols, lags_by_bic
from firstprint.forecasting.var import Var
from firstprint.handlers.panel import Panel
from firstprint.handlers.spec import ModelSpec

MOST_LAGS = {"daily": 5, "weekly": 8, "monthly": 12, "quarterly": 4}


def estimate(spec: ModelSpec, panel: Panel) -> Var:
    data, names = panel.sample(), spec.names
    if isinstance(spec.lags, int):
        return fit_ols(data, spec.lags, names)
    return fit_ols(data, lags_by_bic(data, MOST_LAGS[spec.frequency.name], names), names)
