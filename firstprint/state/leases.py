"""Which daemons are alive, and which of them holds each lease. Time is the Redis server's.

A lease lasts as long as its holder is a member. A member that is late is expelled only by another,
so a lone daemon rides out any outage. Every change raises one version, which is also the fence of
the leases taken by it. It never lags the clock, so it keeps rising even if Redis loses it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from firstprint.state.connection import Store

SECONDS = 2.0
INTAKE = ":intake"  # the right to append to the log; every other lease is a model's name

_COMMON = f"""
local beats, records, gone, leases, version = unpack(KEYS)
local time = redis.call('TIME')
local now, span = time[1] * 1000 + math.floor(time[2] / 1000), {SECONDS * 1000:.0f}
local function raise(floor)
  local value = math.max(tonumber(redis.call('GET', version) or 0) + 1, now, floor + 1)
  redis.call('SET', version, value)
  return value
end
local function each(key)
  local flat, i = redis.call('HGETALL', key), -1
  return function() i = i + 2; return flat[i], tonumber(flat[i + 1] or 0) end
end
"""

# The expelled are listed as gone for longer than a broker keeps a silent connection.
# A lone member's beat stays out of the append-only file, where each would cost a sync: after a
# restart of Redis there is nobody to find it late.
_BEAT = """
local id, record, floor = ARGV[1], ARGV[2], tonumber(ARGV[3])
local mine = tonumber(redis.call('HGET', beats, id))
if not mine and (not floor or redis.call('HEXISTS', gone, id) == 1) then return nil end
local alone = mine and redis.call('HLEN', beats) == 1 and redis.set_repl
if alone then redis.set_repl(redis.REPL_REPLICA) end
redis.call('HSET', beats, id, now)
if alone then redis.set_repl(redis.REPL_ALL) end
if redis.call('HGET', records, id) ~= record then redis.call('HSET', records, id, record) end
local changed = not mine
for other, last in each(beats) do
  if last > now then
    redis.call('HSET', beats, other, now)
  elseif mine and now - mine > span / 2 and now - last > span / 2 then
    -- Both are late, so Redis was probably away.
    redis.call('HSET', beats, other, now - span / 2)
  elseif now - last > span then
    redis.call('HDEL', beats, other)
    redis.call('HDEL', records, other)
    redis.call('HSET', gone, other, now)
    changed = true
  end
end
-- Redis lost part of what it knew of a member.
for _, other in ipairs(redis.call('HKEYS', records)) do
  if redis.call('HEXISTS', beats, other) == 0 then
    redis.call('HDEL', records, other)
    changed = true
  end
end
for other, since in each(gone) do
  if now - since > 60000 then redis.call('HDEL', gone, other) end
end
if changed then raise(floor or 0) end
return {redis.call('GET', version), redis.call('HGETALL', records), redis.call('HKEYS', gone)}
"""

_TAKE = """
if redis.call('HEXISTS', beats, ARGV[1]) == 0 then return end
local holder = string.format('%s:%.0f', ARGV[1], raise(0))
for i = 2, #ARGV do
  local old = redis.call('HGET', leases, ARGV[i])
  if not old or redis.call('HEXISTS', beats, old:match('^[^:]*')) == 0 then
    redis.call('HSET', leases, ARGV[i], holder)
  end
end
"""

_GIVE = """
raise(0)
for i = 2, #ARGV do
  local old = redis.call('HGET', leases, ARGV[i])
  if old and old:match('^[^:]*') == ARGV[1] then redis.call('HDEL', leases, ARGV[i]) end
end
"""

_LEAVE = """
raise(0)
redis.call('HDEL', beats, ARGV[1])
redis.call('HDEL', records, ARGV[1])
"""

_ALIVE = """
local found = {}
for other, last in each(beats) do
  if now - last <= span then found[#found + 1] = last end
end
return found
"""


class FencedError(Exception):
    """This daemon has been expelled, or another holds a lease that it relied on."""

    def __init__(self, fence: int = 0) -> None:
        self.fence = fence


class Record(msgspec.Struct, frozen=True):
    """What a member tells the others."""

    configuration: str
    able: bool  # whether it can reach the broker
    settled: int  # the newest version under which it has taken up all its work


class ClusterView(NamedTuple):
    version: int
    members: dict[str, Record]
    expelled: list[str]


class Lease(NamedTuple):
    member: str
    fence: int

    def __str__(self) -> str:
        return f"{self.member}:{self.fence}"


class Leases:
    def __init__(self, store: Store, prefix: str) -> None:
        self._store = store
        names = ("beats", "members", "gone", "leases", "version")
        self._keys = [f"{{{prefix}:log}}:{name}" for name in names]
        self._beat, self._take, self._give, self._leave, self._alive, self._fence = (
            store.script(_COMMON + each, urgent=True)
            for each in (_BEAT, _TAKE, _GIVE, _LEAVE, _ALIVE, "return raise(0)")
        )
        self._table = store.script("return redis.call('HGETALL', KEYS[1])", urgent=True)

    async def beat(
        self, member: str, record: Record, joining_above: int | None = None
    ) -> ClusterView:
        await self._store.follow_master()
        floor = "" if joining_above is None else joining_above
        reply = await self._beat(self._keys, [member, msgspec.json.encode(record), floor])
        if reply is None:
            raise FencedError
        version, flat, expelled = reply
        members = {
            name.decode(): msgspec.json.decode(raw, type=Record)
            for name, raw in zip(flat[::2], flat[1::2], strict=True)
        }
        return ClusterView(int(version or 0), members, [each.decode() for each in expelled])

    async def table(self) -> dict[str, Lease]:
        """It also has the leases of former members, which are free."""
        flat = await self._table([self._keys[3]], [])
        stored = dict(zip(flat[::2], flat[1::2], strict=True))
        pairs = ((name.decode(), raw.decode().split(":")) for name, raw in stored.items())
        return {name: Lease(member, int(fence)) for name, (member, fence) in pairs}

    async def take(self, member: str, names: Sequence[str]) -> None:
        """Those of them that are still free."""
        await self._take(self._keys, [member, *names])

    async def give(self, member: str, names: Sequence[str]) -> None:
        await self._give(self._keys, [member, *names])

    async def leave(self, member: str) -> None:
        await self._leave(self._keys, [member])

    async def last_beats(self) -> list[int]:
        """Of the members that are not late."""
        beats: list[int] = await self._alive(self._keys, [])
        return beats

    async def fence(self) -> int:
        """One above all so far, for work that is done while no daemon runs."""
        return int(await self._fence(self._keys, []))
