"""What the tables say, and that pdflatex takes them as they are."""

import re
import subprocess

import pandas as pd
import pytest
from study import fake_run

from ssubgd import InputError
from ssubgd_paper.estimates_format import as_text, as_typed
from ssubgd_paper.exhibits.estimates import WageStudy, read_estimates, said_once
from ssubgd_paper.exhibits.latex import to_latex
from ssubgd_paper.exhibits.simulation_tables import write_simulation_tables
from ssubgd_paper.exhibits.table import text_of
from ssubgd_paper.exhibits.wage_tables import wage_tables, write_wage_tables

WAGE, SIMULATION = [4, 5, *range(12, 19)], [1, 2, 3, *range(6, 12)]


def write_all(folder, frames):
    fake_run.write_study(folder, frames)

    def outputs(numbers):
        return ([folder / f"table_{n:02}.{end}" for n in numbers] for end in ("csv", "tex"))

    write_wage_tables(folder / "summary.csv", folder / "premiums.csv", *outputs(WAGE), False)
    write_simulation_tables(
        folder / "simulation.csv", folder / "growth.csv", *outputs(SIMULATION), 0.5
    )
    return folder


@pytest.fixture(scope="module")
def stand_in(tmp_path_factory):
    frames = fake_run.estimates("synthetic")
    cells = frames["simulation"]
    cells["engine"] = cells["engine"].replace("R quantreg 5.94", "Python exact solver")
    cells.loc[cells["coverage"].eq(0.926), ["failures", "reason"]] = 2, "R: singular_design & 5%"
    return write_all(tmp_path_factory.mktemp("stand in"), frames)


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    return write_all(tmp_path_factory.mktemp("awkward"), fake_run.awkward())


def lines(table):
    return [" | ".join(map(text_of, row.cells)) for row in table.rows]


