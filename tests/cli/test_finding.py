import json

import click
import pytest
from click.testing import CliRunner

from firstprint.cli.finding import daemon_options
from firstprint.daemon.address_file import advertised
from firstprint.daemon.mqtt.address import BrokerAddress
from firstprint.errors import InputError

DEFAULTS = ["mqtt://127.0.0.1:1883", "firstprint", "http://127.0.0.1:8383"]


@click.command()
@daemon_options(broker=True, http=True)
def where(mqtt, topics, http):
    click.echo(json.dumps([mqtt, topics.prefix, http]))


def found(*arguments):
    return json.loads(CliRunner().invoke(where, arguments, catch_exceptions=False).stdout)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "firstprint-data"


def daemon(folder, mqtt="mqtt://127.0.0.1:5", prefix="p"):
    broker = BrokerAddress.parse(mqtt)
    return advertised(folder, http="http://0.0.0.0:6", broker=broker, prefix=prefix)


def test_a_running_daemon_is_found_and_a_stale_file_is_not(folder):
    with daemon(folder):
        assert found() == ["mqtt://127.0.0.1:5", "p", "http://127.0.0.1:6"]
        assert found("--mqtt", "mqtt://127.0.0.1:7")[:2] == ["mqtt://127.0.0.1:7", "firstprint"]
        (path,) = folder.iterdir()
        assert path.stat().st_mode & 0o777 == 0o600
        content = path.read_bytes()
    assert not folder.exists()
    folder.mkdir()
    path.write_bytes(content)
    assert found() == DEFAULTS
    with daemon(folder):
        assert not path.exists()


def test_a_password_is_neither_written_nor_done_without(folder):
    with daemon(folder, "mqtt://ann:hunter2@127.0.0.1:5?session=hidden"):
        (path,) = folder.iterdir()
        assert not any(secret in path.read_text() for secret in ("ann", "hunter2", "hidden"))
        with pytest.raises(InputError, match="give --mqtt"):
            found()


def test_two_services_in_one_folder_need_a_choice(folder):
    with daemon(folder), daemon(folder), daemon(folder, "mqtt://127.0.0.1:7", "q"):
        with pytest.raises(InputError, match="several services"):
            found()
        assert found("--prefix", "p")[:2] == ["mqtt://127.0.0.1:5", "p"]
