"""The parts of the HTTP server outlast a reload, so that connections and limits do too."""

from firstprint.config import Config


class Configured:
    _config: Config

    def reconfigure(self, config: Config) -> None:
        self._config = config
