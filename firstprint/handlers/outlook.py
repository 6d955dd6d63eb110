"""A model's forecasts at one moment, as arrays. Each array has a row for each awaited value."""

import math
from bisect import bisect_left

import numpy as np
from msgspec import Struct

from firstprint.caching import lazy
from firstprint.forecasting.calibration import NORMAL, TAILS
from firstprint.forecasting.conditioning import Posterior
from firstprint.forecasting.simulation import bootstrap_quantiles
from firstprint.forecasting.uncertainty import estimation_msfe
from firstprint.forecasting.var import Array
from firstprint.handlers.edge import Edge, Place
from firstprint.handlers.track import EXTREME, Score, Track

_SIDES = np.kron(np.eye(len(NORMAL)), [-1.0, 1.0])  # half-widths to lower and upper bounds


class Figures(Struct, eq=False, gc=False):
    """``bands`` has the lower and upper bound of each level in turn."""

    mean: Array
    shock: Array
    estimation: Array
    bands: Array
    level: Array  # on the model's scale, before any exponential
    level_bands: Array
    ordinary_mean: Array
    ordinary_shock: Array
    ordinary_estimation: Array


class Outlook(Struct, eq=False, dict=True):
    """It keeps no view of the panel's values, so it still holds after the next release."""

    edge: Edge
    posterior: Posterior
    ordinary: Posterior
    last_complete: int
    awaited: list[Place]  # by column, then period
    cells: list[int]
    # The posterior was factored with ``arrivals`` last, then took in ``steps`` one by one.
    arrivals: list[Place]
    steps: list[Place]
    tracks: list[Track]

    def row(self, place: Place) -> int | None:
        row = bisect_left(self.awaited, place)
        return row if row < len(self.awaited) and self.awaited[row] == place else None

    @lazy
    def figures(self) -> Figures:
        edge, posterior, count = self.edge, self.posterior, len(self.awaited)
        if not count:
            return Figures(*[np.empty(0)] * 9)
        columns = [column for column, _ in self.awaited]
        # Levels get rows of their own only if some series is differenced.
        levels = [edge.level_cell(*place) for place in self.awaited] if edge.stack.summed else []
        cells = np.array(self.cells + levels)
        mean, shock = posterior.mean.take(cells), posterior.variance.take(cells)
        plain = edge.forecaster.estimation_msfe(self.ordinary).take(cells)
        estimation = plain if posterior is self.ordinary else estimation_msfe(posterior, cells)
        plain_shock = self.ordinary.variance.take(cells)
        msfe, method = shock + estimation, edge.forecaster.spec.intervals
        if method == "bootstrap":
            quantiles = bootstrap_quantiles(posterior, edge.forecaster.replicas, cells, TAILS)
            offsets = np.sqrt(shock)[:, None] * quantiles
        else:
            widths = NORMAL
            if method == "calibrated":
                removed = 1.0 - msfe / (plain_shock + plain + 1e-300)
                widths = self._calibrated(columns * (len(cells) // count), removed)
            offsets = np.sqrt(msfe)[:, None] * widths.dot(_SIDES)
        bands = mean[:, None] + offsets
        plain_mean = self.ordinary.mean.take(cells)
        if not levels:
            return Figures(
                mean, shock, estimation, bands, mean, bands, plain_mean, plain_shock, plain
            )
        level = mean[count:] + [edge.bases[column] for column in columns]
        return Figures(
            mean[:count], shock[:count], estimation[:count], bands[:count],
            level, level[:, None] + offsets[count:],
            plain_mean[:count], plain_shock[:count], plain[:count],
        )  # fmt: skip

    def score(self, row: int, actual: float) -> Score:
        figures = self.figures
        a, b, c, d, e, f = figures.bands[row].tolist()
        return Score(
            self.awaited[row][1],
            actual,
            figures.mean.item(row),
            figures.shock.item(row) + figures.estimation.item(row),
            figures.ordinary_mean.item(row),
            figures.ordinary_shock.item(row) + figures.ordinary_estimation.item(row),
            (a <= actual <= b, c <= actual <= d, e <= actual <= f),
        )

    def _calibrated(self, columns: list[int], removed: Array) -> Array:
        """A forecast that early releases have sharpened as much as they usually do by the end
        gets the widths of past last forecasts; one that they have not, those of ordinary ones."""
        table = np.array([track.widths for track in self.tracks]).take(columns, axis=0)
        levels = len(NORMAL)
        last, plain = table[:, :levels], table[:, levels:-1]
        share = np.minimum(np.maximum(removed / table[:, -1], 0.0), 1.0)
        # An extreme release in an open period is news that the volatility has not yet seen.
        innovations = self.posterior.innovations
        turmoil = max(math.hypot(*innovations) / math.sqrt(len(innovations) or 1) / EXTREME, 1.0)
        widths: Array = (plain + share[:, None] * (last - plain)) * turmoil
        return widths
