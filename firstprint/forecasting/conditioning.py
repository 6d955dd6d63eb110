"""Exact Gaussian conditioning of a VAR's next periods on any of their values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from firstprint.errors import FitError
from firstprint.forecasting.extremes import Tolerance, excess, link_shares
from firstprint.forecasting.var import Array, Indices, Var

_EXPLOSIVE = (
    "the fitted VAR is too explosive to forecast this far; "
    "check for a wrong value, difference trending series, or shorten the horizon"
)


class Stack:
    """The joint distribution of the next ``length`` periods, as one vector of cells.

    First come the values, period by period: the VAR plus its ``baseline``. Then comes a cell for
    each of ``sums``, which lists values of one series. A sum of changes is a level, so a level
    that follows a missing one is just another cell to condition on, and a level forecast another
    cell to read.
    """

    def __init__(
        self,
        var: Var,
        length: int,
        sums: Sequence[Sequence[int]] = (),
        baseline: Array | None = None,
    ) -> None:
        self.var, self.length, self.sums = var, length, sums
        self.baseline = np.zeros((length, var.size)) if baseline is None else baseline
        self.value_count = length * var.size
        self._summing = np.zeros((len(sums), self.value_count))
        for row, parts in zip(self._summing, sums, strict=True):
            row[list(parts)] = 1.0
        # Each cell's period, counted from 0, and series. A sum has those of its last value.
        last = np.array([*range(self.value_count), *map(max, sums)], np.intp)
        self.steps, self.columns = np.divmod(last, var.size)
        with np.errstate(over="ignore", invalid="ignore"):
            responses = var.responses(length)
            loadings = np.zeros((length, var.size, length, var.size))
            for shocked in range(length):
                loadings[shocked:, :, shocked] = responses[: length - shocked]
            # cells = mean + loadings · shocks, with orthonormal shocks
            self.loadings = self.with_sums(loadings.reshape(self.value_count, self.value_count))
            self.variance: Array = (self.loadings**2).sum(axis=1)
        if not self.variance.max() < 1e200:
            raise FitError(_EXPLOSIVE)

    def under(self, var: Var) -> "Stack":
        """The same cells under other estimates."""
        return Stack(var, self.length, self.sums, self.baseline)

    def mean(self, recent: Array) -> Array:
        """The expected cells, given the periods before the stack (oldest first, less baseline)."""
        return self.with_sums((self.var.path(recent, self.length) + self.baseline).ravel())

    def covariances(self, cells: Indices) -> Array:
        """Of these cells with every cell."""
        return self.loadings[cells] @ self.loadings.T

    def with_sums(self, values: Array) -> Array:
        return np.concatenate([values, self._summing @ values])

    def by_period(self, cells: Array) -> Array:
        """The values among the cells of the last axis, as periods by series."""
        return cells[..., : self.value_count].reshape(*cells.shape[:-1], self.length, -1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Posterior:
    """A stack given that its ``observed`` cells have ``values``.

    With S = root · root' the covariance of the observed cells, ``innovations`` are their errors
    whitened by root, and ``gains`` (observed by cells) their covariances with every cell.
    """

    stack: Stack
    recent: Array
    observed: Indices
    values: Array
    tolerance: Tolerance | None
    root: Array
    innovations: Array
    gains: Array
    mean: Array
    variance: Array
    damped: bool = False  # whether an extreme value moved the mean less than in proportion

    @property
    def path(self) -> Array:
        """The VAR's expected values, without the baseline."""
        return self.stack.by_period(self.mean) - self.stack.baseline

    def covariances(self, cells: Indices) -> Array:
        """Of these cells with every cell."""
        return self.stack.covariances(cells) - self.gains[:, cells].T @ self.gains

    def news(self, count: int) -> tuple[Array, Array]:
        """The surprises in the last ``count`` observations, and their weights on every cell.

        Surprises are measured against the other observations alone, so values that arrive
        together are treated alike. ``weights @ surprises`` is the move that they caused.
        """
        root = self.root[-count:, -count:]
        weights = _solve_lower(root, self.gains[-count:], transposed=True).T
        return root @ self.innovations[-count:], weights

    def damped_news(self, count: int) -> tuple[Array, Array]:
        """The same where values are extreme. The move is then not linear in the surprises, and
        what their weights miss is shared among them by their squares in standard errors."""
        observed, values = self.observed, self.values
        before = condition(
            self.stack, self.recent, observed[:-count], values[:-count], self.tolerance
        )
        surprises = values[-count:] - before.mean[observed[-count:]]
        weights = self.news(count)[1]
        missed = self.mean - before.mean - weights @ surprises
        pulls = surprises / (before.variance[observed[-count:]] + 1e-300)
        return surprises, weights + np.outer(missed, pulls / (pulls @ surprises + 1e-300))

    def observed_shocks(self) -> Array:
        """Orthonormal rows that span the shocks' directions that the observations reveal."""
        return _solve_lower(self.root, self.stack.loadings[self.observed])

    def variance_reductions(self, coming: Indices, cells: Indices) -> Array:
        """How far the variance of ``cells`` will have fallen after each of ``coming`` in turn."""
        rows = self.covariances(coming)
        root = _cholesky(rows[:, coming] + np.diag(1e-12 * self.stack.variance[coming]))
        return np.cumsum(_solve_lower(root, rows[:, cells]) ** 2, axis=0)

    def innovation_covariance(self, step: int) -> Array:
        """The covariance of the innovations of one period (0 is the stack's first)."""
        var = self.stack.var
        revealed = self.observed_shocks()[:, step * var.size : (step + 1) * var.size] @ var.root.T
        return var.covariance - revealed.T @ revealed


