"""Configuration files as people save them, through the launcher that both commands share."""

import pytest
import yaml
from snakemake.cli import parse_config
from snakemake.settings.types import ConfigSettings

from ssubgd import InputError
from ssubgd_paper import launch
from ssubgd_paper.lock import make_folder

TEXT = "# Zürich\nrun: café\ncleaning:\n  min_age: 25\n"
MEANT = {"run": "café", "cleaning": {"min_age": 25}}


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def as_snakemake_gets_it(content, *more):
        (tmp_path / "my.yaml").write_bytes(content.encode() if type(content) is str else content)
        _, options = launch.parse(["--configfile", "my.yaml", *more])
        return ConfigSettings(parse_config(options.config), options.configfile).overwrite_config

    return as_snakemake_gets_it


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_unicode_encodings_give_the_same_settings(read, encoding, capsys):
    assert read(TEXT.replace("\n", "\r\n").encode(encoding)) == MEANT
    assert "Warning" not in capsys.readouterr().err


def test_a_code_page_is_a_guess_that_matters_only_outside_comments(read, capsys):
    assert read("# Zürich\nseed: 1\n".encode("cp1252")) == {"seed": 1}
    assert "Warning" not in capsys.readouterr().err
    assert read(TEXT.encode("cp1252")) == read(b"# \xfc\n" + TEXT.encode()) == MEANT
    assert "my.yaml is not UTF-8, and was read as Windows-1252" in capsys.readouterr().err


def test_comments_alone_json_and_merge_keys_are_read(read):
    assert read("# seed: 1\n") == {}
    assert read('{\n\t"seed": 2\n}') == {"seed": 2}
    merged = "a: &base {n: 1, d: 2}\nb: {<<: *base, d: 3}\n"
    assert read(merged) == yaml.safe_load(merged)


def test_repeated_options_all_count(read, tmp_path):
    (tmp_path / "more.yaml").write_text("seed: 3\n")
    more = ["--config", "run=other", "--configfile", "more.yaml", "--config", "weights=True"]
    assert read(TEXT, *more) == MEANT | {"seed": 3, "run": "other", "weights": True}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("seed: 1\nrun: a\nseed: 2\n", "line 3: seed is given twice, first on line 1"),
        ("cleaning: {min_age: 20, min_age: 30}", "cleaning.min_age is given twice"),
        ("samples:\n- label: a\n  years: [1]\n  label: b\n", "line 4: samples.label is given"),
        ('{"seed": 1, "seed": 2}', "seed is given twice"),
        ("cleaning: {min_age: 020}", "cleaning.min_age: YAML reads 020 as 16"),
        ("simulation: {budget_seconds: 1:30}", "reads 1:30 as 90"),
        ("samples: [{label: 2001_05}]", 'Write "2001_05"'),
        ("run: 2024-01-31", 'Write "2024-01-31"'),
        ("run: \u201cmine\u201d", "curly quotes"),
        ("cleaning:\n\tmin_age: 20\n", "line 2.*tab"),
        ("cleaning:\n\u00a0\u00a0min_age: 20\n", "line 2: a non-breaking space"),
        ('extract: ["C:\\data\\usa.csv"]', "backslash"),
        ("seed: 1\n---\nseed: 2\n", "line 2.*single document"),
        ("\n", "is empty"),
        ("seed=1\n", "`key: value`"),
        (b"PK\x03\x04\x14\x00\x81\x8d", "Save it as UTF-8"),
    ],
)
def test_what_yaml_would_misread_is_refused(read, content, message):
    with pytest.raises(InputError, match=f"my.yaml.*{message}"):
        read(content)


def test_the_part_of_a_path_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "unmounted")
    (tmp_path / "file").touch()
    for folder, message in [
        ("link/run", "link links to .*unmounted, which does not exist"),
        ("file/run", "file is a file"),
        ("x" * 300, "Cannot write to .*too long"),
    ]:
        with pytest.raises(InputError, match=message):
            make_folder(tmp_path / folder)
