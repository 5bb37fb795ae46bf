"""Tables 4, 5 and 12-18: the wage study's samples and premiums."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ssubgd_paper.exhibits.estimates import (
    PREMIUMS,
    Record,
    WageStudy,
    marked_label,
)
from ssubgd_paper.exhibits.latex import write_tables
from ssubgd_paper.exhibits.table import Cell, Number, Row, Table, interval, number

_SHARES = {
    "female": "E(Female)",
    "educ": "E(Educ)",
    "educ_male": "E(Educ | Male)",
    "educ_female": "E(Educ | Female)",
}
_NO_SAMPLES = Row(["No single-year samples are configured."])


def write_wage_tables(
    summary: Path,
    premiums: Path,
    csv: list[Path],
    tex: list[Path],
    weighted: bool,
    manifest: Path | None = None,
) -> None:
    write_tables(wage_tables(WageStudy.read(summary, premiums, weighted, manifest)), csv, tex)


def wage_tables(study: WageStudy) -> list[Table]:
    """Tables 4, 5 and 12-18, in that order, whatever the samples and quantiles."""
    median = min(study.quantiles, key=lambda tau: abs(tau - 0.5))
    thirds = [part.tolist() for part in np.array_split(study.quantiles, 3)]

    def continued(first: int, grouping: str) -> list[Table]:
        title = f"College Wage Premium: {study.subtitle(grouping)}"
        return [
            _premiums(study, first + part, title + (" (cont.)" if part else ""), grouping, taus)
            for part, taus in enumerate(thirds)
        ]

    return [
        _summary(study, 4, "Summary Statistics", "five_year"),
        _premiums(study, 5, f"College Wage Premium: τ = {median:g}", "five_year", [median]),
        *continued(12, "five_year"),
        _summary(study, 15, "Summary Statistics: Single Years", "single_year"),
        *continued(16, "single_year"),
    ]


def in_minutes(table: Table) -> Table:
    """The paper prints Table 5's times in minutes. Ours would all round to zero."""

    def converted(cell: Cell) -> Cell:
        if isinstance(cell, Number) and cell.quantity == "seconds":
            tenths = (cell.record["seconds"] + 3) // 6  # halves round up, as in the paper
            return replace(cell, text=f"{tenths / 10:.1f}")
        return cell

    rows = [replace(row, cells=[converted(cell) for cell in row.cells]) for row in table.rows]
    return replace(table, header=[*table.header[:-1], "Time (min.)"], rows=rows)


def _warning(study: WageStudy, sample: Record) -> Record:
    return {
        "warning": " ".join(filter(None, [sample["warning"], study.doubts(sample), *study.caveats]))
    }


def _summary(study: WageStudy, position: int, title: str, grouping: str) -> Table:
    samples = study.samples(grouping)
    rows = [
        Row(
            [
                marked_label(sample),
                number(sample, "n", ",.0f"),
                *(number(sample, share, ".3f") for share in _SHARES),
            ]
        )
        for sample in samples
    ]
    notes = ["Educ is 1 for college-educated workers."]
    if study.weighted:
        notes.append("Shares use the person weights; the sample size counts persons.")
    columns = ["data", "sample", "years", "n", *_SHARES, "warning"]
    return Table(
        title,
        ["Year", "Sample Size", *_SHARES.values()],
        rows or [_NO_SAMPLES],
        position,
        pd.DataFrame([s | _warning(study, s) for s in samples], columns=columns),
        notes if rows else [],
        study.warnings(samples) if rows else [],
        study.synthetic,
        user_labels=True,
    )


def _premiums(
    study: WageStudy, position: int, title: str, grouping: str, quantiles: list[float]
) -> Table:
    samples = study.samples(grouping)
    by_sample = [study.fits(sample).to_dict("records") for sample in samples]
    warnings = [_warning(study, sample) for sample in samples]
    rows: list[Row] = []
    values: list[Record] = []
    for tau in quantiles if samples else []:
        rows.append(Row([f"τ = {tau:g}"], heading=True))
        for sample, fits, warning in zip(samples, by_sample, warnings, strict=True):
            at_tau = {fit["premium"]: fit for fit in fits if fit["tau"] == tau}
            ordered = [at_tau[premium] for premium in PREMIUMS]
            estimates = [number(fit, "estimate", ".4f") for fit in ordered]
            decimals = sum(ordered[0]["seconds"] < limit for limit in (10, 100))
            time = number(ordered[0], "seconds", f".{decimals}f")
            rows.append(Row([marked_label(sample), *estimates, time]))
            rows.append(Row(["", *map(interval, ordered), ""]))
            values += [fit | warning for fit in ordered]
    notes = [
        f"S-subGD estimates with {study.level} random-scaling intervals.",
        "The male premium is β₂, the coefficient on Educ; the difference is β₃, the coefficient",
        "on Female \N{MULTIPLICATION SIGN} Educ; the female premium is their sum.",
        "Time is the quantile's warm start plus its share of the one pass that fits all quantiles.",
        *(["Workers carry their person weights."] if study.weighted else []),
    ]
    columns = ["data", "tau", "sample", "premium", "estimate", "conf_low", "conf_high"]
    nothing = Row(["The preceding tables hold every quantile."]) if samples else _NO_SAMPLES
    return Table(
        title,
        ["Year", "Female", "Male", "Difference", "Time (sec.)"],
        rows or [nothing],
        position,
        pd.DataFrame(values, columns=[*columns, "level", "seconds", "warning"]),
        notes if rows else [],
        study.warnings(samples) if rows else [],
        study.synthetic,
        align="c",
        user_labels=True,
    )
