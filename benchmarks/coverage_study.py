"""Coverage and length of the 95% intervals of both recipes, on synthetic data.

python benchmarks/coverage_study.py --output benchmarks/results/coverage.csv
"""

import argparse
import re
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from coverage_cases import CASES
from tqdm import tqdm

import ssubgd
from ssubgd._fit import fit_rows, options_for

# The exact solver only supplies a length to compare with, which varies little between samples.
EXACT_SHARE = 0.02
RECIPES = ["auto", "paper"]
FITS = {"auto": {}, "paper": {"recipe": "paper"}, "exact": {"method": "exact"}}


def is_about(warning: str, term: str, tau: float) -> bool:
    """Whether a warning names this term and quantile, or is about the fit as a whole."""
    named = re.search(r"tau = ([\d., ]+)", warning)
    if named and tau not in map(float, re.findall(r"\d\.\d+", named[1])):
        return False
    names_terms = "(tau =" in warning or "information on" in warning
    is_for_all = not names_terms or re.search(r" and [\d,]+ more", warning) is not None
    return is_for_all or any(f" {term}{end}" in warning for end in ", .:")


def replicate(name: str, number: int, fits: dict[str, dict[str, str]]) -> list[dict[str, Any]]:
    case = CASES[name]
    rows, truth = case.draw(np.random.default_rng([zlib.crc32(name.encode()), number]))
    targets = list(case.terms.values())
    records = []
    for label, options in fits.items():
        if rows.index is None:
            data = rows.X, rows.y, case.tau
            result = ssubgd.fit(
                *data, targets=targets, weights=rows.weights, seed=number, **options
            )
        else:
            names = [f"x{j}" for j in range(rows.d)]
            result = fit_rows(rows, options_for(names, case.tau, targets=targets, **options))
        for term, value, row in zip(
            case.terms, truth[targets], result.tidy().itertuples(), strict=True
        ):
            warned = any(is_about(text, row.term, case.tau) for text in result.warnings)
            covered, length = row.conf_low <= value <= row.conf_high, row.conf_high - row.conf_low
            records.append(
                {"term": term, "fit": label, "covered": covered, "length": length, "warned": warned}
            )
    return records


def study(name: str, replications: int, recipes: list[str]) -> pd.DataFrame:
    counts = {fit: replications * (EXACT_SHARE if fit == "exact" else 1) for fit in FITS}
    counts |= {fit: counts[fit] / 2 for fit in CASES[name].halved}
    counts |= {fit: 0 for fit in RECIPES if fit not in recipes}
    records = []
    for number in tqdm(range(replications), desc=name, disable=None, leave=False):
        if fits := {fit: options for fit, options in FITS.items() if number < counts[fit]}:
            records += replicate(name, number, fits)
    table = pd.DataFrame(records).groupby(["term", "fit"], sort=False)
    table = table.agg(
        replications=("covered", "size"),
        coverage=("covered", "mean"),
        length=("length", "mean"),
        warned=("warned", "mean"),
    ).reset_index()
    exact_length = table[table.fit == "exact"].set_index("term").length
    table["length_over_exact"] = table.length / table.term.map(exact_length)
    table.insert(0, "case", name)
    return table[table.fit != "exact"].assign(data="synthetic")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=1000, help="half for costly cases")
    parser.add_argument("--case", action="append", choices=CASES, help="default: all")
    parser.add_argument("--recipe", action="append", choices=RECIPES, help="default: both")
    parser.add_argument("--output", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ssubgd.ReliabilityWarning)
    tables = []
    for name in arguments.case or CASES:
        tables.append(study(name, arguments.replications, arguments.recipe or RECIPES))
        print(tables[-1].to_string(index=False, header=len(tables) == 1), flush=True)
    if arguments.output:
        pd.concat(tables).to_csv(arguments.output, index=False, float_format="%.4g")


if __name__ == "__main__":
    main()
