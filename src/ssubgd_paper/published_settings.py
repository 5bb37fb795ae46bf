"""Where a run's settings are not the paper's. The Snakefile imports this, so it stays light."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

Settings = dict[str, Any]

# Who is in a sample and how much each counts, and then how the sample is fitted.
POPULATION_KEYS = ["cleaning", "weights"]
MODEL_KEYS = [
    "controls",
    *(f"estimation.{key}" for key in ["a", "age_group_years", "warm_start_share", "sigma_share"]),
]


def published_settings(files: Sequence[Path | str]) -> Settings:
    """`files` are those of data/published."""
    path = next(path for path in map(Path, files) if path.name == "settings.yaml")
    settings: Settings = yaml.safe_load(path.read_text(encoding="utf-8"))
    return settings


def departures(settings: Settings, paper: Settings, keys: Sequence[str]) -> list[str]:
    """Those of the dotted `keys` that differ. A section stands for all its keys in `paper`."""
    found = []
    for key in dict.fromkeys(keys):
        if isinstance(theirs := _lookup(paper, key), dict):
            found += departures(settings, paper, [f"{key}.{name}" for name in theirs])
        elif _lookup(settings, key) != theirs:
            found.append(key)
    return found


def _lookup(settings: Settings, key: str) -> Any:
    value: Any = settings
    for part in key.split("."):
        value = value[part]
    return sorted(value) if key in {"controls", "cleaning.race"} else value
