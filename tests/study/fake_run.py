"""Estimates files in the workflow's shape, made by adding known noise to the paper's numbers."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from ssubgd_paper.configuration import resolve
from ssubgd_paper.exhibits.estimates import WageStudy
from ssubgd_paper.report.comparison import Comparison
from ssubgd_paper.report.paper import Paper
from ssubgd_paper.report.provenance import write_provenance
from ssubgd_paper.report.run import Run

PROJECT = Path(__file__).parents[2]
PUBLISHED = [*PROJECT.glob("data/published/*.csv"), PROJECT / "data/published/settings.yaml"]
TEMPLATES = sorted(PROJECT.glob("workflow/report/*.*"))
PAPER = Paper.read(PUBLISHED)
ORDER_NOISE = 0.0004
WARNING = "3,609 rows are too few for 26 columns; the intervals may be too short."
AWKWARD = [
    "R&D_50% <b>",
    r"$x$ \input{a} #1 ~^",
    "[Zürich] Łódź 東京",
    "NA",
    "007",
    "</td><script>alert(1)</script>" + "W" * 30,
]


def settings(**changes):
    config = yaml.safe_load((PROJECT / "config.yaml").read_text())
    for key, value in changes.items():
        config[key] = config[key] | value if isinstance(value, dict) else value
    return resolve(config, PROJECT)


def estimates(data="ipums", replications=1000):
    """A faithful replication: the paper's numbers, moved by no more than the algorithm's noise."""
    rng = np.random.default_rng(0)
    summary = PAPER.study.summary.assign(data=data, columns=1226)
    truth = PAPER.study.premiums.drop(columns=["years", "n"]).assign(data=data)

    def refit():
        shift = rng.normal(0, ORDER_NOISE, len(truth))
        return truth.assign(**{k: truth[k] + shift for k in ("estimate", "conf_low", "conf_high")})

    planted = truth["estimate"] if data == "synthetic" else np.nan
    premiums = refit().assign(seconds=0.21, p_value=0.0, planted=planted)
    median = premiums.query("grouping == 'five_year' and tau == 0.5")
    return {
        "summary": summary,
        "premiums": premiums,
        "sensitivity": pd.concat(median.assign(a=a) for a in np.linspace(0.501, 0.661, 3)),
        "exact": truth.assign(std_error=0.001, loss=1.0, gap=1e-12, warning=""),
        "homogeneity": median.assign(
            statistic=950.0, restrictions=8, p_value=1e-9, exact_statistic=9.5, exact_p_value=0.302
        ),
        "row_orders": pd.concat(refit().assign(order=order) for order in range(10)),
        "cleaning": pd.DataFrame(
            [{"sample": "198001", "year": 1980, "rows_in": 90, "age": 50, "kept": 40, "data": data}]
        ),
        "simulation": _simulation(replications),
        "growth": pd.DataFrame(
            {"method": ["S-subGD", "QR"], "exponent_n": [0.97, np.nan], "exponent_d": [0.84, 1.9]}
        ).assign(cells=[6, 2]),
    }


def _simulation(replications):
    large = pd.DataFrame({"d": [500, 750, 1000, 1500], "n": 10**7, "method": "S-subGD"})
    cells = pd.concat([PAPER.simulation, large], ignore_index=True)
    measured = cells["coverage"].notna()
    skipped = cells["d"] > 320
    return cells.assign(
        seconds=cells["seconds"] / 20,
        replications=measured * replications,
        failures=0,
        coverage_se=np.sqrt(cells["coverage"] * (1 - cells["coverage"]) / replications),
        ci_length_sd=cells["ci_length"] * np.where(cells["method"].str[:2] == "S-", 0.4, 0.03),
        timings=measured * 3,
        engine=np.where(measured & cells["method"].eq("QR"), "R quantreg 5.94", ""),
        status=np.select([measured, skipped], ["ok", "not run"], "NA"),
        reason=np.select([measured, skipped], ["", "not planned"], "over the budget of 2 GB"),
    )


def restrict(frames, query):
    """Keep the rows that meet `query` in every file that has its column."""
    column = query.split()[0]
    return {name: f.query(query) if column in f else f for name, f in frames.items()}


def awkward():
    """Synthetic, with labels that HTML, LaTeX, matplotlib and pandas each want to interpret."""
    frames = restrict(estimates("synthetic"), "grouping == 'five_year'")
    frames = restrict(frames, "tau in [0.1, 0.5]")
    labels = dict(zip(frames["summary"]["sample"], AWKWARD, strict=True))
    frames = {
        name: frame.replace({"sample": labels}) if "sample" in frame else frame
        for name, frame in frames.items()
    }
    frames["summary"]["warning"] = [WARNING, *[""] * 5]
    return frames


def write(folder, frames, config=None, warnings=()):
    """Write the files as the workflow would. Returns the estimates and the provenance record."""
    paths = [folder / f"{name}.csv" for name in frames]
    for path, frame in zip(paths, frames.values(), strict=True):
        frame.to_csv(path, index=False)
    file = {"name": "usa <i>.dat", "bytes": 1000, "sha256": "ab" * 32, "rows": 90}
    manifest = {
        "format_version": 1,
        "data": frames["summary"]["data"].iloc[0],
        "files": [file],
        "prices": file | {"name": "pcepi.csv"},
        "citation": "IPUMS USA",
        "warnings": list(warnings),
    }
    (folder / "manifest.json").write_text(json.dumps(manifest))
    provenance = folder / "provenance.json"
    write_provenance([folder / "manifest.json"], paths, PUBLISHED, provenance, config or settings())
    return paths, provenance


def compare(frames, config=None):
    """comparison.csv for these estimates, without going through files."""
    rest = dict(frames)
    study = WageStudy(rest.pop("summary"), rest.pop("premiums"))
    record = {"settings": config or settings(), "inputs": {"data": study.summary["data"].iloc[0]}}
    return Comparison(Run(record, study, **rest), PAPER).frame()
