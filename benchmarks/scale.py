"""Many models on real servers: the first start, the brokers, and ten times as many."""

import io
import os
import subprocess
import tarfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from benchmarks import rig
from benchmarks.common import Measurement
from tests.servers import Servers
from tests.service import Daemon, figures

RELEASED = "9fe7b3d"
_PATIENCE = 1800


def source_of(version, folder):
    """A folder that holds the package: the one named, or a commit of this repository."""
    if Path(version, "firstprint").is_dir():
        return Path(version).resolve()
    command = ["git", "-C", rig.ROOT, "archive", version, "firstprint"]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command))) as archive:
        archive.extractall(folder, filter="data")
    return folder


@contextmanager
def first_run(models, version=None):
    """A daemon on empty servers, and the seconds from its launch until it was ready."""
    with rig.stack("Mosquitto unsaved") as (folder, servers):
        config = rig.project(folder, models)
        source = source_of(version, folder / "source") if version else rig.ROOT
        env = {**os.environ, "PYTHONPATH": str(source), "PYTHONSAFEPATH": "1"}
        start = time.perf_counter()
        with Daemon(config, servers, env=env, patience=_PATIENCE) as daemon:
            yield daemon, servers, time.perf_counter() - start


def release_to_all(clock, models):
    """It brings no refit, and is then withdrawn, untimed."""
    seconds = clock("firstprint", [rig.release(0)], 6 * models)
    clock("firstprint", [rig.release(0, kind="retract")], 6 * models)
    time.sleep(seconds * (seconds >= 1))  # for the snapshots; the clock waits after a quick one
    return seconds


def first_start(models=200, against=RELEASED):
    times = []
    for version in (None, against):
        with first_run(models, version) as (daemon, _, seconds):
            assert sum(bool(each["forecasts"]) for each in daemon.forecasts()) == 6 * models
            times.append(seconds)
    yield Measurement(f"First start of {models} models", times[0], against, times[1])


def brokers(models=200):
    """The models are built once. One daemon after another restores them, each on its broker."""
    by_broker, forecasts = {}, []
    with rig.stack("Mosquitto unsaved") as (folder, first):
        config = rig.project(folder, models)
        for index, name in enumerate(reversed(rig.STACKS)):
            with ExitStack() as running:
                broker = running.enter_context(rig.STACKS[name][0](folder / f"broker{index}"))
                servers = Servers(broker, first.redis)
                daemon = running.enter_context(Daemon(config, servers, patience=_PATIENCE))
                clock = running.enter_context(rig.stopwatch(servers, "firstprint"))
                rig.settle(clock)
                rig.wait_until_quiet(daemon)
                rounds = 7 if name.startswith("Mosquitto") else 3
                by_broker[name] = np.median([release_to_all(clock, models) for _ in range(rounds)])
                forecasts.append(figures(daemon.forecasts()))
                daemon.stop()
    assert all(each == forecasts[0] for each in forecasts)
    unsaved = by_broker.pop("Mosquitto unsaved")
    for name, seconds in sorted(by_broker.items()):
        work = f"One release to {models} models, {name}"
        yield Measurement(work, seconds, "unsaved Mosquitto", unsaved)


def thousand(models=1000):
    """The two daemons take turns at the releases, so that a slow spell falls on both."""
    counts, starts, daemons, clocks = (models, models // 10), [], [], []
    with ExitStack() as running:
        for count in counts:
            daemon, servers, seconds = running.enter_context(first_run(count))
            starts.append(seconds)
            daemons.append(daemon)
            clocks.append(running.enter_context(rig.stopwatch(servers, "firstprint")))
            rig.settle(clocks[-1])
            rig.wait_until_quiet(daemon)
        # Means, since a long release averages over the machine's slow spells and a short one's
        # median does not.
        large, small = [], []
        for _ in range(7):
            large.append(release_to_all(clocks[0], counts[0]))
            small += [release_to_all(clocks[1], counts[1]) for _ in range(4)]
        releases = float(np.mean(large)), float(np.mean(small))
        for daemon, count in zip(daemons, counts, strict=True):
            assert daemon.metric("firstprint_models_served") == count  # a scrape takes memory too
        memories = [rig.megabytes(daemon) for daemon in daemons]
    peer = f"{models // 10} models"
    yield Measurement(f"First start of {models:,} models", starts[0], peer, starts[1])
    yield Measurement(f"One release to {models:,} models", releases[0], peer, releases[1])
    large, small = (f"{each:.0f} MB" for each in memories)
    yield Measurement(f"Peak memory with {models:,} models", large, peer, small)


PARTS = {"start": first_start, "brokers": brokers, "thousand": thousand}
