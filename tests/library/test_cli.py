import io
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import ssubgd
from ssubgd import _cli

pytestmark = pytest.mark.filterwarnings("ignore::ssubgd.ReliabilityWarning")


@pytest.fixture
def command(monkeypatch, capsys, tmp_path, frame):
    monkeypatch.chdir(tmp_path)
    frame.to_csv("a b.csv")

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["ssubgd", *arguments])
        with pytest.raises(SystemExit) as stop:
            _cli.main()
        return stop.value.code or 0, *capsys.readouterr()

    return command


def test_each_format_has_the_librarys_numbers_and_names_the_method(command, frame):
    result = ssubgd.quantreg("y ~ x + z", frame, [0.25, 0.5], targets="x", weights="w", seed=4)
    expected = result.tidy(0.9)
    arguments = ["fit", "a b.csv", "--formula", "y ~ x + z", "--tau", "0.25", "--tau", "0.5"]
    arguments += ["--target", "x", "--weights", "w", "--seed", "4", "--level", "0.9"]

    status, out, _ = command(*arguments, "--format", "csv")
    table = pd.read_csv(io.StringIO(out))
    pd.testing.assert_frame_equal(table[expected.columns], expected)
    assert (status, set(table.method), set(table.recipe)) == (0, {"ssubgd"}, {"auto"})

    content = json.loads(command(*arguments, "--format", "json")[1])
    pd.testing.assert_frame_equal(pd.DataFrame(content["estimates"]), expected)
    assert (content["method"], content["n"], content["level"]) == ("ssubgd", len(frame), 0.9)

    out = command(*arguments)[1]
    assert "S-subGD" in out and "90%" in out and "tau = 0.25" in out


def test_warnings_go_to_stderr_once_and_json_stays_valid(command):
    arguments = ["fit", "a b.csv", "-f", "y ~ x + I(2 * x)", "--format"]
    status, out, err = command(*arguments, "json")
    content = json.loads(out, parse_constant=pytest.fail)
    assert status == 0 and content["estimates"][2]["estimate"] is None
    assert content["warnings"] and err == "".join(f"Warning: {w}\n" for w in content["warnings"])
    assert command(*arguments, "table")[2] == err


