"""The paper's numbers and settings, in the shapes of our own estimates."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from ssubgd_paper.exhibits import simulation_tables
from ssubgd_paper.exhibits.estimates import WageStudy, read_estimates
from ssubgd_paper.exhibits.table import Table
from ssubgd_paper.exhibits.wage_tables import in_minutes, wage_tables

Settings = dict[str, Any]


@dataclass(frozen=True)
class Paper:
    study: WageStudy
    simulation: pd.DataFrame
    tables: dict[int, Table]
    settings: Settings
    prices: dict[int, float]

    @classmethod
    def read(cls, files: list[Path]) -> "Paper":
        """`files` are those of data/published."""
        paths = {path.stem: path for path in files}
        csv = {name: read_estimates(path) for name, path in paths.items() if path.suffix == ".csv"}
        settings = yaml.safe_load(paths["settings"].read_text(encoding="utf-8"))
        summary = csv["summary"].assign(data="ipums", warning="")
        summary["years"] = summary["sample"].map(_years)
        premiums = csv["premiums"].merge(summary[["grouping", "sample", "years", "n", "data"]])
        study = WageStudy(summary, premiums.assign(level=settings["estimation"]["level"]))
        large = csv["simulation_large_d"].assign(n=simulation_tables.LARGE_N, method="S-subGD")
        tau = settings["simulation"]["tau"]
        tables = [
            simulation_tables.critical_values(csv["critical_values"]),
            simulation_tables.large_n(large, tau),
            *(
                simulation_tables.methods_by_n(csv["simulation"], d, tau)
                for d in simulation_tables.DIMENSIONS
            ),
            *(in_minutes(table) if table.number == 5 else table for table in wage_tables(study)),
        ]
        numbered = {table.number or 0: replace(table, notes=()) for table in tables}
        prices = dict(csv["pcepi_january"].itertuples(index=False))
        return cls(study, csv["simulation"], dict(sorted(numbered.items())), settings, prices)

    def departures(self, settings: Settings, keys: list[str]) -> list[str]:
        """Those of the dotted `keys` at which a run's settings are not the paper's."""
        return [key for key in keys if _lookup(settings, key) != _lookup(self.settings, key)]


def _years(label: str) -> str:
    first, _, last = label.partition("-")
    return " ".join(map(str, range(int(first), int(last or first) + 1)))


def _lookup(settings: Settings, key: str) -> Any:
    value: Any = settings
    for part in key.split("."):
        value = value[part]
    return sorted(value) if key in {"controls", "cleaning.race"} else value
