"""What may or may not be what it seems is read one way, with a warning."""

import numpy as np
import pandas as pd
import pytest

from ssubgd import InputError
from ssubgd._io import open_data, text_blocks

RNG = np.random.default_rng(1)
TABLE = pd.DataFrame({"wage": RNG.lognormal(6, 1, 60), "age": RNG.integers(20, 60, 60)})
TABLE["gap"] = RNG.normal(size=60)
SUMS = TABLE.sum().to_frame().T


@pytest.fixture
def read(tmp_path):
    def read(content, columns=("x",), labels=(), **options):
        if isinstance(content, str):
            (tmp_path / "a.csv").write_text(content, encoding="utf-8")
            content = tmp_path / "a.csv"
        data = open_data(content, columns, **options)
        batches = data.batches(columns, labels)
        return [v for b in batches for v in b.columns[columns[0]].to_pylist()], " ".join(data.notes)

    return read


def column(*cells, separator=","):
    return f"x{separator}y\n" + "".join(f'"{cell}"{separator}1\n' for cell in cells)


@pytest.mark.parametrize(
    ("cells", "separator", "expected"),
    [
        (["$1,200", "$950", "0", ""], ",", [1200, 950, 0, None]),
        (["$1,200", "$950"], ";", [1200, 950]),
        (["-$5.50", "$-6", "($1,200.00)", "$ (7)", " $ -   "], ",", [-5.5, -6, -1200, -7, 0]),
        (["£1,234,567", "£.5"], "\t", [1234567, 0.5]),
        (["1.200,50 €", "-950,00\u00a0€"], ";", [1200.5, -950]),
        (["R$ 1.200,50", "R$ 1.200"], ";", [1200.5, 1200]),
        (["$1.200", "$0,50"], ";", [1200, 0.5]),
        (["CHF 1'200", "12,34,567"], ",", [1200, 1234567]),
        (["1 200,5 zł", "950 zł"], ";", [1200.5, 950]),
        (["€950", "€1,200"], ",", [950, 1200]),
        (["USD 1,200", "950 USD"], ",", [1200, 950]),
    ],
)
def test_amounts_of_money(read, cells, separator, expected):
    assert read(column(*cells, separator=separator)) == (expected, "")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["$5", "€6"], r"line 3: .* amounts in both \$ and €"),
        (["12%", "5 %"], "line 2.*percent sign"),
        (["$5", "$5k"], r"line 3.*'\$5k', which is not a number"),
        (["5", "($5"], "line 3.*not a number"),
        (["5", "x", "6"], "line 3.*header is repeated"),
    ],
)
def test_amounts_that_are_refused(read, cells, message):
    with pytest.raises(InputError, match=message):
        read(column(*cells))


def test_pesos_are_not_taken_for_dollars(read):
    with pytest.raises(InputError, match=r"line 3.*'\$1\.200'.*decimals or thousands"):
        read(column("$950", "$1.200", separator=";"))


def test_amounts_that_are_categories_keep_their_names(read):
    assert read(column("$5", "$10"), labels=["x"])[0] == ["$5", "$10"]
    for cells in (["$0", "$1 to $999", "more"], ["EUR27", "EUR28"], ["$", "$$"]):
        assert read(column(*cells))[0] == cells


@pytest.mark.parametrize(
    ("text", "doubted"),
    [
        ("x;y\n950;1\n1,200;1\n", True),
        ("x;y\n1,234;1\n2,345;1\n", True),
        ("x;y\n950;0,5\n1,200;1\n", True),
        ("x\ty\n950\t1\n1.234\t1\n", True),
        ("x;y\n950 €;1\n1,234 €;1\n", True),
        ("x;y\n" + "950;1\n" * 400 + "1,234;1\n", True),
        ("x;y\n" + "1,200;1\n" * 400 + "12,5;1\n", False),
        ("x;y\n950;0,5\n1,234;1\n", False),
        ("x\ty\n1.200\t1\n2.345\t1\n", True),
        ("x,y\n1.200,1\n2.345,1\n", False),
    ],
)
def test_a_mark_that_may_group_thousands(read, monkeypatch, text, doubted):
    monkeypatch.setattr(text_blocks, "BLOCK_BYTES", 1000)
    assert ("may mark thousands" in read(text)[1]) == doubted
    assert read(text, decimal=",")[1] == ""


@pytest.mark.parametrize(
    ("text", "doubted"),
    [
        ('x,y\n"BW",1\n"NA",2\n', True),
        ("x,y\nBW,NA\nNA,2\n", True),
        ("x,y\nEurope,1\nNA,2\n", True),
        ("x,y\nEurope,NA\nNA,2\n", False),
        ('"x","y"\n"BW",1\nNA,2\n', False),
        ("x,y\n1,1\nNA,2\n", False),
        ("x,y\n2020-07-01,1\nNA,2\n", False),
    ],
)
def test_na_that_may_be_a_category(read, text, doubted):
    values, notes = read(text, ["x", "y"])
    assert values[1] is None
    assert ("line 3: NA in column 'x' was read as missing" in notes) == doubted


@pytest.mark.parametrize("word", ["-", "..", "n.a.", "None", "\\N", "#DIV/0!", "DC"])
def test_a_word_among_codes_that_may_mean_missing(read, word):
    values, notes = read(column("1", word, "2"), labels=["x"])
    assert values == ["1", word, "2"]
    assert (f"line 3: {word!r} among the numbers" in notes) == (word != "DC")


@pytest.mark.parametrize("position", [0, 30, 60])
@pytest.mark.parametrize("as_file", [False, True])
def test_a_row_of_totals_without_a_label(read, monkeypatch, position, as_file):
    monkeypatch.setattr(text_blocks, "BLOCK_BYTES", 1000)
    table = pd.concat([TABLE[:position], SUMS, TABLE[position:]])
    _, notes = read(table.to_csv(index=False) if as_file else table, ["wage", "age"])
    assert f"Row {position + 1} of " in notes
    assert "totals: it is the sum of the others in 'wage', 'age'" in notes


def test_totals_that_are_rounded_signed_or_followed_by_a_mean(read):
    table = pd.concat([TABLE, SUMS, SUMS / 60])
    assert "Row 61" in read(table.round().to_csv(), ["wage"])[1]
    assert "Row 61" in read(table[:-1].to_csv(), ["gap"])[1]
    assert "Row 61" in read(-table[:-1], ["wage"])[1]


@pytest.mark.parametrize(
    ("rows", "line"),
    [({60: "Gesamt"}, 61), ({60: "Average"}, 61), ({20: "East Total"}, 21), ({9: "Subtotal"}, 10)],
)
def test_a_labelled_row_that_sums_up_others(read, rows, line):
    table = TABLE.assign(place=[rows.get(row, "Lyon") for row in range(1, 61)])
    notes = read(table.iloc[:, [1, 3, 0]].to_csv(index=False), ["wage"])[1]
    assert f"line {line}: " in notes and "a row of totals or averages" in notes


def test_ordinary_columns_hold_no_totals(read):
    generator = np.random.default_rng(2)
    draws = {
        "signs": lambda n: generator.choice([-1, 1], n),
        "counts": lambda n: generator.poisson(0.2, n),
        "normal": lambda n: generator.normal(size=n),
        "heavy": lambda n: generator.pareto(1, n),
        "sorted": lambda n: np.sort(generator.lognormal(0, 1.5, n)),
    }
    for n in (12, 100):
        table = {f"{name}{i}": draw(n) for name, draw in draws.items() for i in range(40)}
        assert read(table, list(table))[1] == ""
    assert read(TABLE.assign(measure="Total").to_csv(), ["wage"])[1] == ""
