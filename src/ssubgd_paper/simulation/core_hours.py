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
from ssubgd_paper.simulation.plan import KINDS, Cell, cells


def core_hours(timings: pd.DataFrame, settings: dict[str, Any]) -> pd.DataFrame:
    """By method: the plan's cells, how many of them were timed, and the hours on one core.

    A cell without a timing takes that of the method's nearest cell, by d and then by n, scaled as
    the cost model scales. The hours include drawing the data, and one core for each timed run.
    """
    rows = []
    for cell in cells(settings).values():
        if cell.refusal():
            continue
        own = timings[timings.method == cell.name]
        near = _nearest(cell, own, "seconds")
        drawing = near.drawing_seconds * cell.n * (cell.d + 1) / (near.n * (near.d + 1))
        seconds = sum(cell.count(kind) * (_seconds(cell, kind, own) + drawing) for kind in KINDS)
        rows.append((cell.name, 1, int((near.n, near.d) == (cell.n, cell.d)), seconds / 3600))
    table = pd.DataFrame(rows, columns=["method", "cells", "timed", "core_hours"])
    return table.groupby("method", sort=False).sum()


def _seconds(cell: Cell, kind: str, own: pd.DataFrame) -> float:
    # The solver that stands in for R has no timed runs, only the processor time of its batches.
    # A summary that lacks even that gives R's cost.
    chosen, column = cell.method(kind), "batch_cpu_seconds"
    if not (chosen.equals and column in own and own[column].any()):
        chosen, column = cell.method("timings"), "seconds"
    near = _nearest(cell, own, column)
    return float(near[column] * chosen.seconds(cell.n, cell.d) / chosen.seconds(near.n, near.d))


def _nearest(cell: Cell, own: pd.DataFrame, column: str) -> Any:
    rows = [row for _, row in own[own[column].notna()].iterrows()]
    if not rows:
        raise InputError(f"{cell.name} has no timing. Use a run that times every method.")
    return min(rows, key=lambda r: (abs(math.log(r.d / cell.d)), abs(math.log(r.n / cell.n))))


@click.command()
@click.argument("simulation_csv", type=click.Path(exists=True, dir_okay=False))
def main(simulation_csv: str) -> None:
    """Print the core-hours of the paper preset, from the timings in SIMULATION_CSV."""
    project = Path(__file__).resolve().parents[3]
    try:
        config = yaml.safe_load((project / "config.yaml").read_text(encoding="utf-8"))
        settings = resolve(config | {"preset": "paper"}, project)["simulation"]
        timings = pd.read_csv(simulation_csv)
        if missing := {"method", "n", "d", "seconds", "drawing_seconds"} - set(timings):
            raise InputError(f"it lacks the columns {', '.join(sorted(missing))}.")
        table = core_hours(timings, settings)
    except (OSError, ValueError) as error:
        raise click.ClickException(f"{simulation_csv}: {error}") from None
    table.loc["all"] = table.sum()
    click.echo(table.to_string(float_format="{:,.0f}".format))


if __name__ == "__main__":
    main()
