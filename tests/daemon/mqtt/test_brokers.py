"""Brokers that have limits, forget sessions, or depart from the standard."""

import asyncio
import contextlib
import json
import socket
import socketserver
import threading

import paho.mqtt.client as paho
import pytest

from firstprint.daemon.mqtt.address import BrokerAddress
from firstprint.daemon.mqtt.subscription import Subscription
from firstprint.messages.topics import Topics
from tests.servers import HOST, Mosquitto, Probe, Servers, Valkey, needs, wait_until
from tests.service import Daemon, deliver, model_table, true_release, write_project

pytestmark = needs("mosquitto")


def problems(daemon, kind):
    return daemon.metric(f'firstprint_problem{{kind="{kind}"}}')


@contextlib.contextmanager
def without_parent_matching(broker):
    """The URL of a relay through which `a/#` matches `a/b` but not `a`, as on AWS IoT."""

    def copy(source, target, change):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                target.sendall(change(data))
        with contextlib.suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection((HOST, broker.port)) as upstream:
                back = threading.Thread(target=copy, args=(upstream, self.request, bytes))
                back.start()
                copy(self.request, upstream, lambda data: data.replace(b"/#\x01", b"/+\x01"))
                back.join()

    with socketserver.ThreadingTCPServer((HOST, 0), Relay) as relay:
        threading.Thread(target=relay.serve_forever, args=(0.02,)).start()
        try:
            yield f"mqtt://{HOST}:{relay.server_address[1]}"
        finally:
            relay.shutdown()


def check_that_each_arrives_once(daemon, probe, row):
    def counted():
        outcomes = ("accepted", "repeat")
        return [daemon.metric(f'firstprint_releases_total{{outcome="{o}"}}') for o in outcomes]

    accepted, repeats = counted()
    probe.publish("firstprint/releases/a", true_release(row, 0))
    assert deliver(probe, true_release(row, 1)) == ["accepted"]
    assert deliver(probe, true_release(row, 2)) == ["accepted"]
    wait_until(lambda: counted() == [accepted + 3, repeats])


@pytest.mark.slow
def test_batches_arrive_where_a_wildcard_does_not_match_its_parent(tmp_path):
    config = write_project(tmp_path, model_table("m", "abc"))
    with (
        Mosquitto(tmp_path / "broker") as broker,
        Valkey(tmp_path / "redis") as redis,
        without_parent_matching(broker) as url,
        Probe(broker.url) as probe,
    ):
        probe.subscribe("firstprint/receipts")
        for row in (120, 121):
            with Daemon(config, None, "--mqtt", url, "--redis", redis.url) as daemon:
                check_that_each_arrives_once(daemon, probe, row)
                daemon.stop()


@pytest.mark.slow
def test_a_lost_session_is_reported_and_a_kept_one_is_not(servers, tmp_path):
    daemon = Daemon(write_project(tmp_path, model_table("m", "abc")), servers)
    with Probe(servers.broker.url) as probe:
        probe.subscribe("firstprint/receipts")
        for row in (120, 121):
            with daemon:
                check_that_each_arrives_once(daemon, probe, row)
                assert not problems(daemon, "session_lost")
                daemon.stop()
        # A clean start under its identifier discards the session, as expiry does.
        expiry = paho.Client(paho.CallbackAPIVersion.VERSION2, "firstprint-in")
        expiry.connect(HOST, servers.broker.port)
        wait_until(lambda: expiry.loop(0.05) or expiry.is_connected())
        expiry.disconnect()
        with daemon:
            assert problems(daemon, "session_lost") == 1
            check_that_each_arrives_once(daemon, probe, 122)


@pytest.mark.slow
def test_a_message_over_the_brokers_limit_is_named_and_skipped(tmp_path):
    large = model_table("large", "ab") + "horizon = 100\n"
    config = write_project(tmp_path, large + model_table("small", "bc"))
    with (
        Mosquitto(tmp_path / "broker", "max_packet_size 16000") as broker,
        Valkey(tmp_path / "redis") as redis,
        Probe(broker.url) as probe,
    ):
        probe.subscribe("firstprint/#")
        with Daemon(config, Servers(broker, redis)) as daemon:
            wait_until(lambda: problems(daemon, "message_too_large") == 2)
            for row in range(120, 124):
                assert deliver(probe, true_release(row, 1)) == ["accepted"]
            (newest, _) = json.loads(daemon.get("/api/forecasts?model=small")[1])
            topic = f"firstprint/forecasts/small/{newest['series']}"
            wait_until(lambda: probe.latest(topic)["seq"] >= newest["seq"])
            lines = [json.loads(line) for line in daemon.log.read_text().splitlines()]
            reasons = [line.get("reason", "") for line in lines]
            assert any(" bytes on firstprint/forecasts/large/a " in each for each in reasons)
            assert sum("lost the connection" in each for each in reasons) <= 4

            broker.stop()
            settings = broker.directory / "mosquitto.conf"
            settings.write_text(settings.read_text().replace("max_packet_size 16000", ""))
            broker.start()
            wait_until(lambda: probe.latest("firstprint/forecasts/large/a"))
            assert problems(daemon, "message_too_large") == 0


def test_the_embedded_broker_is_always_found_to_match_batches(embedded_servers):
    """Otherwise the daemon would subscribe twice, and hear each batch again two seconds later."""
    address = BrokerAddress.parse(embedded_servers.broker.url)
    subscription = Subscription(address, Topics(), notes=None, problems=None)

    async def probe():
        return [await subscription._probe() for _ in range(40)]

    assert asyncio.run(probe()) == [True] * 40
