import gzip
import warnings
import zipfile

import pandas as pd
import pyarrow as pa
import pytest

from ssubgd import InputError
from ssubgd._io import fixed_width, open_data, open_table, read_codebook

RACES = "".join(
    f"<catgry><catValu>{code}</catValu><labl>{label}</labl></catgry>"
    for code, label in enumerate(["White", "Black", "Other"], 1)
)
VARIABLES = [
    ("RACE", 1, 1, 0, RACES),
    ("ID", 2, 19, 0, ""),
    ("PERWT", 20, 24, 2, ""),
    ("INCOME", 25, 28, 0, "<codInstr>Codes\n9999 = N/A\n0000 = None</codInstr>"),
    ("NAICS", 29, 32, 0, '<varFormat type="character"/>'),
]
CODEBOOK = (
    '<codeBook xmlns="ddi:codebook:2_5"><fileStrc type="rectangular"/><dataDscr>'
    + "".join(
        f'<var name="{name}" dcml="{decimals}"><location StartPos="{a}" EndPos="{b}"/>{more}</var>'
        for name, a, b, decimals, more in VARIABLES
    )
    + "</dataDscr></codeBook>"
).encode()
ID = 10**17 + 1
TEXT = 4 * (b"1%d00150-05033M1\n2%d  2259999 011\n3%d10000        \n" % (ID, ID + 1, ID + 2))
VALUES = {
    "RACE": 4 * [1, 2, 3],
    "ID": 4 * [ID, ID + 1, ID + 2],
    "PERWT": 4 * [1.5, 2.25, 100],
    "INCOME": 4 * [-50, 9999, None],
    "NAICS": 4 * ["33M1", "011", None],
}


@pytest.fixture
def extract(tmp_path, monkeypatch):
    monkeypatch.setattr(fixed_width, "BLOCK_BYTES", 150)

    def write(text=TEXT, codebook=CODEBOOK):
        (tmp_path / "usa.dat").write_bytes(text)
        if codebook:
            (tmp_path / "usa.xml").write_bytes(codebook)
        return tmp_path / "usa.dat"

    return write


def read(data, **options):
    batches = list(open_data(data).batches(list(VALUES), **options))
    return {name: [v for b in batches for v in b.columns[name].to_pylist()] for name in VALUES}


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        gzip.compress(TEXT),
        TEXT.replace(b"\n", b"\r\n"),
        b"\xef\xbb\xbf" + TEXT,
        TEXT[:-1],
        TEXT + b"\n  \n",
    ],
    ids=["plain", "gzip", "crlf", "bom", "no final newline", "blank lines at the end"],
)
def test_an_extract_is_read_through_its_codebook(extract, text):
    assert read(extract(text)) == VALUES


def test_an_extract_in_a_folder_or_an_archive(extract, tmp_path):
    assert read(extract().parent) == VALUES
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("raw/cps.dat.gz", gzip.compress(TEXT))
        archive.writestr("raw/cps.xml", CODEBOOK)
    assert read(tmp_path / "a.zip") == VALUES


def test_the_codebook_gives_labels_and_missing_codes(extract):
    data = open_data(extract())
    read(data)
    assert data.facts("RACE").codes == "has value labels, such as 1 = 'White'"
    assert data.facts("INCOME").missing_codes == {9999: "N/A"}
    assert read(data, text=["RACE"])["RACE"][:3] == ["White", "Black", "Other"]


def test_a_csv_beside_a_codebook_has_its_decimals_already(extract):
    assert next(open_table(extract(b"ID,PERWT\n1,1.5\n")).batches(["PERWT"]))[0][0].as_py() == 1.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT[:-12], "line 12: 21 characters.*last line is cut off"),
        (TEXT.replace(b"\n", b"0\n"), "line 1: 33 characters.*describes 32"),
        (TEXT[:198] + TEXT[199:], "line 7: 31 characters"),
        (TEXT[:208] + b"\n" + TEXT[209:], "line 7: 10 characters"),
        (TEXT[:198] + b"x" + TEXT[199:], "line 7: RACE reads 'x'"),
        (TEXT.replace(b"00150", b"00 50"), "line 1: PERWT reads '00 50'"),
        (TEXT.decode().encode("utf-16"), "is not plain fixed-width text"),
        (TEXT.replace(b"\n", b"\r\n", 2), "mixes kinds of line ending"),
    ],
    ids=range(8),
)
def test_a_damaged_extract_is_refused(extract, text, message):
    with pytest.raises(InputError, match=rf"usa\.dat,? {message}"):
        read(extract(text))


@pytest.mark.parametrize(
    ("codebook", "message"),
    [
        (None, r"without its DDI codebook\. Put usa\.xml beside it"),
        (b"<!DOCTYPE html>\n<html><head><meta charset=utf-8>", "xml is a saved web page"),
        (CODEBOOK[:200], "xml is cut off or is not a DDI"),
        (b"<notes/>", "xml describes no variable"),
        (CODEBOOK.replace(b"StartPos", b"Start"), "RACE has no position"),
        (CODEBOOK.replace(b"rectangular", b"hierarchical"), "hierarchical.*rectangular"),
    ],
    ids=range(6),
)
def test_an_unusable_codebook_is_refused(extract, codebook, message):
    with pytest.raises(InputError, match=message):
        read(extract(codebook=codebook))


def test_the_codebook_itself_is_no_data(extract):
    with pytest.raises(InputError, match="holds no data"):
        read(extract().with_suffix(".xml"))


def test_a_real_extract_reads_as_in_ipumspy(real):
    from ipumspy import readers

    path = real / "acs2018_fixed_width/usa_00001.dat.gz"
    names = ["CBSERIAL", "HHWT", "HHINCOME", "AGE"]
    with warnings.catch_warnings(action="ignore"):
        theirs = readers.read_ipums_ddi(path.with_name("usa_00001.xml"))
        expected = readers.read_microdata(theirs, path, subset=names)
    ours = pa.Table.from_batches(list(open_table(path).batches(names))).to_pandas()
    pd.testing.assert_frame_equal(ours, expected[names].astype(float), rtol=1e-15)
    assert "doi" in read_codebook(path.with_name("usa_00001.xml")).citation
