"""Where a grid's header is, what its columns are for, and which cells belong to which series."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import NamedTuple

from firstprint.errors import InputError, quoted
from firstprint.sources.files import dates, numbers
from firstprint.sources.files.grid import Cell, Grid, Row

# Each role's headings, best first, without case, spaces or punctuation.
_ROLES = {
    "period": (
        "period",
        "observationdate",
        "timeperiod",
        "periodstartdate",
        "sasdate",
        "date",
        "month",
        "quarter",
        "week",
        "day",
    ),
    "series": ("series", "seriesid", "ticker", "symbol", "variable", "indicator"),
    "value": ("value", "obsvalue", "actual"),
    "released_at": (
        "releasedat",
        "releasedate",
        "realtimestart",
        "realtimestartdate",
        "vintage",
        "vintagedate",
    ),
    "consensus": ("consensus",),
    "kind": ("kind",),
    "year": ("year",),
    "until": ("realtimeend", "realtimeenddate"),
}
_HEADER_ROWS = 100
# ALFRED's PAYEMS_20260330, and the Philadelphia Fed's EMPLOY64M12 and ROUTPUT65Q4.
_DAY_VINTAGE = re.compile(r"(.+)_((?:19|20)[0-9]{6})")
_MONTH_VINTAGE = re.compile(r"(.+?)([0-9]{2})(?:m(1[0-2]|0?[1-9])|q([1-4]))", re.IGNORECASE)
_NOT_DATA = re.compile(r"(#.*|transform:?|totals?:?|sum|average|mean)", re.IGNORECASE | re.DOTALL)
_SPLIT = re.compile(r"[0-9][;\t|,]-?[0-9]")  # cells run together
_QUARTERS = ("1", "2", "3", "4", 1.0, 2.0, 3.0, 4.0)
UNNAMED = ""


class Entry(NamedTuple):
    """One figure's cells."""

    row: int
    column: str
    period: Cell
    value: Cell
    released_at: Cell
    kind: str


def _key(cell: Cell) -> str:
    return re.sub(r"[\W_]", "", str(cell).lower())


