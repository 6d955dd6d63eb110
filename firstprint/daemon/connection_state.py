"""The state of one connection, and the pause between attempts to restore it."""

import asyncio
import logging
import time

_log = logging.getLogger(__name__)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 1.0


class ConnectionState:
    """Logs each change once, however long an outage lasts."""

    def __init__(self, name: str, server: str) -> None:
        self.name, self.server = name, server
        self._up = asyncio.Event()
        self._pause = _FIRST_PAUSE
        self._reason: str | None = None
        self._down_since = time.monotonic()

    @property
    def is_up(self) -> bool:
        return self._up.is_set()

    @property
    def down_for(self) -> float:
        return 0.0 if self.is_up else time.monotonic() - self._down_since

    async def wait(self) -> None:
        await self._up.wait()

    def up(self) -> None:
        if not self._up.is_set():
            _log.info("connected", extra={"link": self.name, "server": self.server})
            self._up.set()
        self._pause, self._reason = _FIRST_PAUSE, None

    async def down(self, error: BaseException, longest: float = _LONGEST_PAUSE) -> None:
        """Note a failure, and wait until it is time to try again."""
        if self.is_up:
            self._down_since = time.monotonic()
        self._up.clear()
        reason = str(error) or type(error).__name__
        if reason != self._reason:
            self._reason = reason
            _log.warning(
                "retrying", extra={"link": self.name, "server": self.server, "reason": reason}
            )
        pause, self._pause = self._pause, min(2 * self._pause, longest)
        await asyncio.sleep(pause)
