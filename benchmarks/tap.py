"""A loopback relay in front of a broker, which notes the releases that daemons acknowledge."""

import socket
import threading
from contextlib import suppress

from tests.servers import HOST

_PUBLISH, _PUBACK = 3, 4


class Tap:
    def __init__(self, broker_port):
        self.acknowledged = set()  # payloads
        self._broker, self._listener = (HOST, broker_port), socket.create_server((HOST, 0))
        self.url = f"mqtt://{HOST}:{self._listener.getsockname()[1]}"
        self._daemons = []
        _spawn(self._accept)

    def close(self):
        for each in (self._listener, *self._daemons):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                _spawn(self._relay, self._listener.accept()[0])

    def _relay(self, daemon):
        delivered = {}
        self._daemons.append(daemon)

        def down(kind, body):
            end = 2 + int.from_bytes(body[:2])
            if kind == _PUBLISH and b"/releases" in body[2:end]:
                delivered[body[end : end + 2]] = body[end + 2 :]

        def up(kind, body):
            if kind == _PUBACK and body[:2] in delivered:
                self.acknowledged.add(delivered.pop(body[:2]))

        with daemon, suppress(OSError), socket.create_connection(self._broker) as broker:
            other = _spawn(_copy, broker, daemon, down)
            _copy(daemon, broker, up)
            other.join()


def _spawn(target, *arguments):
    (thread := threading.Thread(target=target, args=arguments, daemon=True)).start()
    return thread


def _copy(source, target, note):
    with suppress(OSError, IndexError), source.makefile("rb") as packets:
        target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while True:
            head = packets.read(2)
            while head[1:][-1] & 0x80:
                head += bytes([packets.read(1)[0]])
            body = packets.read(sum((byte & 0x7F) << 7 * i for i, byte in enumerate(head[1:])))
            note(head[0] >> 4, body)
            target.sendall(head + body)
    for each in (source, target):
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
