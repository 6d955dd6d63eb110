"""Runs a server as a child process on loopback, and restarts it if it dies or stops working.

Each server has a folder with two locks. The daemon holds `owner.lock`; the server process inherits
`server.lock`, which is therefore free only once the server has really gone.
"""

import asyncio
import contextlib
import errno
import fcntl
import importlib.metadata
import logging
import os
import socket
import subprocess
import time
from collections.abc import AsyncIterator, Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO
from urllib.parse import urlsplit

from firstprint.daemon.embedded.disk import disk_full
from firstprint.errors import ServiceError

_log = logging.getLogger(__name__)

HOST = "127.0.0.1"
_START_SECONDS = 120.0
_STOP_SECONDS = 5.0
_STABLE_SECONDS = 10.0
_MAX_BACKOFF_SECONDS = 5.0
_PROBE_SECONDS = 30.0  # a probe costs several syncs
_FAILED_PROBES = 2  # in a row, before a restart
_LOG_BYTES = 1024 * 1024

# The shell becomes the server, leaving a guard that reads our pipe. However we end, the pipe
# closes, and the guard kills the process group that only it and the server are in.
_GUARD = 'exec 3<&0; (read -r _ <&3; kill -s KILL 0) & exec "$@" </dev/null 3<&-'


@dataclass(slots=True)
class Server:
    url: str
    port: int
    pid: int = 0
    restarts: int = 0
    trouble: str | None = None  # why it does not work, although it runs
    repaired: str | None = None  # what had to be done to its files before it started
    met_full_disk: bool = False  # set by another watcher, for a spell between two of our looks

    def __repr__(self) -> str:
        return f"Server(port={self.port}, pid={self.pid}, restarts={self.restarts})"


@dataclass(frozen=True, slots=True, repr=False)
class Launch:
    """How to run a server from inside its folder, and how to tell that it is ready."""

    command: list[str]
    url: str
    answers: Callable[[str], bool]
    works: Callable[[str], bool] | None = None  # for a server that can outlive its storage
    repaired: str | None = None


def spawn(command: list[str], folder: Path, *inherited: int) -> subprocess.Popen[bytes]:
    """Start a server that dies when its `stdin` is closed, out of reach of a terminal's Ctrl-C."""
    path = folder / "server.log"
    oversized = path.exists() and path.stat().st_size > _LOG_BYTES
    with path.open("wb" if oversized else "ab") as output:
        return subprocess.Popen(
            ["/bin/sh", "-c", _GUARD, "firstprint-guard", *command],
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            pass_fds=inherited,
            start_new_session=True,
        )


def reap(process: subprocess.Popen[bytes]) -> None:
    """Kill what is left of a spawned server and its guard."""
    process.kill()
    if process.stdin:
        process.stdin.close()
    process.wait()


def server_replies(
    url: str, request: bytes, expected: bytes, goodbye: bytes = b"", seconds: float = 2
) -> bool:
    try:
        with (
            socket.create_connection((HOST, urlsplit(url).port), timeout=seconds) as peer,
            peer.makefile("rb") as replies,
        ):
            peer.sendall(request)
            reply = replies.read(len(expected))
            peer.sendall(goodbye)
    except OSError:
        return False
    return reply == expected


