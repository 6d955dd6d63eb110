"""A series' track record: its last forecast before each first release, against that release."""

import math

import numpy as np
from msgspec import Struct

from firstprint.caching import lazy
from firstprint.forecasting.calibration import LEVELS, aims, calibrated_widths, relevance
from firstprint.forecasting.var import Array
from firstprint.handlers.messages import LastRelease, TrackRecord

PERIODS = 96
_RUNNING = 48  # releases behind the running RMSE and coverage
EXTREME = 5.0  # standard errors


class Score(Struct, frozen=True, array_like=True, gc=False):
    """Transformed units. ``held`` says whether each level's band held the value."""

    period: int
    actual: float
    mean: float
    msfe: float
    ordinary_mean: float
    ordinary_msfe: float
    held: tuple[bool, ...]
    real_time: bool = True

    @property
    def sigmas(self) -> float:
        return (self.actual - self.mean) / math.sqrt(self.msfe) if self.msfe > 0 else 0.0


class Track(Struct, eq=False, dict=True):
    """The scores of the last ``PERIODS`` periods, oldest first. It never changes."""

    scores: list[Score]
    earlier: Array | None = None  # a table that ends with all the scores but the last

    @classmethod
    def of(cls, scores: list[Score]) -> "Track":
        ordered = sorted(scores, key=lambda score: score.period)
        return cls([each for each in ordered if each.period > ordered[-1].period - PERIODS])

    def adding(self, score: Score) -> "Track":
        scores = self.scores
        if not scores or not 0 < score.period - scores[-1].period < PERIODS:
            return Track.of([*self.without(score.period).scores, score])
        expired, limit = 0, score.period - PERIODS
        while scores[expired].period <= limit:
            expired += 1
        (kept := scores[expired:]).append(score)
        return Track(kept, self.__dict__.get("_table"))

    def without(self, period: int) -> "Track":
        return Track([each for each in self.scores if each.period != period])

    @lazy
    def _table(self) -> Array:
        earlier = self.earlier
        rows = [
            (s.actual, s.mean, s.msfe, s.ordinary_mean, s.ordinary_msfe, s.real_time, *s.held)
            for s in (self.scores if earlier is None else self.scores[-1:])
        ]
        table = np.array(rows, float).reshape(-1, 6 + len(LEVELS)).T
        if earlier is not None:
            table = np.concatenate(
                (earlier[:, earlier.shape[1] + 1 - len(self.scores) :], table), 1
            )
        return np.ascontiguousarray(table)

    @lazy
    def widths(self) -> Array:
        """Calibrated half-widths of the last forecasts, of the ordinary ones, and then the typical
        share of the ordinary MSFE that early releases removed."""
        table = self._table
        weights = relevance(table[5])
        coverage = aims(table[6:], weights)
        msfes = np.maximum(table[2:5:2], 1e-300)
        errors = (table[0] - table[1:4:2]) / np.sqrt(msfes)
        removed = 1.0 - sum(np.minimum(msfes[0] / msfes[1], 1.0).tolist()) / max(len(weights), 1)
        return np.array([*calibrated_widths(errors, weights, coverage), max(removed, 0.01)])

    @lazy
    def record(self) -> TrackRecord | None:
        table = self._table[:, -_RUNNING:]
        if not (count := table.shape[1]):
            return None
        actual, mean, _, plain_mean, _, real_time = table[:6]
        held = table[6:].sum(axis=1).tolist()
        return TrackRecord(
            n=count,
            real_time=int(real_time.sum()),
            rmse=math.hypot(*(actual - mean).tolist()) / math.sqrt(count),
            ordinary_rmse=math.hypot(*(actual - plain_mean).tolist()) / math.sqrt(count),
            coverage={level: hits / count for level, hits in zip(LEVELS, held, strict=True)},
        )

    def last_release(self, label: str) -> LastRelease:
        last = self.scores[-1]
        return LastRelease(label, last.actual, last.mean, last.sigmas, abs(last.sigmas) > EXTREME)
