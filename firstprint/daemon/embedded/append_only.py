"""Repairs Valkey's append-only file after a loss of power.

A file system can record that a file grew and not what was written, which then reads as zeros.
Every command ends in a line feed, so zeros at the end are never data. Valkey refuses them, but
itself drops the unfinished command that cutting them may leave.
"""

import os
import shutil
from datetime import UTC, datetime
from pathlib import Path

_BLOCK = 1024 * 1024


def cut_trailing_zeros(folder: Path) -> str | None:
    """Keep a copy, cut the zeros, and say what was done. The server must not be running."""
    repairs = []
    for path in sorted(folder.glob("appendonlydir/*.incr.aof")):
        size, length = path.stat().st_size, _length_without_zeros(path)
        if length == size:
            continue
        copy = folder / f"{path.name}.{datetime.now(UTC):%Y%m%dT%H%M%S}.damaged"
        shutil.copyfile(path, copy)
        with copy.open("rb") as kept:
            os.fsync(kept.fileno())
        os.truncate(path, length)
        repairs.append(
            f"{path} ended in {size - length:,} zero bytes, as after a loss of power. They were "
            f"cut, and the file as it was is kept as {copy}. Send the last releases again"
        )
    return ". ".join(repairs) or None


def _length_without_zeros(path: Path) -> int:
    with path.open("rb") as file:
        end = file.seek(0, os.SEEK_END)
        while end:
            start = file.seek(max(end - _BLOCK, 0))
            if data := file.read(end - start).rstrip(b"\0"):
                return start + len(data)
            end = start
    return 0
