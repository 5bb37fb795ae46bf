from pathlib import Path

import pytest
import yaml
from snakemake.utils import update_config

from ssubgd import InputError
from ssubgd_paper.configuration import resolve
from ssubgd_paper.inputs import find_inputs

PROJECT = Path(__file__).parents[2]


def settings(text):
    config = yaml.safe_load((PROJECT / "config.yaml").read_text())
    update_config(config, yaml.safe_load(text))
    return resolve(config, PROJECT)


@pytest.mark.parametrize("preset", ["quick", "desktop", "paper"])
def test_a_preset_names_the_run_and_fills_only_what_the_user_left(preset):
    config = settings(f"{{preset: {preset}, stand_in: {{scale: 0.3}}}}")
    assert (config["run"], config["stand_in"]["scale"]) == (preset, 0.3)
    assert config["simulation"]["plan"]


def test_shorthand_is_accepted():
    config = settings("{run: 2021, extract: a.csv, samples: [{label: 2021, years: [2021]}]}")
    assert (config["run"], config["extract"]) == ("2021", ["a.csv"])
    assert config["samples"][0]["label"] == "2021"


def test_one_value_needs_no_list_and_an_empty_section_changes_nothing():
    config = settings("{pums: {years: 2023}, exclude_samples: 201301, cleaning: null}")
    assert (config["pums"]["years"], config["exclude_samples"]) == ([2023], [201301])
    assert config["cleaning"] == settings("{}")["cleaning"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("extract: [absent.csv]", "absent.csv does not exist in .*Correct `extract`"),
        ("prices: absent.csv", "Correct `prices`"),
        ("extract: ['*.csv']", "Name each file"),
        ("extract: [a<b>.csv]", "extract: .*Rename it"),
        ("extract: [data/raw/pums/2010_5-year/csv_pus.zip]", "download: true.*2010/5-Year"),
        ("extract: [data/raw/pums/2006_5-year/csv_pus.zip]", "No 5-year Census PUMS file of 2006"),
        ("pums: {years: [2023]}", "pums.years asks for 2023"),
    ],
)
def test_a_file_that_cannot_be_had_is_named(text, message, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        find_inputs(settings(text), PROJECT)


def test_only_absent_files_are_downloaded(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert not find_inputs(settings("{}"), PROJECT).downloads
    saved = Path("data/raw/pums/2023_1-year/csv_pus.zip")
    saved.parent.mkdir(parents=True)
    saved.touch()
    text = "extract: data/raw/pums/2010_5-year/csv_pus.zip\n"
    text += "pums: {years: [2023, 2024], download: true}"
    inputs = find_inputs(settings(text), PROJECT)
    assert inputs.downloads == [(2010, 5), (2024, 1)] and saved in inputs.new_years


def test_numbers_in_scientific_notation_are_numbers():
    text = "simulation: {budget_seconds: 1e3, plan: [{methods: [QR], n: [1e5, 1.0e+6], d: [5]}]}"
    simulation = settings(text)["simulation"]
    assert repr((simulation["budget_seconds"], simulation["plan"][0]["n"])) == (
        "(1000, [100000, 1000000])"
    )


def test_nested_values_from_the_command_line_get_their_types():
    config = settings("{stand_in: {scale: '0.01'}, ipums_api: {submit: 'false'}}")
    assert (config["stand_in"]["scale"], config["ipums_api"]["submit"]) == (0.01, False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("extracts: [a]", "unknown key 'extracts'. Did you mean 'extract'"),
        ("cleaning: {minage: 20}", "'cleaning.minage'. Did you mean 'min_age'"),
        ("cleaning: {min_age: twenty}", "cleaning.min_age: 'twenty' is not of type 'integer'"),
        ("cleaning: {min_age: 70}", "above cleaning.max_age"),
        ("controls: [age, region]", "controls.1: 'region' is not one of"),
        ("weights: 'no'", "weights: 'no' is not of type 'boolean'"),
        ("estimation: {quantiles: [50]}", "estimation.quantiles.0"),
        ("estimation: {a: .nan}", "estimation.a"),
        ("preset: fast", "desktop, paper, quick"),
        ("stand_in: 3", "stand_in: 3 is not of type 'object'"),
        ("run: ../elsewhere", "cannot name a folder"),
        ("run: Reference", "cannot name a folder"),
        ("run: a<b>c", "run: 'a<b>c' cannot name a folder"),
        (f"run: {'x' * 300}", "cannot name a folder"),
        ("single_years: [2001-2005]", "List every year"),
        ("estimation: {level: 95%}", "with a decimal point"),
        ("estimation: {level: 95}", "a share between 0 and 1"),
        ("pums: false", r"write `pums: \{years: \[\]\}`"),
        ("pums: {year: 2024}", "Did you mean 'years'"),
        ("single_years:", r"For none, write \[\]"),
        ("samples: [{label: a, years: [2001]}, {label: a, years: [2002]}]", "used twice"),
        ("{extract: [a], ipums_api: {submit: true}}", "Keep one of the two"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=message):
        settings(text)
