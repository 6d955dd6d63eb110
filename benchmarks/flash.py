"""From publishing a release to receiving its flash, against a bare relay on the same servers.

The relay makes one durable write, and sends ready-made copies of the daemon's flashes. The two take
turns, and each release finds the service at rest.
"""

from benchmarks.common import data_folder, print_table

# isort: split
import argparse
import asyncio
import csv
import json
import shutil
import subprocess
import sys
import time
import tomllib
from contextlib import contextmanager

import numpy as np

from benchmarks import rig
from firstprint.daemon.mqtt.address import BrokerAddress
from firstprint.daemon.mqtt.connection import connect
from tests.service import Daemon

PATIENCE = 600
REST, REST_PER_MODEL = 0.05, 0.005  # seconds, in which the daemon saves its snapshots


def gdp_project(folder, count):
    """gdp.toml without its last ``count`` vintages, and those vintages as batches."""
    with (data_folder() / "gdp_vintages.csv").open() as file:
        rows = list(csv.DictReader(file))
    config = folder / "gdp.toml"
    shutil.copy(data_folder() / config.name, config)
    names = tomllib.loads(config.read_text())["models"]["gdp"]["series"]
    rows = [row for row in rows if row["series"] in names]
    batches = {date: [] for date in sorted({row["released_at"] for row in rows})[-count:]}
    with (folder / "gdp_vintages.csv").open("w", newline="") as file:
        history = csv.DictWriter(file, rows[0])
        history.writeheader()
        for row in rows:
            if row["released_at"] in batches:
                batches[row["released_at"]].append({**row, "value": float(row["value"])})
            else:
                history.writerow(row)
    return config, list(batches.values())


def revised_reports(count):
    """Each has the newest value of the series that all models share, and revises two before it."""
    return [
        [rig.release(0, row, value=float(np.sin(row * 7 + number))) for row in (238, 239, 240)]
        for number in range(count)
    ]


@contextmanager
def relay(folder, servers, flashes):
    copies = [
        (each.topic.replace("firstprint", "relay"), each.payload.decode()) for each in flashes
    ]
    (file := folder / "flashes.json").write_text(json.dumps(copies))
    arguments = [str(servers.broker.port), servers.redis.url, file, "flash"]
    command = [sys.executable, "-m", "benchmarks.relay", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        try:
            if not child.stdout.readline():
                raise RuntimeError("the relay did not start")
            yield
        finally:
            child.kill()


async def time_daemon(client, payload):
    """The seconds to the last flash, and the flashes. The receipt says that the update is done."""
    flashes, elapsed, start = [], None, time.perf_counter()
    client.publish("firstprint/releases", payload)
    async with asyncio.timeout(PATIENCE):
        while (message := await client.receive()).topic != "firstprint/receipts":
            elapsed = time.perf_counter() - start
            flashes.append(message)
    if reason := json.loads(message.payload)["reason"]:
        raise RuntimeError(f"the daemon rejected a batch: {reason}")
    await asyncio.sleep(REST + REST_PER_MODEL * len(flashes))
    return elapsed, flashes


async def time_relay(client, payload, count):
    start = time.perf_counter()
    client.publish("relay/releases", payload)
    async with asyncio.timeout(PATIENCE):
        for _ in range(count):
            message = await client.receive()
            assert message.topic.startswith("relay/"), message.topic
    elapsed = time.perf_counter() - start
    await asyncio.sleep(REST)
    return elapsed


async def race(folder, servers, batches, models):
    """Pairs of seconds. The first batch warms both up, and gives the relay its messages."""
    warm_up, *payloads = (
        json.dumps([{**batch[0], "id": str(number)}, *batch[1:]]).encode()
        for number, batch in enumerate(batches)
    )
    address, times = BrokerAddress.parse(servers.broker.url), []
    async with connect(address, "stopwatch", keepalive=PATIENCE) as client:
        await client.subscribe("firstprint/flash/+", "firstprint/receipts", "relay/flash/+")
        _, flashes = await time_daemon(client, warm_up)
        assert len(flashes) == models, f"{len(flashes)} flashes from {models} models"
        with relay(folder, servers, flashes):
            await time_relay(client, warm_up, models)
            for payload in payloads:
                ours, flashes = await time_daemon(client, payload)
                if flashes:  # a vintage that changes no value has none
                    assert len(flashes) == models, f"{len(flashes)} flashes from {models} models"
                    times.append((ours, await time_relay(client, payload, models)))
    return np.array(times)


def row(work, times, share):
    ours, theirs = 1000 * np.quantile(times, share, axis=0)
    return [work, len(times), f"{ours:.2f} ms", f"{theirs:.2f} ms", f"{ours / theirs:.2f}"]


def vintages(stack, options):
    with rig.stack(stack) as (folder, servers):
        config, batches = gdp_project(folder, options.vintages + 1)
        with Daemon(config, servers, patience=PATIENCE):
            times = asyncio.run(race(folder, servers, batches, models=1))
    yield row(f"Publish to flash, median, {stack}", times, 0.5)
    yield row(f"Publish to flash, p99, {stack}", times, 0.99)


def models(stack, options):
    with rig.stack(stack) as (folder, servers):
        config, batches = rig.project(folder, options.models), revised_reports(options.rounds + 1)
        with Daemon(config, servers, patience=PATIENCE):
            times = asyncio.run(race(folder, servers, batches, options.models))
    yield row(f"Last flash of {options.models} models, median, {stack}", times, 0.5)


PARTS = {"vintages": vintages, "models": models}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=PARTS, action="append", help="default: both")
    parser.add_argument(
        "--stack", choices=rig.STACKS, action="append", help="default: embedded and Mosquitto"
    )
    parser.add_argument("--vintages", type=int, default=100, help="the last so many of gdp.toml")
    parser.add_argument("--models", type=int, default=200)
    parser.add_argument("--rounds", type=int, default=5, help="revised reports to those models")
    options = parser.parse_args()
    if min(options.vintages, options.models, options.rounds) < 1:
        parser.error("--vintages, --models and --rounds must be at least 1")
    rows = (
        each
        for part in options.part or PARTS
        for stack in options.stack or ("embedded", "Mosquitto")
        for each in PARTS[part](stack, options)
    )
    print_table(["Work", "Releases", "firstprint", "Relay", "Ratio"], rows)


if __name__ == "__main__":
    main()
