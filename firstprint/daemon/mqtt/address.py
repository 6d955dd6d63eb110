"""The address of an MQTT broker, read from a URL. No message here repeats the URL's secrets."""

import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import unquote, urlsplit

from firstprint.errors import InputError

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FILE_OPTIONS = ("cafile", "certfile", "keyfile")
_FORM = "write mqtt://[USER:PASSWORD@]HOST[:PORT] or mqtts://..., with the password percent-encoded"


@dataclass(frozen=True, slots=True)
class BrokerAddress:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    cafile: Path | None = None
    certfile: Path | None = None
    keyfile: Path | None = None
    # Part of the daemon's client identifiers. Whoever knows one can wipe its session's queue.
    session: str = field(default="", repr=False)

    @classmethod
    def parse(cls, url: str) -> Self:
        try:
            parts = urlsplit(url.strip())
            port = parts.port
            (parts.hostname or "").encode("idna")
        except ValueError:
            raise InputError(f"the MQTT URL has a bad host or port; {_FORM}") from None
        if parts.scheme not in _DEFAULT_PORTS:
            raise InputError(f"the MQTT URL has an unknown scheme; {_FORM}")
        if not parts.hostname or port == 0:
            raise InputError(f"the MQTT URL has a bad host or port; {_FORM}")
        if parts.path not in ("", "/") or parts.fragment:
            raise InputError(f"the MQTT URL has text after the host and port; {_FORM}")
        tls = parts.scheme == "mqtts"
        options = dict(each.partition("=")[::2] for each in parts.query.split("&") if each)
        session = options.pop("session", "")
        if not re.fullmatch("[A-Za-z0-9]{0,64}", session):
            raise InputError("the MQTT option session takes up to 64 letters and digits")
        address = cls(
            host=parts.hostname,
            port=port or _DEFAULT_PORTS[parts.scheme],
            tls=tls,
            username=None if parts.username is None else unquote(parts.username),
            password=None if parts.password is None else unquote(parts.password),
            session=session,
            **_files(options, tls),
        )
        if address.cafile or address.certfile:
            address.tls_context()  # a bad file is an input error now, not a failed reconnect later
        return address

    def tls_context(self) -> ssl.SSLContext | None:
        """A context that verifies the broker's certificate and host name, or None without TLS."""
        if not self.tls:
            return None
        try:
            context = ssl.create_default_context(cafile=self.cafile)
        except OSError as error:
            raise InputError(
                f"cannot load the MQTT cafile {self.cafile} ({error}); give PEM certificates"
            ) from None
        if self.certfile:
            try:
                # An empty password stops OpenSSL from prompting at the terminal.
                context.load_cert_chain(self.certfile, self.keyfile, password="")
            except OSError as error:
                raise InputError(
                    f"cannot load the MQTT certfile {self.certfile} ({error}); "
                    "give a PEM certificate and its unencrypted keyfile"
                ) from None
        return context

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def _files(options: dict[str, str], tls: bool) -> dict[str, Path]:
    files = {}
    for name, value in options.items():
        if name not in _FILE_OPTIONS:
            raise InputError(
                "the MQTT URL has an unknown option; choose from "
                f"{', '.join(_FILE_OPTIONS)}, session"
            )
        if not tls:
            raise InputError(f"the MQTT option {name} needs TLS; start the URL with mqtts://")
        files[name] = Path(unquote(value))
        if not os.path.isfile(files[name]):
            raise InputError(f"the MQTT {name} {str(files[name])!r} is not a file; check the path")
    if "keyfile" in files and "certfile" not in files:
        raise InputError("the MQTT URL has a keyfile but no certfile; give both")
    return files
