"""What a model has been told: the vintage in force in each place, and the tiers of their values."""

from typing import NamedTuple

from msgspec import Struct

from firstprint.forecasting.var import Array
from firstprint.model.events import Outcome
from firstprint.model.spec import ModelSpec
from firstprint.model.tiers import Extent, Tier
from firstprint.model.vintages import BLANK, Place, Vintage


class PanelChange(Struct):
    """New levels in one tier, and what it had before."""

    rank: int
    places: list[Place]  # sorted
    periods: range  # all whose values they can have changed
    earlier: Array  # the transformed values of those periods
    earlier_extent: Extent


class DataChange(Struct, kw_only=True):
    """What an update did to a model's data."""

    outcomes: dict[int, Outcome] = {}  # by position in the update
    replaced: dict[Place, Vintage] = {}  # what the places whose vintage differs had before
    visible: bool = False  # whether a subscriber could tell
    arrivals: list[Place] = []  # values where there were none, sorted
    withdrawn: list[Place] = []
    revised: bool = False  # whether a known value was changed or withdrawn
    rescheduled: bool = False
    panels: list[PanelChange] = []
    surveys: list[Place] = []  # the consensus figures that changed


class Home(NamedTuple):
    """Where a series is kept."""

    tier: Tier
    position: int  # its column in the tier's panel
    rank: int  # of the tier, from the fastest


class ModelData:
    """A period is always counted in its series' own frequency."""

    def __init__(self, spec: ModelSpec, vintages: list[dict[int, Vintage]] | None = None) -> None:
        self.spec, self.size = spec, len(spec.series)
        self.columns = {name: column for column, name in enumerate(spec.names)}
        # One dict by period for each series, then one for each series' consensus.
        self.vintages = vintages or [{} for _ in range(2 * self.size)]
        self.schedules = [series.schedule(spec.frequency) for series in spec.series]
        self.tiers = [Tier(each, self.vintages) for each in spec.tiers()]
        self.updates_recorded = 0  # since it was made
        self.main_rank = spec.main_tier()
        homes = {
            column: Home(tier, position, rank)
            for rank, tier in enumerate(self.tiers)
            for position, column in enumerate(tier.columns)
        }
        self.homes = [homes[column] for column in range(self.size)]

    @property
    def only_tier(self) -> Tier:
        """For the analyses that need one frequency."""
        self.spec.require_one_frequency()
        return self.tiers[0]

    def vintage(self, column: int, period: int) -> Vintage:
        return self.vintages[column].get(period, BLANK)

    def level(self, column: int, period: int) -> float:
        """On the model's scale, so logged or not. NaN if there is none."""
        tier, position, _ = self.homes[column]
        return tier.panel.level(position, period)

    def value(self, column: int, period: int) -> float:
        """Transformed. NaN if there is none."""
        tier, position, _ = self.homes[column]
        return tier.panel.value(position, period)

    def base(self, column: int, period: int) -> float:
        """The level that a differenced series' value is a change from."""
        tier, position, _ = self.homes[column]
        return tier.panel.base(position, period)

    def consensus(self, column: int, period: int) -> float:
        """Transformed. NaN if there is none."""
        tier, position, _ = self.homes[column]
        return tier.consensus.value(position, period)

    def newest(self, column: int) -> int | None:
        tier, position, _ = self.homes[column]
        return tier.panel.newest[position]

    def span(self, column: int) -> int:
        """Of the series' difference; 0 if it is not differenced."""
        tier, position, _ = self.homes[column]
        return tier.panel.spans[position]

    def starts_anew(self, column: int, period: int) -> bool:
        tier, position, _ = self.homes[column]
        return tier.panel.starts_anew(position, period)

    def is_cancelled(self, column: int, period: int) -> bool:
        vintage = self.vintage(column, period)
        return vintage.value is None and (
            vintage.cancelled or self.schedules[column].is_cancelled(period)
        )

    def is_awaited(self, column: int, period: int) -> bool:
        return self.vintage(column, period).value is None and not self.is_cancelled(column, period)
