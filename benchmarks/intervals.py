"""Coverage of analytic and bootstrap bands in the design of Zhu's (2010) Table 3.7."""

from benchmarks.common import on_all_cores, print_table

# isort: split
import numpy as np
from scipy.special import ndtri

from firstprint.forecasting.conditioning import condition
from firstprint.forecasting.ols import fit_ols
from firstprint.forecasting.simulation import bootstrap_quantiles, replicas, samples
from firstprint.forecasting.stack import Block, Stack
from firstprint.forecasting.uncertainty import estimation_msfe
from firstprint.forecasting.var import Var

LEVELS = np.array([0.90, 0.95, 0.99])
# Zhu's bootstrap and asymptotic coverage at 90%, by correlation.
PRINTED = {
    -0.7: (88.5, 87.4),
    -0.3: (84.9, 89.4),
    0: (85.9, 89.3),
    0.4: (86.7, 88.0),
    0.8: (90.6, 86.6),
}
REPLICATIONS = 1000


def trial(job):
    """The squared error, and whether each analytic and each bootstrap band held the outcome."""
    correlation, seed = job
    coefficients = np.array([[0, 0.68, 0.25], [0, 0.53, 0.41]])
    truth = Var(coefficients, np.array([[1, correlation], [correlation, 1]]), np.eye(3), 100, 97)
    start, target = np.zeros((1, 2)), np.array([1])
    data = next(samples(truth, start, 101, 1, seed))

    def fit(sample):
        return fit_ols(sample, 1, "ab")

    var = fit(data[:-1])
    posterior = condition(Stack([Block(var, data[-2:-1], 1)]), np.array([0]), data[-1, :1])
    error, shock = data[-1, 1] - posterior.mean[1], posterior.variance[1]
    reach = ndtri(0.5 + LEVELS / 2) * np.sqrt(shock + estimation_msfe(posterior, target))
    tails = np.concatenate([0.5 - LEVELS / 2, 0.5 + LEVELS / 2])
    others = replicas(var, start, fit, seed + 10**6)
    lower, upper = bootstrap_quantiles(posterior, others, target, tails).reshape(2, -1) * shock**0.5
    return [error**2, *(abs(error) <= reach), *((lower <= error) & (error <= upper))]


def main():
    rows = []
    for index, (correlation, printed) in enumerate(PRINTED.items()):
        jobs = [(correlation, index * REPLICATIONS + seed) for seed in range(REPLICATIONS)]
        mse, *held = np.mean(on_all_cores(trial, jobs, f"ρ = {correlation}"), axis=0)
        shares = [
            ", ".join(f"{100 * share:.1f}" for share in each) for each in (held[:3], held[3:])
        ]
        rows.append([correlation, f"{mse:.2f}", *shares, f"{printed[1]}, {printed[0]}"])
    header = ["ρ", "MSE", "Analytic 90, 95, 99", "Bootstrap 90, 95, 99"]
    print_table([*header, "Zhu's 90: asymptotic, bootstrap"], rows)


if __name__ == "__main__":
    main()
