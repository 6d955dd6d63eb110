"""The embedded servers on a disk that fills, or that lost power."""

import asyncio
import json
import resource
from datetime import UTC, datetime
from pathlib import Path

import pytest
import redis

from firstprint.daemon import storage_watch
from firstprint.daemon.embedded import nats, supervisor
from firstprint.daemon.embedded.valkey import embedded_redis
from firstprint.daemon.metrics import Metrics
from firstprint.daemon.problems import Problems
from firstprint.errors import ServiceError
from tests.servers import Probe, Valkey, free_port, wait_until
from tests.service import Daemon, cli, deliver, figures, offline, true_release, write_project
from tests.small_disk import SmallDisk

EXPORT = Path(__file__).parents[2] / "state" / "format-1" / "export.jsonl"


def test_a_full_disk_is_named_and_the_service_returns_when_it_is_freed(tmp_path):
    config, port = write_project(tmp_path), free_port()
    releases = [true_release(120, column) for column in range(3)]
    with SmallDisk(tmp_path / "disk") as disk:
        daemon = Daemon(config, None, "--data-dir", disk.folder, "--mqtt-port", port)
        daemon._command[:0] = disk.enter
        with daemon, Probe(f"mqtt://127.0.0.1:{port}") as probe:
            probe.subscribe("firstprint/receipts")
            deliver(probe, releases[0])
            disk.fill()
            probe._client.publish("other", b"x" * 100_000, qos=1)
            wait_until(lambda: daemon.get("/readyz")[0] == 503, 5, "it is ready")
            wait_until(lambda: "disk" in json.loads(daemon.get("/readyz")[1])["waiting_for"])
            assert f"the disk that holds {disk.folder} is full" in daemon.log.read_text()
            disk.free()
            wait_until(lambda: "embedded server restarted" in daemon.log.read_text(), 20)
            daemon.wait_ready()
            with Probe(f"mqtt://127.0.0.1:{port}") as later:
                later.subscribe("firstprint/receipts")
                deliver(later, *releases[1:])
            assert figures(daemon.forecasts()) == offline(config, *releases)
            assert daemon.metric('firstprint_problem{kind="disk_full"}') == 0


def test_a_full_disk_that_was_reported_restarts_the_broker_however_brief(tmp_path, monkeypatch):
    looks = iter(["it is full"])
    monkeypatch.setattr(storage_watch, "disk_full", lambda _: next(looks, None))

    async def scenario():
        problems = Problems(Metrics(), lambda: datetime.now(UTC))
        async with (
            nats.embedded_broker(tmp_path, 0) as broker,
            storage_watch.watching_embedded(tmp_path, problems, redis=None, broker=broker),
        ):
            await asyncio.to_thread(wait_until, lambda: broker.restarts, 20, "no restart")
            await asyncio.sleep(1)
            assert (broker.restarts, broker.trouble) == (1, None)

    asyncio.run(scenario())


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="it needs Linux")
def test_a_broker_that_cannot_write_is_found_and_restarted(tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor, "_PROBE_SECONDS", 0.1, raising=False)

    async def scenario():
        async with nats.embedded_broker(tmp_path, 0) as broker:
            await asyncio.sleep(1)
            assert broker.restarts == 0
            resource.prlimit(broker.pid, resource.RLIMIT_FSIZE, (1, 1))
            await asyncio.to_thread(wait_until, lambda: broker.restarts, 25, "no restart")
            with Probe(broker.url) as probe:
                probe.publish("topic", "acknowledged again")
            assert broker.trouble is None

    asyncio.run(scenario())


def test_zeros_at_the_end_of_the_append_only_file_are_cut(tmp_path):
    folder = tmp_path / "data"
    assert cli("import", EXPORT, "--data-dir", folder).returncode == 0
    (file,) = folder.glob("redis/appendonlydir/*.incr.aof")
    damaged = file.read_bytes() + b"*3\r\n$3\r\nSE" + bytes(3_000_000)
    file.write_bytes(damaged)
    result = cli("export", tmp_path / "out", "--data-dir", folder)
    assert (result.returncode, "3,000,000 zero bytes" in result.stderr) == (0, True), result.stderr
    written, original = (each.read_text().splitlines()[1:-1] for each in (tmp_path / "out", EXPORT))
    assert written == original
    assert [each.read_bytes() for each in folder.glob("redis/*.damaged")] == [damaged]


def test_other_damage_is_left_alone_with_a_remedy(tmp_path):
    with Valkey(tmp_path / "redis") as server, redis.Redis.from_url(server.url) as client:
        client.set("key", "value")
    (file,) = tmp_path.glob("redis/appendonlydir/*.incr.aof")
    file.write_bytes(damaged := file.read_bytes() + bytes(100) + file.read_bytes())

    async def start():
        async with embedded_redis(tmp_path):
            pass

    with pytest.raises(ServiceError, match="is damaged; put back a copy"):
        asyncio.run(start())
    assert file.read_bytes() == damaged
