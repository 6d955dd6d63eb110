"""What Redis can lose or run out of: entries, safe settings, connections, memory and disk."""

import asyncio
import json
import time

import pytest
import redis

from firstprint.errors import InputError
from firstprint.model.events import Update
from firstprint.state.connection import Store
from firstprint.state.gaps import Gaps
from firstprint.state.leases import INTAKE, Leases, Record
from firstprint.state.log import Log
from firstprint.state.snapshots import Published, Snapshots
from tests.kit import NOW
from tests.servers import Probe, Redis, Valkey, needs, wait_until
from tests.service import Daemon, cli, deliver, figures, offline, true_release, write_project

ENTRIES = "{firstprint:log}:entries"
RECORD = Record("", True, 0)


def with_store(server, test):
    async def run():
        store = Store(server.url)
        try:
            await test(store)
        finally:
            await store.aclose()

    asyncio.run(run())


@pytest.fixture
def valkey(tmp_path):
    with Valkey(tmp_path) as server:
        yield server


async def log_of_three(store):
    leases, log = Leases(store, "p"), Log(store, "p")
    await log.open()
    await leases.beat("one", RECORD, 0)
    await leases.take("one", [INTAKE])
    lease = (await leases.table())[INTAKE]
    for token in "abc":
        await log.append(lease, token, Update([], NOW), "", {})
    return log, lease


def problem(daemon, kind):
    return daemon.metric(f'firstprint_problem{{kind="{kind}"}}')


@pytest.mark.slow
def test_a_lost_stream_stops_the_daemon_until_the_operator_decides(embedded_servers, tmp_path):
    config, file = write_project(tmp_path), tmp_path / "log.jsonl"
    exported, lost, waiting = (true_release(120, column) for column in range(3))

    def run(*arguments):
        return cli(*arguments, "--redis", embedded_servers.redis.url)

    with (
        redis.Redis.from_url(embedded_servers.redis.url) as store,
        Probe(embedded_servers.broker.url) as probe,
    ):
        probe.subscribe("firstprint/receipts")
        with Daemon(config, embedded_servers) as daemon:
            deliver(probe, exported)
            run("export", file)
            deliver(probe, lost)
            store.config_set("maxmemory-policy", "allkeys-lru")
            store.delete(ENTRIES)
            wait_until(lambda: daemon.get("/readyz")[0] == 503, 5, "it is ready")
            assert json.loads(daemon.get("/readyz")[1])["waiting_for"] == ["log"]
            assert problem(daemon, "log_gap") == 1
            probe.publish("firstprint/releases", [waiting])
            wait_until(lambda: problem(daemon, "redis_unsafe"), 15)
            assert not store.exists(ENTRIES)
        for refused in (run("rebuild", config), run("export", tmp_path / "other")):
            assert refused.returncode == 1
            assert "lost 2 of its 2 entries" in refused.stderr
        filled = run("import", file, "--fill-gap")
        assert (filled.returncode, "lost 1 of its 2" in filled.stderr) == (1, True)
        assert "without 1 lost" in run("rebuild", config, "--accept-loss").stdout
        expected = offline(config, exported, waiting)
        with Daemon(config, embedded_servers) as daemon:
            wait_until(lambda: figures(daemon.forecasts()) == expected)
            assert (problem(daemon, "log_gap"), problem(daemon, "data_lost")) == (0, 0)
        assert "3 entries" in run("export", tmp_path / "other").stdout
        store.delete(ENTRIES, "{firstprint:log}:head")  # only the snapshots tell of this
        with Daemon(config, embedded_servers) as daemon:
            assert problem(daemon, "data_lost") == 1


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_gap_anywhere_refuses_reads_and_appends_until_it_is_accepted(valkey, number):
    async def test(store):
        log, lease = await log_of_three(store)
        await store.xdel("{p:log}:entries", f"{number}-0")
        with pytest.raises(redis.RedisError, match="lost 1 of its 3"):
            _ = [entry async for entry in log.scan(3)]
        with pytest.raises(redis.RedisError, match="gap"):
            await log.append(lease, "d", Update([], NOW), "", {})
        with pytest.raises(InputError, match="another log"):
            await Gaps(store, "p").fill({number: {"token": b"x", "previous": b"y"}}, {})
        assert await Gaps(store, "p").accept() == 1
        entries = [entry async for entry in log.scan(3)]
        assert [entry.position.token for entry in entries] == ["a", "b", "c"]
        assert [entry.previous for entry in entries[1:]] == ["a", "b"]

    with_store(valkey, test)


def test_a_lost_head_or_history_is_put_back(valkey):
    async def test(store):
        log, _ = await log_of_three(store)
        digest = await log.seed("m", b"[]")
        await store.delete("{p:log}:head", "{p:log}:histories")
        await log.open()
        assert await log.head() == (3, "c")
        with pytest.raises(redis.RedisError, match="history"):
            await log.history(digest)
        await log.seed("m", b"[]")
        assert await log.gap() is None

    with_store(valkey, test)


@needs("redis-server")
def test_unsafe_settings_are_found_without_config(tmp_path):
    async def test(store):
        assert await Log(store, "p").durability_gap() == (
            "maxmemory-policy is allkeys-lfu, not noeviction; appendonly is no, not yes"
        )

    settings = ["--appendonly", "no", "--maxmemory-policy", "allkeys-lfu"]
    with Redis(tmp_path, *settings, "--rename-command", "CONFIG", "") as server:
        with_store(server, test)


def test_reads_cannot_starve_heartbeats(valkey):
    async def test(store):
        log, lease = await log_of_three(store)
        reads = [asyncio.create_task(log.wait(9, 0.5)) for _ in range(150)]
        await asyncio.sleep(0.1)
        await Leases(store, "p").beat("one", RECORD)
        await log.append(lease, "d", Update([], NOW), "", {})
        assert await asyncio.gather(*reads) == [[]] * 150

    with_store(valkey, test)


def test_past_forecasts_are_capped_in_bytes_and_in_number(valkey):
    async def test(store):
        snapshots = Snapshots(store, "p", 6, 1000)
        stream = snapshots.keys("m")[1]
        sizes = [300] * 5  # from before the sizes were counted
        for seq in range(1, 6):
            await store.xadd(stream, {"a": b"x" * 299}, f"{seq}-0")
        for size in (300, 700, 10, 10, 290, 10, 10, 10, 10, 5000, 20, 980):
            sizes.append(size)
            issue = Published(len(sizes), {"a": b"x" * (size - 1)})
            await snapshots.commit("m", 1, "", {"x": b"1"}, [issue, issue])
            kept = [1 + len(fields[b"a"]) for _, fields in await store.xrange(stream)]
            fitting = max([1, *(n for n in range(1, 7) if sum(sizes[-n:]) <= 1000)])
            assert kept == sizes[-fitting:]

    with_store(valkey, test)


def test_a_lone_member_beats_without_writing_to_disk(valkey):
    async def test(store):
        async def written_by_beats():
            before = (await store.info())["aof_current_size"]
            for _ in range(3):
                await leases.beat("one", RECORD)
            return (await store.info())["aof_current_size"] - before

        leases = Leases(store, "p")
        await leases.beat("one", RECORD, 0)
        await store.hset("{p:log}:beats", "one", int(time.time() - 9) * 1000)
        assert await written_by_beats() == 0
        assert (await leases.beat("two", RECORD, 0)).members.keys() == {"one", "two"}
        assert await written_by_beats() > 0

    with_store(valkey, test)
