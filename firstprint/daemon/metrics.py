"""Prometheus metrics. Gauges are read at scrape time, so they cost an update nothing."""

from collections.abc import Callable, Iterable, Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, Metric

from firstprint.handlers.messages import Outcome

Samples = Callable[[], Iterable[tuple[tuple[str, ...], float]]]

_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        releases = Counter(
            "firstprint_releases",
            "Releases by what became of them. A rejected message counts once.",
            ["outcome"],
            registry=self.registry,
        )
        self.releases = {outcome: releases.labels(outcome) for outcome in get_args(Outcome)}
        self.update_duration = Histogram(
            "firstprint_update_duration_seconds",
            "Time to apply one log entry to every model and hand the messages to the broker.",
            buckets=_SECONDS,
            registry=self.registry,
        )
        self.refits = Counter(
            "firstprint_refits", "Re-estimations.", ["model", "outcome"], registry=self.registry
        )
        self._gauges: list[tuple[str, str, list[str], Samples]] = []
        self.registry.register(self)

    def gauge(self, name: str, description: str, labels: list[str], samples: Samples) -> None:
        self._gauges.append((f"firstprint_{name}", description, labels, samples))

    def collect(self) -> Iterator[Metric]:
        for name, description, labels, samples in self._gauges:
            family = GaugeMetricFamily(name, description, labels=labels)
            for values, sample in samples():
                family.add_metric(values, sample)
            yield family
