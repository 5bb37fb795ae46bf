"""Merge the user's settings with the preset and refuse what the workflow cannot use."""

import difflib
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError

from ssubgd import InputError
from ssubgd_paper.config_files import TEXT_KEYS

Config = dict[str, Any]

# YAML 1.1 reads 1e5 as text, and Snakemake does so with every value in --config 'a={b: 1}'.
_NUMBER = re.compile(r"\d+(\.\d*)?([eE][-+]?\d+)?")
_WORDS = {"true": True, "false": False}
# Snakemake takes {name} and <name> in a path for placeholders.
PLACEHOLDER = re.compile(r"[{}]|<[a-z][a-z0-9_]*>")
_NOT_IN_A_NAME = re.compile(r"[/\\\x00-\x1f]")
_LONGEST_NAME = 255


def resolve(config: Config, project: Path) -> Config:
    """The complete, checked settings. `config` is config.yaml with the user's keys merged in."""
    config, defaults = _plain(config), _read(project / "config.yaml")
    # A section whose lines are all commented out changes nothing.
    config |= {k: v for k, v in defaults.items() if isinstance(v, dict) and config[k] is None}
    presets = {path.stem: path for path in sorted((project / "workflow/presets").glob("*.yaml"))}
    if str(config["preset"]) not in presets:
        raise InputError(f"Unknown preset {config['preset']!r}. Use one of {', '.join(presets)}.")
    for section, values in _read(presets[config["preset"]]).items():
        if isinstance(config[section], dict):
            config[section] |= {k: v for k, v in values.items() if config[section][k] is None}
    _accept_shorthand(config)
    schema = _read(project / "workflow/schemas/config.schema.yaml")
    problems = [
        text
        for error in Draft202012Validator(schema).iter_errors(config)
        for text in _explain(error)
    ]
    problems = problems or list(_conflicts(config))
    if problems:
        listed = "".join(f"\n  - {problem}" for problem in problems)
        raise InputError(f"The configuration is not valid; config.yaml lists every key:{listed}")
    return config


def _read(path: Path) -> Config:
    return dict(yaml.safe_load(path.read_text(encoding="utf-8")))


def _plain(value: Any) -> Any:
    """A copy in plain types, where a whole number is an int however it was written."""
    if isinstance(value, dict):
        return {key: item if key in TEXT_KEYS else _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, str):
        return _plain(float(value)) if _NUMBER.fullmatch(value) else _WORDS.get(value, value)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)  # as a number, NaN would pass every bound
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _accept_shorthand(config: Config) -> None:
    """YAML reads `run: 2021` and `label: 2021` as numbers, and one value needs no list."""
    if config["run"] is None:
        # results/reference holds the results that ship with the project.
        config["run"] = "reference_run" if config["preset"] == "reference" else config["preset"]
    if type(config["run"]) is int:
        config["run"] = str(config["run"])
    if config["extract"] is None or isinstance(config["extract"], str):
        config["extract"] = [config["extract"]] if config["extract"] else []
    lists = [(config, "single_years"), (config, "exclude_samples"), (config, "controls")]
    lists += [(config["pums"], "years"), (config["estimation"], "quantiles")]
    lists += [(config["cleaning"], "race")]
    for sample in config["samples"] if isinstance(config["samples"], list) else []:
        if isinstance(sample, dict) and type(sample.get("label")) is int:
            sample["label"] = str(sample["label"])
        lists.append((sample, "years"))
    for section, key in lists:
        if isinstance(section, dict) and type(section.get(key)) in (int, float, str):
            section[key] = [section[key]]


def _explain(error: ValidationError) -> Iterator[str]:
    where = ".".join(map(str, error.absolute_path))
    if error.validator != "additionalProperties":
        yield f"{where}: {error.message}{_advice(error)}"
        return
    schema: Any = error.schema
    settings: Any = error.instance
    known = list(schema["properties"])
    for key in (str(key) for key in settings if key not in known):
        close = difflib.get_close_matches(key.lower(), known, n=1)
        advice = f"Did you mean '{close[0]}'?" if close else f"Known here: {', '.join(known)}."
        yield f"unknown key '{f'{where}.' if where else ''}{key}'. {advice}"


def _advice(error: ValidationError) -> str:
    value, where = error.instance, list(error.absolute_path)
    if isinstance(value, str) and re.fullmatch(r"\d{4}\s*(-|\u2013|\.\.|to)\s*\d{2,4}", value):
        return ". List every year, as in [2001, 2002, 2003]."
    if isinstance(value, str) and re.fullmatch(r"[\d.,%]+", value):
        return ". Write a number with a decimal point and no other sign, as in 0.95 or 100000."
    if error.validator == "exclusiveMaximum" and {"quantiles", "level", "tau"} & set(where):
        return ". Write a share between 0 and 1, as in 0.5."
    if where == ["pums"]:
        return ". To leave out the new years, write `pums: {years: []}`."
    if value is None and error.validator_value == "array":
        return ". For none, write []."
    return ". Give it a value, or remove its line." if value is None else ""


def _can_name_a_folder(name: str) -> bool:
    try:
        size = len(os.fsencode(name))
    except UnicodeEncodeError:
        return False
    is_taken = name.strip().lower() in {"", ".", "..", "reference"}
    is_odd = PLACEHOLDER.search(name) or _NOT_IN_A_NAME.search(name)
    return size <= _LONGEST_NAME and not is_taken and not is_odd


def _conflicts(config: Config) -> Iterator[str]:
    run = config["run"]
    if not _can_name_a_folder(run):
        yield f"run: {run!r} cannot name a folder in results/. Choose another name."
    labels = [sample["label"] for sample in config["samples"]]
    for label in sorted({label for label in labels if labels.count(label) > 1}):
        yield f"samples: the label {label!r} is used twice. Give each sample its own."
    if config["cleaning"]["min_age"] > config["cleaning"]["max_age"]:
        yield "cleaning.min_age is above cleaning.max_age."
    api = config["ipums_api"]
    if config["extract"] and (api["submit"] or api["extract_number"]):
        yield "extract names files while ipums_api asks for a download. Keep one of the two."
