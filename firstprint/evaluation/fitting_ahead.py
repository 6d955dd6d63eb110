"""A replay's refits, made ahead of it on another core.

Which updates bring a new period follows from the data alone, so a second process can fit those
while the replay forecasts, scores and makes the other refits. The estimates are the same.
"""

import multiprocessing
import os
import queue
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from firstprint.errors import FitError
from firstprint.handlers.updates import record_update
from firstprint.model.data import ModelData
from firstprint.model.estimation import Estimates
from firstprint.model.events import Update
from firstprint.model.model import fit_to_sample
from firstprint.model.refitting import resized_tiers
from firstprint.model.spec import ModelSpec

# Below this many series times updates, the work would not repay starting a process.
_LEAST_WORK = 3000
_AHEAD = 32


class _Turn(NamedTuple):
    updates_recorded: int
    rank: int


@contextmanager
def fitting_ahead(
    spec: ModelSpec, updates: Sequence[Update], first: int
) -> Iterator[Callable[[ModelData, int], Estimates]]:
    """A ``Model.fit`` for a model that takes these updates, and forecasts from ``first`` on."""
    work = len(spec.series) * (len(updates) - first)
    if spec.estimator != "robust" or work < _LEAST_WORK or (os.cpu_count() or 1) < 2:
        yield fit_to_sample
        return
    context = multiprocessing.get_context("spawn")
    results = context.Queue(2 * _AHEAD)
    worker = context.Process(target=_work, args=(spec, updates, first, results), daemon=True)
    worker.start()
    coming: _Turn | None = _Turn(0, 0)

    def receive() -> Any:
        """None once the worker has ended, for whatever reason."""
        while worker.is_alive() or not results.empty():
            with suppress(queue.Empty):
                return results.get(timeout=0.2)
        return None

    def fit(data: ModelData, rank: int) -> Estimates:
        nonlocal coming
        turn = _Turn(data.updates_recorded, rank)
        while data.updates_recorded > first and coming is not None and coming <= turn:
            # A turn is announced before its estimates, so a refit of our own need not wait.
            estimates = receive() if coming.updates_recorded else None
            wanted, coming = coming == turn, receive()
            if wanted and isinstance(estimates, Estimates):
                return estimates
        return fit_to_sample(data, rank)

    try:
        yield fit
    finally:
        worker.kill()
        worker.join()


def _work(spec: ModelSpec, updates: Sequence[Update], first: int, results: Any) -> None:
    data, parent = ModelData(spec), multiprocessing.parent_process()

    def send(item: object) -> None:
        while parent is not None and parent.is_alive():
            with suppress(queue.Full):
                results.put(item, timeout=1)
                return
        os._exit(0)

    with suppress(KeyboardInterrupt):
        for update in updates:
            change = record_update(data, update)
            for rank in (
                sorted(resized_tiers(data, change)) if data.updates_recorded > first else ()
            ):
                send(_Turn(data.updates_recorded, rank))
                try:
                    send(fit_to_sample(data, rank))
                except FitError as error:  # the replay meets it too, and reports it
                    send(str(error))
        send(None)
