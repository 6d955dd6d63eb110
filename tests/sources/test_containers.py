"""Each container holds the same small table, which must come out as its CSV does."""

import gzip
import io
import sys
import tracemalloc
import zipfile
from datetime import UTC, date, datetime

import pandas as pd
import pytest
import xlwt

from firstprint import limits
from firstprint.errors import InputError
from firstprint.sources.files import FileInMemory, read_releases

CSV = b"date,cpi,rate\n2024-01-01,300.1,0.1\n2024-02-01,301.2,\n2024-03-01,302.3,0.3\n"
VALUES = {
    ("cpi", "2024-01"): 300.1,
    ("cpi", "2024-02"): 301.2,
    ("cpi", "2024-03"): 302.3,
    ("rate", "2024-01"): 0.1,
    ("rate", "2024-03"): 0.3,
}
FRAME = pd.read_csv(io.BytesIO(CSV), parse_dates=["date"])


def read(content, **options):
    releases = read_releases(FileInMemory("download", content=content, **options), "monthly")
    return {(each.series, each.period): each.value for each in releases}


def written(write, **options):
    write(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def xls():
    book = xlwt.Workbook()
    sheet, hidden = book.add_sheet("Data"), book.add_sheet("Old")
    hidden.visibility = 1
    day, percent = (xlwt.easyxf(num_format_str=each) for each in ("mmm-yy", "0.0%"))
    for column, heading in enumerate(FRAME):
        sheet.write(0, column, heading)
        hidden.write(0, column, heading)
    for month, (cpi, rate) in enumerate([(300.1, 0.001), (301.2, None), (302.3, 0.003)], start=1):
        for each in (sheet, hidden):
            each.write(month, 0, date(2024, month, 1), day)
            each.write(month, 1, cpi + (each is hidden))
            each.write(month, 2, rate, percent)
    return written(book.save)


CONTAINERS = {
    "gzip": lambda: gzip.compress(CSV),
    "zip": lambda: zipped({"a/": "", "a/data.csv": CSV, "__MACOSX/a/._data.csv": "\0"}),
    "zip with metadata": lambda: zipped({"1_MetaData.csv": "a,b", "README": "", "1.csv": CSV}),
    "xlsx in a zip": lambda: zipped({"a.xlsx": written(FRAME.to_excel, index=False)}),
    "xls": xls,
    "parquet": lambda: written(FRAME.astype({"rate": "float32"}).to_parquet),
    "parquet by period": lambda: written(FRAME.set_index("date").to_period("M").to_parquet),
    "parquet in Tokyo": lambda: written(FRAME.set_index("date").tz_localize("Japan").to_parquet),
    "stata 114": lambda: written(FRAME.to_stata, write_index=False, convert_dates={"date": "tm"}),
    "stata 118": lambda: written(FRAME.to_stata, write_index=False, version=118),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_a_container_is_known_by_its_content_and_refused_when_cut(kind):
    content = CONTAINERS[kind]()
    assert read(content) == VALUES
    with pytest.raises(InputError, match=r"download is (a damaged|not a readable)"):
        read(content[: len(content) // 2])


def test_a_long_parquet_file_keeps_its_times_of_release():
    when = pd.Timestamp("2024-02-13 08:30", tz="America/New_York")
    row = {"series": "cpi", "period": "2024-01", "value": 300.1, "released_at": when}
    content = written(pd.DataFrame([row]).to_parquet)
    (release,) = read_releases(FileInMemory("long", content=content))
    assert release.released_at == datetime(2024, 2, 13, 13, 30, tzinfo=UTC)


def test_a_hidden_sheet_of_an_xls_file_is_read_when_asked_for():
    assert read(xls(), sheet="old")["cpi", "2024-01"] == 301.1


def test_a_zip_of_several_tables_needs_its_member():
    content = zipped({"x/a.csv": CSV, "x/b.csv": CSV.replace(b"300.1", b"7")})
    with pytest.raises(InputError, match=r"--member\) to one of 'x/a.csv', 'x/b.csv'"):
        read(content)
    with pytest.raises(InputError, match=r"no member 'x/bb.csv'; did you mean 'x/b.csv'"):
        read(content, member="x/bb.csv")
    assert read(content, member="b.csv")["cpi", "2024-01"] == 7


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda raw: zipped({"a.csv": raw}),
        lambda raw: written(pd.DataFrame({"a": [raw]}).to_parquet, compression="gzip"),
    ],
)
def test_no_more_than_the_limit_is_unpacked(pack, monkeypatch):
    content = pack(b"0" * 20_000_000)
    monkeypatch.setattr(limits, "FILE_BYTES", 100_000)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="unpacked, it is over the limit of 100000 bytes"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", ["xls", "parquet", "stata 118"])
def test_the_limit_on_cells_holds(kind, monkeypatch):
    monkeypatch.setattr(limits, "FILE_CELLS", 8)
    with pytest.raises(InputError, match="over the limit of 8 cells"):
        read(CONTAINERS[kind]())


def test_archives_that_are_not_read():
    nested = CSV
    for _ in range(limits.PACKED_LAYERS + 1):
        nested = gzip.compress(nested)
    for content, cause in [
        (nested, "packed more than"),
        (zipped({}), "empty zip"),
        (zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "other than deflate"),
        (zipped({"mimetype": "", "content.xml": ""}), "OpenDocument"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(content)


def test_parquet_without_its_library_names_the_extra(monkeypatch):
    content = written(FRAME.head(2).to_parquet)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"pip install 'firstprint\[parquet\]'"):
        read(content)
