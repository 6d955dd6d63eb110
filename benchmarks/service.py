"""The running daemon on real servers: against a bare relay, at scale, and when one dies."""

import json
import time
from contextlib import ExitStack

import numpy as np

from benchmarks import rig
from benchmarks.common import Measurement
from benchmarks.update import timed
from tests.servers import Probe, wait_until
from tests.service import Daemon, cli, figures, offline


def against_relay(name, models, rounds):
    """Each takes turns at a release that brings no refit. It is then withdrawn, untimed."""
    with rig.stack(name) as (folder, servers):
        config = rig.project(folder, models)
        start = time.perf_counter()
        with (
            Daemon(config, servers, patience=600) as daemon,
            rig.stopwatch(servers, "firstprint", "relay") as clock,
        ):
            built = time.perf_counter() - start
            clock("firstprint", [rig.release(0)], 6 * models)
            assert figures(daemon.forecasts()) == offline(config, rig.release(0))
            times = []
            with rig.relay(folder, servers, 7 * models):
                for _ in range(rounds):
                    clock("firstprint", [rig.release(0, kind="retract")], 6 * models)
                    times.append(
                        [clock(p, [rig.release(0)], 6 * models) for p in ("firstprint", "relay")]
                    )
            return np.array(times), rig.megabytes(daemon), built


def latency():
    for name in rig.STACKS:
        times, *_ = against_relay(name, 1, 500)
        for statistic, share in (("median", 0.5), ("p99", 0.99)):
            ours, theirs = np.quantile(times, share, axis=0)
            yield Measurement(f"Publish to forecast, {statistic}, {name}", ours, "relay", theirs)


def many_models():
    for name in rig.STACKS:
        times, memory, built = against_relay(name, 200, 15 if "Mosquitto" in name else 3)
        ours, theirs = np.median(times, axis=0)
        yield Measurement(f"One release, 200 models, {name}", ours, "relay", theirs)
    yield Measurement("First start with 200 models", built)
    yield Measurement("Peak memory with 200 models", f"{memory:.0f} MB")


def growth():
    """240 periods and 1,000 log entries, against 2,400 and 10,000."""
    with rig.stack("Mosquitto unsaved") as (folder, servers), ExitStack() as running:
        scales = {"large": 10, "small": 1}
        configs = [rig.project(folder, 1, 240 * scale, prefix) for prefix, scale in scales.items()]
        daemons = [running.enter_context(Daemon(each, servers)) for each in configs]
        clock = running.enter_context(rig.stopwatch(servers, *scales))
        for prefix, scale in scales.items():
            clock(
                prefix, [rig.release(1, value=n / 1e4) for n in range(1000 * scale)], 6000 * scale
            )
        times = [
            [clock(prefix, [each], 6) for prefix in scales]
            for _ in range(150)
            for each in (rig.release(0), rig.release(0, kind="retract"))
        ]
        large, small = np.median(times[::2], axis=0)
        yield Measurement("Update at 10 × the history and log", large, "1 ×", small)
        restarts, rebuilds = [], []
        for _ in range(3):
            for daemon, config in zip(daemons, configs, strict=True):
                daemon.stop()
                rebuilds.append(
                    timed(
                        lambda c=config: cli("rebuild", c, "--redis", servers.redis.url, check=True)
                    )
                )
                restarts.append(timed(daemon.start))
        for what, seconds in (("Restart", restarts), ("Rebuild", rebuilds)):
            large, small = np.median(seconds[::2]), np.median(seconds[1::2])
            yield Measurement(f"{what} at 10 ×", large, "1 ×", small)
        large, small = map(rig.megabytes, daemons)
        yield Measurement("Memory at 10 ×", f"{large:.0f} MB", "1 ×", f"{small:.0f} MB")


def throughput():
    """Revisions of an open period, sent at once. They go to one of ten models each, or to all."""
    for count in (1, 2):
        with rig.stack("Mosquitto unsaved") as (folder, servers), ExitStack() as running:
            config = rig.project(folder, 10)
            daemons = [running.enter_context(Daemon(config, servers)) for _ in range(count)]
            wait_until(lambda d=daemons: d[0].metric("firstprint_models_served") == 10 / len(d))
            clock = running.enter_context(rig.stopwatch(servers, "firstprint/models/+"))
            for reach, total in ((1, 2000), (10, 300)):
                columns = [0] * total if reach > 1 else [5 * (n % 10) + 1 for n in range(total)]
                batch = [rig.release(column, value=n / 1e3) for n, column in enumerate(columns)]
                seconds = np.median([clock("firstprint", batch, total * reach) for _ in range(3)])
                work = f"Releases that reach {reach} of 10 models, daemons: {count}"
                yield Measurement(work, f"{total / seconds:.0f} a second")


def takeover_of_one():
    for name in ("embedded", "Mosquitto"):
        yield slowest_takeover(name, models=1, rounds=4)


def takeover(models=200):
    yield slowest_takeover("Mosquitto", models, rounds=2)


def slowest_takeover(name, models, rounds):
    with rig.stack(name) as (folder, servers), ExitStack() as running:
        config = rig.project(folder, models)
        daemons = [running.enter_context(Daemon(config, servers, patience=600)) for _ in range(2)]
        probe = running.enter_context(Probe(servers.broker.url))
        probe.subscribe("firstprint/models/+")
        slowest = max(
            outage(daemons, probe, fault, remedy)
            for fault, remedy in [("kill", "start"), ("freeze", "thaw")] * rounds
        )
    work = f"Takeover, slowest of {rounds} kills and {rounds} freezes, {name}, models: {models}"
    return Measurement(work, slowest)


def outage(daemons, probe, fault, remedy):
    """From the fault to every model's answer to a release that is sent just after it."""
    active = max(daemons, key=lambda each: each.metric("firstprint_intake"))
    wanted = {f"firstprint/models/{m['model']}": m["seq"] + 1 for m in active.forecasts()}
    probe.messages.clear()
    start = time.perf_counter()
    getattr(active, fault)()
    probe.publish("firstprint/releases/s0", rig.release(0, value=start % 1))
    heard = 0

    def all_have_answered():
        nonlocal heard
        for topic, payload, _ in probe.messages[heard:]:
            heard += 1
            if json.loads(payload)["seq"] == wanted.get(topic):
                del wanted[topic]
        return not wanted

    wait_until(all_have_answered, 30)
    elapsed = time.perf_counter() - start
    getattr(active, remedy)()
    time.sleep(1 + start % 0.4)  # so that faults fall anywhere between two beats
    active.wait_ready()
    return elapsed


PARTS = {
    "latency": latency,
    "models": many_models,
    "growth": growth,
    "throughput": throughput,
    "takeover-one": takeover_of_one,
    "takeover": takeover,
}
