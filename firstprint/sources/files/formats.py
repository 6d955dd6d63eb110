"""Tells a file's format from its bytes, and reads it: delimited text, a workbook, or JSON."""

import re
from functools import lru_cache
from pathlib import Path

from firstprint import limits
from firstprint.errors import InputError, quoted
from firstprint.sources.files.documents import json_grid
from firstprint.sources.files.grid import DataFile, Grid
from firstprint.sources.files.text import decode_text, delimited_grid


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
        # openpyxl is slow to import.
        from firstprint.sources.files.workbooks import workbook_grids

        return workbook_grids(source, raw)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source.file} is an old or encrypted Excel file; save it as xlsx or CSV")
    text = decode_text(source, raw)
    if re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text):
        return [json_grid(source.file, text)]
    if re.match(r"\s*(<[!?a-zA-Z]|BEGIN:VCALENDAR)", text):
        raise InputError(f"{source.file} is a web page or a calendar, not a table of data")
    return [delimited_grid(source.file, text)]
