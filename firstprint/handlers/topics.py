"""MQTT topic names."""

from dataclasses import dataclass

DEFAULT_PREFIX = "firstprint"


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

    def model(self, model: str) -> str:
        return f"{self.prefix}/models/{model}"

    @property
    def receipts(self) -> str:
        return f"{self.prefix}/receipts"

    @property
    def rejected(self) -> str:
        return f"{self.prefix}/rejected"

    @property
    def status(self) -> str:
        return f"{self.prefix}/status"
