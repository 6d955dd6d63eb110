from datetime import UTC, datetime
from itertools import permutations

import pytest

from firstprint.handlers.updates import decide
from firstprint.model.events import Release, Update


def release(value=None, day=None, kind="actual"):
    return Release("a", "2026-11", value, day and datetime(2026, 12, day, tzinfo=UTC), kind)


def play(*releases, cell=None, **update):
    outcomes = []
    for minute, each in enumerate(releases):
        now = datetime(2026, 12, 20, 0, minute, tzinfo=UTC)
        cell, outcome = decide(cell, each, Update([each], **{"received_at": now, **update}))
        outcomes.append(outcome)
    return cell, " ".join(outcomes)


RETRACT, CANCEL = release(kind="retract"), release(kind="cancel")


@pytest.mark.parametrize(
    ("releases", "value", "outcomes"),
    [
        ([release(1), release(1), release(2), release(1)], 1, "accepted repeat revised revised"),
        ([release(2, 5), release(1, 3)], 2, "accepted stale"),
        ([release(1, 3), release(2, 3), release(1, 3)], 2, "accepted revised repeat"),
        ([release(1, 3), RETRACT, RETRACT, release(1, 3)], None, "accepted accepted repeat repeat"),
        ([release(9, 3), RETRACT, release(1, 3)], 1, "accepted accepted accepted"),
        ([release(1), CANCEL], 1, "accepted ignored"),
        ([CANCEL, CANCEL, release(1, 3)], 1, "accepted repeat accepted"),
        ([CANCEL, RETRACT], None, "accepted accepted"),
        ([release(1, 5), release(None, 3, "retract")], 1, "accepted stale"),
    ],
)
def test_sequences(releases, value, outcomes):
    cell, found = play(*releases)
    assert (cell.value, cell.cancelled, found) == (value, False, outcomes)


@pytest.mark.parametrize(
    ("last", "value"), [(release(1, 4), 1), (release(None, 4, "retract"), None)]
)
def test_latest_released_at_wins_in_any_order(last, value):
    releases = [release(1, 1), release(2, 2), release(None, 3, "retract"), last]
    assert {play(*order, *order)[0].value for order in permutations(releases)} == {value}


def test_retained_copy_fills_a_blank_but_undoes_no_revision():
    assert play(release(1), retained=True)[0].value == 1
    revised, _ = play(release(1), release(2))
    assert play(release(1), cell=revised, retained=True) == (revised, "repeat")
