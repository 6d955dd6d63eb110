"""Mending a log that lacks entries. No daemon may be running.

A stream takes entries only at its end, so a mended copy is built beside it and then swapped in.
"""

from collections.abc import AsyncIterator, Mapping
from datetime import UTC, datetime

import msgspec

from firstprint.errors import InputError
from firstprint.model.events import Update
from firstprint.state.connection import Store
from firstprint.state.log import Log, Position, new_token

Fields = dict[str, bytes]
_PAGE = 200

_SWAP = """
if redis.call('HGET', KEYS[1], 'token') ~= ARGV[1] then return 0 end
if redis.call('XLEN', KEYS[2]) ~= tonumber(ARGV[2]) then return 0 end
redis.call('RENAME', KEYS[2], KEYS[3])
return 1
"""

_ADD = """
for i = 1, #ARGV, 9 do redis.call('XADD', KEYS[1], unpack(ARGV, i, i + 8)) end
"""


async def read_stream(
    store: Store, key: str, through: int | None = None
) -> AsyncIterator[tuple[int, Fields]]:
    number, end = -1, "+" if through is None else f"{through}-0"
    while rows := await store.xrange(key, f"{number + 1}-0", end, count=_PAGE):
        for identifier, fields in rows:
            number = int(identifier.partition(b"-")[0])
            yield number, {name.decode(): value for name, value in fields.items()}
        if len(rows) < _PAGE:
            break


class Gaps:
    def __init__(self, store: Store, prefix: str) -> None:
        self._store, self._log, self._tag = store, Log(store, prefix), f"{{{prefix}:log}}"

    async def fill(self, copies: Mapping[int, Fields], histories: Mapping[str, str]) -> int:
        """Put back what an export of the same log has, and say how many entries that was."""
        head, kept = await self._remains()
        found = {n: each for n, each in copies.items() if n <= head.number and n not in kept}
        entries = kept | found
        tokens = [(head.number, head.token.encode())]
        for number, fields in (*kept.items(), *copies.items()):
            tokens += [(number, fields["token"]), (number - 1, fields["previous"])]
        if len(set(tokens)) != len(dict(tokens)):
            raise InputError("the export is of another log than this one. Nothing was changed")
        if found:
            await self._replace(head, entries)
        for digest in await self._log.lost_histories():
            if digest in histories:
                await self._store.hset(f"{self._tag}:histories", digest, histories[digest])
        return len(found)

    async def accept(self) -> int:
        """Put an empty entry in the place of each lost one, and say how many there were."""
        head, entries = await self._remains()
        lost = [number for number in range(1, head.number + 1) if number not in entries]
        tokens = {number - 1: each["previous"] for number, each in entries.items()}
        tokens |= {number: each["token"] for number, each in entries.items()}
        tokens[head.number] = head.token.encode()
        empty = msgspec.json.encode(Update([], datetime.now(UTC)))
        for number in lost:
            entries[number] = {
                "token": tokens.setdefault(number, new_token().encode()),
                "previous": tokens.setdefault(number - 1, new_token().encode()),
                "delivery": b"lost",
                "update": empty,
            }
        if lost:
            await self._store.delete(f"{self._tag}:sources")  # so that they report it all again
            await self._replace(head, entries)
        lost_histories = await self._log.lost_histories()
        for model, digest in (await self._store.hgetall(f"{self._tag}:seeds")).items():
            if digest.decode() in lost_histories:
                await self._store.hdel(f"{self._tag}:seeds", model)
        return len(lost)

    async def _remains(self) -> tuple[Position, dict[int, Fields]]:
        if not await self._log.exists() or (head := await self._log.head()) is None:
            raise InputError("Redis holds no log under this prefix, so there is no gap to fill")
        return head, {n: each async for n, each in read_stream(self._store, f"{self._tag}:entries")}

    async def _replace(self, head: Position, entries: Mapping[int, Fields]) -> None:
        staged, numbers = f"{self._tag}:mending", sorted(entries)
        await self._store.delete(staged)
        for start in range(0, len(numbers), _PAGE):
            arguments: list[str | bytes] = []
            for number in numbers[start : start + _PAGE]:
                arguments.append(f"{number}-0")
                for name in ("token", "previous", "delivery", "update"):
                    arguments += [name, entries[number][name]]
            await self._store.script(_ADD)([staged], arguments)
        keys = [f"{self._tag}:head", staged, f"{self._tag}:entries"]
        if not await self._store.script(_SWAP)(keys, [head.token, len(entries)]):
            raise InputError("the log changed meanwhile; stop the daemons and the eviction first")
