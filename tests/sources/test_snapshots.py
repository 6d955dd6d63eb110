"""A folder with a file for each vintage."""

import gzip

import pytest

from firstprint.config import parse_config
from firstprint.errors import InputError
from firstprint.sources.files import read_releases, series_names


def folder_of(tmp_path, files):
    (folder := tmp_path / "us").mkdir()
    for name, text in files.items():
        raw = text.encode()
        (folder / name).write_bytes(gzip.compress(raw) if name.endswith(".gz") else raw)
    return folder


def rows(releases):
    return sorted((f"{r.released_at:%Y-%m-%d}", r.series, r.period, r.value) for r in releases)


def test_only_the_changes_are_releases(tmp_path):
    folder = folder_of(
        tmp_path,
        {
            "2016-06-29.csv": "Date,jobs\n2016-04,1\n2016-05,2\n",
            "all_20160708.csv.gz": "Date,jobs,cpi\n2016-04,1,\n2016-05,3,7\n2016-06,4,\n",
            "2016-07-15.csv": "Date,jobs,cpi\n2016-05,2,7\n2016-06,4,\n",
            "2016-08.csv": "Date,jobs,cpi\n2016-04,1,\n2016-05,2,7\n2016-06,4,8\n",
            "~$2016-06-29.xlsx": "a lock",
            "README.txt": "About these files",
        },
    )
    expected = [
        ("2016-06-29", "jobs", "2016-04", 1),
        ("2016-06-29", "jobs", "2016-05", 2),
        ("2016-07-08", "cpi", "2016-05", 7),
        ("2016-07-08", "jobs", "2016-05", 3),
        ("2016-07-08", "jobs", "2016-06", 4),
        ("2016-07-15", "jobs", "2016-05", 2),
        ("2016-08-15", "cpi", "2016-06", 8),
    ]
    model = {"frequency": "monthly", "history": "us", "series": {"jobs": {}, "cpi": {}}}
    assert rows(parse_config({"models": {"m": model}}, tmp_path).models["m"].history()) == expected
    assert rows(read_releases(folder, "monthly")) == expected
    assert series_names(folder) == ["jobs", "cpi"]


def test_a_series_without_a_name_has_the_folders(tmp_path):
    files = {f"2016-07-0{day}.csv": f"date,value\n2016-06,{day}\n" for day in (1, 2)}
    folder = folder_of(tmp_path, files)
    assert series_names(folder) == ["us"]
    assert [(r.series, r.value) for r in read_releases(folder)] == [("us", 1), ("us", 2)]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"data.csv": ""}, "a folder without vintages"),
        ({"2016-06-29.csv": "", "20160629.xls": ""}, "two files of 2016-06-29"),
        ({"2016-06-31.csv": ""}, "not a real date"),
        ({"1990-01_2016-06-29.csv": ""}, "two dates"),
        ({"2016-06-29.csv": "", "2016-06-30.csv": "date,a\n2016-05,1"}, "2016-06-29.csv is empty"),
    ],
)
def test_a_folder_that_is_refused(tmp_path, files, cause):
    with pytest.raises(InputError, match=cause):
        read_releases(folder_of(tmp_path, files), "monthly")
