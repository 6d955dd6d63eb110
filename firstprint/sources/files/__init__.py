"""The one reader of data files: bytes to a grid, a grid to a layout, and its cells to releases."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from firstprint.calendars.periods import FrequencyName, Weekday
from firstprint.errors import InputError, quoted
from firstprint.model.events import Release
from firstprint.model.spec import ModelSpec, SeriesSpec
from firstprint.sources.files import snapshots
from firstprint.sources.files.formats import FileInMemory, read_grids
from firstprint.sources.files.grid import DataFile, Grid
from firstprint.sources.files.layout import UNNAMED, Layout, find_layout
from firstprint.sources.files.picks import Alias, Where
from firstprint.sources.files.series import FileSeries

__all__ = [
    "Alias",
    "DataFile",
    "FileInMemory",
    "Where",
    "each_series",
    "find_series",
    "first_weekday",
    "read_history",
    "read_releases",
    "series_names",
]


def read_history(
    source: Path | DataFile, spec: ModelSpec, aliases: Mapping[str, Sequence[Alias]] | None = None
) -> list[Release]:
    """The releases of a model's series. ``aliases`` are their names in the file, best first."""
    if snapshots.is_folder(source := _data_file(source)):
        return snapshots.folder_releases(source, lambda each: read_history(each, spec, aliases))
    file, releases = _Opened(source), []
    wanted = {name: (aliases or {}).get(name, [name]) for name in spec.names}
    claimed = {str(alias) for each in wanted.values() for alias in each}
    for series in spec.series:
        names = wanted[series.name]
        if len(spec.series) == 1 and file.is_unnamed and not isinstance(names[0], Where):
            names = file.names
        if found := file.find(names, claimed):
            releases += found.releases(series, series.frequency or spec.frequency)
    return releases


def find_series(
    source: DataFile, aliases: Sequence[Alias], *, takes_unnamed: bool
) -> FileSeries | None:
    """One series. With ``takes_unnamed``, a file's only series will do if it has no name."""
    file = _Opened(source)
    is_it = takes_unnamed and file.is_unnamed and not isinstance(aliases[0], Where)
    return file.find(file.names if is_it else aliases)


def series_names(source: Path | DataFile) -> list[str]:
    return _Opened(source).names


def first_weekday(source: Path | DataFile, names: Sequence[Alias]) -> Weekday | None:
    """The day of the week of the first period of the first of these series that the file has."""
    file = _Opened(source)
    found = (file.find([name]) for name in (file.names if file.is_unnamed else names))
    frequencies = (each.frequency("weekly") for each in found if each)
    return next((each.week_ends for each in frequencies if each), None)


def each_series(source: Path | DataFile) -> Iterator[tuple[str, FileSeries]]:
    file = _Opened(source)
    for name in file.names:
        if found := file.find([name], set(file.names)):
            yield name, found


def read_releases(source: Path | DataFile, frequency: FrequencyName | None = None) -> list[Release]:
    """All of a file's releases, each series at the frequency that it shows or at ``frequency``."""
    if snapshots.is_folder(source := _data_file(source)):
        return snapshots.folder_releases(source, lambda each: read_releases(each, frequency))
    releases = []
    for name, series in each_series(source):
        found = series.frequency(frequency)
        if found is None and series.is_one_day:
            found = series.frequency("weekly")  # a day and a week are both named by their date
        if found is None and not series.is_empty:
            raise InputError(
                f"{_data_file(source).file}: the periods of {quoted(name)} do not show its "
                "frequency; give --frequency"
            )
        releases += series.releases(SeriesSpec(name), found) if found else []
    return releases


def _data_file(source: Path | DataFile) -> DataFile:
    return source if isinstance(source, DataFile) else DataFile(str(source))


@lru_cache(maxsize=16)
def _layout(grid: Grid) -> Layout | InputError:
    try:
        return find_layout(grid)
    except InputError as error:
        return error


class _Opened:
    """A file's tables. A series that the file does not name has the file's name."""

    def __init__(self, source: Path | DataFile) -> None:
        self._source = source = snapshots.newest_file(_data_file(source))
        found = [_layout(grid) for grid in read_grids(source) if grid.rows]
        self._layouts = [each for each in found if isinstance(each, Layout)]
        # A sheet of notes has no periods. A fault in a row is one in a table.
        faults = [each for each in found if isinstance(each, InputError)]
        for fault in faults:
            if not self._layouts or "no column of periods" not in str(fault):
                raise InputError(str(fault))
        if not self._layouts:
            raise InputError(f"{source.file} is empty")
        own = list(dict.fromkeys(name for layout in self._layouts for name in layout.names))
        if source.series is not None and len(own) != 1:
            raise InputError(
                f"{source.file} has {len(own)} series, so `series` cannot name it; give each "
                "series a `column` instead"
            )
        self.is_unnamed = own == [UNNAMED] and source.series is None
        self._renamed = {UNNAMED: snapshots.unnamed_series_name(source)}
        if source.series is not None:
            self._renamed = {own[0]: source.series}
        self.names = [self._renamed.get(name, name) for name in own]

    def find(self, aliases: Sequence[Alias], claimed: set[str] | None = None) -> FileSeries | None:
        """Letter case is ignored, except that a spelling in ``claimed`` is another series'."""
        others = (claimed or set()) - set(map(str, aliases))
        for alias in aliases:
            if isinstance(alias, Where):
                return self._where(alias)
            matches = [
                (layout, names)
                for layout in self._layouts
                if (names := self._spellings(layout, alias, others))
            ]
            if len(matches) > 1:
                raise InputError(
                    f"{quoted(alias)} is in {matches[0][0].grid.name} and in "
                    f"{matches[1][0].grid.name}; set the file's sheet (--sheet)"
                )
            if matches:
                return FileSeries(self._source, *matches[0])
        return None

    def _where(self, pick: Where) -> FileSeries | None:
        for layout in self._layouts:
            if all(heading in layout.header for heading, _ in pick.values):
                tests = [(layout.header.index(heading), value) for heading, value in pick.values]
                rows = [row for row in layout.rows if all(row.cells[i] == v for i, v in tests)]
                part = replace(layout, rows=rows)
                names = self._spellings(part, pick.name, set())
                if not names and not pick.is_named and len(part.names) == 1:
                    names = part.names
                if names:
                    return FileSeries(self._source, part, names)
        return None

    def _spellings(self, layout: Layout, alias: str, others: set[str]) -> list[str]:
        shown = {name: self._renamed.get(name, name) for name in layout.headings}
        folded = " ".join(alias.casefold().split())
        names = [
            name
            for name, text in shown.items()
            if " ".join(text.casefold().split()) == folded and text not in others
        ]
        exact = [name for name in names if shown[name] == alias]
        return names if layout.is_long else exact[:1] or names
