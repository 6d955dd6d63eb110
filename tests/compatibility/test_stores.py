"""A store whose snapshot lists `steps` opens, whether the snapshot is used or rebuilt.

The daemon of 0.1.0 wrote store-with-steps from 30 simulated months and two single releases.
`expected.json` has what it served then, and after a restart and one more release. Never edit them.
"""

import json
from pathlib import Path

import pytest
import redis

from tests.servers import Probe, fill, wait_until
from tests.service import Daemon, deliver

FOLDER = Path(__file__).parent / "store-with-steps"
STORE = json.loads((FOLDER / "store.json").read_text())
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
SNAPSHOT = "{firstprint:model:m}:snapshot"
HEAD = json.loads(STORE[SNAPSHOT]["head"])


def leaves(value, path):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, (*path, key))
    else:
        yield path, value


def forecast_fields(messages, without):
    return {
        path: value
        for message in messages
        for path, value in leaves(message["forecasts"], (message["series"],))
        if without not in path
    }


def assert_same_forecasts(served, released, without=None):
    """Fields that were added since the release are passed over."""
    assert [len(m["forecasts"]) for m in served] == [len(m["forecasts"]) for m in released]
    found, expected = forecast_fields(served, without), forecast_fields(released, without)
    for path, value in expected.items():
        if isinstance(value, float):
            assert found[path] == pytest.approx(value, rel=1e-9, abs=1e-12), path
        else:
            assert found[path] == value, path


@pytest.mark.parametrize("snapshot", ["as written", "outdated"])
def test_a_store_with_steps_opens_and_carries_on(embedded_servers, tmp_path, snapshot):
    assert len(HEAD["steps"]) == 2
    with redis.Redis.from_url(embedded_servers.redis.url) as store:
        fill(store, STORE)
        if snapshot == "outdated":
            store.hset(SNAPSHOT, "head", json.dumps(HEAD | {"fingerprint": "of another version"}))
    config = tmp_path / "config.toml"
    config.write_text((FOLDER / "config.toml").read_text())

    with Daemon(config, embedded_servers) as daemon, Probe(embedded_servers.broker.url) as probe:
        opened = daemon.forecasts()
        # A rebuilt model has no earlier message to have changed from.
        assert_same_forecasts(opened, EXPECTED["stored"], without="change")
        assert opened[0]["seq"] >= HEAD["seq"]

        probe.subscribe("firstprint/receipts")
        assert deliver(probe, EXPECTED["next_release"]) == ["accepted"]
        wait_until(lambda: daemon.forecasts()[0]["seq"] > opened[0]["seq"], 30, "no update")
        assert_same_forecasts(daemon.forecasts(), EXPECTED["after"])
