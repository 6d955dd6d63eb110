"""Servers, a project and a stopwatch client, for the benchmarks of the running daemon."""

import asyncio
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from firstprint.daemon.embedded.nats import prepare_nats
from firstprint.daemon.mqtt.address import BrokerAddress
from firstprint.daemon.mqtt.connection import connect
from tests.kit import label, simulate
from tests.servers import Mosquitto, Nats, Probe, Redis, Servers, Valkey, wait_until

ROOT = Path(__file__).resolve().parents[1]


class NatsSyncingEachSecond(Nats):
    def _prepare(self):
        return prepare_nats(self.directory, self.port, sync="second")


def shipped_mosquitto(folder):
    """It saves as the shipped file says, and has no passwords or TLS."""
    lines = (ROOT / "deploy/mosquitto/mosquitto.conf").read_text().splitlines()
    return Mosquitto(folder, "\n".join(line for line in lines if line.startswith("autosave")))


STACKS = {
    "embedded": (Nats, Valkey),
    "embedded, syncing each second": (NatsSyncingEachSecond, Valkey),
    "Mosquitto": (shipped_mosquitto, Redis),
    "Mosquitto unsaved": (lambda folder: Mosquitto(folder, "persistence false"), Redis),
}
PAUSE = 0.02  # between releases, so that each finds the service at rest


@contextmanager
def stack(name):
    with tempfile.TemporaryDirectory() as temporary, ExitStack() as running:
        folder = Path(temporary)
        kinds = zip(STACKS[name], ("broker", "redis"), strict=True)
        yield folder, Servers(*(running.enter_context(kind(folder / sub)) for kind, sub in kinds))


def project(folder, models=1, periods=240, prefix="firstprint"):
    """Default models of 6 series, 1 lag and 4 periods ahead, which share the series s0."""
    text = f'prefix = "{prefix}"\n'
    for index in range(models):
        names = ["s0", *(f"s{5 * index + column}" for column in range(1, 6))]
        rows = (
            ",".join([label(row), *map(str, values)])
            for row, values in enumerate(simulate(index, 6, periods), 240 - periods)
        )
        (folder / f"{prefix}{index}.csv").write_text(
            "\n".join([f"period,{','.join(names)}", *rows])
        )
        text += (
            f'[models.m{index}]\nfrequency = "monthly"\nhistory = "{prefix}{index}.csv"\nlags = 1\n'
            f"horizon = 4\nseries = {{ {', '.join(f'{name} = {{}}' for name in names)} }}\n"
        )
    (folder / f"{prefix}.toml").write_text(text)
    return folder / f"{prefix}.toml"


@contextmanager
def relay(folder, servers, count):
    """It sends copies of the daemon's ``count`` retained messages."""
    with Probe(servers.broker.url) as probe:
        for topics in ("firstprint/forecasts/#", "firstprint/models/#"):
            probe.subscribe(topics)
        wait_until(lambda: len(probe.messages) == count, 120)
    copies = [(t.replace("firstprint", "relay"), p.decode()) for t, p, _ in probe.messages]
    copies.sort(key=lambda each: (each[0].split("/")[2], each[0]))
    (file := folder / "messages.json").write_text(json.dumps(copies))
    arguments = [str(servers.broker.port), servers.redis.url, file]
    with subprocess.Popen(
        [sys.executable, "-m", "benchmarks.relay", *arguments], stdout=-1
    ) as child:
        try:
            child.stdout.readline()
            yield
        finally:
            child.kill()


@contextmanager
def stopwatch(servers, *prefixes):
    """A function that sends releases, and gives the seconds until ``count`` forecasts are back."""

    async def timed(prefix, releases, count):
        if not releases:
            with suppress(TimeoutError):
                while True:
                    await asyncio.wait_for(client.receive(), 1)
            return 0.0
        start = time.perf_counter()
        for release in releases:
            client.publish(f"{prefix}/releases/{release['series']}", json.dumps(release).encode())
        async with asyncio.timeout(300):
            while count:
                message = await client.receive()
                if not message.retained:
                    count -= 1
        elapsed = time.perf_counter() - start
        await asyncio.sleep(PAUSE + elapsed * (elapsed < 1) + (0.5 if elapsed > 0.05 else 0))
        return elapsed

    with asyncio.Runner() as runner:
        connection = connect(BrokerAddress.parse(servers.broker.url), "stopwatch", keepalive=600)
        client = runner.run(connection.__aenter__())
        runner.run(
            client.subscribe(*(each if "/" in each else f"{each}/forecasts/#" for each in prefixes))
        )
        try:
            yield lambda *arguments: runner.run(timed(*arguments))
        finally:
            runner.run(connection.__aexit__(None, None, None))


def settle(clock):
    """Let a stopwatch hear out the retained messages, and those of a daemon's start."""
    clock("", [], 0)


def release(column, row=240, **fields):
    value = {} if "kind" in fields else {"value": float(np.sin(row * 7 + column))}
    return {"series": f"s{column}", "period": label(row), **value, **fields}


def wait_until_quiet(daemon):
    """Until it uses under a fifth of a core, on Linux."""

    def ticks():
        fields = Path(f"/proc/{daemon.process.pid}/stat").read_text().rpartition(")")[2].split()
        return int(fields[11]) + int(fields[12])

    def is_quiet():
        before = ticks()
        time.sleep(1)
        return ticks() - before < os.sysconf("SC_CLK_TCK") / 5

    wait_until(is_quiet, 120)


def megabytes(daemon):
    """Its peak resident memory, on Linux."""
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
