"""Write the report: one HTML file that holds the verdicts and their evidence, and two CSV files."""

import json
import math
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from ssubgd._base import atomic_path
from ssubgd_paper.exhibits import simulation_tables
from ssubgd_paper.exhibits.estimates import SOURCES, SYNTHETIC, listed, qr_solvers
from ssubgd_paper.exhibits.extension import brief, extend, extension_table, findings
from ssubgd_paper.exhibits.extension_figure import extension_figure
from ssubgd_paper.exhibits.latex import write_csv
from ssubgd_paper.exhibits.table import Interval, Table, text_of
from ssubgd_paper.exhibits.wage_tables import wage_tables
from ssubgd_paper.report import checks, closing, overview, pictures, tolerances
from ssubgd_paper.report.claims.judge import COMMANDS, claims_frame, judge_claims
from ssubgd_paper.report.comparison import Comparison
from ssubgd_paper.report.paper import Paper
from ssubgd_paper.report.robustness import robustness
from ssubgd_paper.report.run import Run, Study


def write_report(
    estimates: Sequence[Path],
    provenance: Path,
    published: Sequence[Path],
    templates: Sequence[Path],
    report: Path,
    comparison: Path,
    claims: Path | None = None,
    pums: Sequence[Path] = (),
    reference: Sequence[Path] = (),
) -> None:
    run, paper = Run.read(estimates, provenance, pums), Paper.read(published)
    compared, judged = Comparison(run, paper), judge_claims(run, paper)
    verdicts, claims = compared.frame(), claims or comparison.with_name("claims.csv")
    environment = _environment(templates)
    environment.globals |= {
        "run": run,
        "paper": paper,
        "compared": compared,
        "claims": judged,
        "verdicts": overview.with_kinds(verdicts),
        "files": {"comparison": comparison.name, "claims": claims.name},
        "studies": [_study(study, run, paper) for study in run.studies],
        "extended": _extended(run, paper),
        "simulated": _simulated(run, paper, reference),
        "critical": simulation_tables.critical_values(simulation_tables.computed_critical_values()),
        "settings_text": json.dumps(run.settings, indent=2, ensure_ascii=False),
    }
    page = environment.get_template("report.html").render()
    with ExitStack() as stack:
        stack.enter_context(atomic_path(report)).write_text(page, encoding="utf-8")
        write_csv(verdicts, stack.enter_context(atomic_path(comparison)))
        write_csv(claims_frame(judged), stack.enter_context(atomic_path(claims)))


def _environment(templates: Sequence[Path]) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.DictLoader({p.name: p.read_text(encoding="utf-8") for p in templates}),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "text": text_of,
        "value": _value,
        "count": "{:,.0f}".format,
        "listed": lambda items: listed(list(map(str, items))),
        "log": math.log,
    }
    environment.tests["interval"] = lambda cell: isinstance(cell, Interval)
    environment.globals |= {
        "limits": tolerances,
        "names": closing,
        "overview": overview,
        "checks": checks,
        "commands": COMMANDS,
        "sources": SOURCES,
        "synthetic_banner": SYNTHETIC,
    }
    return environment


def _study(study: Study, run: Run, paper: Paper) -> dict[str, Any]:
    """A wage study's part of the page. Empty exhibits are left out, and most of the stand-in's."""
    wages, samples = study.wages, study.wages.distinct_samples()
    numbers = [3, 4, 5, 6, 7, 8] if wages.samples("single_year") else [3, 4, 7, 8]
    numbers = numbers[:2] if study.synthetic else numbers
    found = [] if study.synthetic else [robustness(study, sample) for sample in samples]
    supplies = (run.counterpart(sample) for sample in paper.study.distinct_samples())
    tables = wage_tables(wages)
    return {
        "study": study,
        "prefix": "" if study is run.main else "pums-",
        "samples": samples,
        "is_compared": any(pair[0] is study for pair in supplies if pair),
        "tables": {t.number: t for t in tables if t.values is not None and len(t.values)},
        "figures": pictures.wage_pictures(study, paper, numbers),
        "robustness": list(filter(None, found)),
    }


def _extended(run: Run, paper: Paper) -> dict[str, Any] | None:
    studies = [study.wages for study in run.real]
    extension = extend(paper.study, studies, run.settings, paper.settings)
    if not extension.new:
        return None
    pairs = filter(None, map(run.counterpart, extension.new))
    return {
        "extension": extension,
        "findings": findings(extension),
        "brief": brief(extension),
        "figure": pictures.picture(extension_figure(extension, with_notes=False)),
        "table": extension_table(extension),
        "robustness": list(filter(None, (robustness(*pair) for pair in pairs))),
    }


def _simulated(run: Run, paper: Paper, reference: Sequence[Path]) -> dict[str, Any] | None:
    if run.simulation is None:
        return None
    cells, tau = run.simulation, run.settings["simulation"]["tau"]
    planned = cells[cells["status"] != "not run"]
    counts = planned.loc[planned["replications"] > 0, "replications"]
    in_table_3 = planned["method"].eq("S-subGD") & planned["n"].eq(simulation_tables.LARGE_N)
    others = sorted(set(planned.loc[~in_table_3, "d"]) - set(simulation_tables.DIMENSIONS))
    tables: list[Table] = simulation_tables.simulation_tables(cells, run.growth, tau)
    return {
        "cells": len(cells),
        "measured": int((planned["status"] == "ok").sum()),
        "only_timed": int((planned["status"].eq("ok") & planned["replications"].eq(0)).sum()),
        "na": int((planned["status"] == "NA").sum()),
        "replications": sorted({counts.min(), counts.max()}) if len(counts) else [0],
        "failures": planned["failures"].sum(),
        "solvers": qr_solvers(cells),
        "borrows": bool(reference),
        "figures": pictures.simulation_pictures(run, paper, reference),
        "tables": {table.number: table for table in tables},
        "other_tables": [simulation_tables.methods_by_n(planned, d, tau) for d in others],
        "large_n": planned[in_table_3].dropna(subset="ci_length").to_dict("records"),
    }


def _value(value: float) -> str:
    if pd.isna(value):
        return ""
    text = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return text.replace("-", "\N{MINUS SIGN}")