def _heading(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


@dataclass(eq=False)
class Layout:
    grid: Grid
    header: list[str]
    roles: dict[str, int]
    rows: list[Row]
    codes: dict[str, Cell]  # FRED-MD's transform codes, by heading

    @property
    def is_long(self) -> bool:
        return "series" in self.roles

    @cached_property
    def names(self) -> list[str]:
        """The series that it has. A lone column headed "value" is ``UNNAMED``."""
        if self.is_long:
            return list(self._rows_by_series)
        columns = self._columns
        numeric = (
            name
            for name, indexes in columns.items()
            if any(numbers.figure(cells[i]) for _, cells in reversed(self.rows) for i in indexes)
        )
        return list(numeric)

    @property
    def headings(self) -> list[str]:
        """Every name that a series could be found under."""
        return self.names if self.is_long else [*self._columns, *filter(None, self.header)]

    def role_name(self, role: str) -> str:
        return self.header[self.roles[role]] or f"number {self.roles[role] + 1}"

    def entries(self, names: Collection[str]) -> Iterator[Entry]:
        """The figures under some spellings of one series' name, in the file's order."""
        if self.is_long:
            rows = [row for name in names for row in self._rows_by_series[name]]
            rows.sort(key=lambda row: row[0])
            return self._plain(rows, self.roles["value"])
        indexes = [
            index
            for name in names
            for index in self._columns.get(name) or [self.header.index(name)]
        ]
        if len(indexes) == 1:
            return self._plain(self.rows, indexes[0])
        headings = [self.header[index] for index in indexes]
        if len(set(headings)) < len(headings) or not all(map(_is_vintage, headings)):
            raise InputError(
                f"{self.grid.name}: columns {indexes[0] + 1} and {indexes[1] + 1} are both "
                f"{quoted(headings[0])}; rename one"
            )
        return self._vintages(indexes)

    @cached_property
    def _rows_by_series(self) -> dict[str, list[Row]]:
        found: dict[str, list[Row]] = {}
        column = self.roles["series"]
        for number, cells in self.rows:
            if name := _heading(cells[column]):
                found.setdefault(name, []).append(Row(number, cells))
            elif numbers.figure(cells[self.roles["value"]]):
                raise self.grid.error(number, self.header[column], "the series is blank")
        return found

    @cached_property
    def _columns(self) -> dict[str, list[int]]:
        taken = {index for role, index in self.roles.items() if role != "value"}
        free = {i: name for i, name in enumerate(self.header) if name and i not in taken}
        if list(free) == [self.roles.get("value")]:
            return {UNNAMED: list(free)}
        stems = [m[1] for name in free.values() if (m := _MONTH_VINTAGE.fullmatch(name))]
        found: dict[str, list[int]] = {}
        for index, name in free.items():
            if match := _DAY_VINTAGE.fullmatch(name):
                name = match[1]
            elif (match := _MONTH_VINTAGE.fullmatch(name)) and stems.count(match[1]) > 1:
                name = match[1].rstrip("_")
            elif _is_dated(name):
                name = UNNAMED
            found.setdefault(name, []).append(index)
        return found

    def _cell(self, cells: list[Cell], role: str) -> Cell:
        return cells[self.roles[role]] if role in self.roles else ""

    def _plain(self, rows: list[Row], index: int) -> Iterator[Entry]:
        consensus = self.roles.get("consensus")
        if consensus is not None and not self.is_long and len(self.names) > 1:
            raise InputError(
                f"{self.grid.name} has one consensus column and several series; write it long, "
                "with the columns series, period, value and consensus"
            )
        for number, cells in rows:
            period, when = cells[self.roles["period"]], self._cell(cells, "released_at")
            when = "" if numbers.is_missing(when) else when
            if consensus is not None and not numbers.is_missing(cells[consensus]):
                yield Entry(
                    row=number,
                    column=self.header[consensus],
                    period=period,
                    value=cells[consensus],
                    released_at=when,
                    kind="consensus",
                )
            kind = str(self._cell(cells, "kind")).lower() or "actual"
            if not numbers.is_missing(cells[index]) or kind not in ("actual", "consensus"):
                yield Entry(
                    row=number,
                    column=self.header[index],
                    period=period,
                    value=cells[index],
                    released_at=when,
                    kind=kind,
                )

    def _vintages(self, indexes: list[int]) -> Iterator[Entry]:
        """Only what differs from the vintage before is a release."""
        dated = sorted((self._vintage(index), index) for index in indexes)
        for number, cells in self.rows:
            known: Cell = ""
            for when, index in dated:
                if (cell := cells[index]) != known and not numbers.is_missing(cell):
                    known, period = cell, cells[self.roles["period"]]
                    yield Entry(
                        row=number,
                        column=self.header[index],
                        period=period,
                        value=cell,
                        released_at=when,
                        kind="actual",
                    )

    def _vintage(self, index: int) -> datetime:
        name = self.header[index]
        if (match := _DAY_VINTAGE.fullmatch(name)) or _is_dated(name):
            try:
                return dates.moment(match[2] if match else name, "dmy")
            except InputError as error:
                raise InputError(f"{self.grid.name}, column {quoted(name)}: {error}") from None
        match = _MONTH_VINTAGE.fullmatch(name)
        assert match is not None
        # Its two digits mean the first such year that is not before its newest value.
        filled = (c[self.roles["period"]] for _, c in self.rows if not numbers.is_missing(c[index]))
        stamps = (dates.stamp(cell) or dates.stamp(cell, "mdy") for cell in filled)
        newest = max((each.day.year for each in stamps if each), default=2000) - 10
        year = newest + (int(match[2]) - newest) % 100
        return datetime(year, int(match[3] or int(match[4]) * 3 - 1), 15, tzinfo=UTC)


def _is_dated(heading: str) -> bool:
    return bool(re.match(r"(19|20)[0-9]{2}-[0-9]{2}-[0-9]{2}", heading))


def _is_vintage(heading: str) -> bool:
    return bool(_DAY_VINTAGE.fullmatch(heading) or _MONTH_VINTAGE.fullmatch(heading)) or _is_dated(
        heading
    )


def find_layout(grid: Grid) -> Layout:
    position, roles = _named_header(grid) or _header_above_dates(grid)
    header = [_heading(cell) for cell in grid.rows[position][1]]
    while header and not header[-1] and len(header) > roles["period"] + 1:
        header.pop()
    width, rows, codes = len(header), [], {}
    for number, cells in grid.rows[position + 1 :]:
        cells = cells + [""] * (width - len(cells))
        period = cells[roles["period"]]
        if "year" in roles and not dates.is_date(period):
            if period in ("M13", "Q05"):  # the BLS's annual averages
                continue
            prefix = "Q" * (header[roles["period"]].lower() == "quarter" and period in _QUARTERS)
            joined = f"{_heading(cells[roles['year']])}-{prefix}{_heading(period)}"
            period = cells[roles["period"]] = joined if dates.is_date(joined) else period
        if not dates.is_date(period) and _is_remark(cells, header, roles):
            if _key(period) == "transform":
                codes = dict(zip(header, cells, strict=False))
            continue
        if any(cell != "" for cell in cells[width:]):
            remedy = f"quote what holds {grid.delimiter!r}, or " * bool(grid.delimiter)
            problem = f"it has more cells than the header's {width}; {remedy}add a heading"
            raise grid.error(number, None, problem)
        if not dates.is_date(period) and not any(cells[1:]) and _SPLIT.search(str(cells[0])):
            raise grid.error(number, None, "its separator is not that of the other rows")
        rows.append(Row(number, cells))
    return Layout(grid=grid, header=header, roles=roles, rows=rows, codes=codes)


def _is_remark(cells: list[Cell], header: list[str], roles: dict[str, int]) -> bool:
    """Whether a row without a period is units, a note, a total or the header again."""
    first = next((str(cell) for cell in cells if cell != ""), "")
    if _NOT_DATA.fullmatch(first) or [_heading(cell) for cell in cells[: len(header)]] == header:
        return True
    if _SPLIT.search(first) or str(cells[roles["period"]])[:1].isdigit():
        return False
    values = [cells[roles["value"]]] if "series" in roles else cells
    return not any(numbers.figure(cell) for cell in values)


class _Header(NamedTuple):
    position: int  # among the grid's rows
    roles: dict[str, int]  # the column of each


def _named_header(grid: Grid) -> _Header | None:
    """The last row before the data that calls a column the period."""
    found = None
    for position, (number, cells) in enumerate(grid.rows[:_HEADER_ROWS]):
        keys = [_key(cell) for cell in cells]
        roles = {
            role: keys.index(key)
            for role, headings in _ROLES.items()
            if (key := next((each for each in headings if each in keys), None))
        }
        if "period" in roles and sum(map(bool, keys)) > 1:
            if "series" in roles and "value" not in roles:
                raise grid.error(number, None, "there is a series column but no value column")
            for role, index in roles.items():
                if keys.count(keys[index]) > 1:
                    raise grid.error(number, str(cells[index]), f"two columns are the {role}")
            found = _Header(position, roles)
        elif found and any(map(dates.is_date, cells[found.roles["period"] :][:1])):
            break
    return found


def _header_above_dates(grid: Grid) -> _Header:
    rows = [cells for _, cells in grid.rows[:_HEADER_ROWS]]
    for position, cells in enumerate(rows):
        following = rows[min(position + 1, len(rows) - 1)]
        pairs = enumerate(zip(cells[:3], following, strict=False))
        column = next((i for i, pair in pairs if all(map(dates.is_date, pair))), None)
        if column is None or len(cells) < 2:
            continue

        def words(above: int, after: int = column) -> tuple[int, bool, int]:
            texts = (c for c in rows[above][after + 1 :] if c != "" and not numbers.figure(c))
            return len(set(texts)), any(rows[above][after : after + 1]), above

        best = max(range(position), key=words, default=None)
        if best is None or not words(best)[0]:
            raise grid.error(
                grid.rows[position].number, None, "no header names the series above it"
            )
        return _Header(best, {"period": column})
    raise InputError(
        f"{grid.name} has no column of periods. Give it a header and a row for each period, "
        "written like 2026-11-20, 2026-11 or 2026Q4"
    )
