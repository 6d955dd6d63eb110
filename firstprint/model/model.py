"""One model's state. The daemon, the commands and the library all forecast through here."""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace

from firstprint.errors import FitError
from firstprint.model.data import DataChange, ModelData
from firstprint.model.estimation import Estimates, estimate_tier
from firstprint.model.forecaster import Forecaster
from firstprint.model.forecasts import Forecasts, make_forecasts
from firstprint.model.news import Explanation, Preview, explain, make_preview
from firstprint.model.refitting import tiers_to_refit
from firstprint.model.revisions import ExtremeRevision, follow_revisions
from firstprint.model.spec import ModelSpec
from firstprint.model.track_record import TrackRecord
from firstprint.model.vintages import Place, Vintage
from firstprint.model.warnings import data_warnings


def fit_to_sample(data: ModelData, rank: int = 0) -> Estimates:
    """The estimates of one tier."""
    tier = data.tiers[rank]
    return estimate_tier(tier.spec, tier.sample(), data.tiers[:rank])


class Model:
    """State that is a deterministic function of a specification and a sequence of updates.

    The handlers record an update in ``data``, and ``advance`` then follows that change. In
    between, a caller can see whether it will need a refit, and take a ``preview`` without one.
    """

    def __init__(self, spec: ModelSpec, vintages: list[dict[int, Vintage]] | None = None) -> None:
        self.spec, self.size = spec, len(spec.series)
        self.data = ModelData(spec, vintages)
        self.records = [TrackRecord([])] * self.size
        self.extreme_revisions: list[ExtremeRevision] = []
        self.seq = 0
        self.forecaster: Forecaster | None = None
        self.error: str | None = None
        self.forecasts: Forecasts | None = None
        self.fit: Callable[[ModelData, int], Estimates] = fit_to_sample
        self._warnings: tuple[Forecasts | None, list[str]] = (None, [])

    @property
    def warnings(self) -> list[str]:
        """Doubts about the estimates and the data, worked out once for each update."""
        forecasts, forecaster = self.forecasts, self.forecaster
        if forecaster is None:
            return []
        if self._warnings[0] is not forecasts:
            found = []
            for tier, estimates in zip(self.data.tiers, forecaster.tiers, strict=True):
                others = [each for each in self.data.tiers if each is not tier]
                found += estimates.warnings + data_warnings(tier, estimates.var, others)
            self._warnings = (forecasts, found)
        return self._warnings[1]

    def tiers_to_refit(self, change: DataChange) -> set[int]:
        return tiers_to_refit(self.data, self.forecaster, change)

    def preview(self, change: DataChange) -> Preview | None:
        """The forecasts after a change, under the estimates as they stand. None if there are
        none, or if those cannot reach this far. ``advance`` still has to follow."""
        if self.forecasts is None:
            return None
        return make_preview(self.data, self.forecasts, change)

    def advance(
        self, change: DataChange, *, explained: bool = True, preview: Preview | None = None
    ) -> Explanation | None:
        """Score the new values, refit if need be, forecast, and say why the forecasts moved."""
        self.seq += 1
        previous = self.forecasts
        extremes = self._keep_score(change)
        self.extreme_revisions = follow_revisions(self.extreme_revisions, self.data, change)
        try:
            if ranks := self.tiers_to_refit(change):
                self.forecaster = self._refit(ranks)
            assert self.forecaster is not None
            forecasts = make_forecasts(self.data, self.forecaster, self.records, change.arrivals)
            if self.spec.intervals == "bootstrap":
                _ = forecasts.figures  # the bootstrap can fail, and that must fail the fit
        except FitError as error:
            self.fail(str(error))
            return None
        self.forecasts, self.error = forecasts, None
        if not explained or previous is None:
            return None
        return explain(self.data, previous, forecasts, change, extremes, preview)

    def start_records(self, records: list[TrackRecord]) -> None:
        """Begin the track records with scores from before the model's first forecasts."""
        self.records = records
        if self.forecasts is not None:
            self.forecasts = replace(self.forecasts, records=records)

    def fail(self, reason: str) -> None:
        """Withdraw the forecasts. The next change to the data brings another attempt."""
        self.forecaster, self.forecasts, self.error = None, None, reason

    def resume(self, estimates: list[Estimates], arrivals: list[Place]) -> None:
        """Forecast from stored estimates, to the last bit of the figures before."""
        self.forecaster = Forecaster(self.spec, estimates)
        self.forecasts = make_forecasts(self.data, self.forecaster, self.records, arrivals)

    def copy(self) -> "Model":
        """An independent model in the same state, to ask "what if"."""
        twin = Model(self.spec, [dict(by_period) for by_period in self.data.vintages])
        twin.seq, twin.error, twin.records = self.seq, self.error, self.records
        twin.extreme_revisions = self.extreme_revisions
        for own, other in zip(self.data.schedules, twin.data.schedules, strict=True):
            other.amendments = deepcopy(own.amendments)
        if self.forecaster is not None:
            twin.forecaster = self.forecaster
            twin.forecasts = make_forecasts(twin.data, self.forecaster, self.records, [])
        return twin

    def _refit(self, ranks: set[int]) -> Forecaster:
        """The other tiers keep their estimates."""
        kept = self.forecaster
        tiers = [
            self.fit(self.data, rank) if kept is None or rank in ranks else kept.tiers[rank]
            for rank in range(len(self.data.tiers))
        ]
        return Forecaster(self.spec, tiers)

    def _keep_score(self, change: DataChange) -> set[Place]:
        """Add first releases to the track record, and return the extreme ones."""
        forecasts, extremes = self.forecasts, set()
        self.records = records = self.records.copy()
        for column, period in change.withdrawn:
            records[column] = records[column].without(period)
        for place in change.arrivals:
            if forecasts is None or place not in forecasts.rows:
                continue
            actual = self.data.value(*place)
            if not math.isnan(actual) and not self.data.starts_anew(*place):
                score = forecasts.score(place, actual)
                records[place.column] = records[place.column].adding(score)
                if score.is_extreme:
                    extremes.add(place)
        return extremes
