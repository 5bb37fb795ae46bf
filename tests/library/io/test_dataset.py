import pickle
import threading
from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ssubgd import InputError
from ssubgd._io import Facts, LateWordsError, dataset, open_data, tables, text_blocks

GRADES = ("low", "medium", "high")
BIG = 2**60


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def values(data, name, **options):
    return [v for batch in data.batches([name], **options) for v in batch.columns[name].to_pylist()]


def saved(table, **options):
    pq.write_table(table, "a.parquet", **options)
    return "a.parquet"


CONTAINERS = {
    "pandas": lambda frame: frame,
    "arrow": pa.Table.from_pandas,
    "parquet": lambda frame: saved(pa.Table.from_pandas(frame), row_group_size=2),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_what_the_data_know_is_kept(container):
    frame = pd.DataFrame(
        {
            "grade": pd.Categorical(["high", None, "low"], GRADES, ordered=True),
            "side": pd.Categorical(["a", "z", "a"], ["z", "a"]),
            "town": ["Lyon ", "", "Lyon"],
            "day": pd.to_datetime(["2020-07-01", None, "2021-01-31"]),
            "id": [BIG, BIG + 1, BIG + 2],
            "short": np.array([0.1, np.nan, 2], np.float32),
            "flag": [True, False, True],
        },
        index=pd.Index([7, 3, 4], name="person"),
    )
    data = open_data(CONTAINERS[container](frame))
    assert (data.names, data.index_names, data.rows) == ([*frame, "person"], {"person"}, 3)
    assert data.facts("grade") == Facts(GRADES, ordered=True, is_category=True)
    assert data.facts("side") == Facts(("z", "a"), is_category=True)
    assert data.facts("town") == Facts()
    assert values(data, "grade") == ["high", None, "low"]
    assert values(data, "town") == ["Lyon", None, "Lyon"]
    assert values(data, "day") == [datetime(2020, 7, 1), None, datetime(2021, 1, 31)]
    assert values(data, "id") == [BIG, BIG + 1, BIG + 2]
    assert values(data, "short") == [np.float32(0.1), None, 2]
    assert values(data, "PERSON") == [7, 3, 4]
    for batch in data.batches(["grade", "short", "flag"]):
        assert tuple(batch.columns["grade"].dictionary.to_pylist()) == GRADES
        assert [batch.columns[n].type for n in ("short", "flag")] == [pa.float32(), pa.bool_()]


def test_polars_keeps_the_order_of_an_enum_and_of_nothing_else():
    words = ["high", "low", "high", "medium"]
    frame = pl.DataFrame({"e": words, "c": words}, {"e": pl.Enum(GRADES), "c": pl.Categorical})
    frame.write_parquet("a.parquet", row_group_size=2)
    for data in (open_data(frame), open_data("a.parquet")):
        assert data.facts("e") == Facts(GRADES, ordered=True, is_category=True)
        assert data.facts("c").levels is None
        assert values(data, "e") == values(data, "c") == words


def test_files_share_one_order_of_levels():
    for name, levels in {"a": GRADES[1:], "b": GRADES[:2], "c": GRADES[::-1]}.items():
        pd.DataFrame({"g": pd.Categorical(levels, levels, ordered=True)}).to_parquet(name)
    data = open_data(["a", "b"])
    assert data.facts("g").levels == GRADES
    assert values(data, "g") == ["medium", "high", "low", "medium"]
    stacked = open_data(pa.concat_tables(map(pq.read_table, "ab")))
    assert (stacked.facts("g").levels, values(stacked, "g")) == (GRADES, values(data, "g"))
    with pytest.raises(InputError, match="'g' are ordered as 'medium', 'high' in one part"):
        open_data(["a", "c"]).facts("g")


def test_numeric_categories_and_other_types():
    frame = pd.DataFrame({"state": pd.Categorical([6, 36, 6], [36, 6]), "y": [1.0, 2, 3]})
    frame["band"] = pd.cut(frame.y, [0, 2, 10])
    assert open_data(frame).facts("state").levels == (36, 6)
    assert open_data(frame).facts("band").levels == ("(0, 2]", "(2, 10]")
    frame[["state"]].to_parquet("a.parquet")
    assert open_data("a.parquet").facts("state").codes == "was saved as categories"
    data = open_data(saved(pa.table({"d": [Decimal("0.30")], "day": [date(2020, 7, 1)]})))
    assert (values(data, "d"), values(data, "day")) == ([0.3], [datetime(2020, 7, 1)])


def test_stata_knows_its_labels_dates_and_index():
    frame = pd.DataFrame({"region": [1, 3, 2], "age": [0, 31, 32], "pay": [5, 999, 7]})
    frame["day"] = pd.to_datetime(["1959-12-31", "2020-07-01", None])
    labels = {
        "region": {1: "West", 2: "East", 3: "North"},
        "age": {0: "Under 1", 31: "31", 32: "32"},
        "pay": {999: "N/A"},
    }
    frame.to_stata("a.dta", value_labels=labels, convert_dates={"day": "td"})
    data = open_data("a.dta")
    assert (data.index_names, data.rows) == ({"index"}, 3)
    assert [values(data, name)[1] for name in frame] == [3, 31, 999, 22097]
    assert data.facts("region").codes == "has value labels, such as 1 = 'West'"
    assert data.facts("age") == Facts()
    assert data.facts("pay") == Facts(missing_codes={999: "N/A"})
    assert values(data, "region", text=["region"]) == ["West", "North", "East"]
    assert data.facts("region").levels == ("West", "East", "North")
    days = [datetime(1959, 12, 31), datetime(2020, 7, 1), None]
    assert values(data, "day", text=["day"]) == days


def test_stacked_files_whose_codes_disagree():
    for name, levels in {"a": ["East", "West"], "b": ["West"], "c": ["East"]}.items():
        pd.DataFrame({"r": pd.Categorical(levels)}).to_stata(name)
    csv("r\nWest\n", "d")
    notes = {}
    for other in "bcd":
        values(data := open_data(["a", other]), "r", labels=["r"])
        notes[other] = " ".join(data.notes)
    assert "the code 0 is 'East' in a, but 'West' in b" in notes["b"]
    assert notes["c"] == ""
    assert "d holds words such as 'West', but a holds numbers such as '0'" in notes["d"]


@pytest.mark.parametrize(
    ("first", "second", "use", "said"),
    [
        (["CA"], [6], "labels", "holds numbers such as '6', but a.csv holds words such as 'CA'"),
        (["CA"], [6], "text", "holds numbers"),
        (["2020-07-01"], [22097], "labels", "a.csv holds dates"),
        (["2020-07-01"], ["01jul2020"], "labels", "holds words such as '01jul2020'"),
        (["0123", "0007"], [123, 7], "ids", "such as '0007', but a.parquet has shorter ones"),
        (["0123", "0007"], ["1123"], "ids", ""),
        (["2018HU01"], [2017001], "ids", ""),
        (["6", "DC"], [6], "labels", ""),
        (["TRUE"], [False], "text", ""),
        (["TRUE"], [False], "labels", ""),
        (["2020-07-01"], ["2020-07-02"], "labels", ""),
    ],
)
def test_stacked_files_that_write_a_column_in_two_ways(first, second, use, said):
    pd.DataFrame({"r": first}).to_csv("a.csv", index=False)
    pd.DataFrame({"r": second}).to_parquet("a.parquet")
    values(data := open_data(["a.csv", "a.parquet"]), "r", **{use: ["r"]})
    assert len(data.notes) == bool(said)
    assert said in " ".join(data.notes)


@pytest.mark.parametrize("unit", ["tm", "tq", "th"])
def test_statas_months_are_dates_where_dates_are_wanted(unit):
    days = [datetime(1959, 7, 1), datetime(2021, 1, 1), None]
    pd.DataFrame({"m": pd.to_datetime(days)}).to_stata("a.dta", convert_dates={"m": unit})
    assert values(open_data("a.dta"), "m", text=["m"]) == days


def test_intervals_are_named_as_pandas_prints_them():
    frame = pd.DataFrame({"g": pd.cut([20, 40], [0, 30, 99]).astype("interval")})
    frame.to_parquet("a.parquet")
    for data in (frame, "a.parquet"):
        assert values(open_data(data), "g") == ["(0, 30]", "(30, 99]"]


def test_an_order_that_partitioning_lost_is_named():
    frame = pd.DataFrame({"g": pd.Categorical(GRADES, GRADES, ordered=True), "x": 1})
    frame.to_parquet("d", partition_cols=["g"])
    assert values(data := open_data("d"), "g") == sorted(GRADES)
    assert "do not keep their order" in data.notes[0]


def csv(text, name="a.csv"):
    with open(name, "w", encoding="utf-8") as file:  # noqa: PTH123
        file.write(text)
    return name


def test_codes_in_text():
    data = open_data(csv(f"zip,id,long\n02139,{BIG},{BIG}00\n10027,{BIG + 1},{BIG}01\n"))
    assert values(data, "zip", labels=["zip"]) == [2139, 10027]
    assert data.facts("zip").codes == "has leading zeros, as in '02139'"
    assert values(data, "zip", text=["zip"]) == ["02139", "10027"]
    assert values(data, "zip", ids=["zip"]) == ["02139", "10027"]
    assert values(data, "id", labels=["id"]) == [BIG, BIG + 1]
    assert values(data, "long", labels=["long"]) == [f"{BIG}00", f"{BIG}01"]


def test_two_spellings_of_a_number_stay_apart_or_are_named():
    data = open_data([csv("job,icd,k\n0110,1.1,1\n"), csv("job,icd,k\n110,1.10,1.0\n", "b.csv")])
    with pytest.raises(LateWordsError):
        values(data, "job", labels=["job"])
    assert values(data, "job", labels=["job"]) == ["0110", "110"]
    assert (values(data, "k", labels=["k"]), data.notes) == ([1, 1], [])
    assert values(data, "icd", labels=["icd"]) == [1.1, 1.1]
    assert "'1.1' and '1.10' of 'icd' were read as one number" in data.notes[0]


def test_dates_in_text(monkeypatch):
    monkeypatch.setattr(text_blocks, "BLOCK_BYTES", 4)
    data = open_data(csv("a,b\n2020-07-01,2020-07-01\n,x\n2020-07-01T09:30:00,soon\n"))
    assert values(data, "a") == [datetime(2020, 7, 1), None, datetime(2020, 7, 1, 9, 30)]
    with pytest.raises(LateWordsError):
        values(data, "b")
    assert values(data, "b") == ["2020-07-01", "x", "soon"]
    assert values(open_data(csv("a\n2020-07-01T00:00Z\n")), "a") == [
        datetime(2020, 7, 1, tzinfo=UTC)
    ]


def test_remembered_options_yield_to_what_a_file_shows():
    stated = {"encoding": "cp1252", "decimal": ",", "remembered": True}
    data = open_data(csv("town,x\nZürich,0.5\n"), **stated)
    assert (values(data, "town"), values(data, "x")) == (["Zürich"], [0.5])
    with open("b.csv", "wb") as file:  # noqa: PTH123
        file.write("town;x\nZürich;1.200\n".encode("cp1252"))
    data = open_data("b.csv", **stated)
    assert (values(data, "town"), values(data, "x")) == (["Zürich"], [1200])


def test_parts_can_be_read_elsewhere(monkeypatch, tmp_path):
    monkeypatch.setattr(dataset, "PART_ROWS", 40)
    frame = pd.DataFrame({"x": np.arange(200), "year": np.repeat([1, 2, 3, 4], [150, 10, 10, 30])})
    frame.to_parquet("data", partition_cols=["year"], row_group_size=25)
    sent = pickle.dumps(open_data("data").parts())
    monkeypatch.chdir(tmp_path.parent)
    parts = pickle.loads(sent)
    assert [part.rows for part in parts] == [50, 50, 50, 50]
    assert [next(part.batches(["x"])).rows_before for part in parts] == [0, 50, 100, 0]
    for name in frame:
        assert [v for part in parts for v in values(part, name)] == frame[name].tolist()
    assert open_data(frame).parts() is open_data(csv("x\n1\n", tmp_path / "a")).parts() is None


def test_reading_ahead_changes_nothing(monkeypatch):
    monkeypatch.setattr(tables, "BATCH_ROWS", 7)
    data = open_data([saved(pa.table({"x": np.arange(50.0)})), csv("x\n50\nfifty-one\n")])
    threads = threading.active_count()
    for count in (1, 2):
        seen = []
        with pytest.raises(InputError, match="line 3"):
            seen.extend((b.rows_before, b.rows) for b in data.batches(["x"], threads=count))
        assert seen == [(7 * i, 7) for i in range(7)] + [(49, 1)]
    batches = data.batches(["x"], threads=2)
    next(batches)
    batches.close()
    assert threading.active_count() == threads


def test_rows_are_counted_without_a_column():
    for data in (csv("a,b\n1,x\n2,3\n"), saved(pa.table({"a": [[1], [2]]})), {"a": [1, 2]}):
        assert sum(batch.rows for batch in open_data(data).batches([])) == 2
