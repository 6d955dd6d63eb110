"""Chapter 2 of Zhu (2010), with model (3.1) and Table 3.4."""

import numpy as np
import pytest
from numpy.linalg import matrix_power

from firstprint.forecasting.conditioning import condition
from firstprint.forecasting.stack import Block, Stack
from firstprint.forecasting.var import Var

A = np.array([[0.68, 0.25], [0.53, 0.41]])
OMEGA = np.array([[7671.67, 7367.99], [7367.99, 13659.10]])


def posterior(slopes, covariance, observed, length=1, values=None):
    size = len(covariance)
    var = Var(np.column_stack([np.zeros(size), slopes]), covariance, np.eye(size + 1), 100, 97)
    values = np.zeros(len(observed)) if values is None else np.array(values)
    return condition(
        Stack([Block(var, np.zeros((1, size)), length)]), np.array(observed, int), values
    )


def random_covariance(seed, size):
    root = np.random.default_rng(seed).normal(size=(size, size + 2))
    return root @ root.T


def test_propositions_1_and_2_on_the_payrolls_model():
    assert posterior(A, OMEGA, [0], 2).variance[[1, 3]] == pytest.approx(
        [6582.77, 14765.66], abs=0.005
    )
    assert posterior(A, OMEGA, [], 2).variance[[1, 3]] == pytest.approx(
        [13659.10, 21312.30], abs=0.005
    )


def test_proposition_1_mean_moves_by_the_regression_weight():
    result = posterior(A, OMEGA, [0], values=[-28.0])
    assert result.mean[1] == pytest.approx(-28 * 7367.99 / 7671.67)


def test_proposition_2_at_every_horizon():
    first = np.diag([0, OMEGA[1, 1] - OMEGA[0, 1] ** 2 / OMEGA[0, 0]])
    variance = posterior(A, OMEGA, [0], 12).variance.reshape(12, 2)
    for k in range(2, 13):
        expected = sum(matrix_power(A, i) @ OMEGA @ matrix_power(A, i).T for i in range(k - 1))
        expected += matrix_power(A, k - 1) @ first @ matrix_power(A, k - 1).T
        np.testing.assert_allclose(variance[k - 1], np.diag(expected), rtol=1e-12)


def test_proposition_3_is_exact_only_without_feedback():
    assert posterior(A, OMEGA, [0, 2], 2).variance[3] == pytest.approx(6763.11, abs=0.005)
    without = A * [[1, 0], [1, 1]]
    assert posterior(without, OMEGA, [0, 2], 2).variance[3] == pytest.approx(7689.33, abs=0.005)


@pytest.mark.parametrize("seed", range(5))
def test_equation_2_13(seed):
    covariance = random_covariance(seed, 3)
    sigma = np.sqrt(np.diag(covariance))
    rho = covariance / np.outer(sigma, sigma)
    r12, r13, r23 = rho[0, 1], rho[0, 2], rho[1, 2]
    result = posterior(np.eye(3) / 2, covariance, [0, 1])
    explained = (r13**2 + r23**2 - 2 * r13 * r23 * r12) / (1 - r12**2)
    assert result.variance[2] == pytest.approx((1 - explained) * sigma[2] ** 2)
    alphas = np.array([r13 - r12 * r23, r23 - r12 * r13]) / (1 - r12**2) * sigma[2] / sigma[:2]
    np.testing.assert_allclose(result.news(2)[1][2], alphas)


@pytest.mark.parametrize("seed", range(5))
def test_propositions_4_and_5(seed):
    omega = random_covariance(seed, 6)
    last = []
    for m in range(1, 6):
        result = posterior(np.eye(6) / 2, omega, range(m))
        expected = omega[m:, m:] - omega[m:, :m] @ np.linalg.inv(omega[:m, :m]) @ omega[:m, m:]
        np.testing.assert_allclose(result.innovation_covariance(0)[m:, m:], expected, atol=1e-10)
        np.testing.assert_allclose(result.variance[m:], np.diag(expected))
        last.append(result.variance[-1])
    assert last == sorted(last, reverse=True)
