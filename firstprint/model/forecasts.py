"""A model's forecasts at one moment, as arrays with a row for each awaited value."""

import math
from dataclasses import dataclass

import numpy as np

from firstprint.caching import lazy
from firstprint.forecasting.calibration import LEVELS, NORMAL, TAILS
from firstprint.forecasting.conditioning import Posterior
from firstprint.forecasting.simulation import bootstrap_quantiles
from firstprint.forecasting.uncertainty import estimation_msfe
from firstprint.forecasting.var import Array, Indices
from firstprint.model.data import ModelData
from firstprint.model.forecaster import Forecaster
from firstprint.model.ragged_edge import RaggedEdge
from firstprint.model.track_record import EXTREME, Score, TrackRecord
from firstprint.model.vintages import Place


@dataclass(frozen=True, eq=False)
class Moments:
    """Means, and the two parts of their MSFEs."""

    mean: Array
    shock: Array
    estimation: Array

    @classmethod
    def of(cls, posterior: Posterior, cells: Indices) -> "Moments":
        return cls(
            mean=posterior.mean[cells],
            shock=posterior.variance[cells],
            estimation=estimation_msfe(posterior, cells) if len(cells) else np.empty(0),
        )

    @lazy
    def msfe(self) -> Array:
        return self.shock + self.estimation

    def first(self, count: int) -> "Moments":
        return Moments(self.mean[:count], self.shock[:count], self.estimation[:count])


@dataclass(frozen=True, eq=False)
class Figures:
    """Bands are rows by levels by their lower and upper bounds."""

    updated: Moments
    ordinary: Moments
    bands: Array
    level: Array  # on the model's scale, before any exponential
    level_bands: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Forecasts:
    """It keeps no view of the panel's values, so it still holds after the next release."""

    edge: RaggedEdge
    posterior: Posterior
    ordinary: Posterior
    last_complete: int
    awaited: list[Place]  # by column, then period
    arrivals: list[Place]  # the posterior's last observations
    records: list[TrackRecord]

    @lazy
    def rows(self) -> dict[Place, int]:
        return {place: row for row, place in enumerate(self.awaited)}

    @lazy
    def cells(self) -> Indices:
        return np.array([self.edge.cell(*place) for place in self.awaited], np.intp)

    @lazy
    def figures(self) -> Figures:
        edge, count = self.edge, len(self.awaited)
        columns = [place.column for place in self.awaited]
        level_cells = np.array([edge.level_cell(*place) for place in self.awaited], np.intp)
        # The values, and then their levels.
        cells = np.concatenate([self.cells, level_cells])
        updated, ordinary = Moments.of(self.posterior, cells), Moments.of(self.ordinary, cells)
        offsets = self._band_offsets(cells, columns * 2, updated, ordinary)
        level = updated.mean[count:] + [edge.bases[column] for column in columns]
        return Figures(
            updated=updated.first(count),
            ordinary=ordinary.first(count),
            bands=updated.mean[:count, None, None] + offsets[:count],
            level=level,
            level_bands=level[:, None, None] + offsets[count:],
        )

    def mean(self, place: Place) -> float:
        return self.posterior.mean.item(self.edge.cell(*place))

    def score(self, place: Place, actual: float) -> Score:
        figures, row = self.figures, self.rows[place]
        return Score(
            period=place.period,
            actual=actual,
            mean=figures.updated.mean.item(row),
            msfe=figures.updated.msfe.item(row),
            ordinary_mean=figures.ordinary.mean.item(row),
            ordinary_msfe=figures.ordinary.msfe.item(row),
            held=tuple(lower <= actual <= upper for lower, upper in figures.bands[row].tolist()),
        )

    def _band_offsets(
        self, cells: Indices, columns: list[int], updated: Moments, ordinary: Moments
    ) -> Array:
        """How far each bound lies from the mean."""
        forecaster = self.edge.forecaster
        if not len(cells):
            return np.empty((0, len(LEVELS), 2))
        if forecaster.spec.intervals == "bootstrap":
            quantiles = bootstrap_quantiles(self.posterior, forecaster.replicas, cells, TAILS)
            offsets: Array = np.sqrt(updated.shock)[:, None] * quantiles
            return offsets.reshape(len(cells), len(LEVELS), 2)
        widths = NORMAL
        if forecaster.spec.intervals == "calibrated":
            removed = 1.0 - updated.msfe / (ordinary.msfe + 1e-300)
            widths = self._calibrated_widths(columns, removed)
        half_widths = np.sqrt(updated.msfe)[:, None] * widths
        return np.stack([-half_widths, half_widths], axis=2)

    def _calibrated_widths(self, columns: list[int], removed: Array) -> Array:
        """A forecast that early releases have sharpened as much as they usually do by the end
        gets the widths of past last forecasts; one that they have not, those of ordinary ones."""
        calibrations = [record.calibration for record in self.records]
        last = np.array([each.last_widths for each in calibrations])[columns]
        ordinary = np.array([each.ordinary_widths for each in calibrations])[columns]
        usually_removed = np.array([each.usually_removed for each in calibrations])[columns]
        share = np.clip(removed / usually_removed, 0.0, 1.0)
        # An extreme release in an open period is news that the volatility has not yet seen.
        innovations = self.posterior.innovations
        typical = np.linalg.norm(innovations) / math.sqrt(len(innovations) or 1)
        turmoil = max(float(typical) / EXTREME, 1.0)
        widths: Array = (ordinary + share[:, None] * (last - ordinary)) * turmoil
        return widths


def make_forecasts(
    data: ModelData, forecaster: Forecaster, records: list[TrackRecord], arrivals: list[Place]
) -> Forecasts:
    """Condition on all that is released, with ``arrivals`` last so that their news can be read."""
    panel = data.panel
    edge = RaggedEdge(panel, data.consensus, forecaster)
    last_complete = panel.last_run(1, edge.anchor, edge.end) or edge.anchor
    awaited = [
        Place(column, period)
        for column, newest in enumerate(panel.newest)
        if newest is not None and newest >= edge.anchor
        for period in range(last_complete + 1, newest + data.spec.horizon + 1)
        if data.is_awaited(column, period)
    ]
    arrivals = [place for place in arrivals if edge.heeds(*place)]
    return Forecasts(
        edge=edge,
        posterior=edge.condition(arrivals),
        ordinary=edge.condition(through=last_complete),
        last_complete=last_complete,
        awaited=awaited,
        arrivals=arrivals,
        records=records,
    )
