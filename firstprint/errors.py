"""The errors that users see. Each message names the cause and, where there is one, the remedy."""

import difflib
from collections.abc import Iterable


class FirstprintError(Exception):
    """Base of every error that firstprint raises on purpose."""


class InputError(FirstprintError, ValueError):
    """A configuration, file, argument or release is not acceptable."""


class FitError(FirstprintError):
    """The data do not support the model."""


class ServiceError(FirstprintError):
    """A server cannot be started, reached or used."""


def quoted(text: object, limit: int = 60) -> str:
    """Show a user's text in a message: escaped, and cut to a safe length."""
    shown = repr(text)
    return shown if len(shown) <= limit else shown[: limit - 3] + "..."


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of an error message about an unknown name: the nearest known one, or all of them."""
    names = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word[:100].lower(), names, n=1)
    if nearest:
        return f"; did you mean {quoted(names[nearest[0]], 100)}?"
    listed = sorted(name[:100] for name in names.values())
    more = ", ..." if len(listed) > 20 else ""
    return f"; choose from {', '.join(listed[:20])}{more}" if listed else ""
