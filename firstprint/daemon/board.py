"""The newest messages of each model served here: what HTTP serves and the gauges read."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import msgspec

from firstprint.caching import lazy
from firstprint.daemon.metrics import Metrics
from firstprint.messages.types import Forecast, ForecastMessage, ModelMessage, TrackRecord
from firstprint.state.log import Position


class Issue:
    """One model's encoded messages at one seq."""

    def __init__(self, seq: int, state: bytes, forecasts: Mapping[str, bytes]) -> None:
        self.seq, self.state, self.forecasts = seq, state, forecasts

    @lazy
    def model(self) -> ModelMessage:
        return msgspec.json.decode(self.state, type=ModelMessage)

    @lazy
    def messages(self) -> list[ForecastMessage]:
        return [msgspec.json.decode(each, type=ForecastMessage) for each in self.forecasts.values()]


class Board:
    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(names)
        self._issues: dict[str, Issue] = {}
        # Kept for models no longer served, in case Redis loses what their seq came from.
        self.last_published: dict[str, tuple[Issue, Position]] = {}
        self.is_current: Callable[[], bool] = lambda: True

    def post(self, name: str, issue: Issue, position: Position) -> None:
        self._issues[name] = issue
        if name not in self.last_published or issue.seq > self.last_published[name][0].seq:
            self.last_published[name] = issue, position

    def remove(self, name: str) -> None:
        self._issues.pop(name, None)

    def clear(self) -> None:
        self._issues.clear()

    def issue(self, name: str) -> Issue | None:
        return self._issues.get(name)

    def issues(self) -> list[Issue]:
        return [self._issues[name] for name in self.names if name in self._issues]

    def messages(self) -> list[ForecastMessage]:
        return [message for issue in self.issues() for message in issue.messages]

    def register(self, metrics: Metrics) -> None:
        def by_step(name: str, description: str, read: Callable[[Forecast], float]) -> None:
            def samples() -> Iterator[tuple[tuple[str, ...], float]]:
                for message in self.messages():
                    for step, forecast in enumerate(message.forecasts, start=1):
                        yield (message.model, message.series, str(step)), read(forecast)

            metrics.gauge(name, description, ["model", "series", "step"], samples)

        def by_model(name: str, text: str, read: Callable[[ModelMessage], float | None]) -> None:
            def samples() -> Iterator[tuple[tuple[str, ...], float]]:
                for issue in self.issues():
                    if (value := read(issue.model)) is not None:
                        yield (issue.model.model,), value

            metrics.gauge(name, text, ["model"], samples)

        def by_series(
            name: str, text: str, read: Callable[[ForecastMessage], float | None]
        ) -> None:
            def samples() -> Iterator[tuple[tuple[str, ...], float]]:
                for message in self.messages():
                    if (value := read(message)) is not None:
                        yield (message.model, message.series), value

            metrics.gauge(name, text, ["model", "series"], samples)

        def by_record(name: str, text: str, read: Callable[[TrackRecord], float]) -> None:
            by_series(name, text, lambda m: read(m.track_record) if m.track_record else None)

        def coverage() -> Iterator[tuple[tuple[str, ...], float]]:
            for message in self.messages():
                for level, share in (
                    message.track_record.coverage.items() if message.track_record else ()
                ):
                    yield (message.model, message.series, level), share

        by_record("track_releases", "First releases in the track record.", lambda r: r.n)
        by_record("track_rmse", "RMSE of the last forecast before each.", lambda r: r.rmse)
        by_record("track_ordinary_rmse", "The ordinary forecast's.", lambda r: r.ordinary_rmse)
        metrics.gauge(
            "track_coverage_ratio",
            "Share that a band held.",
            ["model", "series", "level"],
            coverage,
        )
        by_series(
            "surprise_sigmas",
            "The newest first release less its forecast, in standard errors.",
            lambda m: m.last_release.sigmas if m.last_release else None,
        )
        by_model("model_warnings", "Doubts about the estimates.", lambda m: len(m.warnings))
        by_step("forecast_mean", "Forecast of the step-th awaited period.", lambda f: f.mean)
        by_step("forecast_msfe", "Its mean-square forecast error.", lambda f: f.msfe)
        by_step("forecast_ordinary_msfe", "The ordinary forecast's.", lambda f: f.ordinary.msfe)
        by_model("model_fitted", "1 if the model has estimates.", lambda m: m.state == "ready")
        by_model("model_seq", "The model's newest seq.", lambda m: m.seq)
        by_model("model_spectral_radius", "Below 1 the VAR is stable.", lambda m: m.spectral_radius)
