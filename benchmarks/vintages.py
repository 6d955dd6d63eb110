"""What a real update costs: the last real vintages, each through to its encoded messages."""

from benchmarks.common import data_folder, print_table

# isort: split
import argparse
import statistics
import time
import warnings
from dataclasses import dataclass
from datetime import UTC, datetime

import msgspec
import numpy as np
import pandas as pd
from statsmodels.tsa.api import DynamicFactorMQ

from firstprint.config import load_config
from firstprint.handlers.loading import load_history
from firstprint.handlers.updates import apply_update
from firstprint.messages.outgoing import forecast_messages, model_message
from firstprint.model.history import in_release_order
from firstprint.model.model import Model

CONFIGURATIONS = ["inflation.toml", "wide.toml"]


@dataclass
class Stopwatch:
    """The milliseconds that a ``with`` block took. Other programs add little to ``processor``."""

    wall: float = 0.0
    processor: float = 0.0

    def __enter__(self):
        self._started = time.perf_counter(), time.process_time()
        return self

    def __exit__(self, *_):
        self.wall = 1000 * (time.perf_counter() - self._started[0])
        self.processor = 1000 * (time.process_time() - self._started[1])


def encoded_messages(model, explanation=None):
    now = datetime.now(UTC)
    messages = [model_message(model, now), *forecast_messages(model, now, explanation)]
    return [msgspec.json.encode(each) for each in messages]


def time_firstprint(spec, earlier, vintages):
    """The time of each vintage that changes a value, and how many of them brought a refit."""
    model = Model(spec)
    load_history(model, earlier)
    encoded_messages(model)
    times, refits = [], 0
    for vintage in vintages:
        estimates = model.forecaster.estimates
        with Stopwatch() as watch:
            explanation = apply_update(model, vintage)
            encoded_messages(model, explanation)
        assert model.error is None, model.error
        if explanation is not None:
            times.append(watch)
            refits += model.forecaster.estimates is not estimates
    return times, refits


def transformed_frame(spec, updates):
    """The monthly data as they stood after these updates."""
    latest = {(r.period, r.series): r.value for update in updates for r in update.releases}
    frame = pd.Series(latest, dtype=float).unstack()[spec.names]
    frame.index = pd.PeriodIndex(frame.index, freq="M")
    frame = frame.reindex(pd.period_range(frame.index.min(), frame.index.max()))
    for series in spec.series:
        if series.transform in ("log", "log_diff"):
            frame[series.name] = 100 * np.log(frame[series.name])
        if series.transform in ("diff", "log_diff"):
            frame[series.name] = frame[series.name].diff()
    return frame.iloc[1:]


def time_statsmodels(spec, earlier, vintages):
    """A one-factor model takes each vintage and explains the moves. It is never refitted."""
    previous = DynamicFactorMQ(transformed_frame(spec, earlier)).fit(maxiter=5, disp=False)
    times = []
    for count in range(1, len(vintages) + 1):
        frame = transformed_frame(spec, earlier + vintages[:count])
        newest = frame.index[-1]
        with Stopwatch() as watch:
            current = previous.apply(frame, retain_standardization=True)
            current.news(
                previous,
                start=newest - 1,
                end=newest + spec.horizon,
                comparison_type="previous",
                revisions_details_start=False,  # as one sum, which is how firstprint gives them
            )
        times.append(watch)
        previous = current
    return times


def summary(milliseconds):
    if not milliseconds:
        return ""
    low, high = min(milliseconds), max(milliseconds)
    return f"{statistics.median(milliseconds):.0f} ms ({low:.0f} to {high:.0f})"


def measure(config, count, peer_count):
    spec, updates = config.spec, in_release_order(config.history())
    times, refits = time_firstprint(spec, updates[:-count], updates[-count:])
    peer = (
        time_statsmodels(spec, updates[:-peer_count], updates[-peer_count:]) if peer_count else []
    )
    return [
        spec.name,
        len(spec.series),
        f"{refits} of {len(times)}",
        summary([each.processor for each in times]),
        summary([each.wall for each in times]),
        summary([each.processor for each in peer]),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vintages", type=int, default=100, help="how many firstprint takes")
    parser.add_argument("--peer-vintages", type=int, default=5, help="and statsmodels; 0 for none")
    options = parser.parse_args()
    if options.vintages < 1 or options.peer_vintages < 0:
        parser.error("--vintages must be at least 1, and --peer-vintages at least 0")
    warnings.filterwarnings("ignore", message="EM reached maximum")  # the peer's fit is not timed
    rows = (
        measure(config, options.vintages, options.peer_vintages)
        for name in CONFIGURATIONS
        for config in load_config(data_folder() / name).models.values()
    )
    header = ["Model", "Series", "Refits", "Processor time", "Wall time"]
    print_table([*header, "statsmodels, processor time"], rows)


if __name__ == "__main__":
    main()
