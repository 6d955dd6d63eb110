"""The state of one connection, and the pause between attempts to restore it."""

import asyncio
import logging

_log = logging.getLogger(__name__)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 1.0


class Link:
    """Logs each change once, however long an outage lasts."""

    def __init__(self, name: str, server: str) -> None:
        self.name, self.server = name, server
        self._up = asyncio.Event()
        self._pause = _FIRST_PAUSE
        self._reason: str | None = None

    @property
    def is_up(self) -> bool:
        return self._up.is_set()

    async def wait(self) -> None:
        await self._up.wait()

    def up(self) -> None:
        if not self._up.is_set():
            _log.info("connected", extra={"link": self.name, "server": self.server})
            self._up.set()
        self._pause, self._reason = _FIRST_PAUSE, None

    def close(self) -> None:
        self._up.clear()

    async def down(self, error: BaseException) -> None:
        """Note a failure, and wait until it is time to try again."""
        self._up.clear()
        reason = str(error) or type(error).__name__
        if reason != self._reason:
            self._reason = reason
            _log.warning(
                "retrying", extra={"link": self.name, "server": self.server, "reason": reason}
            )
        pause, self._pause = self._pause, min(2 * self._pause, _LONGEST_PAUSE)
        await asyncio.sleep(pause)
