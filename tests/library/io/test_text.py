import codecs
import gzip
import io
import zipfile

import pyarrow as pa
import pytest

from ssubgd._base.errors import InputError
from ssubgd._io import LateWordsError, TextTable
from ssubgd._io import text_blocks as _text_blocks

CLEAN = 'wage,age,place\n1234.5,31,Québec\n0.25,,"Lyon, Rhône"\n-7,45,\n'
VALUES = {
    "wage": [1234.5, 0.25, -7.0],
    "age": [31.0, None, 45.0],
    "place": ["Québec", "Lyon, Rhône", None],
}
HEADER, *ROWS = CLEAN.splitlines()
SEMICOLONS = "wage;age;place\n1234,5;31;Québec\n0,25;;Lyon, Rhône\n-7;45;\n"


def lines(*texts):
    return "\n".join(texts) + "\n"


SAME_AS_CLEAN = {
    "clean": CLEAN,
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.rstrip(),
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1234,5", "1.234,5"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "tabs": SEMICOLONS.replace(";", "\t"),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "title": "Wages by age, 2021\n\n" + CLEAN,
    "title padded by a spreadsheet": "Wages,,\nwage,in euros,\n,,\n" + CLEAN,
    "blank rows": lines("", HEADER, "", ROWS[0], "  ", ROWS[1], ",,", ROWS[2], ""),
    "only separators": lines(HEADER, ROWS[0], ",,", *ROWS[1:]),
    "names": lines(" WAGE , Age\u00a0,PLACE", *ROWS),
    "NA and a full stop": lines(HEADER, ROWS[0], '0.25,NA,"Lyon, Rhône"', "-7,45, . "),
    "spaces": lines(HEADER, " 1234.5 , 31, Québec ", '0.25, , "Lyon, Rhône" ', ROWS[2]),
    "pandas index": lines("," + HEADER, *(f"{i},{row}" for i, row in enumerate(ROWS))),
    "R row numbers": lines(HEADER, *(f'"{i}",{row}' for i, row in enumerate(ROWS))),
    "sorted in R": lines(HEADER, *(f'"{9 - i}",{row}' for i, row in enumerate(ROWS))),
    "write.table": lines(
        '"wage" "age" "place"',
        '"1" 1234.5 31 "Québec"',
        '"2" 0.25 NA "Lyon, Rhône"',
        '"3" -7 45 NA',
    ),
    "aligned": lines(
        "  wage age  place", "1234.5  31  Québec", '  0.25   .  "Lyon, Rhône"', '    -7  45  ""'
    ),
    "missing in Stata and pandas": lines(HEADER, ROWS[0], '0.25,.a,"Lyon, Rhône"', "-7,45,<NA>"),
    "separator after each row": lines(HEADER, *(row + "," for row in ROWS)),
    "separator after the header": lines(HEADER + ",", *ROWS),
    "typographic minus": CLEAN.replace("-7", "\u22127"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "line break in another column": lines(
        HEADER + ",note", ROWS[0] + ',"a\n\nb"', ROWS[1] + ',12" pipe', ROWS[2] + ","
    ),
    "code page in another column": b"".join(
        line.encode() + b",caf\xe9\n" for line in (HEADER, *ROWS)
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(content, columns=tuple(VALUES), labels=(), **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        batches = TextTable(path, expected=columns, **options).batches(columns, labels)
        return pa.Table.from_batches(list(batches)).to_pydict()

    return read


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_a_file_as_people_save_it_gives_the_clean_values(read, form):
    assert read(SAME_AS_CLEAN[form]) == VALUES


def test_spaces_that_align_columns_shift_none(read):
    assert read("x y \n 1 2\n3  4\n", ["x", "y"]) == {"x": [1, 3], "y": [2, 4]}
    with pytest.raises(InputError, match="line 3: the header has 3 fields"):
        read("x y z\n1 2 3\n4   6\n", ["x", "y"])


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_block_boundaries_change_nothing(read, monkeypatch, form):
    for size in (7, 16, 33):
        monkeypatch.setattr(_text_blocks, "BLOCK_BYTES", size)
        assert read(SAME_AS_CLEAN[form]) == VALUES


def workbook():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
    return content.getvalue()


REFUSED = {
    "empty": ("", "is empty"),
    "blank": ("\n ,\n", "is empty|no column"),
    "web page": ("\n<!DOCTYPE html>\n<html>", "a web page"),
    "excel": (workbook(), "spreadsheet workbook"),
    "binary": (bytes(range(256)) * 4, "neither text"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-12], "gzip file is cut off"),
    "damaged gzip": (gzip.compress(CLEAN.encode())[:-8] + bytes(8), "gzip file is damaged"),
    "cut utf-16": (CLEAN.encode("utf-16")[:-1], "not valid utf-16-le"),
    "cut line": (CLEAN + "12,3", "line 5: the header has 3 fields, but '12,3' has 2.*cut off"),
    "cut quotation": (CLEAN + '12,3,"Ly', "line 5: a quotation never ends"),
    "long row": (lines(HEADER, "", "1,2,Lyon, Rhône", *ROWS), "line 3.*has 4. Put quotes"),
    "stray quote": (lines(HEADER, '1,2,"Lyon', *ROWS), "line 2: the quotes do not pair up"),
    "code page": (CLEAN.encode("cp1252"), "line 2: column 'place'.*'Québec' in cp1252"),
    "dirty cell": (CLEAN + "#DIV/0!,1,a\n", "line 5: column 'wage' holds '#DIV/0!'"),
    "units": (lines(HEADER, "12 kg,1,a", "13 kg,2,b"), "line 2: column .wage. holds .12 kg"),
    "comma either way": (lines(HEADER, "5,1,a", '"1,234",2,b'), "line 3.*decimals or thousands"),
    "point either way": ("wage;age;place\n1.234;1;a\n", "line 2.*decimals or thousands"),
    "both marks": (SEMICOLONS + "1.5;1;a\n", "line 5.*'1.5'.*decimal mark was taken to be ','"),
    "totals": ("id," + lines(HEADER, "a,1,2,x", "Total,1,2,"), "line 3: the last row holds totals"),
    "no header": ("1,2,3\n4,5,6\n", "has no header"),
    "other names": ("wages,years,place\n1,2,a\n", "no column 'wage', 'age'. Did you mean 'wages'"),
    "repeated name": (HEADER + ",age\n1,2,a,3\n", "columns 2 and 4 are both called 'age'"),
    "long line": ("x" * (2**21 + 1), "longer than the limit of 2 MB"),
    "many columns": ("x," * 50_000 + "x\n", "50,001 columns, above the limit"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_a_file_that_cannot_be_read_safely_is_refused_with_the_cause(read, form):
    content, message = REFUSED[form]
    with pytest.raises(InputError, match=f"data.csv.*({message})"):
        read(content)


def test_stating_what_is_ambiguous_settles_it(read):
    assert read(CLEAN.encode("cp1252"), encoding="cp1252") == VALUES
    assert read("wage;age\n1.234;1\n", ["wage"], decimal=".") == {"wage": [1.234]}
    assert read("wage;age\n1.234;1\n", ["wage"], decimal=",") == {"wage": [1234.0]}
    with pytest.raises(InputError, match="Unknown encoding"):
        read(CLEAN, encoding="ansi-ish")


def test_a_single_column_with_decimal_commas(read):
    assert read("wage\n1,5\n2,25\n", ["wage"]) == {"wage": [1.5, 2.25]}


def test_a_title_is_passed_over_without_expected_names(tmp_path):
    (tmp_path / "a.csv").write_text("Wages;;\n\n" + SEMICOLONS, encoding="utf-8")
    assert TextTable(tmp_path / "a.csv").names == list(VALUES)


def test_names_that_differ_only_in_case_are_matched_exactly(read):
    assert read("x,X\n1,2\n", ["X", "x"]) == {"X": [2.0], "x": [1.0]}


def test_a_late_word_is_named_and_the_next_reading_gives_text(tmp_path, monkeypatch):
    monkeypatch.setattr(_text_blocks, "BLOCK_BYTES", 64)
    (tmp_path / "a.csv").write_text("code,y\n" + "01,2\n" * 500 + "A7,3\n")
    table = TextTable(tmp_path / "a.csv")
    with pytest.raises(LateWordsError, match="line 502: column 'code' holds 'A7'"):
        list(table.batches(["code"]))
    codes = pa.Table.from_batches(list(table.batches(["code"])))["code"].to_pylist()
    assert codes == ["01"] * 500 + ["A7"]


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        TextTable(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        TextTable(tmp_path)
