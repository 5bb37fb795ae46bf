"""Tables 1-3 and 6-11: critical values, costs and the Monte Carlo results."""

from pathlib import Path

import pandas as pd

from ssubgd._inference import t_quantile
from ssubgd_paper.exhibits.estimates import (
    METHODS,
    PAPER_SIZES,
    Record,
    missing,
    qr_solvers,
    read_estimates,
    sample_size,
)
from ssubgd_paper.exhibits.latex import write_tables
from ssubgd_paper.exhibits.table import Cell, Formula, Row, Table, number

DIMENSIONS = [10, 20, 40, 80, 160, 320]
LARGE_N = 10**7
# Two powers and a constant fitted to fewer timed cells can come out with any sign.
_FEWEST_CELLS = 6
MEASURES = {
    "seconds": "Time (sec.)",
    "relative_time": "Relative Time",
    "coverage": "Coverage Rate",
    "ci_length": "CI Length",
}


def _order(tex: str, text: str, logs: bool = False) -> Formula:
    symbol = (r"\widetilde{\mathcal{O}}", "Õ") if logs else (r"\mathcal{O}", "O")
    return Formula(f"{symbol[0]}({tex})", f"{symbol[1]}({text})")


def _preprocessed(draws: str) -> Formula:
    solve = _order(draws + "n^{2/3} d^3", draws + "n^(2/3) d³", logs=True)
    scan = _order(draws + "n d", draws + "n d")
    return Formula(f"{solve.tex} + {scan.tex}", f"{solve.text} + {scan.text}")


# The orders that the paper states, each with the simulated method that ends in that step.
_COSTS = {
    "Computational Cost for Estimation": [
        ("QR (interior point)", _order("n d^3", "n d³", logs=True), ""),
        ("QR (interior point with preprocessing)", _preprocessed(""), ""),
        ("CONQUER (GD)", _order("n d k", "n d k"), ""),
        ("S-subGD", _order("n d", "n d"), ""),
    ],
    "Additional Computational Cost for Inference": [
        ("QR (plugin)", _order("n d^2", "n d²"), "QR"),
        ("QR (bootstrap with preprocessing)", _preprocessed("b "), ""),
        ("CONQUER (plugin)", _order("n d^2", "n d²"), "CONQUER-plugin"),
        ("CONQUER (bootstrap)", _order("b n d k", "b n d k"), "CONQUER-bootstrap"),
        ("S-subGD (online bootstrap)", _order("b n d", "b n d"), "SGD-bootstrap"),
        ("S-subGD (random scaling)", _order("n d^2", "n d²"), "S-subGD-all"),
        ("S-subGD (subvector random scaling)", _order("n s^2", "n s²"), "S-subGD"),
        ("S-subGD (diagonal random scaling)", _order("n d", "n d"), ""),
    ],
}


def write_simulation_tables(
    simulation: Path, growth: Path, csv: list[Path], tex: list[Path], tau: float
) -> None:
    tables = simulation_tables(read_estimates(simulation), read_estimates(growth), tau)
    write_tables(tables, csv, tex)


def simulation_tables(cells: pd.DataFrame, growth: pd.DataFrame, tau: float) -> list[Table]:
    """Tables 1, 2, 3 and 6-11, in that order."""
    return [
        critical_values(computed_critical_values()),
        _complexity(growth, cells),
        large_n(cells[(cells["method"] == "S-subGD") & (cells["n"] == LARGE_N)], tau),
        *(methods_by_n(cells, d, tau) for d in DIMENSIONS),
    ]


def computed_critical_values() -> pd.DataFrame:
    levels = [0.9, 0.95, 0.975, 0.99]
    values = [float(t_quantile(level)) for level in levels]
    return pd.DataFrame({"probability": levels, "critical_value": values})


def critical_values(values: pd.DataFrame) -> Table:
    records = values.to_dict("records")
    return Table(
        "Asymptotic Critical Values of the t-Statistic",
        ["Probability", *(f"{100 * record['probability']:g}%" for record in records)],
        [Row(["Critical Value", *(number(record, "critical_value", ".3f") for record in records)])],
        1,
        values,
        [
            "One-sided values c with Pr(t ≤ c) = p, computed by numerical integration of the limit",
            "law: a standard normal over the root of an independent Cramér-von Mises variable.",
        ],
        align="c",
    )


