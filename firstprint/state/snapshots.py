"""Model snapshots: one Redis hash each, changed atomically."""

from collections.abc import Mapping
from typing import Any

import msgspec

from firstprint.state.connection import Script
from firstprint.state.log import new_token

# With an expected revision, the fields are laid over that revision or not at all. Without one,
# they replace the snapshot.
_COMMIT = """
if ARGV[1] == '' then
  redis.call('HSET', KEYS[1], 'revision', '')  -- if writes are refused, fail before deleting
  redis.call('DEL', KEYS[1])
elseif redis.call('HGET', KEYS[1], 'revision') ~= ARGV[1] then
  return 0
end
redis.call('HSET', KEYS[1], 'revision', ARGV[2])
for i = 3, #ARGV, 1000 do
  redis.call('HSET', KEYS[1], unpack(ARGV, i, math.min(i + 999, #ARGV)))
end
return 1
"""


class Snapshots:
    def __init__(self, redis: Any, prefix: str) -> None:
        self._redis, self._prefix = redis, prefix
        self._topics = f"{{{prefix}:log}}:topics"
        self._commit: Script = redis.register_script(_COMMIT)

    async def load(self, model: str) -> dict[str, bytes]:
        stored = await self._redis.hgetall(self._key(model))
        return {name.decode(): value for name, value in stored.items()}

    async def commit(self, model: str, expected: str, fields: Mapping[str, bytes]) -> str:
        """Write fields and return the new revision, or "" if ``expected`` was not found."""
        revision = new_token()
        arguments = [expected, revision, *(part for field in fields.items() for part in field)]
        return revision if await self._commit([self._key(model)], arguments) else ""

    async def retained_topics(self) -> list[str]:
        """The topics that the last configuration had retained messages on."""
        return msgspec.json.decode(await self._redis.get(self._topics) or b"[]", type=list[str])

    async def set_retained_topics(self, topics: list[str]) -> None:
        await self._redis.set(self._topics, msgspec.json.encode(topics))

    def _key(self, model: str) -> str:
        return f"{{{self._prefix}:model:{model}}}:snapshot"
