"""``firstprint run``."""

import asyncio
import dataclasses
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

from firstprint.cli.options import config_argument
from firstprint.config import load_config
from firstprint.daemon import logs
from firstprint.daemon.service import Settings, serve
from firstprint.daemon.web.server import parse_address
from firstprint.handlers.topics import check_prefix


@click.command()
@config_argument
@click.option(
    "--mqtt", envvar="FIRSTPRINT_MQTT", metavar="URL", show_envvar=True,
    help="The broker, mqtt:// or mqtts://. Without it, one is embedded.",
)  # fmt: skip
@click.option(
    "--redis", envvar="FIRSTPRINT_REDIS", metavar="URL", show_envvar=True,
    help="Redis, redis:// or rediss://. Without it, one is embedded.",
)  # fmt: skip
@click.option(
    "--http", "http_address", default="127.0.0.1:8383", metavar="HOST:PORT", show_default=True,
    help="Where to serve the page, the API and the metrics.",
)  # fmt: skip
@click.option(
    "--data-dir", type=click.Path(path_type=Path), default="firstprint-data", show_default=True,
    metavar="DIR", help="Where embedded servers keep their data.",
)  # fmt: skip
@click.option(
    "--mqtt-port", type=click.IntRange(0, 65535), default=1883, show_default=True, metavar="PORT",
    help="The embedded broker's loopback port.",
)  # fmt: skip
@click.option("--prefix", help="Topic and key prefix, in place of the configuration's.")
@click.option(
    "--log-level", type=click.Choice(["debug", "info", "warning"]), default="info",
    show_default=True,
)  # fmt: skip
def command(
    config: Path,
    mqtt: str | None,
    redis: str | None,
    http_address: str,
    data_dir: Path,
    mqtt_port: int,
    prefix: str | None,
    log_level: str,
) -> None:
    """Run the daemon until SIGTERM or Ctrl-C."""
    logs.configure(log_level)
    loaded = load_config(config)
    if prefix is not None:
        check_prefix(prefix)
        loaded = dataclasses.replace(loaded, prefix=prefix)
    settings = Settings(mqtt, redis, parse_address(http_address), data_dir, mqtt_port)
    with threadpool_limits(1):
        asyncio.run(serve(loaded, settings))
