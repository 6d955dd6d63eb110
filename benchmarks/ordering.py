"""The time that the best order takes, and how close the heuristic comes to it."""

from benchmarks.common import print_table

# isort: split
import time

import numpy as np

from firstprint.forecasting.ordering import best_order, cost, heuristic


def covariance(size, seed):
    """Three common factors, and noise of uneven size."""
    rng = np.random.default_rng(seed)
    loadings = rng.normal(size=(size, 3))
    return loadings @ loadings.T + np.diag(rng.uniform(0.2, 2, size))


def main():
    rows = []
    for size in (8, 16, 20, 50, 100):
        seconds, excess = [], []
        for seed in range(5):
            matrix, start = covariance(size, seed), time.perf_counter()
            order, exact = best_order(matrix)
            seconds.append(time.perf_counter() - start)
            if exact:
                excess.append(cost(matrix, heuristic(matrix, [*range(size)])) / cost(matrix, order))
        worst = f"{max(excess) - 1:.2%}" if excess else "-"
        rows.append([size, "exact" if exact else "heuristic", f"{np.median(seconds):.3f}", worst])
    print_table(["Series", "Method", "Seconds", "The heuristic's largest excess cost"], rows)


if __name__ == "__main__":
    main()
