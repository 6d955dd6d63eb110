"""A slip and its correction, through real servers."""

import json

import pytest

from tests.kit import label
from tests.servers import Probe, wait_until
from tests.service import DATA, Daemon, cli, deliver, true_release, write_project

CONFIG = """
[models.m]
frequency = "monthly"
history = "history.csv"
lags = 1
series = { a = {}, b = {}, c = {} }
"""
LATER = [true_release(120, 1), true_release(120, 2), true_release(121, 1)]


def figures(daemon):
    messages = daemon.forecasts()
    for message in messages:
        del message["seq"], message["issued_at"]
        for forecast in message["forecasts"]:
            del forecast["change"]
    return messages


@pytest.mark.slow
def test_correction_ends_as_a_run_without_the_slip(tmp_path, embedded_servers):
    config, servers = write_project(tmp_path, CONFIG), embedded_servers
    with Probe(servers.broker.url) as probe:
        probe.subscribe("firstprint/receipts")
        with Daemon(config, servers) as daemon:
            deliver(probe, {**true_release(120, 0), "value": 1259.0})
            for release in LATER:
                deliver(probe, release)
            slipped = daemon.forecasts()[0]
            assert slipped["track_record"]["rmse"] > 100
            correction = {**true_release(120, 0), "kind": "correct"}
            assert deliver(probe, correction) == ["revised"]
            corrected, seq = figures(daemon), daemon.forecasts()[0]["seq"]
            assert seq > slipped["seq"]
            assert corrected[0]["last_release"]["actual"] == DATA[120, 0]
            assert deliver(probe, correction) == ["repeat"]
            assert daemon.forecasts()[0]["seq"] == seq
            history = json.loads(daemon.get("/api/history?series=a")[1])
            assert slipped["seq"] in [message["seq"] for message in history]
            assert daemon.stop() == 0
        redis = ["--redis", servers.redis.url]
        with Daemon(config, servers) as daemon, Daemon(config, servers) as other:
            assert figures(daemon) == corrected
            both = daemon, other
            holder = wait_until(
                lambda: next((d for d in both if d.metric("firstprint_models_served") == 1), None)
            )
            survivor = other if holder is daemon else daemon
            holder.kill()
            wait_until(lambda: survivor.metric("firstprint_models_served") == 1, 30, "no takeover")
            assert figures(survivor) == corrected
            assert survivor.stop() == 0
        assert cli("rebuild", config, *redis).returncode == 0
        with Daemon(config, servers) as daemon:
            assert daemon.forecasts()[0]["seq"] > seq
            assert figures(daemon) == corrected
            assert daemon.stop() == 0
        assert cli("export", tmp_path / "log.jsonl", *redis).returncode == 0
        assert cli("import", tmp_path / "log.jsonl", *redis, "--prefix", "copy").returncode == 0
        with Daemon(config, servers, "--prefix", "copy") as daemon:  # rebuilt from the log
            assert figures(daemon) == corrected

        with Daemon(config, servers, "--prefix", "clean") as daemon:
            for release in (true_release(120, 0), *LATER):
                probe.publish("clean/releases", [release])
            wait_until(
                lambda: daemon.forecasts()[1]["last_release"]["period"] == label(121), 30, "late"
            )
            assert figures(daemon) == corrected
