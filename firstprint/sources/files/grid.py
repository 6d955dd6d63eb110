"""A file's bytes as rows of cells: delimited text in any usual encoding, a workbook, or JSON."""

import codecs
import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Literal

from msgspec import Struct

from firstprint import limits
from firstprint.errors import InputError, quoted

Cell = str | float | datetime
Row = tuple[int, list[Cell]]  # its number in the file, and its cells

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_DELIMITERS = "\t;|,"  # the comma last: in the others' files it can be a decimal comma
# Invisible marks go, and full-width forms become ASCII.
_PLAINER = dict.fromkeys([0xFEFF, 0x200B, 0x200E, 0x200F]) | {
    code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)
}


class DataFile(Struct, frozen=True):
    """A file, and answers to whatever its content leaves open."""

    file: str
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    series: str | None = None  # the name of its only series


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows that are not blank. Text is trimmed, and an empty cell is ""."""

    name: str
    rows: list[Row]
    delimiter: str = ""

    def error(self, row: int, column: str | None, problem: object) -> InputError:
        where = "" if column is None else f", column {quoted(column, 40)}"
        return InputError(f"{self.name}, row {row}{where}: {problem}")


def clean(text: str) -> str:
    return (text if text.isascii() else text.translate(_PLAINER)).strip().strip("\x1a")


def read_grids(source: DataFile) -> list[Grid]:
    """One for each sheet."""
    try:
        status = Path(source.file).stat()
        if status.st_size > limits.FILE_BYTES:
            raise InputError(f"{source.file} is over the limit of {limits.FILE_BYTES} bytes")
        return _read(source, status.st_mtime_ns, status.st_ctime_ns, status.st_size)
    except OSError as error:
        raise InputError(f"cannot read {source.file}: {error.strerror}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{quoted(source.file)} is not a file name") from None


@lru_cache(maxsize=4)
def _read(source: DataFile, *_version: int) -> list[Grid]:
    """Cached, because many models may share one file."""
    with open(source.file, "rb") as file:
        raw = file.read(limits.FILE_BYTES + 1)
    if len(raw) > limits.FILE_BYTES:
        raise InputError(f"{source.file} is over the limit of {limits.FILE_BYTES} bytes")
    if raw.startswith(b"PK\x03\x04"):
        from firstprint.sources.files.workbooks import workbook_grids

        return workbook_grids(source, raw)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source.file} is an old or encrypted Excel file; save it as xlsx or CSV")
    text = _decode(source, raw)
    if re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text):
        from firstprint.sources.files.documents import json_grid

        return [json_grid(source.file, text)]
    if re.match(r"\s*(<[!?a-zA-Z]|BEGIN:VCALENDAR)", text):
        raise InputError(f"{source.file} is a web page or a calendar, not a table of data")
    return [_delimited(source.file, text)]


def _decode(source: DataFile, raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), source.encoding)
    if encoding is None and raw[:400].count(0) > len(raw[:400]) // 4:
        encoding = "utf-16-le" if raw[1:400:2].count(0) > raw[:400:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{source.file}: unknown encoding {quoted(encoding)}") from None
    except UnicodeError:
        if encoding is not None:
            raise InputError(f"{source.file} is not valid {encoding}") from None
        text = raw.decode(errors="replace")
        if 2 * text.count("\ufffd") >= len(re.findall(r"[^\0-\x7f]", text)):  # not a stray byte
            # Digits, signs and plain names are the same in every Windows code page.
            text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in (text := text.rstrip("\0")):
        raise InputError(f"{source.file} is not text; give CSV, TSV, xlsx or JSON")
    return text.lstrip("\ufeff")


def _delimited(name: str, text: str) -> Grid:
    text = re.sub(r"\r+\n|\r", "\n", text)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    delimiter = declared[1] if declared and declared[1] in _DELIMITERS else _delimiter(text)
    if delimiter is None:  # columns aligned by spaces
        text, delimiter = re.sub(r" {2,}", "\t", text), "\t"
    # A quote that never closes would swallow the rest of the file, this last line included.
    reader = csv.reader(io.StringIO(text + "\n\n"), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    number, cells = 1, []
    try:
        for cells in reader:
            if any(cleaned := [clean(cell) for cell in cells]):
                rows.append((number, [*cleaned]))
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}, row {number}: a cell is too long, or a quote is open") from None
    if cells and rows:
        raise InputError(f"{name}, row {rows[-1][0]}: a quote is never closed")
    return Grid(name, rows, delimiter)


def _delimiter(text: str) -> str | None:
    """The one that splits the most of the first lines into the same number of cells."""
    lines = [re.sub(r'"[^"]*"', "", line) for line in text[:200_000].split("\n")[:300]]

    def agreement(delimiter: str) -> int:
        counts = Counter(line.count(delimiter) for line in lines if delimiter in line)
        return sum(counts.values()) + max(counts.values(), default=0)

    best = max(_DELIMITERS, key=agreement)
    return best if agreement(best) else None