def condition(
    stack: Stack,
    recent: Array,
    observed: Sequence[int] | Indices,
    values: Sequence[float] | Array,
    tolerance: Tolerance | None = None,
) -> Posterior:
    """Condition the cells after ``recent`` on the ``observed`` ones having ``values``.

    With a ``tolerance``, the effect of extreme values on the mean is damped.
    """
    cells, known = np.asarray(observed, np.intp), np.asarray(values, float)
    prior = stack.mean(recent)
    # mean = prior + C[:, o] S⁻¹ (values - prior[o]);  covariance = C - C[:, o] S⁻¹ C[o, :]
    rows = stack.covariances(cells)
    root = _cholesky(rows[:, cells])
    gains = _solve_lower(root, rows)
    innovations = _solve_lower(root, known - prior[cells])
    posterior = Posterior(
        stack=stack,
        recent=recent,
        observed=cells,
        values=known,
        tolerance=tolerance,
        root=root,
        innovations=innovations,
        gains=gains,
        mean=prior + innovations @ gains,
        # Rounding can take a variance just below zero.
        variance=np.maximum(stack.variance - (gains**2).sum(axis=0), 0.0),
    )
    if tolerance is None or not len(cells):
        return posterior
    mean = _damped_mean(stack, prior, rows, cells, known, tolerance)
    return posterior if mean is None else replace(posterior, mean=mean, damped=True)


def _damped_mean(
    stack: Stack, prior: Array, rows: Array, cells: Indices, known: Array, tolerance: Tolerance
) -> Array | None:
    """Condition period by period, holding back part of each excess. None if there is none."""
    order = np.argsort(stack.steps[cells], kind="stable")
    cells, known, rows = cells[order], known[order], rows[order]
    whole_root = _cholesky(rows[:, cells])
    all_gains = _solve_lower(whole_root, rows)
    usual_moves = np.array(tolerance.usual_moves)[stack.columns[cells]]
    steps, starts = np.unique(stack.steps[cells], return_index=True)
    mean, damped = prior.copy(), False
    for step, start, stop in zip(steps, starts, [*starts[1:], len(cells)], strict=True):
        now = slice(start, stop)
        root, gains = whole_root[now, now], all_gains[now]
        surprises = known[now] - mean[cells[now]]
        mean += _solve_lower(root, surprises) @ gains
        beyond = excess(surprises, np.linalg.norm(root, axis=1), usual_moves[now])
        if not beyond.any():
            continue
        weights = _solve_lower(root, gains, transposed=True)
        given_the_rest = 1 / (_solve_lower(root, np.eye(len(root))) ** 2).sum(axis=0)
        shares = link_shares(
            explained=stack.by_period(weights**2 * given_the_rest[:, None]),
            unexplained=stack.by_period(stack.variance - (all_gains[:stop] ** 2).sum(0)).clip(0),
        )
        # A level that has jumped stays there, and a sum's parts must add up to it.
        shares[:, step + 1 :, tolerance.persistent] = shares[:, [step]][..., tolerance.persistent]
        shares[:, : step + 1, stack.columns[cells[now]]] = 1.0
        held_back = np.tensordot(beyond, (1 - shares) * stack.by_period(weights), axes=1)
        mean -= stack.with_sums(held_back.ravel())
        damped = True
    return mean if damped else None


def _cholesky(covariance: Array) -> Array:
    try:
        return np.asarray(np.linalg.cholesky(covariance), float)
    except np.linalg.LinAlgError:
        raise FitError(_EXPLOSIVE) from None


def _solve_lower(root: Array, right: Array, *, transposed: bool = False) -> Array:
    """root⁻¹ · right, for a lower triangular root."""
    if not len(root):
        return right
    solved: Array = solve_triangular(root, right, lower=True, trans=transposed, check_finite=False)
    return solved
