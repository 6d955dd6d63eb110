import asyncio
import contextlib
import os
import socket
import subprocess
import sys

import pytest

from firstprint.daemon.mqtt.address import BrokerAddress
from firstprint.daemon.mqtt.connection import BrokerError, connect
from firstprint.errors import InputError
from tests.servers import Mosquitto, Nats, Probe, free_port, installed, wait_until

needs_mosquitto = pytest.mark.skipif(
    not (installed("mosquitto") and installed("openssl")), reason="needs mosquitto and openssl"
)

RECEIVER = """
import asyncio, sys
from firstprint.daemon.mqtt.address import BrokerAddress
from firstprint.daemon.mqtt.connection import connect

async def main():
    address = BrokerAddress.parse(sys.argv[1])
    will = ("status", b'"gone"')
    async with connect(address, "daemon", persistent=True, will=will) as connection:
        await connection.subscribe("in/+")
        print("ready", flush=True)
        connection.ack(await connection.receive())
        second = await connection.receive()
        connection.publish("sync", b"")
        await connection.flush()
        print(second.payload.decode(), flush=True)
        await connection.lost()

asyncio.run(main())
"""


@pytest.fixture(params=[Nats, pytest.param(Mosquitto, marks=needs_mosquitto)])
def broker(request, tmp_path):
    with request.param(tmp_path) as server:
        yield server


def session(url, client_id="daemon", **options):
    return connect(BrokerAddress.parse(url), client_id, **options)


def run(coroutine):
    async def bounded():
        errors = []
        asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
        async with asyncio.timeout(30):
            result = await coroutine
        assert not errors
        return result

    return asyncio.run(bounded())


async def take(connection, count):
    payloads = []
    for _ in range(count):
        message = await connection.receive()
        connection.ack(message)
        payloads.append(message.payload)
    return payloads


async def echo(url, payload=b"hello"):
    async with session(url) as connection:
        await connection.subscribe("echo")
        connection.publish("echo", payload)
        return (await connection.receive()).payload


def test_parse_decodes_credentials_and_never_shows_the_password():
    address = BrokerAddress.parse("mqtts://a%40b:s3cret%2F@[::1]")
    assert (address.username, address.password, address.port) == ("a@b", "s3cret/", 8883)
    assert str(address) == "mqtts://[::1]:8883"
    assert "s3cret" not in repr(address)
    assert BrokerAddress.parse("mqtt://localhost").port == 1883


@pytest.mark.parametrize(
    "url",
    [
        "http://u:s3cret@localhost",
        "mqtt://u:s3cret@",
        "mqtt://u:s3cret/x@localhost",
        "mqtt://u:1?s3cret@localhost",
        "mqtt://u:s3cret@localhost:70000",
        "mqtt://u:s3cret@local..host",
        f"mqtt://u:s3cret@localhost?cafile={__file__}",
        f"mqtts://u:s3cret@localhost?cafile={__file__}",
        f"mqtts://u:s3cret@localhost?keyfile={__file__}",
        "mqtts://u:s3cret@localhost?cafile=missing.pem",
    ],
)
def test_parse_refuses_a_bad_url_without_the_password(url):
    with pytest.raises(InputError) as caught:
        BrokerAddress.parse(url)
    assert "s3cret" not in str(caught.value)


def test_kill_redelivers_the_unacknowledged_message_and_sends_the_will(broker):
    async def resume():
        async with session(broker.url, persistent=True) as connection:
            return await take(connection, 2)

    command = [sys.executable, "-c", RECEIVER, broker.url]
    with Probe(broker.url) as probe:
        probe.subscribe("status")
        with subprocess.Popen(command, stdout=subprocess.PIPE) as receiver:
            try:
                assert receiver.stdout.readline() == b"ready\n"
                probe.publish("in/a", b"first")
                probe.publish("in/b", b"second")
                assert receiver.stdout.readline() == b"second\n"
            finally:
                receiver.kill()
        wait_until(lambda: probe.latest("status") == "gone")
        probe.publish("in/a", b"third")
    assert run(resume()) == [b"second", b"third"]


def test_slow_acknowledgement_brings_no_copies(tmp_path):
    async def scenario(url):
        async with session(url, persistent=True) as connection:
            await connection.subscribe("in")
            connection.publish("in", b"slow")
            connection.publish("in", b"next")
            slow = await connection.receive()
            await asyncio.sleep(2.4)
            connection.ack(slow)
            assert (await connection.receive()).payload == b"next"

    with Nats(tmp_path) as server:
        run(scenario(server.url))