def test_the_flags_of_a_survey_reach_the_fit(command, frame):
    frame = frame.assign(home=frame.index // 20, r1=frame.w + frame.z, r2=frame.w - frame.z, r3=1)
    frame.to_parquet("a.parquet")
    common = {"subset": "x > 2", "weights": "w", "bandwidth": [0.3, 0.4], "threads": 1}
    arguments = "fit a.parquet -f y~z --tau 0.3 --tau 0.7 --subset x>2 --weights w --threads 1"
    arguments += " --bandwidth 0.3 --bandwidth 0.4 --uniform "
    for flags, design in {
        "--cluster home --strata state": {"cluster": "home", "strata": "state"},
        "--replicate-weights r1,r[23] --replicate-scale 1/4": {
            "replicate_weights": ["r1", "r2", "r3"],
            "replicate_scale": 0.25,
        },
    }.items():
        expected = ssubgd.quantreg("y ~ z", frame, [0.3, 0.7], **common, **design)
        content = json.loads(command(*(arguments + flags + " --format json").split())[1])
        estimates = pd.DataFrame(content["estimates"])
        pd.testing.assert_frame_equal(estimates, expected.tidy(uniform=True))
        assert (content["method"], content["bandwidth"]) == ("conquer", [0.3, 0.4])
        assert (content["format_version"], content["uniform"]) == (1, True)
    assert "uniform" in command(*(arguments + flags).split())[1]


def test_no_cell_of_the_csv_is_a_formula_to_a_spreadsheet(command, frame):
    names = {"x": "=1+1", "z": "-z", "w": "@w", "female": "+f", "state": "a-b"}
    frame[["y", *names]].rename(columns=names).to_csv("a.csv", index=False)
    table = pd.read_csv(io.StringIO(command("fit", "a.csv", "-f", "y ~ .", "--format", "csv")[1]))
    assert table.term.tolist() == ["Intercept", "'=1+1", "'-z", "'@w", "'+f", "a-b"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_output_that_cannot_be_written_is_explained(command, monkeypatch):
    with Path("/dev/full").open("w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        status, _, err = command("fit", "a b.csv", "-f", "y ~ x")
    assert (status, err) == (1, "Error: Cannot write the result: No space left on device.\n")


@pytest.mark.parametrize(
    ("library", "for_the_command"),
    [
        ('method="exact" cannot use `cluster`.', "--method exact cannot use --cluster."),
        ("replicate_weights need replicate_scale,", "--replicate-weights need --replicate-scale,"),
        ('with subset="wage != 9".', 'with --subset "wage != 9".'),
        ("use threads=. Or bandwidth=0.2", "use --threads. Or --bandwidth 0.2"),
        ("I(cluster==1) has no 'method=' and no cluster", None),
    ],
)
def test_advice_names_flags(library, for_the_command):
    assert _cli._with_flags(library) == (for_the_command or library)


@pytest.mark.parametrize(
    ("arguments", "expected_status", "message"),
    [
        (["fit", "absent.csv", "-f", "y ~ x"], 1, "absent.csv: no such file"),
        (["fit", "a b.csv", "-f", "y ~ x +"], 1, "Cannot read the formula"),
        (["fit", "a b.csv", "-f", "y ~ age"], 1, "has no column 'age'"),
        (["fit", "a b.csv", "-f", "y ~ x", "--tau", "50"], 2, "'--tau'"),
        (["fit", "a b.csv", "-f", "y ~ x", "--tau", "nan"], 1, "tau must be"),
        (["fit", "a b.csv", "-f", "y ~ x", "--cluster", "z", "--recipe", "paper"], 1, "--cluster"),
        (["fit", "a b.csv", "-f", "y ~ x", "--replicate-scale", "4/0"], 2, "such as 0.05 or 4/80"),
        (["fit", "a b.csv"], 2, "--formula"),
        (["fti"], 2, "No such command"),
        (["replicate"], 2, "--directory"),
        (["replicate", "--directory", "out", "--configfile", "my.yaml"], 1, "no such config"),
        (["replicate", "--directory", "out", "--config", "preset"], 1, "name=value"),
        (["replicate", "--directory", "out", "--bogus"], 2, "--bogus"),
    ],
)
def test_an_error_is_one_line_and_a_non_zero_exit(command, arguments, expected_status, message):
    status, out, err = command(*arguments)
    assert (status, out) == (expected_status, "")
    assert err.startswith("Error: ") and message in err and err.count("\n") == 1


def test_help_imports_nothing_heavy():
    code = "import sys, ssubgd._cli; print({'numpy', 'snakemake'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_replicate_hands_snakemake_paths_that_hold_in_the_other_folder(
    command, monkeypatch, tmp_path
):
    from snakemake import cli as snakemake

    calls = []
    monkeypatch.setattr(snakemake, "args_to_api", lambda options, _: calls.append(options) or True)
    (tmp_path / "my.yaml").write_text("extract: ['raw/R&D, é.csv']\nprices: old.csv\n", "utf-8")
    arguments = ["empirical", "--configfile", "my.yaml", "--config", "prices=new.csv", "seed=1"]
    assert command("replicate", "--directory", "out", *arguments)[0] == 0
    (options,) = calls
    assert snakemake.parse_config(options.config) == {
        "extract": [str(tmp_path / "raw/R&D, é.csv")],
        "prices": str(tmp_path / "new.csv"),
        "seed": 1,
    }
    assert Path(options.snakefile).is_file() and options.directory == tmp_path / "out"
    assert list(options.targets) == ["empirical"] and options.cores >= 1

    command("replicate", "-nc1", "--directory", "out", "--profile", "workflow/profiles/slurm")
    assert calls[1].cores == 1 and calls[1].dryrun and calls[1].executor == "slurm"
