"""Backtests, scores and the analyses that say whether a model deserves to be run."""
