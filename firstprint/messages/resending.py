"""A rejected message, made ready to be sent again."""

import re
from datetime import datetime

import msgspec
from msgspec.structs import replace

from firstprint.messages.incoming import ReleaseMessage
from firstprint.messages.topics import Topics

_RESENT = re.compile(r"resend-([0-9a-f]{12})-[0-9a-f]{16}")


def id_prefix(identifier: str) -> str:
    """Starts the `id` of a resent message, and tells the daemon which kept one it stands for."""
    return f"resend-{identifier}-"


def original(sender_id: str | None) -> str | None:
    match = _RESENT.fullmatch(sender_id or "")
    return match[1] if match else None


def as_batch(
    topics: Topics, topic: str, payload: bytes, arrived_at: datetime
) -> list[ReleaseMessage]:
    """An undated release is dated at its first arrival, or it would outrank what came since."""
    payload = payload.removeprefix(b"\xef\xbb\xbf")
    if topic == topics.batch:
        releases = msgspec.json.decode(payload, type=list[ReleaseMessage])
    else:  # a series' topic, or the name of the provider that found it
        release = msgspec.json.decode(payload, type=ReleaseMessage)
        series = release.series or topic.removeprefix(topics.release(""))
        releases = [replace(release, series=series)]
    return [_dated(replace(each, id=None), arrived_at) for each in releases]


def _dated(release: ReleaseMessage, moment: datetime) -> ReleaseMessage:
    if release.released_at is not None or release.kind == "correct":
        return release
    return replace(release, released_at=moment.isoformat())
