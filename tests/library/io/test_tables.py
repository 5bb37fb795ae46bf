import gzip

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ssubgd._base.errors import InputError
from ssubgd._io import open_table
from ssubgd._io import tables as _tables

FRAME = pd.DataFrame(
    {
        "Age": np.array([31, 90, 45], dtype=np.int8),
        "unused": ["a", "b", "c"],
        "wage": [1.5, np.nan, 3.0],
        "place": ["Lyon ", "", "Graz"],
    }
)
WRITERS = {
    "csv": lambda path: FRAME.to_csv(path),
    "parquet": lambda path: FRAME.astype({"place": "category"}).to_parquet(path),
    "parquet 2": lambda path: FRAME.to_parquet(
        path, use_dictionary=False, column_encoding={"place": "DELTA_BYTE_ARRAY"}
    ),
    "stata 10": lambda path: FRAME.to_stata(path, value_labels={"Age": {90: "90 or more"}}),
    "stata 14": lambda path: FRAME.to_stata(path, version=118, convert_strl=["place"]),
}


def read(path, columns):
    return pa.Table.from_batches(list(open_table(path).batches(columns)))


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("form", WRITERS)
def test_every_format_gives_the_same_batches(tmp_path, monkeypatch, form, zipped):
    monkeypatch.setattr(_tables, "BATCH_ROWS", 2)
    path = tmp_path / "no suffix"
    WRITERS[form](path)
    if zipped:
        path.write_bytes(gzip.compress(path.read_bytes()))
    table = read(path, ["PLACE", "age", "wage"])
    assert table.schema.types == [pa.string(), pa.float64(), pa.float64()]
    assert table.to_pydict() == {
        "PLACE": ["Lyon", None, "Graz"],
        "age": [31.0, 90.0, 45.0],
        "wage": [1.5, None, 3.0],
    }


@pytest.mark.parametrize("form", ["parquet", "stata 10", "stata 14"])
def test_a_cut_off_binary_file_is_named(tmp_path, form):
    path = tmp_path / "cut"
    WRITERS[form](path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match="cut off or damaged"):
        read(path, ["wage"])


def test_a_nested_column_is_refused(tmp_path):
    pq.write_table(pa.table({"x": [[1], [2]]}), tmp_path / "a.parquet")
    with pytest.raises(InputError, match="column 'x' has the type list"):
        read(tmp_path / "a.parquet", ["x"])


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("acs2021_csv/sample_census.csv.gz", ["INCWAGE", "PERWT"]),
        ("acs2015_five_year/usa_00017.csv.gz", ["MULTYEAR", "INCWAGE"]),
        ("acs2019_labels/ppha312x2021.csv", ["educd", "perwt"]),
        ("acs2010_stata/census.dta", ["age", "perwt"]),
        ("pcepi/PCEPI_DATE_2020-03_base2012.csv", ["DATE", "PCEPI"]),
    ],
)
def test_real_files_read_as_in_pandas(real, name, columns):
    path = real / name
    is_stata = path.suffix == ".dta"
    frame = pd.read_stata(path, convert_categoricals=False) if is_stata else pd.read_csv(path)
    pd.testing.assert_frame_equal(
        read(path, columns).to_pandas(), frame[columns], check_dtype=False
    )
