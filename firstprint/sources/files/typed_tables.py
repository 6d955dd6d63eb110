"""Parquet and Stata files, whose columns have names and types, as grids."""

import io
import warnings
from collections.abc import Callable
from datetime import date, datetime, time

import numpy as np
import pandas as pd

from firstprint import limits
from firstprint.errors import InputError, quoted
from firstprint.sources.files.grid import Cell, Grid, Row, clean

_STATA_CHUNK_ROWS = 50_000


def parquet_grid(name: str, raw: bytes) -> Grid:
    return _grid(name, "Parquet", lambda: _parquet_frame(raw))


def stata_grid(name: str, raw: bytes) -> Grid:
    return _grid(name, "Stata", lambda: _stata_frame(raw))


def _grid(name: str, kind: str, read: Callable[[], pd.DataFrame]) -> Grid:
    try:
        with warnings.catch_warnings(action="ignore"):
            frame = read()
        columns = [_cells(column) for _, column in frame.items()]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except Exception as error:  # a damaged file can raise anything from its library
        raise InputError(f"{name} is not a readable {kind} file: {quoted(error)}") from None
    rows = [Row(0, [clean(str(heading)) for heading in frame.columns])]
    for number, cells in enumerate(zip(*columns, strict=True), start=1):
        if any(cell != "" for cell in cells):
            rows.append(Row(number, list(cells)))
    return Grid(name, rows)


def _parquet_frame(raw: bytes) -> pd.DataFrame:
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError("Parquet needs pyarrow: pip install 'firstprint[parquet]'") from None
    about = parquet.read_metadata(io.BytesIO(raw))
    groups = [about.row_group(index) for index in range(about.num_row_groups)]
    chunks = [group.column(index) for group in groups for index in range(about.num_columns)]
    _check_cells(sum(chunk.num_values for chunk in chunks))
    if sum(chunk.total_uncompressed_size for chunk in chunks) > limits.FILE_BYTES:
        raise InputError(f"unpacked, it is over the limit of {limits.FILE_BYTES} bytes")
    # As a dictionary, text that repeats takes its room once.
    every_column = list(range(about.num_columns))
    file = parquet.ParquetFile(io.BytesIO(raw), read_dictionary=every_column)
    frame: pd.DataFrame = file.read(use_threads=False).to_pandas(use_threads=False)
    only_counts_rows = frame.index.names == [None] and frame.index.dtype.kind == "i"
    return frame if only_counts_rows else frame.reset_index()


def _stata_frame(raw: bytes) -> pd.DataFrame:
    chunks, cells = [], 0
    with pd.read_stata(io.BytesIO(raw), chunksize=_STATA_CHUNK_ROWS) as reader:
        for chunk in reader:
            _check_cells(cells := cells + chunk.size)
            chunks.append(chunk)
    return pd.concat(chunks) if chunks else pd.DataFrame()


def _check_cells(count: int) -> None:
    if count > limits.FILE_CELLS:
        raise InputError(f"it is over the limit of {limits.FILE_CELLS} cells")


def _cells(column: "pd.Series") -> list[Cell]:
    """Each distinct value is converted once."""
    try:
        codes, distinct = pd.factorize(column.array)
    except TypeError:
        raise InputError(f"column {quoted(column.name)} holds lists or records; drop it") from None
    cells = [*map(_cell, distinct), ""]  # the code of a missing value is -1
    return [cells[code] for code in codes.tolist()]


def _cell(value: object) -> Cell:
    if isinstance(value, np.float32):
        return float(str(value))  # 0.1, and not 0.10000000149
    if isinstance(value, int | float | np.number) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, pd.Period):
        is_month = value.freqstr == "M"
        return str(value) if is_month else datetime.combine(value.end_time.date(), time())
    if isinstance(value, datetime):
        moment = datetime.combine(value.date(), value.time(), value.tzinfo)
        # As text, it keeps both its own day and its offset.
        return moment.isoformat() if value.tzinfo else moment
    if isinstance(value, date):
        return datetime.combine(value, time())
    return clean(value.decode(errors="replace") if isinstance(value, bytes) else str(value))
