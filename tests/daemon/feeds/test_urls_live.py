"""Series with a `url`, in running daemons."""

import json
import os

import pytest
import redis

from tests.daemon.feeds.test_feeds import LISTED, soon
from tests.daemon.test_reload import reload
from tests.kit import label
from tests.office import Office, Reply, sdmx
from tests.servers import Probe, wait_until
from tests.service import DATA, Daemon, cli, deliver, write_project

KEY = "s3cr3t-0123456789"
ENTRIES = "{firstprint:log}:entries"


def table(periods):
    return sdmx(
        (g, label(row), DATA[row, i]) for i, g in enumerate("ABC") for row in range(periods)
    )


def project(folder, office, names):
    url = f"{office.url}/data?key=${{OFFICE_KEY}}"
    series = "".join(
        f'{name} = {{ url = "{url}", where.geo = "{name.upper()}", calendar = "c" }}\n'
        for name in names
    )
    head = '[models.m]\nfrequency = "monthly"\nestimator = "ols"\nlags = 1\n[models.m.series]\n'
    return write_project(folder, head + series + LISTED)


def from_urls(store):
    updates = (json.loads(entry[b"update"]) for _, entry in store.xrange(ENTRIES))
    return [
        (each.get("origin"), {r["series"] for r in each["releases"]}, len(each["releases"]))
        for each in updates
        if "kind" not in each["releases"][0]
    ]


def first_awaited(daemon):
    return {f["period"] for message in daemon.forecasts() for f in message["forecasts"][:1]}


@pytest.mark.slow
def test_history_a_release_a_reload_and_a_failover(embedded_servers, tmp_path):
    env, up = {**os.environ, "OFFICE_KEY": KEY}, 'firstprint_source_up{series="a",source="url"}'
    with Office() as office:
        office.files["/data"] = Reply(200, f"<html>{KEY} is not known</html>".encode())
        config = project(tmp_path, office, "ab")
        with (
            Daemon(config, embedded_servers, env=env) as first,
            Probe(embedded_servers.broker.url) as probe,
            redis.Redis.from_url(embedded_servers.redis.url) as store,
        ):
            wait_until(lambda: first.metric(up) == 0)
            status = cli("status", "--http", first.url, "--json")
            assert '"url"' in status.stdout, status.stderr
            shown = status.stdout + first.get("/metrics")[1] + first.get("/")[1]
            office.files["/data"] = table(120)
            wait_until(lambda: first_awaited(first) == {label(120)}, 40)
            assert first.metric(up) == 1
            assert office.requests[-1].path == f"/data?key={KEY}"

            probe.subscribe("firstprint/receipts")
            due = {"period": label(120), "kind": "schedule", "due_at": soon(1)}
            deliver(probe, *({"series": name, **due} for name in "ab"))
            wait_until(lambda: office.requests[-1].status == 304)
            office.files["/data"] = table(121)
            wait_until(lambda: first_awaited(first) == {label(121)}, 20)

            project(tmp_path, office, "abc")
            reload(first)
            wait_until(lambda: len(from_urls(store)) == 3, 20)

            with Daemon(config, embedded_servers, env=env) as second:
                first.kill()
                office.files["/data"] = table(122)
                wait_until(lambda: first_awaited(second) == {label(122)}, 40)
                shown += second.get("/api/status")[1] + second.log.read_text()
            assert from_urls(store) == [
                ("history", {"a", "b"}, 240),
                (None, {"a", "b"}, 2),
                ("history", {"c"}, 121),
                (None, {"a", "b", "c"}, 3),
            ]
            store.config_set("rdbcompression", "no")
            stored = b"".join(key + (store.dump(key) or b"") for key in store.scan_iter())
            assert b"url:a:monthly" in stored
            assert KEY.encode() not in stored
            assert KEY not in shown + first.log.read_text()
