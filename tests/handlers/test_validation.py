import json

import pytest

from firstprint.errors import InputError
from firstprint.handlers.validation import Validator
from firstprint.messages.incoming import decode
from firstprint.messages.topics import Topics
from firstprint.model.events import Release
from tests.kit import NOW, label, make_spec

BAD = [
    ("a", b"{not json", "malformed JSON"),
    ("a", b"", "malformed JSON"),
    ("a", b'{"period": "\xff"}', "malformed JSON"),
    ("a", b'{"period": "2010-01", "value": NaN}', "finite"),
    ("a", b'{"period": "2010-01", "value": -Infinity}', "finite"),
    ("a", b'{"period": "2010-01", "value": 1e999}', "finite"),
    ("a", b'{"period": "2010-01", "value": 1e200}', "finite"),
    ("a", b'{"period": "2010-01", "value": "1"}', "got `str`"),
    ("a", b'{"period": "2010-01", "value": true}', "got `bool`"),
    ("a", b'{"period": "2010-01"}', "needs a finite `value`"),
    ("a", b'{"period": "2010-01", "value": 1, "kind": "cancel"}', "carries no"),
    ("a", b'{"period": "2010-01", "value": 1, "kind": "guess"}', "`kind` must be"),
    ("a", b'{"period": "2010-01", "value": 1, "knd": "consensus"}', "did you mean 'kind'"),
    ("a", b'{"period": "2010-01", "value": 1, "series": "b"}', "the topic has 'a'"),
    ("a", b'{"period": "2010-01", "value": 1, "released_at": "noon"}', "not a time"),
    ("a", b'{"period": "2010-01", "value": 1, "released_at": "2206-01-01"}', "future"),
    ("zz", b'{"period": "2010-01", "value": 1}', "unknown series 'zz'"),
    ("a", b'{"period": "2010Q1", "value": 1}', "not monthly"),
    ("a", b'{"period": "2100-01", "value": 1}', "too distant"),
    ("a", b'{"period": "1900-01", "value": 1}', "too distant"),
    ("b", b'{"period": "2010-01", "value": 0}', "must be positive"),
    ("a", b" " * 20_000, "too large"),
    (None, b"[]", "a batch holds"),
    (None, b"[" * 100_000, "not a release"),
    (None, b'[{"period": "2010-01", "value": 1}]', "needs a `series`"),
]


def admit(series, payload):
    validator, topics = Validator([make_spec(["none", "log"])]), Topics()
    validator.note([Release("a", label(0), 1), Release("a", label(119), 1)])
    update = decode(topics, topics.release(series) if series else topics.batch, payload, NOW, False)
    validator.check(update.releases, NOW)
    return update


@pytest.mark.parametrize(("series", "payload", "reason"), BAD, ids=range(len(BAD)))
def test_bad_message_is_refused_with_its_reason(series, payload, reason):
    with pytest.raises(InputError, match=reason):
        admit(series, payload)


def test_times_are_read_as_utc():
    payload = b'{"period": "2010-01", "value": 1, "released_at": "2010-02-05T08:30:00-05:00"}'
    assert admit("a", payload).releases[0].released_at.isoformat() == "2010-02-05T13:30:00+00:00"


def test_batch_can_fill_a_long_gap_and_names_its_bad_release():
    batch = [{"series": "b", "period": label(row), "value": 1} for row in range(300, 119, -1)]
    assert len(admit(None, json.dumps(batch).encode()).releases) == 181
    batch[2]["value"] = -1
    with pytest.raises(InputError, match="release 3 of the batch"):
        admit(None, json.dumps(batch).encode())
