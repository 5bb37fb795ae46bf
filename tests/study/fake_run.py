"""Estimates files in the workflow's shape, made by adding known noise to the paper's numbers."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from ssubgd_paper.configuration import resolve
from ssubgd_paper.estimates_format import as_text
from ssubgd_paper.report.claims.judge import claims_frame, judge_claims
from ssubgd_paper.report.comparison import Comparison
from ssubgd_paper.report.paper import Paper
from ssubgd_paper.report.provenance import write_provenance
from ssubgd_paper.report.run import Run, Study

PROJECT = Path(__file__).parents[2]
PUBLISHED = [*PROJECT.glob("data/published/*.csv"), PROJECT / "data/published/settings.yaml"]
TEMPLATES = sorted(PROJECT.glob("workflow/report/*.*"))
PAPER = Paper.read(PUBLISHED)
# As between the authors' own repeated fits; and in a single year, as measured on the 2024 records.
ORDER_NOISE, SINGLE_YEAR_NOISE = 0.0003, 0.002
CAVEAT = "The records of 2024 leave out California and Texas."
WARNING = "3,609 rows are too few for 26 columns; the intervals may be too short."
AWKWARD = [
    "R&D_50% <b>",
    r"$x$ \input{a} #1 ~^",
    "[Zürich] Łódź 東京",
    "NA",
    "=1+007",
    "</td><script>alert(1)</script>" + "W" * 30,
]


def settings(**changes):
    return _settings(json.dumps(changes))


@cache
def _settings(changes):
    config = yaml.safe_load((PROJECT / "config.yaml").read_text())
    for key, value in json.loads(changes).items():
        config[key] = config[key] | value if isinstance(value, dict) else value
    return resolve(config, PROJECT)


def random_scaling_lengths(rng, shape):
    """The root of the integrated squared Brownian bridge, by its Karhunen-Loève series."""
    weights = 1 / (np.pi * np.arange(1, 21)) ** 2
    return np.sqrt(rng.standard_normal((*shape, 20)) ** 2 @ weights + 1 / 6 - weights.sum())


def estimates(data="ipums", replications=1000, seed=0):
    """A faithful replication: the paper's numbers, moved by no more than the algorithm's noise."""
    rng = np.random.default_rng(seed)
    summary = PAPER.study.summary.assign(data=data, heaped=0.78)
    summary["columns"] = 1226 + 4 * summary["years"].str.contains(" ")
    truth = PAPER.study.premiums.drop(columns=["years", "n"]).assign(data=data)

    # A length is as noisy as random scaling makes it, around one that is smooth over samples.
    single = truth["sample"].isin(["2005", "2010", "2015"])
    halves = ((truth["conf_high"] - truth["conf_low"]) / 2).groupby(
        [truth["tau"], truth["premium"], single]
    )
    noise = np.where(single, SINGLE_YEAR_NOISE, ORDER_NOISE)
    typical = halves.transform("mean")
    fit = truth.groupby(["sample", "tau", "premium"]).ngroup().to_numpy()

    def refit():
        estimate = truth["estimate"] + noise * rng.standard_normal(len(truth))[fit]
        half = typical * random_scaling_lengths(rng, (len(truth),))[fit] / 0.378
        return truth.assign(estimate=estimate, conf_low=estimate - half, conf_high=estimate + half)

    planted = truth["estimate"] if data == "synthetic" else np.nan
    premiums = refit().assign(seconds=0.21, p_value=0.0, planted=planted)
    median = premiums.query("grouping == 'five_year' and tau == 0.5")
    return {
        "summary": summary,
        "premiums": premiums,
        "sensitivity": pd.concat(median.assign(a=a) for a in np.linspace(0.501, 0.661, 3)),
        "exact": truth.assign(std_error=0.001, loss=1.0, gap=1e-12, warning=""),
        **_smoothed(truth),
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


def _smoothed(truth):
    """Standard errors grow with each step from independent rows to the survey's design."""
    errors = {"independent": 0.002, "household": 0.003, "survey": 0.006}
    fits = pd.concat(truth.assign(variance=name, std_error=se) for name, se in errors.items())
    for name, multiple in [("conf", 1.96), ("band", 2.7)]:
        fits[f"{name}_low"] = fits["estimate"] - multiple * fits["std_error"]
        fits[f"{name}_high"] = fits["estimate"] + multiple * fits["std_error"]
    tests = fits.query("tau == 0.5")[["grouping", "sample", "variance", "premium", "data"]]
    tests = pd.concat(tests.assign(hypothesis=name) for name in ("zero", "constant"))
    return {
        "smoothed": fits.assign(bandwidth=0.05, design="as the survey drew them", warning=""),
        "smoothed_tests": tests.assign(statistic=88.0, restrictions=8, p_value=1e-12),
    }


