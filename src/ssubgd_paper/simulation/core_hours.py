"""Estimate the `paper` preset's cost from the timings of a smaller run.

python -m ssubgd_paper.simulation.core_hours results/desktop/estimates/simulation.csv
"""

import math
from pathlib import Path
from typing import Any

import click
import pandas as pd
import yaml

from ssubgd import InputError
from ssubgd_paper.configuration import resolve
from ssubgd_paper.simulation.plan import cells


def core_hours(timings: pd.DataFrame, settings: dict[str, Any]) -> pd.DataFrame:
    """By method: the plan's cells, how many of them were timed, and the hours on one core.

    A cell without a timing takes that of the method's nearest cell, by d and then by n, scaled as
    the cost model scales. The hours include drawing the data, and one core for each timed run.
    """
    rows = []
    for cell in cells(settings).values():
        if cell.refusal():
            continue
        timed = timings[(timings.method == cell.name) & timings.seconds.notna()]
        if timed.empty:
            raise InputError(f"{cell.name} has no timing. Use a run that times every method.")
        *_, near = min(
            (abs(math.log(row.d / cell.d)), abs(math.log(row.n / cell.n)), row)
            for row in timed.itertuples()
        )
        growth = cell.method.seconds(cell.n, cell.d) / cell.method.seconds(near.n, near.d)
        more_numbers = cell.n * (cell.d + 1) / (near.n * (near.d + 1))
        each = near.seconds * growth + near.drawing_seconds * more_numbers
        hours = each * (cell.replications + cell.timings) / 3600
        rows.append((cell.name, 1, int((near.n, near.d) == (cell.n, cell.d)), hours))
    table = pd.DataFrame(rows, columns=["method", "cells", "timed", "core_hours"])
    return table.groupby("method", sort=False).sum()


@click.command()
@click.argument("simulation_csv", type=click.Path(exists=True, dir_okay=False))
def main(simulation_csv: str) -> None:
    """Print the core-hours of the paper preset, from the timings in SIMULATION_CSV."""
    project = Path(__file__).resolve().parents[3]
    try:
        config = yaml.safe_load((project / "config.yaml").read_text(encoding="utf-8"))
        settings = resolve(config | {"preset": "paper"}, project)["simulation"]
        needed = ["method", "n", "d", "seconds", "drawing_seconds"]
        table = core_hours(pd.read_csv(simulation_csv, usecols=needed), settings)
    except (OSError, ValueError) as error:
        raise click.ClickException(f"{simulation_csv}: {error}") from None
    table.loc["all"] = table.sum()
    click.echo(table.to_string(float_format="{:,.0f}".format))


if __name__ == "__main__":
    main()
