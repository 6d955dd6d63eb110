"""What the workbooks of every format have in common."""

import re
from collections.abc import Mapping

from firstprint.errors import InputError, quoted, suggestion
from firstprint.sources.files.grid import DataFile


def chosen_sheets(source: DataFile, is_visible: Mapping[str, bool]) -> list[str]:
    """The titles of the sheet that is asked for, or else of all that are not hidden."""
    if source.sheet is None:
        return [title for title, visible in is_visible.items() if visible]
    if titles := [title for title in is_visible if title.casefold() == source.sheet.casefold()]:
        return titles
    hint = suggestion(source.sheet, is_visible)
    raise InputError(f"there is no sheet {quoted(source.sheet)}{hint}")


def sheet_name(source: DataFile, title: str, sheets: int) -> str:
    return f"{source.file}, sheet {quoted(title)}" if sheets > 1 else source.file


def as_shown(number: float, number_format: str) -> float:
    """A percentage counts as it is shown, and as CSV would have it."""
    if "%" in number_format and "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
        return float(f"{number * 100:.15g}")
    return float(number)
