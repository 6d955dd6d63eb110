"""Rejected messages, kept whole so that they can be sent again."""

import hashlib
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import msgspec

from firstprint import limits
from firstprint.state.connection import Script, Store

# KEYS: one class's order, the summaries, the payloads, the counts. ARGV: the bounds, then an id,
# a summary and a payload for each message. The same message again moves to the end.
_KEEP = """
local function forget(id)
  if redis.call('ZREM', KEYS[1], id) == 0 then return end
  local size = redis.call('HSTRLEN', KEYS[3], id)
  if size > 0 then redis.call('HINCRBY', KEYS[4], KEYS[1], -size) end
  redis.call('HDEL', KEYS[2], id)
  redis.call('HDEL', KEYS[3], id)
end
for i = 3, #ARGV, 3 do
  local number = redis.call('HINCRBY', KEYS[4], 'last', 1)
  forget(ARGV[i])
  if ARGV[i + 1] ~= '' then
    redis.call('ZADD', KEYS[1], number, ARGV[i])
    redis.call('HSET', KEYS[2], ARGV[i], ARGV[i + 1])
    redis.call('HSET', KEYS[3], ARGV[i], ARGV[i + 2])
    redis.call('HINCRBY', KEYS[4], KEYS[1], #ARGV[i + 2])
  end
end
local dropped = 0
while true do
  local count = redis.call('ZCARD', KEYS[1])
  local size = tonumber(redis.call('HGET', KEYS[4], KEYS[1]) or 0)
  if count == 0 or (count <= tonumber(ARGV[1]) and size <= tonumber(ARGV[2])) then break end
  forget(redis.call('ZRANGE', KEYS[1], 0, 0)[1])
  dropped = dropped + 1
end
return dropped
"""


class Summary(msgspec.Struct, frozen=True):
    """A kept message, with only the start of its payload."""

    id: str
    topic: str
    reason: str
    payload: str
    at: datetime
    size: int
    well_formed: bool  # so that another configuration could accept it as it is


class Whole(msgspec.Struct):
    payload: bytes  # in JSON, as Base64


class Rejected(NamedTuple):
    summary: Summary
    payload: bytes


def identify(topic: str, payload: bytes) -> str:
    return hashlib.blake2b(topic.encode() + b"\0" + payload, digest_size=6).hexdigest()


class RejectedMessages:
    """Well-formed and malformed ones are bounded apart, so that garbage displaces no release."""

    def __init__(self, redis: Store, prefix: str) -> None:
        self._redis, self._tag = redis, f"{{{prefix}:log}}:rejected"
        self._keep: Script = redis.script(_KEEP)

    async def keep(self, messages: Sequence[Rejected]) -> int:
        """Safe to repeat. Returns how many older well-formed ones had to go."""
        if malformed := [each for each in messages if not each.summary.well_formed]:
            await self._change("malformed", _fields(malformed))
        well_formed = [each for each in messages if each.summary.well_formed]
        return await self._change("well-formed", _fields(well_formed)) if well_formed else 0

    async def forget(self, identifier: str) -> None:
        await self._change("well-formed", [identifier, "", ""])

    async def summaries(self) -> list[Summary]:
        """Oldest first."""
        stored = await self._redis.hvals(f"{self._tag}:summaries")
        summaries = msgspec.json.decode(b"[%b]" % b",".join(stored), type=list[Summary])
        order = await self._redis.zrange(f"{self._tag}:well-formed", 0, -1)
        places = {identifier.decode(): place for place, identifier in enumerate(order)}
        return sorted(summaries, key=lambda each: (each.at, places.get(each.id, 0)))

    async def payload(self, identifier: str) -> bytes | None:
        found: bytes | None = await self._redis.hget(f"{self._tag}:payloads", identifier)
        return found

    async def _change(self, order: str, fields: list[str | bytes]) -> int:
        keys = [f"{self._tag}:{name}" for name in (order, "summaries", "payloads", "counts")]
        bounds = [limits.KEPT_REJECTIONS, limits.KEPT_REJECTION_BYTES]
        return int(await self._keep(keys, [*bounds, *fields]))


def _fields(messages: Sequence[Rejected]) -> list[str | bytes]:
    fields: list[str | bytes] = []
    for summary, payload in messages:
        fields += [summary.id, msgspec.json.encode(summary), payload]
    return fields
