"""One table gives one fit, whatever holds it."""

import csv
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import ssubgd

pytestmark = pytest.mark.filterwarnings("ignore::ssubgd.ReliabilityWarning")

TERMS = ["x", "I(age**2)", "C(state)", "town", "flag:x", "I(day > '2020-07-01')", "C(code)"]


def random_table(generator):
    n = int(generator.integers(150, 250))
    table = pd.DataFrame(
        {
            # Excel keeps 15 digits.
            "x": generator.integers(-9999, 9999, n) / 10.0 ** generator.integers(1, 5),
            "age": generator.integers(18, 99, n).astype(np.int8),
            "state": generator.choice([11, 26, 36], n),
            "town": generator.choice(["Zürich", "Lyon, Est", 'the "Loop"', "a;b", "京都"], n),
            "flag": generator.random(n) < 0.5,
            "day": pd.Timestamp("2020-06-29") + pd.to_timedelta(generator.integers(0, 5, n), "D"),
            "code": generator.choice(["0110", "110", "2310"], n),
            "y": generator.integers(50_000, 500_000, n) / 100,
        }
    )
    for name in ("x", "town", "day", "y"):
        table.loc[generator.choice(n, generator.integers(0, 4)), name] = None
    return table.iloc[:, generator.permutation(table.shape[1])]


def containers(table, folder):
    yield "dict", table.to_dict("series")
    yield "nullable", table.convert_dtypes()
    yield "arrow-backed", table.convert_dtypes(dtype_backend="pyarrow")
    yield "indexed", table.set_index(["state", "town"])
    yield "arrow", pa.Table.from_pandas(table)
    yield "polars", pl.from_pandas(table)
    head, tail = table[:100], table[100:]
    money = table.assign(y=table.y.map("${:,.2f}".format, na_action="ignore"))
    writers = {
        "plain.csv": table.to_csv,
        "quoted.csv.bz2": lambda path: table.to_csv(path, quoting=csv.QUOTE_ALL),
        "german.csv.xz": lambda path: table.to_csv(path, sep=";", decimal=","),
        "wide.txt.zip": lambda path: table.to_csv(path, sep="\t", encoding="utf-16"),
        "money.csv.gz": money.to_csv,
        "pandas.parquet": lambda path: table.to_parquet(path, row_group_size=64),
        "polars.parquet": pl.from_pandas(table).write_parquet,
        "stata.dta": lambda path: table.to_stata(path, version=118),
        "book.xlsx": lambda path: table.to_excel(path, startrow=2, startcol=1),
    }
    for name, write in writers.items():
        write(folder / name)
        yield name, folder / name
    (folder / "parts").mkdir()
    head.to_parquet(folder / "parts/1.parquet")
    tail.to_csv(folder / "parts/2.csv")
    yield "folder", folder / "parts"
    yield "pattern", folder / "parts/[12].*"
    with zipfile.ZipFile(folder / "parts.zip", "w") as archive:
        archive.writestr("b.csv", tail.iloc[:, ::-1].to_csv())
        archive.writestr("a.csv", head.to_csv())
    yield "archive", folder / "parts.zip"
    table.to_parquet(folder / "by state", partition_cols=["state"])
    yield "partitioned", folder / "by state"


@pytest.mark.parametrize("seed", range(3))
def test_every_container_gives_the_same_fit(tmp_path, seed):
    generator = np.random.default_rng(seed)
    table = random_table(generator).sort_values("state", kind="stable")
    formula = "y ~ " + " + ".join(generator.permutation(TERMS)[: 7 - 2 * seed])
    expected = ssubgd.quantreg(formula, table, method="conquer")
    assert expected.n == len(table.dropna(subset=[n for n in table if n in formula]))
    fitted = expected.predict(table)
    for name, data in containers(table, tmp_path):
        result = ssubgd.quantreg(formula, data, method="conquer")
        assert (result.n, result.n_dropped) == (expected.n, expected.n_dropped), name
        pd.testing.assert_frame_equal(result.tidy(), expected.tidy(), rtol=1e-8, obj=name)
        np.testing.assert_allclose(expected.predict(data), fitted, rtol=1e-10, err_msg=name)


@pytest.mark.parametrize("other", ["L\u2019Aquila Est", "L'Aquila  Est", "L'Aquila Est\0"])
def test_a_category_that_a_program_respelt_is_named(tmp_path, other):
    towns = ["L'Aquila Est", other] * 50
    pd.DataFrame({"y": np.arange(100), "town": towns}).to_parquet(tmp_path / "a")
    result = ssubgd.quantreg("y ~ town", tmp_path / "a", method="conquer")
    assert any("spell them alike" in warning for warning in result.warnings)
