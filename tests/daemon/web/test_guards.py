import contextlib
import http.client
import json
import select
import signal
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

from firstprint.cli import main
from firstprint.config import load_config
from firstprint.errors import InputError
from tests.servers import HOST, Probe, wait_until
from tests.service import Daemon, deliver, model_table, true_release, write_project

ROOT = Path(__file__).parents[3]


def ask(daemon, path, **headers):
    connection = http.client.HTTPConnection(HOST, daemon.port, timeout=30)
    connection.request("GET", path, headers=headers)
    return contextlib.closing(connection)


def status_under(daemon, host, path="/api/forecasts"):
    with ask(daemon, path, Host=host) as connection:
        return connection.getresponse().status


def test_only_allowed_host_names_are_answered(embedded_servers, tmp_path):
    config = write_project(tmp_path, 'allowed_hosts = ["Proxy.example"]' + model_table("m", "ab"))
    with Daemon(config, embedded_servers, "--allow-host", "firstprint") as daemon:
        for host in ("proxy.example.:443", "firstprint:8383", "localhost", "[::1]", "[::1]:80"):
            assert status_under(daemon, host) == 200, host
        for host in ("other.example", "localhost.other.example", "127.0.0.1.other.example:80"):
            for path in ("/", "/api/forecasts", "/metrics"):
                assert status_under(daemon, host, path) == 403, (host, path)
        config.write_text(config.read_text().replace("Proxy", "other"))
        daemon.process.send_signal(signal.SIGHUP)
        wait_until(lambda: status_under(daemon, "other.example") == 200)
        assert status_under(daemon, "proxy.example") == 403


def test_what_is_shipped_or_proposed_names_its_hosts(tmp_path):
    config = write_project(tmp_path)
    proposal = CliRunner().invoke(main, ["init", str(tmp_path / "history.csv"), "-o", "-"]).stdout
    config.write_text(proposal)
    for each in (config, ROOT / "firstprint/demo/us.toml", *ROOT.glob("examples/*.toml")):
        assert tomllib.loads(each.read_text())["allowed_hosts"] == ["localhost"], each
    config.write_text(proposal.replace('"localhost"', '"https://a.example"'))
    with pytest.raises(InputError, match="without a scheme"):
        load_config(config)


@pytest.mark.slow
def test_requests_for_history_wait_their_turn(embedded_servers, tmp_path):
    config = write_project(tmp_path, model_table("m", "abc") + "horizon = 120\n")
    with (
        Daemon(config, embedded_servers) as daemon,
        Probe(embedded_servers.broker.url) as probe,
        contextlib.ExitStack() as stalled,
    ):
        assert status_under(daemon, "any.proxy.example") == 200  # no names are set
        probe.subscribe("firstprint/receipts")
        for row in range(120, 175):  # so that an answer overfills the sockets' buffers
            deliver(probe, true_release(row, 0), true_release(row, 1), true_release(row, 2))
        waiting = [stalled.enter_context(ask(daemon, "/api/history?limit=5000")) for _ in range(40)]
        sockets = [each.sock for each in waiting]
        wait_until(lambda: len(select.select(sockets, [], [], 0)[0]) >= 8, 20)
        assert deliver(probe, true_release(175, 0)) == ["accepted"]
        answered = select.select(sockets, [], [], 0)[0]
        replies = [each.getresponse() for each in waiting if each.sock in answered]
        assert sorted(reply.status for reply in replies) == [200] * 2 + [429] * 6
        for reply in replies:
            reply.close()
        stalled.close()
        wait_until(lambda: daemon.get("/api/history?limit=2")[0] == 200, 20)
        sequence = [each["seq"] for each in json.loads(daemon.get("/api/history?limit=2")[1])]
        assert len(sequence) == 6
        assert sequence == sorted(sequence)
