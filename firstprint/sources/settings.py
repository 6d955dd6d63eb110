"""Where providers are, and which series they feed. Keys come only from the environment."""

import os
from dataclasses import dataclass
from typing import Annotated, Literal

from msgspec import Meta, Struct

from firstprint.calendars.periods import Frequency
from firstprint.model.spec import SeriesSpec
from firstprint.sources.addresses import Address
from firstprint.sources.files import Alias, DataFile

ProviderName = Literal["fred", "bls", "url"]
_Url = Annotated[str, Meta(pattern=r"\Ahttps?://\S+\Z")]


class Sources(Struct, frozen=True):
    """The ``[sources]`` table."""

    since: Annotated[int, Meta(ge=1700, le=2200)] = 1990
    fred_url: _Url = "https://api.stlouisfed.org/fred"
    bls_url: _Url = "https://api.bls.gov/publicAPI/v2"
    # How long the first series of a report waits for the others.
    settle_seconds: Annotated[float, Meta(ge=0, le=3600)] = 120
    # An email address for the User-Agent header, without which some hosts refuse a client.
    contact: Annotated[str, Meta(pattern=r"\A[ -~]{3,200}\Z")] | None = None

    def key(self, provider: ProviderName) -> str | None:
        return os.environ.get(f"{provider.upper()}_API_KEY", "").strip() or None

    def lacks_key(self, provider: ProviderName) -> str | None:
        """What to tell the user, if the provider cannot be used."""
        if provider == "fred" and self.key(provider) is None:
            return "FRED needs a key: get one at fredaccount.stlouisfed.org, and set FRED_API_KEY"
        return None


@dataclass(frozen=True)
class Feed:
    provider: ProviderName
    id: str
    series: SeriesSpec
    frequency: Frequency

    @property
    def key(self) -> str:
        """Its name in the store. A change to any part starts the feed afresh."""
        return f"{self.provider}:{self.id}:{self.series.name}:{self.frequency}"

    def lacks_key(self, sources: Sources) -> str | None:
        """What to tell the user, if it cannot be fetched."""
        return sources.lacks_key(self.provider)

    def secrets(self, sources: Sources) -> list[str]:
        return [key] if (key := sources.key(self.provider)) else []


@dataclass(frozen=True)
class UrlFeed(Feed):
    """A series in a file on the web. Its ``id`` is the host."""

    address: Address
    options: DataFile  # of the reader
    aliases: tuple[Alias, ...]  # its names in the file
    is_alone: bool  # no other series has this address

    @property
    def key(self) -> str:
        """Without the address, so that what differs at a new one is a revision."""
        return f"url:{self.series.name}:{self.frequency}"

    def lacks_key(self, sources: Sources) -> str | None:
        return self.address.lacks_key

    def secrets(self, sources: Sources) -> list[str]:
        return self.address.secrets
