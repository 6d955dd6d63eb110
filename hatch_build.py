"""Makes the embedded servers dependencies only where they have wheels.

Environment markers cannot see the C library, so on Alpine or an old glibc pip would try to compile
the servers, and fail to install even the library. The machine that builds firstprint is asked
instead, which for ``pip install .`` is the one that will run it.
"""

from collections.abc import Iterable
from typing import Any

from hatchling.metadata.plugin.interface import MetadataHookInterface
from packaging.tags import platform_tags


def lacks_server_wheels(platforms: Iterable[str]) -> bool:
    """Whether the markers would pass on a system that is too old, or has musl."""
    platforms = list(platforms)
    is_unix = any("linux" in each or "macosx" in each for each in platforms)
    return is_unix and not any(
        each.startswith(("manylinux_2_28_", "macosx_13_0_")) for each in platforms
    )


class Dependencies(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        servers = metadata["optional-dependencies"]["servers"]
        if lacks_server_wheels(platform_tags()):
            servers = []
        marked = [f"{each}; {self.config['servers-marker']}" for each in servers]
        metadata["dependencies"] = [*self.config["dependencies"], *marked]
