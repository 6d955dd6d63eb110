"""The cells of the open periods' values: a block for each tier, and the slower series' sums."""

from collections.abc import Sequence

import numpy as np

from firstprint.calendars.aggregation import aggregation_matrix
from firstprint.forecasting.stack import Block, Combinations, Stack
from firstprint.forecasting.var import Array, Indices
from firstprint.model.bridges import fast_periods, features, known_values, reach_of, rules
from firstprint.model.data import ModelData
from firstprint.model.edge_spans import EdgeSpan
from firstprint.model.estimation import Estimates
from firstprint.model.panel import Panel
from firstprint.model.tiers import Tier


class EdgeCells:
    """Lays out a stack. A *form* is a cell's weights on the blocks' cells, and then a constant."""

    def __init__(
        self, data: ModelData, estimates: Sequence[Estimates], spans: Sequence[EdgeSpan]
    ) -> None:
        self._tiers, self._spans = data.tiers, spans
        shapes = [(len(s.periods), e.joint.size) for s, e in zip(spans, estimates, strict=True)]
        self._base_count = sum(length * width for length, width in shapes)
        self._forms: list[Array] = []
        self._owners: list[int] = []
        self._blocks: list[Block] = []
        self._value_forms: list[Array] = []
        # By tier, as periods by series and then consensus: the VAR's cells, and the values'.
        self.own: list[Indices] = []
        self.values: list[Indices] = []
        # By slower tier: the forms of its aggregates, up to its end.
        self.aggregates: dict[int, Array] = {}
        start = 0
        for rank, (length, width) in enumerate(shapes):
            self.own.append(start + np.arange(length * width).reshape(length, width))
            start += length * width
            self._add_tier(rank, estimates[rank])

    def stack(self) -> Stack:
        forms = np.array(self._forms).reshape(-1, self._base_count + 1)
        owners = np.array(self._owners, np.intp)
        return Stack(self._blocks, Combinations(forms[:, :-1], forms[:, -1], owners))

    def form(self, cells: Sequence[int]) -> Array:
        """Of the sum of some cells."""
        form = np.zeros(self._base_count + 1)
        for cell in cells:
            if cell < self._base_count:
                form[cell] += 1.0
            else:
                form += self._forms[cell - self._base_count]
        return form

    def add(self, form: Array, like: int) -> int:
        """A new cell, which belongs to the same series and period as the cell ``like``."""
        self._forms.append(form)
        self._owners.append(
            like if like < self._base_count else self._owners[like - self._base_count]
        )
        return self._base_count + len(self._forms) - 1

    def _add_tier(self, rank: int, estimates: Estimates) -> None:
        tier, span, lags = self._tiers[rank], self._spans[rank], estimates.joint.lags
        columns = [*range(tier.size), *estimates.surveyed]
        cells, explained_lags = self.own[rank], np.zeros((lags, tier.size))
        forms = np.eye(cells.size, self._base_count + 1, k=cells.item(0)).reshape(*cells.shape, -1)
        if rank:
            explained = self._explained(rank, estimates)
            explained_lags = explained[:lags, :, -1]
            forms += explained[lags:, columns]
            added = map(self.add, forms.reshape(cells.size, -1), cells.ravel().tolist())
            cells = np.array(list(added)).reshape(cells.shape)
        self.values.append(cells)
        self._value_forms.append(forms)
        block = Block(
            var=estimates.joint,
            recent=_lags(tier.panel, estimates, span.anchor, explained_lags),
            length=len(span.periods),
            baseline=estimates.baseline.offsets(span.anchor + 1, len(span.periods))[:, columns],
            tolerance=estimates.tolerance,
        )
        self._blocks.append(block)

    def _explained(self, rank: int, estimates: Estimates) -> Array:
        """The forms of what the faster tiers explain: the lags and open periods, by series."""
        tier, span = self._tiers[rank], self._spans[rank]
        reach = reach_of(tier.spec)
        periods = range(span.anchor + 1 - estimates.joint.lags - reach, span.end + 1)
        aggregates = self.aggregates[rank] = np.concatenate(
            [self._aggregates(faster, tier, periods) for faster in range(rank)], axis=1
        )
        explained = []
        for bridge in estimates.bridges:
            forms = np.tensordot(
                features(aggregates[reach - bridge.span :], bridge.span), bridge.slopes, axes=(1, 0)
            )
            forms[:, -1] -= np.dot(bridge.centre, bridge.slopes)
            explained.append(forms)
        return np.stack(explained, axis=1)

    def _aggregates(self, rank: int, slow: Tier, periods: range) -> Array:
        """Slow periods by one faster tier's series, as forms."""
        tier, span = self._tiers[rank], self._spans[rank]
        reach = fast_periods(tier.frequency, slow.frequency, periods)
        settled = min(max(span.anchor + 1 - reach.start, 0), len(reach))
        known = known_values(tier, reach[:settled])
        if np.isnan(known).any():
            known = np.where(np.isnan(known), np.nanmean(tier.panel.values, axis=0), known)
        forms = self._value_forms[rank][reach.start + settled - span.anchor - 1 :]
        forms = forms[: len(reach) - settled]
        result = np.empty((len(periods), tier.size, self._base_count + 1))
        for rule, positions in rules(tier, slow.frequency):
            matrix = aggregation_matrix(rule, periods, reach)
            result[:, positions] = np.tensordot(matrix[:, settled:], forms[:, positions], axes=1)
            result[:, positions, -1] += matrix[:, :settled] @ known[:, positions]
        return result


def _lags(panel: Panel, estimates: Estimates, anchor: int, explained: Array) -> Array:
    """The VAR's values up to the anchor: less all else, and with outliers drawn in."""
    lags = estimates.joint.lags
    first = anchor + 1 - lags
    recent = panel.value_rows(range(first, first + lags))
    recent -= estimates.baseline.offsets(first, lags) + explained
    for step, column in np.argwhere(np.isnan(recent)).tolist():
        source = _nearest_earlier(panel, column, first + step)
        offset = estimates.baseline.offsets(source, 1)[0, column]
        recent[step, column] = panel.value(column, source) - offset
    for step in range(lags):
        recent[step] -= estimates.outliers.get(first + step, 0.0)
    return np.hstack([recent, np.zeros((lags, len(estimates.surveyed)))])


def _nearest_earlier(panel: Panel, column: int, period: int) -> int:
    """The period of the series' last value before this one, or else of its first."""
    present = panel.origin + np.flatnonzero(~np.isnan(panel.values[:, column]))
    return int(present[max(int(np.searchsorted(present, period)) - 1, 0)])
