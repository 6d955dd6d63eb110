"""Forecasting in a notebook: frames in, frames out, through the daemon's own handlers."""

from firstprint.api.backtests import Backtest, backtest
from firstprint.api.fitting import fit, open_model
from firstprint.api.model import Model

__all__ = ["Backtest", "Model", "backtest", "fit", "open_model"]
