"""When to suggest the faster broker setting. `check` says so too, so this imports no server."""

from collections.abc import Collection

from firstprint.model.spec import ModelSpec

_MANY_MESSAGES = 200  # beyond which syncing each one delays the last by tenths of a second


def sync_advice(specs: Collection[ModelSpec]) -> str | None:
    """What to tell the user of a configuration that the default setting would serve slowly."""
    messages = sum(len(spec.series) + 1 for spec in specs)
    if messages <= _MANY_MESSAGES:
        return None
    return (
        f"these models have {messages:,} retained messages, and by default the embedded broker "
        "syncs each one to disk. `firstprint run --broker-sync second` is faster, but a loss of "
        "power can then lose the last second's releases that have no receipt yet"
    )
