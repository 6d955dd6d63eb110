"""A loopback server that serves data files as a statistical office does, faults included."""

import hashlib
import time
from typing import NamedTuple
from urllib.parse import urlsplit

from tests.stand_in import QuietHandler, StandIn


class Reply(NamedTuple):
    status: int = 200
    body: bytes = b""
    headers: tuple = ()
    length: int | None = -1  # as declared: the body's, another, or none
    delay: float = 0


class Request(NamedTuple):
    path: str
    headers: dict
    status: int


def sdmx(rows, dimension="geo"):
    """SDMX-CSV, of (code, period, value) rows."""
    head = f"DATAFLOW,LAST UPDATE,freq,unit,{dimension},TIME_PERIOD,OBS_FLAG,OBS_VALUE\r\n"
    flow = "ESTAT:MADE_UP(1.0),04/08/26 23:00:00,M,I25"
    return (head + "".join(f"{flow},{c},{p},,{v}\r\n" for c, p, v in sorted(rows))).encode()


class Office(StandIn):
    """``files[path]`` is served with an ETag. A ``Reply`` there is sent as it is."""

    def __init__(self):
        self.files, self.requests = {}, []
        outer = self

        class Handler(QuietHandler):
            def do_GET(self):
                reply = outer.files.get(urlsplit(self.path).path, Reply(404))
                if isinstance(reply, bytes):
                    tag = f'"{hashlib.sha256(reply).hexdigest()[:16]}"'
                    is_same = self.headers["If-None-Match"] == tag
                    reply = Reply(304) if is_same else Reply(200, reply, (("ETag", tag),))
                outer.requests.append(Request(self.path, dict(self.headers), reply.status))
                time.sleep(reply.delay)
                self.send_response(reply.status)
                if reply.length is not None:
                    length = len(reply.body) if reply.length < 0 else reply.length
                    self.send_header("Content-Length", length)
                for header in reply.headers:
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(reply.body)

        super().__init__(Handler)
        self._server.handle_error = lambda *_: None  # a client that gave up
