"""The command `ssubgd replicate`, up to the point where it hands over to Snakemake."""

import sys
from pathlib import Path

import psutil
import pytest
from snakemake import cli as snakemake

from ssubgd import _cli


@pytest.fixture
def replicate(monkeypatch, capsys, tmp_path):
    """The exit status, the error output, and the options that Snakemake got."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        calls = []
        monkeypatch.setattr(snakemake, "args_to_api", lambda given, _: calls.append(given) or True)
        monkeypatch.setattr(sys, "argv", ["ssubgd", "replicate", *arguments])
        with pytest.raises(SystemExit) as stop:
            _cli.main()
        return stop.value.code or 0, capsys.readouterr().err, calls and calls[0]

    return run


def test_paths_hold_in_the_other_folder(replicate, tmp_path):
    download = "data/raw/pums/2010_5-year/csv_pus.zip"
    text = f"extract: ['raw/R&D, é.csv', {download}]\nprices: old.csv\n"
    (tmp_path / "my.yaml").write_text(text, "utf-16")
    arguments = ["empirical", "--configfile", "my.yaml", "--config", "prices=new.csv", "seed=1"]
    status, errors, options = replicate("--directory", "out", *arguments)
    assert (status, errors) == (0, "")
    assert snakemake.parse_config(options.config) == {
        "extract": [str(tmp_path / "raw/R&D, é.csv"), download],
        "prices": str(tmp_path / "new.csv"),
        "seed": 1,
    }
    assert Path(options.snakefile).is_file() and options.directory == tmp_path / "out"
    assert list(options.targets) == ["empirical"] and options.cores >= 1
    assert options.scheduler == "greedy"
    assert 0.5 < options.resources["mem_mb"].value * 1e6 / psutil.virtual_memory().total < 1


def test_a_shipped_profile_is_found(replicate):
    *_, options = replicate("-nc1", "--directory", "out", "--profile", "workflow/profiles/slurm")
    assert options.cores == 1 and options.dryrun and options.executor == "slurm"
    assert not options.resources


@pytest.mark.parametrize(
    ("arguments", "expected_status", "message"),
    [
        ([], 2, "--directory"),
        (["--directory", "out", "--configfile", "my.yaml"], 1, "no such config"),
        (["--directory", "out", "--config", "preset"], 1, "name=value"),
        (["--directory", "out", "--bogus"], 2, "--bogus"),
        (["--directory", "x" * 300], 1, "Cannot write to"),
    ],
)
def test_an_error_is_one_line(replicate, arguments, expected_status, message):
    status, errors, options = replicate(*arguments)
    assert status == expected_status and not options
    assert errors.startswith("Error: ") and message in errors and errors.count("\n") == 1
