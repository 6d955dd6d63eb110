"""The embedded broker's faster setting, and the advice to use it."""

import json

import pytest
from click.testing import CliRunner

from firstprint.cli import main
from firstprint.daemon.embedded.nats import prepare_nats
from tests.servers import Probe, free_port
from tests.service import Daemon, cli, deliver, model_table, true_release, write_project


@pytest.fixture
def large(tmp_path):
    """Models that have no history, and so take no time to build."""
    tables = "".join(model_table(f"m{n}", "abcdefghij") for n in range(20))
    return write_project(tmp_path, tables.replace('history = "history.csv"\n', ""))


def test_every_write_is_synced_by_default(tmp_path):
    prepare_nats(tmp_path, free_port())
    assert "sync_interval: always" in (tmp_path / "nats.conf").read_text()


def test_check_suggests_the_setting_only_for_a_large_configuration(large, tmp_path):
    def advice(config):
        findings = json.loads(CliRunner().invoke(main, ["check", str(config), "--json"]).stdout)
        return [each["message"] for each in findings if "--broker-sync" in each["message"]]

    (message,) = advice(large)
    assert "220 retained messages" in message
    assert advice(write_project(tmp_path)) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "interval"), [((), "always"), (("--broker-sync=second",), '"1s"')]
)
def test_run_applies_the_setting_or_suggests_it(large, tmp_path, flags, interval):
    port, data = free_port(), tmp_path / "data"
    with (
        Daemon(large, None, "--data-dir", data, "--mqtt-port", port, *flags) as daemon,
        Probe(f"mqtt://127.0.0.1:{port}") as probe,
    ):
        probe.subscribe("firstprint/receipts")
        assert deliver(probe, true_release(120, 0)) == ["accepted"]
    assert f"sync_interval: {interval}" in (data / "broker/nats.conf").read_text()
    assert ("--broker-sync second" in daemon.log.read_text()) == (not flags)


def test_the_setting_is_refused_with_another_broker(large):
    broker = f"mqtt://127.0.0.1:{free_port()}"
    result = cli("run", large, "--mqtt", broker, "--broker-sync", "second")
    assert result.returncode
    assert "--broker-sync is for the embedded broker" in result.stderr
