"""What a release made public can only be added to.

Never edit the record of a release. A new release adds its own, as `surface-VERSION.json`.
"""

import json
from pathlib import Path

import click
import pytest

import firstprint
from tests.compatibility import surface

RECORDS = sorted(Path(__file__).parent.glob("surface-*.json"))
FIRST_RELEASE = Path(__file__).parent / "surface-0.1.0.json"


def breaches(record, current):
    """Facts that no longer hold, and new demands on those who use what was released."""
    released, current = set(json.loads(record.read_text())), set(current)
    lost = [fact for fact in released - current if not fact.endswith(" > required")]
    demanded = [
        fact
        for fact in current - released
        if fact.endswith(" > required") and fact.rsplit(" > ", 2)[0] in released
    ]
    return sorted([f"lost: {fact}" for fact in lost] + [f"new: {fact}" for fact in demanded])


@pytest.fixture(scope="module")
def current():
    return surface.current_surface()


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_the_released_surface_is_whole(record, current):
    assert breaches(record, current) == []


@pytest.mark.parametrize(
    "fact",
    [
        "command backtest",
        "command run > --mqtt > variable FIRSTPRINT_MQTT",
        "command run > --mqtt-port > default 1883",
        'command compare > --scheme > value "rolling"',
        'table series > transform > value "log_diff"',
        "table history > date_order",
        "message forecast > forecasts > [] > msfe > type number",
        "topic firstprint/forecasts/{model}/{series}",
        "metric firstprint_source_polls > counter with labels (outcome, series, source)",
        "metric firstprint_forecast_mean > gauge with labels (model, series, step)",
        "route GET /api/what-if",
        "python firstprint.Model.release > value > position 3",
        "frame news > column impact",
    ],
)
def test_a_removal_is_a_breach(fact, current):
    assert breaches(FIRST_RELEASE, set(current) - {fact}) == [f"lost: {fact}"]


def test_a_method_taken_from_the_code_is_a_breach(monkeypatch):
    monkeypatch.delattr(firstprint.Model, "warnings")
    found = breaches(FIRST_RELEASE, surface.current_surface())
    assert found == ["lost: python firstprint.Model.warnings"]


@pytest.mark.parametrize(
    ("required", "expected"), [(False, []), (True, ["new: command run > --extra > required"])]
)
def test_a_new_flag_is_a_breach_only_if_required(monkeypatch, required, expected):
    run = surface.main.get_command(click.Context(surface.main), "run")
    monkeypatch.setattr(run, "params", [*run.params, click.Option(["--extra"], required=required)])
    assert breaches(FIRST_RELEASE, surface.current_surface()) == expected
