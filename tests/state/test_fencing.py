import asyncio
import time
from contextlib import aclosing

import pytest

from firstprint.errors import InputError
from firstprint.model.events import Update
from firstprint.state.connection import Store
from firstprint.state.leases import INTAKE, FencedError, Leases, Record
from firstprint.state.log import Log
from firstprint.state.snapshots import Snapshots
from tests.kit import NOW
from tests.servers import Valkey

RECORD = Record("", True, 0)


@pytest.fixture
def run(tmp_path):
    async def with_store(test):
        async with aclosing(Store(server.url)) as store:
            await test(store)

    with Valkey(tmp_path) as server:
        yield lambda test: asyncio.run(with_store(test))


async def age(store, *members):
    await store.hset("{p:log}:beats", mapping=dict.fromkeys(members, int(time.time() - 9) * 1000))


def test_an_expelled_holder_can_neither_append_nor_commit(run):
    async def test(store):
        leases, log, snapshots = Leases(store, "p"), Log(store, "p"), Snapshots(store, "p", 9)
        await log.open()
        for member in ("old", "new"):
            await leases.beat(member, RECORD, 0)
            await leases.take(member, [INTAKE, "m"])
        old = await leases.table()
        assert {each.member for each in old.values()} == {"old"}
        for _ in range(2):  # as after a lost reply
            assert (
                await log.append(old[INTAKE], "t", Update([], NOW), "", {})
            ).position.number == 1
        revision = await snapshots.commit("m", old["m"].fence, "", {"x": b"1"}, [])

        await age(store, "old")
        assert (await leases.beat("new", RECORD)).expelled == ["old"]
        await leases.take("new", [INTAKE, "m"])
        await snapshots.claim("m", (await leases.table())["m"].fence)
        for attempt in (
            leases.beat("old", RECORD, 0),
            log.append(old[INTAKE], "u", Update([], NOW), "", {}),
            snapshots.claim("m", old["m"].fence),
            snapshots.commit("m", old["m"].fence, revision, {"x": b"2"}, []),
            snapshots.commit("m", old["m"].fence, "", {"x": b"2"}, []),
        ):
            with pytest.raises(FencedError):
                await attempt
        assert ((await snapshots.load("m"))["x"], (await log.head()).number) == (b"1", 1)

    run(test)


def test_an_outage_of_redis_expels_nobody(run):
    async def test(store):
        leases = Leases(store, "p")
        for member in "ab":
            await leases.beat(member, RECORD, 0)
        await age(store, "a", "b")
        assert (await leases.beat("a", RECORD)).members.keys() == {"a", "b"}

    run(test)


def test_a_model_rebuilt_at_an_earlier_entry_never_repeats_a_seq(run):
    async def test(store):
        log = Log(store, "p")
        await log.open()
        await store.hset("{p:log}:head", "last", 10)
        highest = 10 + await log.raise_offset("m", 2, 0)  # once it has caught up
        assert 10 + await log.raise_offset("m", 10, 0) > highest

    run(test)


@pytest.mark.parametrize("url", ["http://x", "redis://", "redis://:hunter2@h:x", "redis://h?zz=1"])
def test_a_bad_url_is_refused_without_repeating_it(url):
    with pytest.raises(InputError, match="Redis URL") as refusal:
        Store(url)
    assert "hunter2" not in str(refusal.value)
