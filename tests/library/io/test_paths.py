import bz2
import gzip
import lzma
import zipfile
from datetime import datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from ssubgd import InputError
from ssubgd._io import open_data, open_table

TEXT = b"x,y\n" + b"".join(b"%d,%d\n" % (i, i * i) for i in range(500))
X = list(range(500))
PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "Zstandard": lambda content: pa.compress(content, "zstd", asbytes=True),
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)


def archive(name, files):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as file:
        for member, content in files.items():
            file.writestr(member, content)
    return name


def workbook(name="a.xlsx", **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(name)
    return book


def read(data, name="x", **options):
    batches = open_data(data, [name], **options).batches([name])
    return [value for batch in batches for value in batch.columns[name].to_pylist()]


@pytest.mark.parametrize("codec", PACKERS)
def test_compression_is_known_by_content_and_a_cut_is_noticed(codec):
    pack = PACKERS[codec]
    write({"whole": pack(TEXT), "joined": pack(TEXT[:999]) + pack(TEXT[999:])})
    write({"cut": pack(TEXT)[:-20]})
    assert read("whole") == read("joined") == read(archive("a.zip", {"a": pack(TEXT)})) == X
    with pytest.raises(InputError, match=f"cut: the {codec} file is .*cut off"):
        read("cut")


def test_an_archive_is_read_like_a_folder():
    parquet = pd.DataFrame({"x": [3]}).to_parquet()
    files = {
        "d/b.csv": "x\n2\n",
        "d/a.csv": "y,X\n0,1\n",
        "d/sub/c.parquet": parquet,
        "d/README": "x\n9\n",
        "d/about.txt": "These are wages.\nThey are in euros.\n",
        "d/guide.pdf": "%PDF-",
        "d/.DS_Store": b"\0\0\0",
        "d/~$a.xlsx": b"\0\0\0",
        "d/_temporary/a.csv": "x\n9\n",
        "__MACOSX/d/._a.csv": b"\0\0\0",
    }
    write(files)
    archive("d.zip", files)
    for path in ("d", "d/", "d/*", "d/**", "d.zip", "d.zip/d", "*.zip", Path("d").absolute()):
        assert read(path) == [1, 2, 3]
    assert read("d/*.csv") == read("d/[ab].csv") == read("d.zip/*.csv") == [1, 2]
    assert read(Path("d").glob("?.csv")) == read("d/**/*.csv") == [1, 2]
    assert read(["d.zip/d/b.csv", "d/sub"]) == [2, 3]
    with pytest.raises(InputError, match="holds several tables"):
        open_table("d.zip")


def test_odd_names_and_links_are_read_once():
    assert read(archive("a.zip", {"./a": "x\n1\n", "/b": "x\n2\n", "c\\d": "x\n3\n"})) == [1, 2, 3]
    write({"d/license-2020.csv": "x\n4\n", "d/e/LICENSE": "x\n5\n"})
    Path("d/e/up").symlink_to("..")
    assert read("d") == [4]


def test_a_name_with_brackets_is_no_pattern():
    write({"a[1].csv": "x\n1\n", "a1.csv": "x\n2\n", "b[1]/c.csv": "x\n3\n"})
    assert (read("a[1].csv"), read("b[1]/*.csv")) == ([1], [3])


@pytest.mark.parametrize(
    ("files", "path", "message"),
    [
        ({}, "part*.csv", "none matches it as a pattern"),
        ({}, "", "path of the data is empty"),
        ({}, "x\n1\n", "not its content"),
        ({}, [], "an empty list"),
        ({}, "https://example.invalid/a.csv", "is a web address"),
        ({"d/a.pdf": ""}, "d", "d holds no data file, only 'a.pdf'"),
        ({"d/a.csv": TEXT, "d/a.csv.gz": gzip.compress(TEXT)}, "d", "may be the same rows"),
        ({"d/a.csv": TEXT, "d/a.csv.bak": TEXT[:-9]}, "d", "may be the same rows"),
        ({"d/a.csv": TEXT, "d/b.csv": "z\n1\n"}, "d", "b.csv has no column 'x'"),
        ({"d/a.csv": TEXT, "d/b.sav": "$FL2"}, "d", "b.sav is an SPSS file"),
        ({"d/a.csv": TEXT, "d/_delta_log/0.json": ""}, "d", "a Delta table"),
        ({"a.zip": b"PK\x03\x04" + bytes(40)}, "a.zip", "zip file is damaged or cut off"),
        ({"a.csv": TEXT}, "a.csv/b", "no such file"),
    ],
)
def test_paths_that_are_refused(files, path, message):
    write(files)
    with pytest.raises(InputError, match=message):
        read(path)


def test_archives_that_are_refused():
    with pytest.raises(InputError, match=r"has no 'b\.csv'\. It holds 'a\.csv'"):
        read(archive("a.zip", {"a.csv": TEXT}) + "/b.csv")
    content = bytearray(Path("a.zip").read_bytes())
    content[content.index(b"PK\x01\x02") + 8] |= 1
    write({"locked.zip": content, "a.csv": TEXT})
    with pytest.raises(InputError, match="has a password"):
        read("locked.zip")
    with pytest.raises(InputError, match="may be the same rows"):
        read("a.*")


def test_a_file_that_comes_twice_is_named():
    write({"d/a.csv": "x\n1\n", "copy.csv": "x\n1\n", "other.csv": "x\n2\n"})
    Path("link.csv").symlink_to("d/a.csv")
    for again in ("d/a.csv", "d/../d/a.csv", "link.csv", "d", "d/*.csv"):
        assert read(["d/a.csv", again]) == [1]
        assert "a.csv is named twice" in open_data(["d/a.csv", again]).notes[0]
    assert "copy.csv are identical" in open_data(["d", "copy.csv"]).notes[0]
    assert open_data(["d", "other.csv"]).notes == []


def test_folders_named_for_a_value_give_a_column():
    frame = pd.DataFrame({"x": [1, 2, 3], "year": [2019, 2019, 2020], "at": ["NA", "a/b c", None]})
    frame.to_parquet("d", partition_cols=["year", "at"])
    write({"d/_SUCCESS": ""})
    for path in ("d", "d/*/*/*.parquet", ["d/year=2019", "d/year=2020"]):
        assert {name: read(path, name) for name in ("year", "at")} == {
            "year": [2019, 2019, 2020],
            "at": ["NA", "a/b c", None],
        }
    assert open_data("d").index_names == set()
    assert open_data("d/year=2019").index_names == {"year"}  # constant, so "." leaves it out
    write({"e/m=01/a.csv": "x\n1\n", "e/m=1/a.csv": "x\n1\n", "f/day=2020-07-01/a.csv": "x\n1\n"})
    assert (read("e", "m"), read("f", "day")) == (["01", "1"], [datetime(2020, 7, 1)])
    write({"e/b.csv": "x\n1\n"})
    with pytest.raises(InputError, match="has no column 'm'"):
        read("e", "m")


def test_a_sheet_as_people_fill_it():
    day = datetime(2020, 7, 1)
    rows = [
        ["Wages in 2020"],
        [],
        [None, "x", "town", "day", "flag", "pay", 2020],
        [None, 0.1 + 0.7, 'Lyon,\n"Est"', day, True, "$1,200", 1.234],
        [None, "#DIV/0!", None, day.replace(hour=9), False, 950, 5],
        [],
        [None, "7", "Graz", None, True, None, 1e-20],
    ]
    book = workbook(Notes=[["Made by hand"], ["in July"]], Empty=[], Data=rows)
    book["Data"].merge_cells("C4:C5")
    book.save("a.xlsx")
    data = open_data("a.xlsx", ["x"])
    [batch] = data.batches([name for name in data.names if name])
    assert {name: column.to_pylist() for name, column in batch.columns.items()} == {
        "x": [0.1 + 0.7, None, 7],
        "town": ['Lyon,\n"Est"', 'Lyon,\n"Est"', "Graz"],
        "day": [day, day.replace(hour=9), None],
        "flag": [1, 0, 1],
        "pay": [1200, 950, None],
        "2020": [1.234, 5, 1e-20],
    }
    assert data.notes == []
    assert read(archive("a.zip", {"b.xlsx": Path("a.xlsx").read_bytes()})) == read("a.xlsx")


def test_numbers_typed_as_text_in_a_sheet():
    workbook(A=[["x"], [950], ["1.200"]], B=[["x"], [1.234], ["1,200"], ["1,200.5"]])
    assert read("a.xlsx/B") == [1.234, 1200, 1200.5]
    assert read(data := open_data("a.xlsx/A")) == [950, 1.2]
    assert "may mark thousands" in data.notes[0]
    assert read("a.xlsx/A", decimal=",") == [950, 1200]


def test_sheets_are_chosen_by_name_when_several_fit():
    book = workbook(Men=[["x"], [1.5], ["2,5"]], Women=[["x"], [2]])
    with pytest.raises(InputError, match=r"could be meant: 'Men', 'Women'.*a\.xlsx.+Men"):
        read("a.xlsx")
    with pytest.raises(InputError, match="no sheet 'All'"):
        read("a.xlsx/All")
    assert read(["a.xlsx/women", "a.xlsx/Men"]) == [2, 1.5, 2.5]
    book["Men"].sheet_state = "hidden"
    book.save("a.xlsx")
    assert read("a.xlsx") == [2]
    write({"old.xls": b"\xd0\xcf\x11\xe0" + bytes(600)})
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read("old.xls")
