"""Excel's binary workbooks (xls) as grids."""

import io
from collections.abc import Iterator
from typing import Any

import xlrd

from firstprint import limits
from firstprint.errors import InputError, quoted
from firstprint.sources.files.grid import Cell, DataFile, Grid, Row, clean
from firstprint.sources.files.sheets import as_shown, chosen_sheets, sheet_name


def xls_grids(source: DataFile, raw: bytes) -> list[Grid]:
    try:
        return list(_grids(source, raw))
    except InputError as error:
        raise InputError(f"{source.file}: {error}") from None
    except Exception as error:  # a damaged workbook can raise anything from xlrd
        if "encrypted" in str(error) or "EncryptedPackage".encode("utf-16-le") in raw:
            raise InputError(f"{source.file} is encrypted; save it without a password") from None
        raise InputError(f"{source.file} is not a readable xls file: {quoted(error)}") from None


def _grids(source: DataFile, raw: bytes) -> Iterator[Grid]:
    book = xlrd.open_workbook(
        file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    is_visible = {sheet.name: sheet.visibility == 0 for sheet in book.sheets()}
    for title in chosen_sheets(source, is_visible):
        sheet = book.sheet_by_name(title)
        if sum(map(sheet.row_len, range(sheet.nrows))) > limits.FILE_CELLS:
            raise InputError(f"a sheet is over the limit of {limits.FILE_CELLS} cells")
        rows = [
            Row(number, [_value(book, cell) for cell in cells])
            for number, cells in enumerate(sheet.get_rows(), start=1)
        ]
        filled = [row for row in rows if any(cell != "" for cell in row.cells)]
        yield Grid(sheet_name(source, title, book.nsheets), filled)


def _value(book: Any, cell: Any) -> Cell:
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return as_shown(cell.value, (style and style.format_str) or "")
    if cell.ctype == xlrd.XL_CELL_DATE:
        try:
            moment: Cell = xlrd.xldate_as_datetime(cell.value, book.datemode)
        except OverflowError:
            return "#VALUE!"
        return moment
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code.get(cell.value, "#VALUE!"))
    return clean(str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value))
