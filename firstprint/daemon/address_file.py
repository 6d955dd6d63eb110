"""Where a running daemon can be reached, left in its data directory for the commands to find.

Each daemon locks its own file for as long as it lives. The system frees the lock however the
daemon ends, so a file that outlasts a kill or a reboot is known for stale.
"""

import fcntl
import logging
import os
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import msgspec

from firstprint.daemon.mqtt.address import BrokerAddress

_log = logging.getLogger(__name__)
_PATTERN = "daemon-*.json"
_LOOPBACK_OF = {"//0.0.0.0:": "//127.0.0.1:", "//[::]:": "//[::1]:"}


class RunningDaemon(msgspec.Struct, frozen=True):
    http: str
    mqtt: str  # without its user, password or options
    mqtt_is_whole: bool  # whether a client needs none of those
    prefix: str


@contextmanager
def advertised(data_dir: Path, *, http: str, broker: BrokerAddress, prefix: str) -> Iterator[None]:
    """Keep this daemon's file. Where none can be written, the daemon serves all the same."""
    for wildcard, loopback in _LOOPBACK_OF.items():
        http = http.replace(wildcard, loopback)
    daemon = RunningDaemon(
        http=http,
        mqtt=str(broker),
        mqtt_is_whole=not (broker.username or broker.password or broker.cafile or broker.certfile),
        prefix=prefix,
    )
    with ExitStack() as stack:
        try:
            stack.enter_context(_locked_file(data_dir, msgspec.json.encode(daemon)))
        except OSError as error:
            _log.info("commands must be told this daemon's address", extra={"reason": error})
        yield


def running_daemons(data_dir: Path) -> list[RunningDaemon]:
    found = []
    for path in sorted(data_dir.glob(_PATTERN)):
        with suppress(OSError, msgspec.DecodeError):
            if _is_held(path):
                found.append(msgspec.json.decode(path.read_bytes(), type=RunningDaemon))
    return found


@contextmanager
def _locked_file(data_dir: Path, content: bytes) -> Iterator[None]:
    is_new = not data_dir.exists()
    data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    for other in data_dir.glob(_PATTERN):
        with suppress(OSError):
            if not _is_held(other):
                other.unlink()
    path = data_dir / _PATTERN.replace("*", secrets.token_hex(4))
    draft = path.with_suffix(".new")  # so that nobody sees it unlocked or half written
    try:
        with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            file.write(content)
            file.flush()
            draft.rename(path)
            yield
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)
            path.unlink(missing_ok=True)
            if is_new:
                data_dir.rmdir()  # unless something else is in it by now


def _is_held(path: Path) -> bool:
    with path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False
