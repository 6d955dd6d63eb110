"""MQTT topic names."""

import re
from dataclasses import dataclass

from firstprint import limits
from firstprint.errors import InputError, quoted

DEFAULT_PREFIX = "firstprint"

_NAME = re.compile(f"[A-Za-z0-9_-]{{1,{limits.NAME_CHARS}}}")


def check_name(name: str, what: str) -> None:
    """Names go into topics, Redis keys and metric labels, so they are kept plain."""
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{what} name {quoted(name)} is not valid; use up to {limits.NAME_CHARS} "
            "letters, digits, _ and -"
        )


def check_prefix(prefix: str) -> None:
    if not all(map(_NAME.fullmatch, prefix.split("/"))):
        raise InputError(
            f"prefix {quoted(prefix)} is not valid; use letters, digits, _ and -, "
            "with / between levels"
        )


@dataclass(frozen=True, slots=True)
class Topics:
    prefix: str = DEFAULT_PREFIX

    @property
    def batch(self) -> str:
        return f"{self.prefix}/releases"

    def release(self, series: str) -> str:
        return f"{self.prefix}/releases/{series}"

    def forecast(self, model: str, series: str) -> str:
        return f"{self.prefix}/forecasts/{model}/{series}"

    def flash(self, model: str) -> str:
        return f"{self.prefix}/flash/{model}"

    def model(self, model: str) -> str:
        return f"{self.prefix}/models/{model}"

    def calendar(self, series: str) -> str:
        return f"{self.prefix}/calendar/{series}"

    @property
    def receipts(self) -> str:
        return f"{self.prefix}/receipts"

    @property
    def rejected(self) -> str:
        return f"{self.prefix}/rejected"

    @property
    def status(self) -> str:
        return f"{self.prefix}/status"

    def probe(self, token: str) -> str:
        return f"{self.prefix}/probe/{token}"

    def client(self, role: str) -> str:
        """An MQTT client identifier that no other prefix shares."""
        return f"{self.prefix.replace('/', ':')}-{role}"
