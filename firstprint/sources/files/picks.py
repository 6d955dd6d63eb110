"""How a series is asked for in a file: by a name, or by the values of other columns."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Where:
    """The rows that have these values. Unless ``is_named``, the name only settles a tie."""

    name: str
    values: tuple[tuple[str, str], ...]  # by heading
    is_named: bool = False

    def __str__(self) -> str:
        return self.name


Alias = str | Where


def folded(text: str) -> str:
    return " ".join(text.casefold().split())


def slips(name: str, names: Iterable[str]) -> list[str]:
    """The other names that differ from it only in punctuation."""

    def letters(text: str) -> str:
        return re.sub(r"[\s.,;:'\"*_-]", "", text.casefold())

    return [n for n in names if folded(n) != folded(name) and letters(n) == letters(name)]


def toml_string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def where_text(values: Iterable[tuple[str, str]]) -> str:
    """As a configuration has it."""
    pairs = (
        f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else toml_string(key)} = {toml_string(text)}"
        for key, text in values
    )
    return "where = { " + ", ".join(pairs) + " }"