class _Supervisor:
    def __init__(self, name: str, folder: Path, port: int, launch: Launch, lock: IO[bytes]) -> None:
        self.server = Server(launch.url, port, repaired=launch.repaired)
        self._name = name
        self._folder = folder
        self._launch = launch
        self._lock = lock
        self._process: subprocess.Popen[bytes] | None = None

    async def start(self) -> None:
        self._process = spawn(self._launch.command, self._folder, self._lock.fileno())
        self.server.pid = self._process.pid
        deadline = time.monotonic() + _START_SECONDS
        while self._running() and time.monotonic() < deadline:
            if await asyncio.to_thread(self._launch.answers, self._launch.url) and self._running():
                return
            await asyncio.sleep(0.02)
        path = self._folder / "server.log"
        cause = path.read_text(errors="replace").strip().rpartition("\n")[2]
        if "check-aof" in cause:  # a program that is not installed with it
            cause = (
                f"its append-only file is damaged; put back a copy of {self._folder}, or move "
                "that folder away and import an export"
            )
        cause = disk_full(self._folder) or cause
        raise ServiceError(f"the embedded {self._name} did not start ({cause}); see {path}")

    async def keep_running(self) -> None:
        backoff = 0.0
        while True:
            started = time.monotonic()
            await self._while_it_works()
            if time.monotonic() - started > _STABLE_SECONDS:
                backoff = 0.0
            status = self._process.returncode if self._process else None
            fields = {"server": self._name, "port": self.server.port}
            if self._running():
                _log.warning("embedded server stuck", extra=fields)
            else:
                _log.warning("embedded server died", extra={**fields, "exit_status": status})
            await self.stop()
            await asyncio.sleep(backoff)
            backoff = min(2 * backoff + 0.1, _MAX_BACKOFF_SECONDS)
            try:
                await self.start()
            except (ServiceError, OSError) as error:
                _log.error("embedded server did not restart", extra={**fields, "error": str(error)})
                await self.stop()
            else:
                self.server.restarts += 1
                self.server.trouble = None
                _log.info("embedded server restarted", extra={**fields, "pid": self.server.pid})

    async def _while_it_works(self) -> None:
        """Return when it has died, or needs a restart."""
        probing = asyncio.create_task(self._probe())
        try:
            while self._running() and not probing.done():
                await asyncio.sleep(0.1)
        finally:
            probing.cancel()

    async def _probe(self) -> None:
        if (works := self._launch.works) is None:
            await asyncio.Event().wait()
            return
        failures, probed = 0, time.monotonic()
        while failures < _FAILED_PROBES:
            await asyncio.sleep(0.2)
            if self.server.met_full_disk or disk_full(self._folder):
                # Any of its files may have failed meanwhile, and a probe writes to only some.
                while disk_full(self._folder):
                    await asyncio.sleep(0.2)
                self.server.met_full_disk = False
                self.server.trouble = f"the embedded {self._name} is restarting after a full disk"
                return
            if failures or time.monotonic() - probed > _PROBE_SECONDS:
                if await asyncio.to_thread(works, self._launch.url):
                    failures, self.server.trouble = 0, None
                else:
                    failures += 1
                    self.server.trouble = (
                        f"the embedded {self._name} stores no messages, and will be restarted; "
                        f"check the disk and the quota of {self._folder}"
                    )
                probed = time.monotonic()

    async def stop(self) -> None:
        if self._process is None:
            return
        try:
            self._process.terminate()
            deadline = time.monotonic() + _STOP_SECONDS
            while self._running() and time.monotonic() < deadline:
                await asyncio.sleep(0.01)
        finally:
            reap(self._process)

    def _running(self) -> bool:
        return self._process is not None and self._process.poll() is None


@contextlib.asynccontextmanager
async def supervised(
    name: str, data_dir: Path, port: int, prepare: Callable[[Path, int], Launch], port_remedy: str
) -> AsyncIterator[Server]:
    folder = data_dir.absolute() / name
    async with contextlib.AsyncExitStack() as stack:
        with _folder_errors(data_dir):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            owner_lock = stack.enter_context((folder / "owner.lock").open("ab"))
            server_lock = stack.enter_context((folder / "server.lock").open("ab"))
            await _lock(owner_lock, 1.0, data_dir, "another running firstprint")
            await _lock(server_lock, 10.0, data_dir, f"a {name} server from an earlier run")
            port = _available_port(port, name, port_remedy)
            launch = prepare(folder, port)
            write_private(folder / "url", launch.url)
            supervisor = _Supervisor(
                name=name, folder=folder, port=port, launch=launch, lock=server_lock
            )
            stack.push_async_callback(supervisor.stop)
            await supervisor.start()
        watcher = asyncio.create_task(supervisor.keep_running())
        try:
            yield supervisor.server
        finally:
            watcher.cancel()
            await asyncio.wait([watcher])


@contextlib.contextmanager
def _folder_errors(data_dir: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ServiceError(
            f"cannot write to the data folder {data_dir} ({error.strerror}); "
            "choose another with --data-dir"
        ) from None


async def _lock(file: IO[bytes], patience: float, data_dir: Path, holder: str) -> None:
    deadline = time.monotonic() + patience
    while not try_lock(file, fcntl.LOCK_EX):
        if time.monotonic() > deadline:
            raise ServiceError(
                f"the data folder {data_dir} is in use by {holder}; "
                "stop it, or choose another folder with --data-dir"
            )
        await asyncio.sleep(0.02)


def try_lock(file: IO[bytes], mode: int) -> bool:
    try:
        fcntl.flock(file, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _available_port(port: int, name: str, remedy: str) -> int:
    # A killed server's lock can come free a moment before its port does.
    for pause in (0.05, 0.2, 0.0):
        try:
            with socket.create_server((HOST, port)) as listener:
                return int(listener.getsockname()[1])
        except (OSError, OverflowError) as error:
            in_use = getattr(error, "errno", None) == errno.EADDRINUSE
            problem = "is already in use" if in_use else f"cannot be opened ({error})"
            time.sleep(pause)
    raise ServiceError(f"port {port} for the embedded {name} {problem}; {remedy}")


def find_binary(package: str, program: str, flag: str) -> str:
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        for file in importlib.metadata.files(package) or ():
            if file.name == program and os.access(path := str(file.locate()), os.X_OK):
                return os.path.abspath(path)
    raise ServiceError(
        f"the program {program} is missing; install the Python package {package}, "
        f"or use a running server with {flag}. The embedded servers come with firstprint only on "
        "64-bit Linux with glibc 2.28 or later, and on macOS 13 or later"
    )


def write_private(path: Path, text: str) -> None:
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
        file.write(text)
