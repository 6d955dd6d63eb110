"""Which updates bring a refit."""

import pytest

from firstprint.model.events import Release
from tests.kit import forecasts, label, make_model, send, simulate

DATA = simulate(0, periods=300)


def refits(model, *releases):
    before = model.forecaster
    send(model, *releases)
    return model.forecaster is not before


def revision(size, row=298):
    return Release("a", label(row), DATA[row, 0] + size)


def test_small_revision_moves_the_forecasts_nearly_as_a_refit_would():
    model, revised = make_model(DATA, estimator="robust"), DATA.copy()
    revised[299, 0] += 0.5
    assert not refits(model, revision(0.5, row=299))
    fresh = forecasts(make_model(revised, estimator="robust"))
    for key, found in forecasts(model).items():
        assert found.mean == pytest.approx(fresh[key].mean, abs=0.02 * found.msfe**0.5)


@pytest.mark.parametrize(
    "releases",
    [
        [revision(30.0)],
        [revision(0.5, row) for row in range(100, 300)],
        [Release("a", label(200), kind="retract")],
        [Release(name, label(300), 0.0) for name in "abc"],
    ],
)
def test_large_or_many_revisions_a_withdrawal_or_a_new_period_bring_one(releases):
    assert refits(make_model(DATA, estimator="robust"), *releases)


def test_short_sample_and_least_squares_follow_small_revisions():
    assert refits(make_model(DATA[:12], estimator="robust"), revision(1.5, row=10))
    assert refits(make_model(DATA), revision(1e-6))
