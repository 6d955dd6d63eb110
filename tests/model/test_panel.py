import math

import numpy as np
import pytest

from firstprint.model.panel import Panel
from tests.kit import MONTHLY, make_spec

TRANSFORMS = ["none", "log", "diff", "log_diff", "diff"]


@pytest.mark.parametrize("seed", range(5))
def test_filled_or_set_and_revised_it_holds_the_transforms_of_the_last_values(seed):
    rng = np.random.default_rng(seed)
    published = rng.uniform(1, 9, (300, 5))
    published[rng.random(published.shape) < 0.1] = published[:40, 1] = published[-9:, 2] = np.nan
    published[[0, -1], 0] = 1.0  # so that the sample has every row
    filled, stepped = (Panel(make_spec(TRANSFORMS).series, MONTHLY) for _ in range(2))
    for column in range(5):
        rows = rng.permutation(np.flatnonzero(~np.isnan(published[:, column]))).tolist()
        filled.set([(column, 1000 + row, published.item(row, column)) for row in rows])
        for row in rows:
            stepped.set([(column, 1000 + row, 5.0)])
    expected = published.copy()
    expected[:, [1, 3]] = 100 * np.log(published[:, [1, 3]])
    expected[:, 2:] = np.diff(expected[:, 2:], axis=0, prepend=np.nan)
    complete = [*~np.isnan(expected).any(axis=1), False]
    for (row, column), value in np.ndenumerate(published):
        if not math.isnan(value):
            stepped.set([(column, 1000 + row, float(value))])
    np.testing.assert_array_equal(filled.sample(), stepped.sample())
    np.testing.assert_allclose(filled.sample(), expected, atol=1e-12)
    assert [filled.is_complete(1000 + row) for row in range(301)] == complete
    assert (filled.oldest, filled.newest) == (stepped.oldest, stepped.newest)