def _complexity(growth: pd.DataFrame, cells: pd.DataFrame) -> Table:
    growth = growth.copy()
    growth.loc[growth["cells"] < _FEWEST_CELLS, ["exponent_n", "exponent_d"]] = float("nan")
    fitted = {record["method"]: record for record in growth.to_dict("records")}
    rows, values = [], []
    for stage, costs in _COSTS.items():
        rows.append(Row([stage], heading=True))
        for step, order, method in costs:
            fit = fitted.get(method, {})
            exponents: list[Cell] = [
                "too few" if pd.isna(fit.get(name)) else number(fit, name, ".2f")
                for name in ("exponent_n", "exponent_d")
            ]
            measured = [*exponents, f"{fit.get('cells', 0):.0f}"] if method else ["", "", ""]
            rows.append(Row([step, order, *measured]))
            values.append({"stage": stage, "step": step, "stated_order": order.text} | fit)
    columns = ["stage", "step", "stated_order", "method", "exponent_n", "exponent_d", "cells"]
    return Table(
        "Computational Complexity for Different Methods",
        ["Method", "Stated Order", "Power of n", "Power of d", "Cells"],
        rows,
        2,
        pd.DataFrame(values, columns=columns),
        [
            "The orders are those that the paper states; Õ omits logarithmic factors. n is the",
            "sample size, d the number of regressors, k the iterations of CONQUER, b the bootstrap",
            "draws and s the dimension of the subvector. The powers are fitted to this run's",
            "timings, log time on log n and log d over the given number of cells. A timing covers",
            "estimation and inference together, and fixed costs lower the powers in small cells.",
            f"A power is left out where under {_FEWEST_CELLS} cells were timed, or too few sizes.",
            *qr_solvers(cells),
        ],
    )


def large_n(cells: pd.DataFrame, tau: float) -> Table:
    cells = cells.sort_values("d")
    measures = [name for name in MEASURES if name != "relative_time"]
    reasons = _reasons(cells)
    rows = [_row(str(cell["d"]), cell, measures, reasons) for cell in cells.to_dict("records")]
    title = f"Performance of S-subGD: n = {sample_size(LARGE_N)}"
    return _results(title, "d", measures, rows, 3, cells, _notes(reasons, tau))


def methods_by_n(simulation: pd.DataFrame, d: int, tau: float) -> Table:
    """The paper's table for d regressors. A d that the paper has no table for gets no number."""
    cells = simulation[simulation["d"] == d].sort_values(
        ["n", "method"], key=lambda by: by.map(METHODS.index) if by.name == "method" else by
    )
    reasons = _reasons(cells)
    rows = []
    for n, block in sorted(cells.groupby("n"), key=lambda group: group[0] not in PAPER_SIZES):
        rows.append(Row([f"n = {sample_size(n)}"], heading=True))
        rows += [_row(c["method"], c, list(MEASURES), reasons) for c in block.to_dict("records")]
    position = 6 + DIMENSIONS.index(d) if d in DIMENSIONS else None
    notes = ["Relative time is the time over that of S-subGD.", *qr_solvers(cells)]
    title = f"Simulation Results: d = {d}"
    notes = _notes(reasons, tau, *notes)
    return _results(title, "Method", list(MEASURES), rows, position, cells, notes)


def _results(
    title: str,
    first: str,
    measures: list[str],
    rows: list[Row],
    position: int | None,
    cells: pd.DataFrame,
    notes: list[str],
) -> Table:
    header = [first, *(MEASURES[name] for name in measures)]
    counts = ["Reps.", "Failed", "Timed"] if "replications" in cells else []
    return Table(title, header + counts, rows, position, cells, notes)


def _row(label: str, cell: Record, measures: list[str], reasons: list[str]) -> Row:
    """A row of ours. The paper's rows carry no counts, and are printed as they stand."""
    if cell.get("status") == "not run":
        return Row([label, "not run"])
    shown = [_measure(cell, name) for name in measures]
    if "replications" not in cell:
        return Row([label, *shown])
    if cell["reason"]:
        label += f" ({reasons.index(cell['reason']) + 1})"
    counts = [cell[name] for name in ("replications", "failures", "timings")]
    return Row([label, *shown, *(f"{0 if pd.isna(count) else count:,.0f}" for count in counts)])


def _measure(cell: Record, name: str) -> Cell:
    value = cell[name]
    if pd.isna(value):
        return missing(cell)
    if name == "coverage" and "replications" in cell:
        return f"{value:.3f} ({cell['coverage_se']:.3f})"
    time = ".2f" if value >= 0.1 else ".2g"
    return number(cell, name, {"coverage": ".3f", "ci_length": ".4f"}.get(name, time))


def _reasons(cells: pd.DataFrame) -> list[str]:
    if "reason" not in cells:
        return []
    return list(filter(None, cells.loc[cells["status"] != "not run", "reason"].unique()))


def _notes(reasons: list[str], tau: float, *more: str) -> list[str]:
    return [
        f"Coverage and mean length of 95% intervals for the first slope at τ = {tau:g}, over Reps.",
        "replications; Failed counts further replications that gave no interval. In parentheses",
        "is the Monte Carlo standard error. Time is",
        "the mean of Timed runs. What this run's plan leaves out is marked not run.",
        *more,
        *(f"({index}) {reason.rstrip('.')}." for index, reason in enumerate(reasons, 1)),
    ]