def new_year(year=2024):
    """A study of one later year, with the numbers of the paper's 2015."""
    frames = wages(estimates("pums", seed=1))
    cleaning = frames.pop("cleaning")
    frames["sensitivity"] = frames["sensitivity"].replace({"sample": {"2011-2015": "2015"}})
    frames["homogeneity"] = frames["homogeneity"].replace({"sample": {"2011-2015": "2015"}})
    frames = {
        name: frame.query("sample == '2015'").assign(sample=str(year), grouping="five_year")
        for name, frame in frames.items()
    }
    frames["summary"]["years"] = str(year)
    return frames | {"cleaning": cleaning}


def wages(frames):
    return {name: frame for name, frame in frames.items() if name not in ("simulation", "growth")}


def _simulation(replications):
    large = pd.DataFrame({"d": [500, 750, 1000, 1500], "n": 10**7, "method": "S-subGD"})
    cells = pd.concat([PAPER.simulation, large], ignore_index=True)
    stored = cells[["d", "n", "method"]].merge(PAPER.stored_simulation, how="left")["ci_length"]
    cells["ci_length"] = stored.where(stored.round(4) == cells["ci_length"], cells["ci_length"])
    measured = cells["coverage"].notna()
    skipped = cells["d"] > 320
    return cells.assign(
        seconds=cells["seconds"] / 20,
        cpu_seconds=cells["seconds"] / 20,
        peak_memory_mb=np.where(measured, 900, np.nan),
        replications=measured * replications,
        failures=0,
        coverage_se=np.sqrt(cells["coverage"] * (1 - cells["coverage"]) / replications),
        ci_length_sd=cells["ci_length"] * np.where(cells["method"].str[:2] == "S-", 0.4, 0.03),
        timings=measured * 3,
        engine=np.where(measured & cells["method"].eq("QR"), "R quantreg 5.94", ""),
        timing_engine=lambda cells: cells["engine"],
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


def manifest(frames, warnings=()):
    file = {"name": "usa <i>.dat", "bytes": 1000, "sha256": "ab" * 32, "rows": 90}
    return {
        "format_version": 1,
        "data": frames["summary"]["data"].iloc[0],
        "files": [file],
        "prices": file | {"name": "pcepi.csv"},
        "citation": "IPUMS USA",
        "warnings": list(warnings),
    }


def write_study(folder, frames, warnings=()):
    """Write a study's files as the workflow would. Returns the manifest, then the estimates."""
    folder.mkdir(exist_ok=True)
    (folder / "manifest.json").write_text(json.dumps(manifest(frames, warnings)))
    for name, frame in frames.items():
        labels = {"sample": frame["sample"].map(as_text)} if "sample" in frame else {}
        frame.assign(**labels).to_csv(folder / f"{name}.csv", index=False)
    return [folder / "manifest.json", *(folder / f"{name}.csv" for name in frames)]


def write(folder, frames, config=None, warnings=(), pums=()):
    """Returns the estimates and the provenance record."""
    record, *paths = write_study(folder, frames, warnings)
    provenance = folder / "provenance.json"
    write_provenance([record], paths, PUBLISHED, provenance, config or settings(), pums)
    return paths, provenance


def run(frames, config=None, pums=None):
    """The run of these estimates, without going through files."""
    new = pums and Study.of(pums, manifest(pums, [CAVEAT]), False)
    return Run.of({"settings": config or settings(), "inputs": manifest(frames)}, frames, new)


def compare(frames, config=None, pums=None):
    """comparison.csv for these estimates."""
    return Comparison(run(frames, config, pums), PAPER).frame()


def claims(frames, config=None, pums=None):
    """claims.csv for these estimates."""
    return claims_frame(judge_claims(run(frames, config, pums), PAPER)).set_index("claim")
