from pathlib import Path

import pytest
import yaml
from snakemake.utils import update_config

from ssubgd import InputError
from ssubgd_paper.configuration import resolve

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
        ("run: reference", "cannot name a folder"),
        ("samples: [{label: a, years: [2001]}, {label: a, years: [2002]}]", "used twice"),
        ("{extract: [a], ipums_api: {submit: true}}", "Keep one of the two"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=message):
        settings(text)
