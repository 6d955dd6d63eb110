"""A small file system of a test's own, which only the commands that enter it can see."""

import contextlib
import subprocess
from pathlib import Path

import pytest

_MOUNT = 'mount -t tmpfs -o "size=$1m" tmpfs "$2" && echo mounted && read -r _'


class SmallDisk:
    """Put `enter` before a command. It skips the test where Linux namespaces are not to be had."""

    def __init__(self, folder, megabytes=16):
        self.folder, self._megabytes = folder, megabytes

    def __enter__(self):
        self.folder.mkdir()
        command = ["unshare", "-rm", "sh", "-c", _MOUNT, "sh", str(self._megabytes), self.folder]
        try:
            self._holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        except FileNotFoundError:
            pytest.skip("unshare is not installed")
        if not self._holder.stdout.readline():
            self._holder.communicate()
            pytest.skip("a tmpfs cannot be mounted here")
        pid = self._holder.pid
        self.enter = ["nsenter", "-U", "-m", "--preserve-credentials", "-t", str(pid), "--wd"]
        self._filler = Path(f"/proc/{pid}/root{self.folder}/filler")
        return self

    def fill(self):
        with contextlib.suppress(OSError):
            self._filler.write_bytes(bytes(self._megabytes * 2**20))

    def free(self):
        self._filler.unlink()

    def __exit__(self, *_):
        self._holder.communicate()
