"""One release, one refit and one backtest, against statsmodels. No servers."""

from benchmarks.common import data_folder, medians

# isort: split
import subprocess
import sys
import time
import warnings

import numpy as np
from msgspec.structs import replace
from statsmodels.tsa.api import VAR, VARMAX

from firstprint.evaluation.replay import replay
from firstprint.evaluation.scores import score
from firstprint.handlers.events import Release, Update
from firstprint.handlers.history import in_release_order
from firstprint.handlers.publication import forecast_messages
from tests.kit import NAMES, NOW, label, make_model, simulate

SIZES = {"6 series": (6, 1, 4), "20 series": (20, 4, 12)}
PERIODS = 240


def timed(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def state_space(var, window):
    """statsmodels' model of a window of data, and the parameters of ``var`` in its order."""
    lower = var.root[np.tril_indices(var.size)]
    parameters = np.concatenate([var.intercept, var.coefficients[:, 1:].ravel(), lower])
    return VARMAX(window, order=(var.lags, 0), trend="c"), parameters


class OneRelease:
    """A third of the period's series are out, and the next one arrives."""

    def __init__(self, size, lags, horizon):
        data, self.column = simulate(0, size, PERIODS + 1, lags), size // 3
        self.update = Update(
            [Release(NAMES[self.column], label(PERIODS), data[-1, self.column])], NOW
        )
        after = np.vstack([data[-1 - lags :], np.full((horizon, size), np.nan)])
        after[lags, self.column + 1 :] = data[-1, self.column :] = np.nan
        before = after.copy()
        before[lags, self.column] = np.nan
        self.model = make_model(data, lags=lags, horizon=horizon, intervals="calibrated")
        self.lags, var = lags, self.model.forecaster.var
        self.peer, self.parameters = state_space(var, after)
        self.earlier = state_space(var, before)[0].smooth(self.parameters, cov_type="none")

    def prepared(self):
        twin = self.model.copy()
        _ = twin.outlook.figures  # as published after the release before
        return twin

    def product(self, *, whole, together=30):
        """A timer. With ``together`` models prepared at once, its runs come back to back as the
        peer's do. With one, each run finds the processor's caches full of other work."""
        waiting, done = [], []

        def run():
            if not waiting:
                done.clear()
                waiting.extend(self.prepared() for _ in range(together))
            done.append(model := waiting.pop())
            start = time.perf_counter()
            model.apply(self.update)
            if whole:
                _ = model.outlook.figures
            return time.perf_counter() - start

        return run

    def smoother(self):
        return self.peer.smooth(self.parameters, return_ssm=True)

    def news(self):
        later = self.peer.smooth(self.parameters, cov_type="none")
        return later.news(
            self.earlier, start=self.lags, end=self.peer.nobs - 1, comparison_type="previous"
        )

    def check(self):
        model = self.prepared()
        explanation, outlook = model.apply(self.update), model.outlook
        smoothed, news, figures = self.smoother(), self.news(), outlook.figures
        first = outlook.edge.anchor + 1
        impacts = np.asarray(news.update_impacts)
        weights, surprise = explanation.weights, explanation.surprises[0]
        for row, (column, period) in enumerate(outlook.awaited):
            t = self.lags + period - first
            ours = figures.mean[row], figures.shock[row]
            theirs = (
                smoothed.smoothed_state[column, t],
                smoothed.smoothed_state_cov[column, column, t],
            )
            np.testing.assert_allclose(ours, theirs, atol=1e-8)
            impact = weights[outlook.cells[row], 0] * surprise
            np.testing.assert_allclose(impact, impacts[period - first, column], atol=1e-8)


def one_release():
    for name, size in SIZES.items():
        case = OneRelease(*size)
        case.check()
        bare, cold, whole, news, smoother = medians(
            (case.product(whole=False), 30),
            (case.product(whole=False, together=1), 10),
            (case.product(whole=True), 30),
            (lambda case=case: timed(case.news), 1),
            (lambda case=case: timed(case.smoother), 3),
        )
        yield (
            f"Means, shock MSFE and news, {name}",
            bare,
            "smoother and `news`",
            news,
            ("faster", 200),
        )
        yield f"The same, {name}", bare, "smoother alone", smoother, ("faster", 20)
        yield f"The same with cold caches, {name}", cold, None, None, None
        yield (
            f"With `msfe_estimation` and bands, {name}",
            whole,
            "smoother and `news`",
            news,
            ("faster", 30),
        )


def refits():
    """From the release that completes a period to its messages, with the default settings."""
    for size, lags, horizon, goal in ((20, 4, 12, ("under", 0.1)), (100, None, 3, None)):
        data = simulate(1, size, PERIODS + 1)
        last = Release(NAMES[size - 1], label(PERIODS), data[-1, -1])
        data[-1, -1] = np.nan
        model = make_model(
            data, lags=lags, horizon=horizon, estimator="robust", intervals="calibrated"
        )

        def apply(release, model=model):
            twin = model.copy()
            forecast_messages(twin, NOW)
            return timed(lambda: forecast_messages(twin, NOW, twin.apply(Update([release], NOW))))

        early = Release(NAMES[0], label(PERIODS + 1), 0.0)
        whole, plain = medians(
            (lambda last=last: apply(last), 1), (lambda early=early: apply(early), 1), rounds=7
        )
        yield f"A release that completes a period, {size} series", whole, None, None, goal
        if size == 100:
            yield "A release that does not, 100 series", plain, None, None, None


def statsmodels_backtest(spec, updates, first, last):
    """The last forecast before each first release: a refit and a smoothing pass per release."""
    parse, columns = spec.frequency.parse, {name: i for i, name in enumerate(spec.names)}
    origin = min(parse(release.period) for release in updates[0].releases)
    levels = np.full((parse(last) + 6 - origin, len(columns)), np.nan)
    found, forecasts = {}, None
    for update in updates:
        for release in update.releases:
            cell = parse(release.period) - origin, columns[release.series]
            if np.isnan(levels[cell]) and first <= release.period <= last and forecasts is not None:
                found[release.series, cell[0] + origin] = forecasts[cell]
            levels[cell] = 100 * np.log(release.value)
        values = np.diff(levels, axis=0, prepend=np.nan)
        complete = np.flatnonzero(~np.isnan(values).any(axis=1))
        sample = values[complete[0] : complete[-1] + 1]
        most = min(12, (len(sample) - 2 - len(columns)) // (2 * len(columns) + 1))
        lags = int(np.argmin(VAR(sample).select_order(most).ics["bic"][1:])) + 1
        fit, start = VAR(sample).fit(lags), complete[-1] + 1 - lags
        root = np.linalg.cholesky(fit.sigma_u)[np.tril_indices(len(columns))]
        window = VARMAX(values[start : start + lags + 1 + spec.horizon], order=(lags, 0), trend="c")
        parameters = np.concatenate([fit.intercept, fit.params[1:].T.ravel(), root])
        forecasts = np.full(levels.shape, np.nan)
        smoothed = window.smooth(parameters, return_ssm=True).smoothed_state[: len(columns)].T
        forecasts[start : start + len(smoothed)] = smoothed
    return found


def backtest():
    from firstprint.config import load_config

    config, span = (
        load_config(data_folder() / "inflation.toml").models["inflation"],
        ("2017-01", "2025-05"),
    )
    spec, history = replace(config.spec, estimator="ols", intervals="analytic"), config.history()
    ours = replay(spec, history, *span).cases
    theirs = statsmodels_backtest(spec, in_release_order(history), *span)
    pairs = [(c.updated, theirs[name, c.period]) for name, cases in ours.items() for c in cases]
    np.testing.assert_allclose(*zip(*pairs, strict=True), atol=1e-8)
    product, peer = medians(
        (lambda: timed(lambda: score(replay(spec, history, *span))), 2),
        (lambda: timed(lambda: statsmodels_backtest(spec, in_release_order(history), *span)), 1),
        rounds=3,
    )
    yield "Backtest of inflation with `ols`", product, "statsmodels loop", peer, ("faster", 10)


def help_text():
    command = [sys.executable, "-m", "firstprint", "--help"]
    (elapsed,) = medians((lambda: timed(lambda: subprocess.check_output(command)), 1), rounds=9)
    yield "`firstprint --help`", elapsed, None, None, ("under", 0.3)


warnings.simplefilter("ignore")
PARTS = {"release": one_release, "refit": refits, "backtest": backtest, "help": help_text}
