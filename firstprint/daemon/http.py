"""The read-only HTTP interface."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client import generate_latest

from firstprint.daemon.board import Board
from firstprint.daemon.metrics import Metrics
from firstprint.errors import InputError, ServiceError, quoted


def parse_address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (port.isascii() and port.isdigit() and int(port) < 65536):
        raise InputError(f"--http {quoted(text)} is not like 127.0.0.1:8383")
    return host.strip("[]") or "127.0.0.1", int(port)


def application(
    board: Board, metrics: Metrics, waiting_for: Callable[[], list[str]]
) -> web.Application:
    async def health(_: web.Request) -> web.Response:
        return web.json_response({"status": "alive"})

    async def readiness(_: web.Request) -> web.Response:
        missing = waiting_for()
        body = {"status": "waiting" if missing else "ready", "waiting_for": missing}
        return web.json_response(body, status=503 if missing else 200)

    async def scrape(_: web.Request) -> web.Response:
        headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=generate_latest(metrics.registry), headers=headers)

    async def forecasts(_: web.Request) -> web.Response:
        messages = [each for issue in board.issues() for each in issue.forecasts.values()]
        return web.Response(body=b"[%b]" % b",".join(messages), content_type="application/json")

    app = web.Application()
    app.router.add_get("/healthz", health)
    app.router.add_get("/readyz", readiness)
    app.router.add_get("/metrics", scrape)
    app.router.add_get("/api/forecasts", forecasts)
    return app


@asynccontextmanager
async def listening(app: web.Application, host: str, port: int) -> AsyncIterator[str]:
    """Serve an application, and give its URL."""
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise ServiceError(
                f"cannot serve HTTP on {host}:{port}: {error.strerror}; "
                "choose another address with --http"
            ) from None
        yield f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()