def test_publish_keeps_order_and_retains_and_leaving_sends_no_will(broker):
    payloads = [b"x" * size for size in (0, 120, 121, 122, 16_376, 16_377, 100_000, 1)]

    async def scenario():
        async with session(broker.url, will=("out/w", b"gone")) as connection:
            for payload in payloads:
                connection.publish("out/a", payload)
            connection.publish("out/é", b"7", retain=True)
            assert connection.backlog == len(payloads) + 1
            await connection.flush()
            assert connection.backlog == 0

    with Probe(broker.url) as probe, Probe(broker.url) as late:
        probe.subscribe("out/+")
        run(scenario())
        probe.publish("out/end", b"8")
        wait_until(lambda: probe.latest("out/end"))
        assert [payload for _, payload, _ in probe.messages] == [*payloads, b"7", b"8"]
        late.subscribe("out/+")
        assert wait_until(lambda: late.messages) == [("out/é", b"7", True)]


@needs_mosquitto
def test_publish_more_messages_than_there_are_packet_ids(tmp_path):
    async def scenario(url):
        async with session(url) as connection:
            await connection.subscribe("kept")
            for number in range(70_000):
                connection.publish("unheard" if number % 1000 else "kept", b"%d" % number)
            await connection.flush(25)
            return await take(connection, 70)

    with Mosquitto(tmp_path, "persistence false") as server:
        assert run(scenario(server.url)) == [b"%d" % number for number in range(0, 70_000, 1000)]


def test_embedded_broker_carries_16_megabytes(tmp_path):
    payload = os.urandom(16 * 1024 * 1024)
    with Nats(tmp_path) as server:
        assert run(echo(server.url, payload)) == payload


def test_frozen_then_killed_broker_fails_every_wait(broker):
    async def scenario():
        async with session(broker.url) as connection:
            broker.freeze()
            connection.publish("out", b"1")
            with pytest.raises(BrokerError, match="1 messages unacknowledged"):
                await connection.flush(0.05)
            waits = asyncio.gather(
                connection.receive(),
                connection.lost(),
                connection.flush(),
                connection.subscribe("a"),
                return_exceptions=True,
            )
            await asyncio.sleep(0.01)
            broker.kill()
            for outcome in await waits:
                assert isinstance(outcome, BrokerError)
                assert "lost the connection" in str(outcome)
            connection.publish("out", b"2")

    run(scenario())


def test_second_client_with_the_same_id_takes_over(broker):
    async def scenario():
        async with session(broker.url) as first, session(broker.url):
            await first.lost()

    with pytest.raises(BrokerError, match="another client took"):
        run(scenario())


def test_connect_to_a_closed_port():
    with pytest.raises(BrokerError, match="connection refused"):
        run(echo(f"mqtt://127.0.0.1:{free_port()}"))


@pytest.mark.parametrize("delay", [0, 0.1])
def test_cancelled_connect_closes_its_socket(delay):
    async def scenario(listener):
        task = asyncio.create_task(echo(f"mqtt://127.0.0.1:{listener.getsockname()[1]}"))
        loop = asyncio.get_running_loop()
        peer, _ = await loop.sock_accept(listener)
        await asyncio.sleep(delay)
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task
        with peer, contextlib.suppress(ConnectionResetError):
            while await loop.sock_recv(peer, 1024):
                pass

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        run(scenario(listener))


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    for command in (
        "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -days 2"
        " -subj /CN=test -addext subjectAltName=IP:127.0.0.1",
        "mosquitto_passwd -b -c passwords daemon s3cret/@",
    ):
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    config = "certfile cert.pem\nkeyfile key.pem\npassword_file passwords\nallow_anonymous false"
    with Mosquitto(folder, config) as server:
        yield server.port, folder / "cert.pem"


@needs_mosquitto
def test_tls_with_credentials(secured):
    url = "mqtts://daemon:s3cret%2F%40@127.0.0.1:{}?cafile={}".format(*secured)
    payload = os.urandom(2_000_000)
    assert run(echo(url, payload)) == payload


@needs_mosquitto
@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("mqtts://daemon:s3cret@127.0.0.1:{}?cafile={}", "refused the credentials"),
        ("mqtts://daemon:s3cret%2F%40@127.0.0.1:{}", "certificate is not trusted"),
        ("mqtts://daemon:s3cret%2F%40@localhost:{}?cafile={}", "Hostname mismatch"),
        ("mqtt://daemon:s3cret%2F%40@127.0.0.1:{}", "against mqtts://"),
    ],
)
def test_tls_refusal_names_its_cause(secured, url, cause):
    with pytest.raises(BrokerError, match=cause) as caught:
        run(echo(url.format(*secured)))
    assert "s3cret" not in str(caught.value)
