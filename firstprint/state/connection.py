"""Connections to Redis: one server, a master that Sentinel names, or a Cluster."""

import asyncio
import hashlib
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, nullcontext, suppress
from typing import Any, ParamSpec, TypeVar
from urllib.parse import urlsplit

from redis import RedisError, ResponseError
from redis.asyncio import Redis, RedisCluster, Sentinel
from redis.asyncio.cluster import ClusterNode
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import NoScriptError, RedisClusterException

from firstprint.errors import InputError

# What any use of Redis can raise.
FAILURES = (RedisError, RedisClusterException, OSError, TimeoutError)

Script = Callable[[Sequence[str], Sequence[Any]], Awaitable[Any]]

_P = ParamSpec("_P")
_T = TypeVar("_T")
_REPLICA_MILLISECONDS = 1000
_QUEUE_SECONDS = 10
_POOL = 100  # connections to a server, unless the URL sets max_connections


def _cancellable(work: Callable[_P, Awaitable[_T]]) -> Callable[_P, Awaitable[_T]]:
    """redis-py uses asyncio.wait_for, which can swallow a cancellation on Python 3.11."""

    async def guarded(*arguments: _P.args, **options: _P.kwargs) -> _T:
        task = asyncio.current_task()
        assert task is not None
        before = task.cancelling()
        try:
            return await work(*arguments, **options)
        finally:
            if task.cancelling() > before:
                raise asyncio.CancelledError

    return guarded


