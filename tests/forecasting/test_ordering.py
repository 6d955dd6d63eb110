from itertools import combinations, permutations

import numpy as np
import pytest

from benchmarks.ordering import covariance
from firstprint.forecasting import ordering


def left(matrix, out):
    out = list(out)
    return np.diag(matrix - matrix[:, out] @ np.linalg.solve(matrix[np.ix_(out, out)], matrix[out]))


def brute_cost(matrix, order):
    return sum(left(matrix, order[:count]).sum() for count in range(1, len(order)))


def three(deviations, r12, r13, r23):
    return np.outer(deviations, deviations) * [[1, r12, r13], [r12, 1, r23], [r13, r23, 1]]


@pytest.mark.parametrize("size", [1, 2, 3, 5, 6])
@pytest.mark.parametrize("seed", range(3))
def test_the_best_order_is_brute_forces(size, seed):
    matrix = covariance(size, seed)
    order, exact = ordering.best_order(matrix)
    least = min(brute_cost(matrix, each) for each in permutations(range(size)))
    assert exact
    assert brute_cost(matrix, order) == pytest.approx(least)
    assert ordering.cost(matrix, order) == pytest.approx(least)


def test_groups_keep_their_turn():
    matrix = covariance(6, 4)
    order, _ = ordering.best_within(matrix, [[4, 1, 3], [0, 5, 2]])
    options = [a + b for a in permutations([4, 1, 3]) for b in permutations([0, 5, 2])]
    assert tuple(order) == min(options, key=lambda each: brute_cost(matrix, each))


def test_proposition_6():
    rng, tried = np.random.default_rng(0), 0
    while tried < 200:
        r23, r12, r13 = sorted(rng.uniform(-1, 1, 3), key=abs)
        if np.linalg.eigvalsh(matrix := three(np.ones(3), r12, r13, r23)).min() > 0:
            assert ordering.best_order(matrix)[0] == [0, 1, 2]
            tried += 1


def test_proposition_7_is_not_exact():
    matrix = three([1, 1.3, 1.2], 0.9, -0.6, -0.4)
    assert ordering.best_order(matrix)[0] == [0, 2, 1]
    assert round(ordering.cost(matrix, [0, 2, 1]), 3) == 1.512
    assert round(ordering.cost(matrix, [1, 2, 0]), 3) == 1.521


@pytest.mark.parametrize(
    ("bns", "td", "best", "least"),
    [(0.01, 0.07, [0, 2, 1], 0.0550), (0.07, 0.01, [0, 1, 2], 0.0753)],
)
def test_section_4_7_case_2(bns, td, best, least):
    matrix = three(np.sqrt([0.27, bns, td]), 0.27, 0.69, 0.08)
    assert ordering.best_order(matrix)[0] == best
    assert round(ordering.cost(matrix, best), 4) == least


def test_the_best_sets_are_brute_forces():
    matrix, others = covariance(7, 1), [0, 1, 3, 4, 5, 6]
    sets, exact = ordering.best_sets(matrix, 2)
    assert exact
    assert [tuple(each) for each in sets] == [
        min(combinations(others, count), key=lambda out: left(matrix, out)[2])
        for count in range(1, 7)
    ]


def test_the_heuristic_is_labelled_and_close():
    matrix = covariance(14, 0)
    least = ordering.cost(matrix, ordering.best_order(matrix)[0])
    assert ordering.cost(matrix, ordering.heuristic(matrix, [*range(14)])) <= 1.01 * least
    large = covariance(24, 0)
    order, exact = ordering.best_order(large)
    assert (sorted(order), exact) == ([*range(24)], False)
    assert not ordering.best_sets(large, 0)[1]