def compiled(tool, folder, source):
    command = [tool("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", source]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
    log = (folder / source).with_suffix(".log").read_text(errors="replace")
    assert not re.findall(r"Overfull.*|Missing character.*", log)
    return int(re.search(r"\((\d+) pages?", log)[1])


def test_the_papers_numbers_come_out_as_the_paper_prints_them():
    tables = fake_run.PAPER.tables
    assert lines(tables[4])[3] == "2001-2005 | 2,493,787 | 0.447 | 0.642 | 0.619 | 0.670"
    assert lines(tables[5])[:3] == [
        "τ = 0.5",
        "1980 | 0.2552 | 0.1993 | 0.0559 | 7.6",
        " | [0.2521, 0.2583] | [0.1979, 0.2007] | [0.0529, 0.0589] | ",
    ]
    assert lines(tables[6])[1] == "S-subGD | 0.06 | 1.00 | 0.945 | 0.0204"
    assert lines(tables[6])[11] == "CONQUER-plugin | NA | NA | NA | NA"
    assert lines(tables[12])[1] == "1980 | 0.1689 | 0.1737 | \N{MINUS SIGN}0.0048 | 375"


def test_critical_values_are_those_of_abadir_and_paruolo(stand_in):
    values = pd.read_csv(stand_in / "table_01.csv")["critical_value"]
    assert values.round(3).tolist() == [3.875, 5.323, 6.747, 8.613]


def test_every_wage_table_says_synthetic_exactly_when_it_is(stand_in, tmp_path):
    write_all(tmp_path, fake_run.estimates())
    for name in (f"table_{n:02}" for n in WAGE):
        assert set(pd.read_csv(stand_in / f"{name}.csv").iloc[:, 0]) == {"synthetic"}
        assert "SYNTHETIC" in (stand_in / f"{name}.tex").read_text()
        assert "synthetic" not in (tmp_path / f"{name}.tex").read_text().lower()


def test_simulation_cells_show_counts_errors_gaps_and_the_engine(stand_in):
    text = (stand_in / "table_11.tex").read_text().replace("-{}", "-")
    assert r"QR (1) & 8.10 & 103.80 & 0.926 (0.008) & 0.0141 & 1,000 & 2 & 3 \\" in text
    assert r"CONQUER-plugin (2) & NA & NA & NA & NA & 0 & 0 & 0 \\" in text
    assert r"(1) R: singular\_design \& 5\%. (2) over the budget of 2 GB." in text
    assert "QR: coverage and length from Python exact solver; times from R quantreg 5.94." in text
    assert r"500 & \multicolumn{6}{c}{not run}" in (stand_in / "table_03.tex").read_text()
    powers = (stand_in / "table_02.tex").read_text()
    assert "& 0.97 & 0.84 & 6" in powers and "& too few & too few & 2" in powers


@pytest.mark.parametrize("quantiles", [[0.3], [0.1, 0.4, 0.5, 0.9]])
def test_the_continued_tables_hold_each_estimate_once(quantiles):
    frames = fake_run.restrict(fake_run.estimates(), f"tau in {quantiles}")
    tables = {t.number: t for t in wage_tables(WageStudy(frames["summary"], frames["premiums"]))}
    shown = [value for n in (12, 13, 14, 16, 17, 18) for value in tables[n].values["estimate"]]
    assert sorted(shown) == sorted(frames["premiums"]["estimate"])
    assert tables[5].title.endswith("0.5" if 0.5 in quantiles else "0.3")


def test_labels_and_warnings_survive_in_the_csv(awkward):
    for name in ("table_04.csv", "table_05.csv"):
        table = read_estimates(awkward / name)
        assert list(table["sample"].unique()) == fake_run.AWKWARD
        assert table["warning"][0] == fake_run.WARNING
        assert ",'=1+007," in (awkward / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("label", ["=1+1", "+1", "-x", "@a", "\tb", "'=c", "''+", "'d", "007"])
def test_no_label_reaches_a_spreadsheet_as_a_formula(label):
    assert as_text(label)[0] not in "=+-@\t" and as_typed(as_text(label)) == label


def test_warnings_that_differ_only_in_their_numbers_are_said_once():
    few = [("a", "9,500 rows, 26 columns."), ("b", ""), ("c", "12,000 rows, 26 columns.")]
    assert said_once([*few, ("d", "One sex.")]) == [
        "a, c: 9,500 to 12,000 rows, 26 columns.",
        "d: One sex.",
    ]


def test_each_table_compiles_alone_on_one_page(tool, stand_in):
    assert [compiled(tool, stand_in, f"table_{n:02}.tex") for n in range(1, 19)] == [1] * 18


def test_tables_with_awkward_labels_can_be_input_in_a_paper_and_print_as_typed(tool, awkward):
    inputs = "".join(rf"\input{{table_{n:02}}}" for n in range(1, 19))
    (awkward / "paper.tex").write_text(
        r"\documentclass[12pt]{article}\usepackage[textwidth=16cm]{geometry}"
        rf"\usepackage{{array,booktabs,longtable}}\begin{{document}}{inputs} Fin.\end{{document}}"
    )
    compiled(tool, awkward, "paper.tex")
    command = [tool("pdftotext"), "-layout", "paper.pdf", "-"]
    text = subprocess.run(command, cwd=awkward, capture_output=True, text=True, check=True).stdout
    for expected in ["50% <b>", r"$x$ \input{a} #1", "[U+6771]", "too few for 26 columns", "Fin."]:
        assert expected in text


def test_many_samples_run_over_pages_instead_of_off_one(tool, tmp_path):
    frames = fake_run.restrict(fake_run.estimates("synthetic"), "grouping == 'five_year'")
    summary, premiums = (
        pd.concat(frames[name].assign(sample=frames[name]["sample"] + end) for end in "abc")
        for name in ("summary", "premiums")
    )
    (tmp_path / "long.tex").write_text(to_latex(wage_tables(WageStudy(summary, premiums))[2]))
    assert compiled(tool, tmp_path, "long.tex") == 3


def test_estimates_from_a_later_release_are_refused(tmp_path):
    path = tmp_path / "summary.csv"
    path.write_text("sample,n,format_version\n007,5,1\n")
    assert read_estimates(path).to_dict("records") == [{"sample": "007", "n": 5}]
    path.write_text("sample,n,format_version\n007,5,2\n")
    with pytest.raises(InputError, match="later release"):
        read_estimates(path)