class Store:
    """Has the commands of a redis-py client. It connects on first use, and finds out then what
    kind of server it has. It never retries: callers do, with idempotent commands."""

    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url.strip())
            login, at, hosts = parts.netloc.rpartition("@")
            found: list[dict[str, Any]] = [
                dict(parse_url(parts._replace(netloc=login + at + host).geturl()))
                for host in hosts.split(",")
            ]
            self._hosts = [(each.pop("host"), each.pop("port", 6379)) for each in found]
            options = found[0]
            self._master: str | None = options.pop("master", None)
            self._sentinel_password: str | None = options.pop("sentinel_password", None)
            if options.pop("connection_class", None):
                options["ssl"] = True
            self._options = {
                "max_connections": _POOL,
                "socket_timeout": 5,
                "socket_connect_timeout": 2,
                **options,
                "protocol": 2,
                "retry": Retry(NoBackoff(), 0),
            }
            Redis(**self._options)
        except (ValueError, TypeError, KeyError):
            raise InputError(
                "the Redis URL is not valid; write it like redis://:password@host:6379/0 or "
                "rediss://..., with special characters in the password percent-encoded"
            ) from None
        self.address = f"{parts.scheme}://{hosts}"  # fit for a log
        self.secrets = [options.get("password") or "", self._sentinel_password or ""]
        self._client: Any = None
        self._servers: dict[tuple[str, int], Any] = {}
        self._sentinels: list[Any] = []
        self._finding = asyncio.Lock()
        # Commands queue for half of the pool. The rest is left for urgent scripts.
        self._turns = asyncio.Semaphore(max(options.get("max_connections", _POOL) // 2, 1))

    def __getattr__(self, command: str) -> Callable[..., Awaitable[Any]]:
        @_cancellable
        async def call(*arguments: Any, **options: Any) -> Any:
            client = self._client or await self._find()
            async with self._turn():
                return await getattr(client, command)(*arguments, **options)

        return call

    def script(self, source: str, replicas: int = 0, *, urgent: bool = False) -> Script:
        """With ``replicas``, a call fails unless that many have what the script wrote.

        An ``urgent`` one, such as a heartbeat, never queues behind other commands.
        """
        digest = hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()

        @_cancellable
        async def run(keys: Sequence[str], arguments: Sequence[Any]) -> Any:
            client = self._client or await self._find()
            words = (len(keys), *keys, *arguments)
            async with nullcontext() if urgent else self._turn():
                try:
                    return await client.execute_command("EVALSHA", digest, *words)
                except NoScriptError:
                    return await client.execute_command("EVAL", source, *words)

        @_cancellable
        async def replicate(keys: Sequence[str], arguments: Sequence[Any]) -> Any:
            # WAIT counts only the writes of its own connection.
            pipeline = (await self._holder(keys[0])).pipeline(transaction=False)
            pipeline.eval(source, len(keys), *keys, *arguments)
            pipeline.wait(replicas, _REPLICA_MILLISECONDS)
            result, copies = await pipeline.execute(raise_on_error=False)
            for outcome in (result, copies):
                if isinstance(outcome, Exception):
                    raise outcome
            if copies < replicas:
                raise RedisError(f"only {copies} of {replicas} replicas have the release")
            return result

        return replicate if replicas else run

    @_cancellable
    async def follow_master(self) -> None:
        """A master that Sentinel has replaced can go on taking writes for some seconds."""
        if self._sentinels:
            with suppress(*FAILURES):
                async with asyncio.timeout(0.5):
                    await self._client.connection_pool.get_master_address()

    @_cancellable
    async def durability_gap(self, key: str) -> str | None:
        """Why the server of a key could lose an acknowledged write, if it can and will tell.

        Managed servers refuse CONFIG, so it is asked only for what INFO lacks.
        """
        server, known = await self._holder(key), dict[str, Any]()
        with suppress(ResponseError):
            known |= await server.config_get("append*")
        with suppress(ResponseError):
            known |= await server.info()
        risks = []
        # The volatile policies evict only keys that expire, which hold no data.
        if (policy := known.get("maxmemory_policy", "")).startswith("allkeys"):
            risks.append(f"maxmemory-policy is {policy}, not noeviction")
        if known.get("aof_enabled") == 0 or known.get("appendonly") == "no":
            risks.append("appendonly is no, not yes")
        elif known.get("appendfsync", "always") != "always":
            risks.append(f"appendfsync is {known['appendfsync']}, not always")
        if known.get("aof_last_write_status") == "err":
            risks.append("it cannot write its append-only file, so check its disk")
        return "; ".join(risks) or None

    async def aclose(self) -> None:
        for each in (self._client, *self._servers.values(), *self._sentinels):
            if each is not None:
                await each.aclose()

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        async with asyncio.timeout(_QUEUE_SECONDS):
            await self._turns.acquire()
        try:
            yield
        finally:
            self._turns.release()

    def _server(self, host: str, port: int) -> Any:
        if (host, port) not in self._servers:
            self._servers[host, port] = Redis(host=host, port=port, **self._options)
        return self._servers[host, port]

    async def _holder(self, key: str) -> Any:
        client = self._client or await self._find()
        if not isinstance(client, RedisCluster):
            return client
        await client.initialize()
        node = client.get_node_from_key(key)
        assert node is not None
        return self._server(node.host, int(node.port))

    async def _find(self) -> Any:
        async with self._finding:
            if self._client is None and self._master is not None:
                self._client = self._through_sentinel(self._master)
            for host in self._hosts:
                try:
                    self._client = self._client or await self._client_for(self._server(*host))
                except FAILURES:
                    if host == self._hosts[-1]:
                        raise
            return self._client

    async def _client_for(self, server: Any) -> Any:
        mode = None
        with suppress(ResponseError):  # a proxy may not know the command
            hello = await server.execute_command("HELLO")
            mode = dict(zip(hello[::2], hello[1::2], strict=True)).get(b"mode")
        if mode == b"cluster":
            if self._options.get("db"):
                raise InputError("Redis Cluster has only database 0; take the number off the URL")
            nodes = [ClusterNode(*host) for host in self._hosts]
            return RedisCluster(startup_nodes=nodes, **self._options)
        if mode == b"sentinel":
            masters = list(await server.sentinel_masters())
            if len(masters) != 1:
                raise InputError(f"add ?master=NAME to the Redis URL; Sentinel knows {masters}")
            self._sentinel_password = self._sentinel_password or self._options.get("password")
            return self._through_sentinel(masters[0])
        if len(self._hosts) > 1:
            raise InputError("the Redis URL has several hosts, but no Sentinel and no Cluster")
        return server

    def _through_sentinel(self, master: str) -> Any:
        own = {key: value for key, value in self._options.items() if key not in ("db", "username")}
        own |= {"password": self._sentinel_password, "socket_timeout": 1}
        sentinel: Any = Sentinel(self._hosts, sentinel_kwargs=own)
        self._sentinels = sentinel.sentinels
        return sentinel.master_for(master, **self._options)
