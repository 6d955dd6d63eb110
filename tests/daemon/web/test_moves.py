"""Contributions in a view's units, against the view's own moves from one message to the next."""

from datetime import UTC, datetime

import numpy as np
import pytest

from firstprint.daemon.web.moves import moves_of
from firstprint.handlers.updates import apply_update
from firstprint.messages.outgoing import forecast_messages
from firstprint.model.events import Release, Update
from firstprint.model.spec import SeriesSpec
from tests.mixed import economy, known_at, mixed_model

LEVELS = {name: 100 * np.exp(values / 100) for name, values in economy().items()}
NOW = datetime(2021, 2, 1, tzinfo=UTC)


@pytest.mark.parametrize("view", ["percent", "yearly", "annualised"])
@pytest.mark.parametrize("transform", ["log", "log_diff", "yearly_log_diff"])
def test_a_lone_release_gets_the_whole_move_but_for_the_refit(transform, view):
    series = (SeriesSpec("prices", transform, show=(view,)), SeriesSpec("stocks", "log_diff"))
    known = known_at(LEVELS, prices="2020-12-31", stocks="2020-12-31")
    model = mixed_model(known, series, estimator="ols", lags=2, horizon=3)
    messages = [forecast_messages(model, NOW)[0]]
    # The second is an earlier period of the target itself, and brings a refit.
    arrivals = [("stocks", "2021-01"), ("prices", "2021-01"), ("stocks", "2021-02")]
    for name, period in arrivals:
        explanation = apply_update(model, Update([Release(name, period, LEVELS[name][period])]))
        messages.append(forecast_messages(model, NOW, explanation)[0])
    medians = [
        forecast.views[view].median
        for message in messages
        for forecast in message.forecasts
        if forecast.period == "2021-03"
    ]

    _, *steps = moves_of(model.spec, 0, "2021-03", messages).steps
    assert [step.refit != 0 for step in steps] == [False, True, False]
    for step, arrival, move in zip(steps, arrivals, np.diff(medians), strict=True):
        (news,) = step.releases
        assert ((news.series, news.period), step.revisions) == (arrival, 0)
        assert news.impact + step.refit == pytest.approx(move, abs=1e-8)
