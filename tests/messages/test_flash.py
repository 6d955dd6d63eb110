"""The flash, against the forecast messages that follow it."""

import numpy as np
import pytest

from firstprint.handlers.updates import record_update
from firstprint.messages.flash import flash_message
from firstprint.messages.outgoing import forecast_messages
from firstprint.model.events import Release, Update
from tests.kit import NOW, label, make_model, publish_as, simulate
from tests.mixed import economy, known_at, mixed_model


def flash_and_messages(model, *releases):
    change = record_update(model.data, Update(list(releases), NOW))
    preview, estimates = model.preview(change), model.forecaster
    flash = flash_message(model, preview, NOW)
    assert model.forecaster is estimates
    return flash, forecast_messages(model, NOW, model.advance(change, preview=preview))


def assert_agree(flash, messages):
    assert [each.series for each in flash.forecasts] == [each.series for each in messages]
    for early, message in zip(flash.forecasts, messages, strict=True):
        final = message.forecasts[0]
        assert (flash.seq, early.period) == (message.seq, final.period)
        if final.change is None:
            assert early.change is None
        else:
            assert early.mean == pytest.approx(final.mean - final.change.refit, abs=1e-9)
            assert early.change == pytest.approx(final.change.total - final.change.refit, abs=1e-9)


@pytest.mark.parametrize("estimator", ["ols", "robust"])
@pytest.mark.parametrize("horizon", [1, 3])
def test_mean_is_the_forecasts_less_the_refit(estimator, horizon):
    transforms = ["none", "log_diff", "diff"]
    data = publish_as(simulate(0, periods=123), transforms)
    model, refits = make_model(data[:120], transforms, estimator=estimator, horizon=horizon), 0
    for row, column in np.ndindex(3, 3):
        name, row = "abc"[column], 120 + row
        revision = Release(name, label(row - 1), data[row - 1, column] * 1.001)
        before = model.forecaster
        flash, messages = flash_and_messages(
            model, revision, Release(name, label(row), data[row, column])
        )
        assert_agree(flash, messages)
        refits += model.forecaster is not before
    assert refits >= 3


def test_shock_msfe_is_the_messages_if_there_is_no_refit():
    flash, messages = flash_and_messages(make_model(simulate(1)), Release("a", label(120), 1.0))
    expected = [message.forecasts[0].msfe_shock for message in messages]
    assert [each.msfe_shock for each in flash.forecasts] == pytest.approx(expected)


def test_mixed_model_flashes_every_frequency():
    last = {
        "fuel": "2020-11-21",
        "prices": "2020-10-01",
        "stocks": "2020-09-01",
        "gdp": "2020-04-01",
    }
    model = mixed_model(known_at(economy(), **last))
    assert_agree(*flash_and_messages(model, Release("stocks", "2020-10", 1.0)))
