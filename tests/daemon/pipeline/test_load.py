import asyncio
import time

import redis

from firstprint.daemon.mqtt import connection
from tests.servers import Probe, wait_until
from tests.service import Daemon, deliver, true_release, write_project


def test_a_revision_of_ten_years_is_one_refit(embedded_servers, tmp_path):
    revised = [
        {**true_release(row, c), "value": row % 7 + c * row % 5}
        for row in range(120)
        for c in range(3)
    ]
    with (
        Daemon(write_project(tmp_path), embedded_servers) as daemon,
        Probe(embedded_servers.broker.url) as probe,
    ):
        probe.subscribe("firstprint/receipts")
        seq = daemon.forecasts()[0]["seq"]
        assert deliver(probe, *revised) == ["revised"] * 360
        assert daemon.metric('firstprint_refits_total{model="m",outcome="fitted"}') == 1
        assert daemon.forecasts()[0]["seq"] == seq + 1


def test_a_sender_stuck_in_a_loop_adds_an_entry_a_second(embedded_servers, tmp_path):
    with (
        Daemon(write_project(tmp_path), embedded_servers) as daemon,
        Probe(embedded_servers.broker.url) as probe,
        redis.Redis.from_url(embedded_servers.redis.url) as store,
    ):
        started = time.monotonic()
        for value in [1] * 200 + [2, 1]:
            probe.publish("firstprint/releases/a", {**true_release(120, 0), "value": value})
        wait_until(lambda: daemon.metric('firstprint_releases_total{outcome="revised"}') == 2, 30)
        assert daemon.metric('firstprint_releases_total{outcome="repeat"}') == 199
        assert store.xlen("{firstprint:log}:entries") <= 3 + time.monotonic() - started


def test_a_flood_waits_at_the_broker(embedded_servers, monkeypatch):
    monkeypatch.setattr(connection, "_INBOX_MESSAGES", 50)

    async def flood():
        address = connection.BrokerAddress.parse(embedded_servers.broker.url)
        async with connection.connect(address, "slow") as reader:
            await reader.subscribe("flood")
            with Probe(embedded_servers.broker.url) as probe:
                for number in range(500):
                    probe._client.publish("flood", str(number))
                await asyncio.to_thread(wait_until, lambda: len(reader._inbox) >= 50)
                await asyncio.sleep(0.2)
                assert len(reader._inbox) == 50
                return [int((await reader.receive()).payload) for _ in range(500)]

    assert asyncio.run(flood()) == list(range(500))
