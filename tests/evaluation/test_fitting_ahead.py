"""A replay with a second process, against one without."""

from firstprint.evaluation import fitting_ahead
from firstprint.evaluation.replay import replay
from tests.kit import label, make_spec, releases_of, simulate


def test_second_process_makes_the_refits_and_changes_no_figure(monkeypatch):
    spec, history = make_spec(2, estimator="robust"), releases_of(simulate(0, 2, periods=50))
    alone = replay(spec, history, label(35))
    own, fit = [], fitting_ahead.fit_to_sample
    monkeypatch.setattr(fitting_ahead, "_LEAST_WORK", 0)
    monkeypatch.setattr(fitting_ahead.os, "cpu_count", lambda: 2)
    monkeypatch.setattr(fitting_ahead, "fit_to_sample", lambda *a: own.append(a) or fit(*a))
    helped = replay(spec, history, label(35), second_process=True)
    assert repr(helped.cases) == repr(alone.cases)
    assert len(own) == 1  # that of the history before the span
