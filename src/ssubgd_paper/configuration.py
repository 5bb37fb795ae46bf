"""Merge the user's settings with the preset and refuse what the workflow cannot use."""

import difflib
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError

from ssubgd import InputError

Config = dict[str, Any]

# YAML 1.1 reads 1e5 as text, and Snakemake does so with every value in --config 'a={b: 1}'.
_NUMBER = re.compile(r"\d+(\.\d*)?([eE][-+]?\d+)?")
_WORDS = {"true": True, "false": False}
_TEXT_KEYS = {"run", "label", "extract", "prices"}


def resolve(config: Config, project: Path) -> Config:
    """The complete, checked settings. `config` is config.yaml with the user's keys merged in."""
    config = _plain(config)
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
        return {key: item if key in _TEXT_KEYS else _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, str):
        return _plain(float(value)) if _NUMBER.fullmatch(value) else _WORDS.get(value, value)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)  # as a number, NaN would pass every bound
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _accept_shorthand(config: Config) -> None:
    """YAML reads `run: 2021` and `label: 2021` as numbers, and one file needs no list."""
    if config["run"] is None:
        config["run"] = config["preset"]
    if type(config["run"]) is int:
        config["run"] = str(config["run"])
    if config["extract"] is None or isinstance(config["extract"], str):
        config["extract"] = [config["extract"]] if config["extract"] else []
    for sample in config["samples"] if isinstance(config["samples"], list) else []:
        if isinstance(sample, dict) and type(sample.get("label")) is int:
            sample["label"] = str(sample["label"])


def _explain(error: ValidationError) -> Iterator[str]:
    where = ".".join(map(str, error.absolute_path))
    if error.validator != "additionalProperties":
        yield f"{where}: {error.message}"
        return
    schema: Any = error.schema
    settings: Any = error.instance
    known = list(schema["properties"])
    for key in (str(key) for key in settings if key not in known):
        close = difflib.get_close_matches(key.lower(), known, n=1)
        advice = f"Did you mean '{close[0]}'?" if close else f"Known here: {', '.join(known)}."
        yield f"unknown key '{f'{where}.' if where else ''}{key}'. {advice}"


def _conflicts(config: Config) -> Iterator[str]:
    run = config["run"]
    if run in {".", "..", "reference"} or any(char in run for char in "/\\{}\n"):
        yield f"run: {run!r} cannot name a folder in results/. Choose another name."
    labels = [sample["label"] for sample in config["samples"]]
    for label in sorted({label for label in labels if labels.count(label) > 1}):
        yield f"samples: the label {label!r} is used twice. Give each sample its own."
    if config["cleaning"]["min_age"] > config["cleaning"]["max_age"]:
        yield "cleaning.min_age is above cleaning.max_age."
    api = config["ipums_api"]
    if config["extract"] and (api["submit"] or api["extract_number"]):
        yield "extract names files while ipums_api asks for a download. Keep one of the two."
