import asyncio
import json
from datetime import UTC, datetime

import pytest
from click.testing import CliRunner

from firstprint import limits
from firstprint.cli import main
from firstprint.daemon.connection_state import ConnectionState
from firstprint.daemon.metrics import Metrics
from firstprint.daemon.pipeline.rejections import Rejections
from firstprint.daemon.problems import Problems
from firstprint.messages.incoming import rejection
from firstprint.state.connection import Store
from firstprint.state.notes import Notes
from tests.servers import Probe, Valkey, wait_until
from tests.service import (
    Daemon,
    deliver,
    figures,
    model_table,
    offline,
    true_release,
    write_project,
)


@pytest.mark.slow
def test_releases_survive_a_start_with_the_wrong_configuration(embedded_servers, tmp_path):
    def resend(*arguments):
        servers = ["--mqtt", embedded_servers.broker.url, "--http", daemon.url]
        return CliRunner().invoke(main, ["resend", *servers, *arguments])

    def kept():
        return json.loads(daemon.get("/api/rejections/kept")[1])

    singles = [true_release(row, 0) for row in range(120, 145)]
    batch = [true_release(row, column) for row in range(120, 145) for column in (1, 2)]
    batch.append(true_release(145, 0))
    config = write_project(tmp_path, model_table("m", "bc"))
    with Probe(embedded_servers.broker.url) as probe:
        probe.subscribe("firstprint/receipts")
        with Daemon(config, embedded_servers) as daemon:
            probe.publish("firstprint/releases/a", "garbage")
            for release in singles:
                probe.publish("firstprint/releases/a", release)
            probe.publish("firstprint/releases", batch)
            wait_until(lambda: daemon.metric('firstprint_releases_total{outcome="rejected"}') == 27)
            wait_until(lambda: len(kept()) == 27)
            before = kept()
            again = resend(before[5]["id"])
            assert again.exit_code == 2
            assert "rejected again" in again.stderr
            assert kept() == before

        write_project(tmp_path, model_table("m", "abc"))
        with Daemon(config, embedded_servers) as daemon:
            recent = json.loads(daemon.get("/api/rejections")[1])
            assert 0 < len(recent) <= 20
            assert all(set(each) == {"topic", "reason", "payload", "at"} for each in recent)
            assert all(each["id"] in resend().stdout for each in (before[0], before[-1]))
            (large,) = (each["id"] for each in before if each["size"] > 512)
            assert json.loads(resend("--show", large).stdout) == batch
            assert "no rejected message" in resend("nonsense").stderr

            revision = singles[0] | {"value": 0.25}
            assert deliver(probe, revision) == ["accepted"]
            sent = resend("--all")
            assert sent.exit_code == 0, sent.output
            assert sent.stdout.count("stale") == 1  # the old value does not undo the revision
            expected = offline(config, revision, *singles[1:], *batch)
            wait_until(lambda: figures(daemon.forecasts()) == expected)
            wait_until(lambda: [each["payload"] for each in kept()] == ["garbage"])


def test_clearing_a_retained_release_is_ignored(embedded_servers, tmp_path):
    with (
        Daemon(write_project(tmp_path), embedded_servers) as daemon,
        Probe(embedded_servers.broker.url) as probe,
    ):
        probe.subscribe("firstprint/receipts")
        probe.publish("firstprint/releases/a", b"", retain=True)
        probe.publish("firstprint/releases", b"", retain=True)
        probe.publish("firstprint/releases/a", true_release(120, 0) | {"id": "after"})
        wait_until(lambda: probe.latest("firstprint/receipts"))
        deliver(probe, true_release(120, 1))
        assert daemon.metric('firstprint_releases_total{outcome="rejected"}') == 0


def test_the_oldest_go_at_the_bounds_and_garbage_displaces_no_release(tmp_path, monkeypatch):

    monkeypatch.setattr(limits, "KEPT_REJECTIONS", 3)
    monkeypatch.setattr(limits, "KEPT_REJECTION_BYTES", 100)
    now = datetime.now(UTC)
    problems = Problems(Metrics(), lambda: now)

    async def scenario(store):
        notes = Notes(store, "p")
        rejections = Rejections(notes, ConnectionState("log", ""), problems)

        async def kept_after(*payloads, well_formed=True):
            for text in payloads:
                refusal = rejection("t", "why", text.encode(), now)
                await rejections.keep(refusal, text.encode(), well_formed=well_formed)
            return [each.payload for each in await notes.rejected.summaries() if each.well_formed]

        assert await kept_after("a", "b", "a") == ["b", "a"]
        await kept_after(*map(str, range(600)), well_formed=False)
        assert await kept_after("c") == ["b", "a", "c"]
        assert len(await notes.rejected.summaries()) == 6
        assert not problems.current()
        assert await kept_after("d") == ["a", "c", "d"]
        assert [each.kind for each in problems.current()] == ["rejections_dropped"]
        assert await kept_after("e" * 99) == ["d", "e" * 99]
        await store.aclose()

    with Valkey(tmp_path) as redis:
        asyncio.run(scenario(Store(redis.url)))
