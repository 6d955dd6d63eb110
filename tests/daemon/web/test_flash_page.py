import pytest
from playwright.sync_api import expect

from tests.kit import label
from tests.servers import Probe
from tests.service import Daemon, deliver, true_release, write_project


@pytest.mark.slow
def test_flash_shows_until_a_correction_passes_it(page, embedded_servers, tmp_path):
    with (
        Daemon(write_project(tmp_path), embedded_servers) as daemon,
        Probe(embedded_servers.broker.url) as probe,
    ):
        probe.subscribe("firstprint/receipts")
        page.goto(f"{daemon.url}/#model=m")
        deliver(probe, true_release(120, 0))
        expect(page.locator("#flash")).to_contain_text(f"b {label(120)}")
        expect(page.locator("#flash")).to_contain_text("The full forecasts are below")
        deliver(probe, {**true_release(120, 0), "kind": "correct", "value": 1.0})
        expect(page.locator("#flash")).to_be_hidden()
        assert not page.faults
