"""Write the report: one HTML file that holds every exhibit, and the verdicts as CSV."""

import base64
import io
import json
import math
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from ssubgd._base import atomic_path
from ssubgd_paper.exhibits.estimates import SYNTHETIC, qr_engines, sample_warnings
from ssubgd_paper.exhibits.simulation_figures import simulation_figures
from ssubgd_paper.exhibits.simulation_tables import (
    DIMENSIONS,
    LARGE_N,
    computed_critical_values,
    critical_values,
    methods_by_n,
    simulation_tables,
)
from ssubgd_paper.exhibits.table import Interval, Table, text_of
from ssubgd_paper.exhibits.wage_figures import wage_figures
from ssubgd_paper.exhibits.wage_tables import wage_tables
from ssubgd_paper.report import checks, tolerances
from ssubgd_paper.report.comparison import OUTCOMES, Comparison
from ssubgd_paper.report.paper import Paper
from ssubgd_paper.report.run import Run

_KINDS = {
    "critical values": ["critical_value"],
    "coverage rates": ["coverage"],
    "interval lengths": ["ci_length"],
    "relative times": ["relative_time"],
    "summary statistics": ["n", "female", "educ", "educ_male", "educ_female"],
    "premiums": ["estimate"],
    "bounds of premiums": ["conf_low", "conf_high"],
}


def write_report(
    estimates: list[Path],
    provenance: Path,
    published: list[Path],
    templates: list[Path],
    report: Path,
    comparison: Path,
) -> None:
    compared = Comparison(Run.read(estimates, provenance), Paper.read(published))
    verdicts = compared.frame()
    environment = jinja2.Environment(
        loader=jinja2.DictLoader({p.name: p.read_text(encoding="utf-8") for p in templates}),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"text": text_of, "value": _value, "count": "{:,.0f}".format}
    environment.tests["interval"] = lambda cell: isinstance(cell, Interval)
    environment.globals |= _context(compared, verdicts) | {"comparison_file": comparison.name}
    page = environment.get_template("report.html").render()
    with atomic_path(report) as html, atomic_path(comparison) as csv:
        html.write_text(page, encoding="utf-8")
        verdicts.to_csv(csv, index=False, float_format="%.10g")


def _context(compared: Comparison, verdicts: pd.DataFrame) -> dict[str, Any]:
    run, paper = compared.run, compared.paper
    samples = checks.distinct_samples(run)
    return {
        "run": run,
        "paper": paper,
        "compared": compared,
        "limits": tolerances,
        "synthetic_banner": SYNTHETIC,
        "kinds": _KINDS,
        "outcomes": OUTCOMES,
        "verdicts": verdicts,
        "tally": lambda frame: Counter(frame["verdict"]),
        "samples": samples,
        "sample_warnings": sample_warnings(samples),
        "tables": {table.number: table for table in _tables(run)},
        "figures": _figures(run, paper),
        "simulated": _simulated(run),
        "checks": {
            "cleaning": checks.cleaning(run),
            "exact": checks.exact_overview(run),
            "exact_details": checks.exact_details(run),
            "homogeneity": checks.homogeneity(run),
            "row_orders": checks.row_orders(run),
            "planted": checks.planted(run) if run.synthetic else None,
        },
        "efficient_length": 2 * 1.959964 * math.sqrt(math.pi / 2 / LARGE_N),
        "excess_deflation": {
            last: [
                math.log(paper.prices[last] / paper.prices[last - lag]) for lag in range(4, -1, -1)
            ]
            for last in (2010, 2015)
        },
        "settings_text": json.dumps(run.settings, indent=2, ensure_ascii=False),
    }


def _tables(run: Run) -> list[Table]:
    if run.simulation is None:
        return [critical_values(computed_critical_values()), *wage_tables(run.study)]
    tau = run.settings["simulation"]["tau"]
    return [*simulation_tables(run.simulation, run.growth, tau), *wage_tables(run.study)]


def _figures(run: Run, paper: Paper) -> dict[int, dict[str, str]]:
    figures = _embedded(wage_figures(run.study, run.sensitivity, paper.study), first=3)
    if run.simulation is not None:
        figures |= _embedded(simulation_figures(run.simulation, paper.simulation), first=1)
    return figures


def _embedded(figures: Iterable[Figure], first: int) -> dict[int, dict[str, str]]:
    embedded = {}
    for position, figure in enumerate(figures, first):
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=150)
        data = base64.b64encode(image.getvalue()).decode()
        embedded[position] = {"title": figure.texts[0].get_text(), "png": data}
    return embedded


def _simulated(run: Run) -> dict[str, Any] | None:
    """The extent of the Monte Carlo study, and tables for any d that the paper has none for."""
    if run.simulation is None:
        return None
    cells, tau = run.simulation, run.settings["simulation"]["tau"]
    planned = cells[cells["status"] != "not run"]
    counts = planned.loc[planned["replications"] > 0, "replications"]
    in_table_3 = planned["method"].eq("S-subGD") & planned["n"].eq(LARGE_N)
    others = sorted(set(planned.loc[~in_table_3, "d"]) - set(DIMENSIONS))
    return {
        "cells": len(cells),
        "measured": int((planned["status"] == "ok").sum()),
        "na": int((planned["status"] == "NA").sum()),
        "replications": sorted({counts.min(), counts.max()}) if len(counts) else [0],
        "failures": planned["failures"].sum(),
        "engines": qr_engines(cells),
        "other_tables": [methods_by_n(planned, d, tau) for d in others],
        "large_n": planned[in_table_3].dropna(subset="ci_length").to_dict("records"),
    }


def _value(value: float) -> str:
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.5g}"
