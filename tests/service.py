"""A real daemon process, and a small project for it to serve."""

import json
import os
import signal
import subprocess
import sys
import urllib.error
import urllib.request
import uuid

import pytest
from click.testing import CliRunner

from firstprint.cli import main
from tests.kit import NAMES, label, simulate, write_wide
from tests.servers import free_port, wait_until

DATA = simulate(7, periods=200)
MODEL = """
[models.{name}]
frequency = "monthly"
history = "history.csv"
lags = 1
estimator = "ols"
series = {{ {series} }}
"""


def model_table(name, series):
    return MODEL.format(name=name, series=", ".join(f"{each} = {{}}" for each in series))


def write_project(folder, text=None):
    """Models m (a, b, c) and n (b, c), with the first 120 periods of DATA as history."""
    write_wide(folder / "history.csv", DATA[:120])
    (folder / "config.toml").write_text(text or model_table("m", "abc") + model_table("n", "bc"))
    return folder / "config.toml"


def true_release(row, column):
    return {"series": NAMES[column], "period": label(row), "value": DATA[row, column]}


def cli(*arguments, **options):
    command = [sys.executable, "-m", "firstprint", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=100, **options)


def deliver(probe, *releases):
    """Send one message, and return the outcomes in its receipt."""
    identifier = uuid.uuid4().hex
    probe.publish("firstprint/releases", [{**releases[0], "id": identifier}, *releases[1:]])

    def outcomes():
        receipts = [
            json.loads(payload)
            for topic, payload, _ in probe.messages
            if topic == "firstprint/receipts" and identifier.encode() in payload
        ]
        assert not any(receipt["reason"] for receipt in receipts), receipts
        found = [result["outcome"] for receipt in receipts for result in receipt["results"]]
        return found if len(found) >= len(releases) else None

    return wait_until(outcomes, 30, "no receipt")


def figures(messages):
    return {
        (message["model"], message["series"], forecast["period"], field): forecast[field]
        for message in messages
        for forecast in message["forecasts"]
        for field in ("mean", "msfe_shock")
    }


def offline(config, *releases):
    """The figures of `firstprint forecast`, given some releases."""
    given = [f"--given={r['series']}:{r['period']}={r['value']}" for r in releases]
    result = CliRunner().invoke(main, ["forecast", str(config), "--json", *given])
    assert result.exit_code == 0, result.stderr
    return pytest.approx(figures(json.loads(result.stdout)), rel=1e-9, abs=1e-10)


class Daemon:
    def __init__(self, config, servers=None, *arguments, env=None, patience=60):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.log = config.parent / f"daemon-{self.port}.log"
        self._command = [sys.executable, "-m", "firstprint", "run", str(config)]
        self._command += ["--http", f"127.0.0.1:{self.port}", *map(str, arguments)]
        if servers is not None:
            self._command += ["--mqtt", servers.broker.url, "--redis", servers.redis.url]
        self._env, self._patience = env, patience
        self.process = None

    def launch(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log, env=self._env)
        return self

    def start(self):
        return self.launch().wait_ready()

    def wait_ready(self):
        def ready():
            assert self.process.poll() is None, self.log.read_text()
            return self.get("/readyz")[0] == 200

        wait_until(ready, self._patience, "the daemon is not ready")
        return self

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(30)

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)
        os.waitpid(self.process.pid, os.WUNTRACED)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def get(self, path):
        try:
            with urllib.request.urlopen(self.url + path, timeout=10) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()
        except OSError:
            return None, ""

    def forecasts(self):
        return json.loads(self.get("/api/forecasts")[1])

    def metric(self, sample):
        lines = self.get("/metrics")[1].splitlines()
        return next((float(x.split()[-1]) for x in lines if x.startswith(f"{sample} ")), None)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()
