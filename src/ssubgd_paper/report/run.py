"""Everything that a run measured, as the comparison and the report need it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ssubgd import InputError
from ssubgd_paper.data.cleaning.manifest import read_manifest
from ssubgd_paper.exhibits.estimates import Record, WageStudy, caveats_in, read_estimates
from ssubgd_paper.report.provenance import PROVENANCE_VERSION

Frames = dict[str, pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Study:
    """One wage study with its checks. `inputs` is its cleaning step's manifest."""

    wages: WageStudy
    inputs: Record
    cleaning: pd.DataFrame
    sensitivity: pd.DataFrame
    exact: pd.DataFrame
    homogeneity: pd.DataFrame
    row_orders: pd.DataFrame
    smoothed: pd.DataFrame | None = None
    smoothed_tests: pd.DataFrame | None = None

    @classmethod
    def of(cls, frames: Frames, inputs: Record, weighted: bool) -> "Study":
        rest = dict(frames)
        wages = WageStudy(rest.pop("summary"), rest.pop("premiums"), weighted, caveats_in(inputs))
        return cls(wages, inputs, **rest)

    @cached_property
    def synthetic(self) -> bool:
        return self.wages.synthetic or self.inputs["data"] == "synthetic"


@dataclass(frozen=True)
class Run:
    """`pums` is None without new years, and `simulation` in a report on wages alone."""

    provenance: dict[str, Any]
    main: Study
    pums: Study | None = None
    simulation: pd.DataFrame | None = None
    growth: pd.DataFrame | None = None

    @classmethod
    def read(cls, estimates: Sequence[Path], provenance: Path, pums: Sequence[Path] = ()) -> "Run":
        """`pums` holds the new years' manifest and then their estimates, or nothing."""
        record = json.loads(provenance.read_text(encoding="utf-8"))
        if record.get("format_version") != PROVENANCE_VERSION:
            raise InputError(f"{provenance} is in another format. Delete it and run again.")
        weighted = record["settings"]["weights"]
        new = Study.of(_frames(pums[1:]), read_manifest(pums[0]), weighted) if pums else None
        return cls.of(record, _frames(estimates), new)

    @classmethod
    def of(cls, provenance: dict[str, Any], estimates: Frames, pums: Study | None = None) -> "Run":
        wages = dict(estimates)
        simulation, growth = wages.pop("simulation", None), wages.pop("growth", None)
        main = Study.of(wages, provenance["inputs"], provenance["settings"]["weights"])
        return cls(provenance, main, pums, simulation, growth)

    @property
    def settings(self) -> dict[str, Any]:
        return self.provenance["settings"]

    @property
    def studies(self) -> list[Study]:
        return [self.main, self.pums] if self.pums else [self.main]

    @property
    def real(self) -> list[Study]:
        return [study for study in self.studies if not study.synthetic]

    def counterpart(self, sample: Record) -> tuple[Study, Record] | None:
        """The real sample that has the years of one of the paper's."""
        for study in self.real:
            if own := study.wages.same_years(sample):
                return study, own
        return None


def _frames(paths: Sequence[Path]) -> Frames:
    return {path.stem: read_estimates(path) for path in paths}
