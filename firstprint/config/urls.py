"""The ``url`` key of a series."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from msgspec.structs import replace

from firstprint.calendars.periods import Frequency
from firstprint.config.tables import read_table
from firstprint.errors import InputError
from firstprint.model.spec import SeriesSpec
from firstprint.sources.addresses import Address
from firstprint.sources.files import Alias, DataFile
from firstprint.sources.settings import UrlFeed


class _Source(NamedTuple):
    address: Address
    options: DataFile
    aliases: tuple[Alias, ...]


class UrlSources:
    """A series' url holds in all of its models, with the `where` or `column` given beside it."""

    def __init__(self) -> None:
        self._sources: dict[str, _Source] = {}
        self._first_models: dict[str, str] = {}

    def add(self, model: str, series: str, url: Any, aliases: Sequence[Alias]) -> None:
        address, options = _read_url(url, f"models.{model}.series.{series}")
        source = _Source(address, options, tuple(aliases))
        first_model = self._first_models.setdefault(series, model)
        if self._sources.setdefault(series, source) != source:
            raise InputError(
                f"series {series} has one url, where or column in model {first_model} and another "
                f"in model {model}; give them once"
            )

    def feed(self, series: SeriesSpec, frequency: Frequency) -> UrlFeed | None:
        if (source := self._sources.get(series.name)) is None:
            return None
        return UrlFeed(
            provider="url",
            id=source.address.host,
            series=series,
            frequency=frequency,
            address=source.address,
            options=source.options,
            aliases=source.aliases,
            is_alone=sum(each.address == source.address for each in self._sources.values()) == 1,
        )


def _read_url(value: Any, where: str) -> tuple[Address, DataFile]:
    """An address, or a table like a history file's. An error never repeats the address."""
    table = value if isinstance(value, dict) else {"file": value}
    try:
        if not isinstance(template := table.get("file"), str):
            raise InputError('must be text, or a table like { file = "https://...", sheet = "A" }')
        address = Address(template)
    except InputError as error:
        raise InputError(f"url in [{where}] {error}") from None
    options = read_table(table, DataFile, f"{where}.url")
    return address, replace(options, file=f"the reply from {address.host}")
