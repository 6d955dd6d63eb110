"""How far an extreme release moves the other cells."""

import numpy as np
import pytest

from firstprint.forecasting.conditioning import condition
from firstprint.forecasting.extremes import Tolerance
from firstprint.forecasting.stack import Block, Stack
from firstprint.forecasting.var import Var


def next_means(slope, correlation, scale=1.0):
    """The first series jumps by 50 standard errors, and the second, a random walk, stays put."""
    var = Var(
        coefficients=np.array([[0.0, 1.0, 0.0], [0.0, slope, 1.0]]),
        covariance=scale**2 * np.array([[1.0, correlation], [correlation, 1.0]]),
        regressor_inverse=np.eye(3),
        observations=100,
        freedom=100,
    )
    tolerance = Tolerance(usual_moves=[0.0, 0.0], persistent=[True, True])
    stack = Stack([Block(var, np.zeros((1, 2)), 2, tolerance=tolerance)])
    return condition(stack, [0, 1], [50 * scale, 0.0]).mean[2:] / scale


@pytest.mark.parametrize("scale", np.linspace(0.3, 3, 12))
def test_a_level_that_is_out_takes_a_jump_by_the_strength_of_its_lag(scale):
    """In any units: the level's own variance is all rounding once it is out."""
    assert next_means(0.01, 0.3, scale) == pytest.approx([50, 0.01 * 4], abs=1e-4)
    assert next_means(2.0, 0.3, scale) == pytest.approx([50, 2.0 * 50], abs=1e-2)
