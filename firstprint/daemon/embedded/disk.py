"""Whether the disk under the embedded servers has room."""

import os
from pathlib import Path

_LEAST_BYTES = 256 * 1024


def disk_full(folder: Path) -> str | None:
    """What to tell the operator, if it is full."""
    try:
        disk = os.statvfs(folder)
    except OSError:
        return None
    blocks = disk.f_bfree if os.geteuid() == 0 else disk.f_bavail  # root has a reserve
    if disk.f_blocks and blocks * disk.f_frsize < _LEAST_BYTES:
        return f"the disk that holds {folder} is full; free some space"
    if disk.f_files and not disk.f_ffree:
        return f"the disk that holds {folder} has no inodes left; remove some files"
    return None
