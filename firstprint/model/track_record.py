"""A series' track record: its last forecast before each first release, against that release."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from firstprint.caching import lazy
from firstprint.forecasting.calibration import (
    LEVELS,
    Squares,
    aims,
    calibrated_widths,
    relevance,
    sum_squares,
)
from firstprint.forecasting.var import Array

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
    # The factors by which the MSFEs were the model's own.
    scale: float = 1.0
    ordinary_scale: float = 1.0

    @property
    def sigmas(self) -> float:
        return (self.actual - self.mean) / math.sqrt(self.msfe) if self.msfe > 0 else 0.0

    @property
    def is_extreme(self) -> bool:
        return abs(self.sigmas) > EXTREME


class Calibration(NamedTuple):
    """Half-widths are in the model's own standard errors, one for each level."""

    last_widths: Array  # of the last forecast before a release
    ordinary_widths: Array
    last_squares: Squares
    ordinary_squares: Squares
    usually_removed: float  # the share of the ordinary MSFE that early releases remove by then


class Summary(NamedTuple):
    releases: int
    real_time: int
    rmse: float
    ordinary_rmse: float
    coverage: dict[str, float]


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """The scores of the last ``PERIODS`` periods, oldest first."""

    scores: list[Score]

    @classmethod
    def of(cls, scores: Iterable[Score]) -> "TrackRecord":
        ordered = sorted(scores, key=attrgetter("period"))
        return cls([each for each in ordered if each.period > ordered[-1].period - PERIODS])

    def adding(self, score: Score) -> "TrackRecord":
        return TrackRecord.of([*self.without(score.period).scores, score])

    def without(self, period: int) -> "TrackRecord":
        return TrackRecord([each for each in self.scores if each.period != period])

    @lazy
    def calibration(self) -> Calibration:
        scores = self.scores
        real_time = np.array([score.real_time for score in scores], float)
        weights = relevance(real_time)
        held = np.fromiter(chain.from_iterable([score.held for score in scores]), float)
        coverage = aims(held.reshape(-1, len(LEVELS)).T, weights)
        errors = np.array([score.actual - score.mean for score in scores])
        ordinary_errors = np.array([score.actual - score.ordinary_mean for score in scores])
        msfe = np.maximum([score.msfe / score.scale for score in scores], 1e-300)
        ordinary_msfe = np.maximum(
            [each.ordinary_msfe / each.ordinary_scale for each in scores], 1e-300
        )
        remaining = np.minimum(msfe / ordinary_msfe, 1.0).sum() / max(len(scores), 1)
        errors, ordinary_errors = errors / np.sqrt(msfe), ordinary_errors / np.sqrt(ordinary_msfe)
        return Calibration(
            last_widths=calibrated_widths(errors, weights, coverage),
            ordinary_widths=calibrated_widths(ordinary_errors, weights, coverage),
            last_squares=sum_squares(errors, real_time),
            ordinary_squares=sum_squares(ordinary_errors, real_time),
            usually_removed=max(1.0 - float(remaining), 0.01),
        )

    @lazy
    def summary(self) -> Summary | None:
        recent = self.scores[-_RUNNING:]
        if not recent:
            return None
        hits = map(sum, zip(*(score.held for score in recent), strict=True))
        return Summary(
            releases=len(recent),
            real_time=sum(score.real_time for score in recent),
            rmse=_root_mean_square([score.actual - score.mean for score in recent]),
            ordinary_rmse=_root_mean_square([each.actual - each.ordinary_mean for each in recent]),
            coverage={level: n / len(recent) for level, n in zip(LEVELS, hits, strict=True)},
        )


def _root_mean_square(errors: list[float]) -> float:
    return math.hypot(*errors) / math.sqrt(len(errors))
