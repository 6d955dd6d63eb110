"""Excel workbooks (xlsx) as grids."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time
from typing import Any

import openpyxl

from firstprint import limits
from firstprint.errors import InputError, quoted
from firstprint.sources.files.grid import Cell, DataFile, Grid, Row, clean
from firstprint.sources.files.sheets import as_shown, chosen_sheets, sheet_name


def workbook_grids(source: DataFile, raw: bytes) -> list[Grid]:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > limits.FILE_BYTES:
                raise InputError(f"unpacked, it is over the limit of {limits.FILE_BYTES} bytes")
        with warnings.catch_warnings(action="ignore"):
            return list(_grids(source, raw))
    except InputError as error:
        raise InputError(f"{source.file}: {error}") from None
    except Exception as error:  # a damaged workbook can raise anything from zip, XML or openpyxl
        raise InputError(f"{source.file} is not a readable xlsx file: {quoted(error)}") from None


def _grids(source: DataFile, raw: bytes) -> Iterator[Grid]:
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True)
    is_visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
    for title in chosen_sheets(source, is_visible):
        rows, formulas = _rows(book[title])
        if formulas:
            results = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            rows, _ = _rows(results[title], formulas)
        yield Grid(sheet_name(source, title, len(book.worksheets)), rows)


def _rows(
    sheet: Any, known: set[tuple[int, int]] | None = None
) -> tuple[list[Row], set[tuple[int, int]]]:
    """The rows, and the places of formulas. With those ``known``, cells hold their results."""
    sheet.reset_dimensions()  # some programs write wrong ones
    rows, formulas, count = [], set(), 0
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        if (count := count + len(cells) + 1) > limits.FILE_CELLS:
            raise InputError(f"a sheet is over the limit of {limits.FILE_CELLS} cells")
        values = [_value(cell) for cell in cells]
        for index, cell in enumerate(cells):
            if cell.data_type == "f":
                formulas.add((number, index))
            elif known and (number, index) in known and (cell.value, cell.data_type) == (None, "n"):
                values[index] = "a formula that was never calculated"
        if any(value != "" for value in values):
            rows.append(Row(number, values))
    return rows, formulas


def _value(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return as_shown(value, cell.number_format)
    if isinstance(value, date):
        return value if isinstance(value, datetime) else datetime.combine(value, time())
    return clean(str(value))
