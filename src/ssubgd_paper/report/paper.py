"""The paper's numbers, claims and settings, and the authors' stored output, in our own shapes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ssubgd_paper.exhibits import simulation_tables
from ssubgd_paper.exhibits.estimates import WageStudy, published_study, read_estimates
from ssubgd_paper.exhibits.table import Table
from ssubgd_paper.exhibits.wage_tables import in_minutes, wage_tables
from ssubgd_paper.published_settings import (
    POPULATION_KEYS,
    Settings,
    departures,
    published_settings,
)


@dataclass(frozen=True)
class Paper:
    """`simulation` holds Tables 6-11 and `large_d` Table 3. The `stored_` frames are unrounded."""

    study: WageStudy
    simulation: pd.DataFrame
    large_d: pd.DataFrame
    tables: dict[int, Table]
    settings: Settings
    prices: dict[int, float]
    claims: pd.DataFrame
    stored_premiums: pd.DataFrame
    stored_simulation: pd.DataFrame

    @classmethod
    def read(cls, files: Sequence[Path]) -> "Paper":
        """`files` are those of data/published."""
        paths = {path.stem: path for path in files}

        def csv(name: str) -> pd.DataFrame:
            return read_estimates(paths[name])

        settings, study = published_settings(files), published_study(files)
        cells, tau = csv("simulation"), settings["simulation"]["tau"]
        large = csv("simulation_large_d").assign(n=simulation_tables.LARGE_N, method="S-subGD")
        tables = [
            simulation_tables.critical_values(csv("critical_values")),
            simulation_tables.large_n(large, tau),
            *(simulation_tables.methods_by_n(cells, d, tau) for d in simulation_tables.DIMENSIONS),
            *(in_minutes(table) if table.number == 5 else table for table in wage_tables(study)),
        ]
        return cls(
            study,
            cells,
            large,
            dict(sorted((table.number or 0, replace(table, notes=())) for table in tables)),
            settings,
            dict(csv("pcepi_january").itertuples(index=False)),
            pd.read_csv(paths["claims"], dtype={"section": str}, keep_default_na=False),
            csv("authors_premiums"),
            csv("authors_simulation"),
        )

    def departures(self, settings: Settings, keys: Sequence[str]) -> list[str]:
        """Those of the dotted `keys` at which a run's settings are not the paper's."""
        return departures(settings, self.settings, keys)

    def wage_departures(self, settings: Settings, more: Sequence[str] = ()) -> list[str]:
        return self.departures(settings, [*POPULATION_KEYS, *more])
