"""Everything that a run measured, as the comparison and the report need it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ssubgd import InputError
from ssubgd_paper.exhibits.estimates import WageStudy, read_estimates
from ssubgd_paper.report.provenance import PROVENANCE_VERSION


@dataclass(frozen=True)
class Run:
    """`simulation` and `growth` are None in a report on the wage study alone."""

    provenance: dict[str, Any]
    study: WageStudy
    cleaning: pd.DataFrame
    sensitivity: pd.DataFrame
    exact: pd.DataFrame
    homogeneity: pd.DataFrame
    row_orders: pd.DataFrame
    simulation: pd.DataFrame | None = None
    growth: pd.DataFrame | None = None

    @classmethod
    def read(cls, estimates: list[Path], provenance: Path) -> "Run":
        record = json.loads(provenance.read_text(encoding="utf-8"))
        if record.get("format_version") != PROVENANCE_VERSION:
            raise InputError(f"{provenance} is in another format. Delete it and run again.")
        frames = {path.stem: read_estimates(path) for path in estimates}
        weighted = record["settings"]["weights"]
        study = WageStudy(frames.pop("summary"), frames.pop("premiums"), weighted)
        return cls(record, study, **frames)

    @property
    def settings(self) -> dict[str, Any]:
        return self.provenance["settings"]

    @property
    def synthetic(self) -> bool:
        return self.study.synthetic or self.provenance["inputs"]["data"] == "synthetic"
