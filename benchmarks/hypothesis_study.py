"""How often `wald` and `homogeneity` reject at the 5% level, on synthetic data.

python benchmarks/hypothesis_study.py --output benchmarks/results/hypotheses.csv
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

import ssubgd

N, SLOPES = 50_000, 5
# Under the alternatives the slopes are off by this much, or the spread grows this fast in them.
SHIFT, SPREAD = 0.02, 0.03
RECIPES: dict[str, dict[str, Any]] = {"auto": {}, "paper": {"gamma0": 1.0}}


def replicate(number: int, with_power: bool) -> list[dict[str, Any]]:
    rng = np.random.default_rng([5, number])
    X = np.column_stack([np.ones(N), rng.uniform(-(3**0.5), 3**0.5, (N, SLOPES))])
    errors = rng.standard_normal(N)
    outcomes = {"true": X.sum(axis=1) + errors}
    if with_power:
        outcomes["false"] = (1 + SHIFT) * X.sum(axis=1) + errors * (1 + SPREAD * X[:, 1:].sum(1))
    records = []
    for recipe, options in RECIPES.items():
        for null, y in outcomes.items():
            result = ssubgd.fit(X, y, [0.25, 0.5, 0.75], recipe, shuffle=False, **options)
            at_median = np.eye(3 * (SLOPES + 1))[SLOPES + 2 :]
            for q in (1, 2, 5):
                tests = {
                    "wald": result.wald(at_median[:q], 1),
                    "homogeneity": result.homogeneity(range(1, q + 1), tau=[0.25, 0.75]),
                }
                cell = {"recipe": recipe, "null": null, "q": q}
                records += [
                    cell | {"test": k, "rejected": t.p_value < 0.05} for k, t in tests.items()
                ]
    return records


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=2000, help="a tenth for power")
    parser.add_argument("--output", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ssubgd.ReliabilityWarning)
    numbers = tqdm(range(arguments.replications), disable=None)
    records = [record for i in numbers for record in replicate(i, with_power=i % 10 == 0)]
    table = pd.DataFrame(records).groupby(["null", "recipe", "test", "q"]).rejected
    table = table.agg(replications="size", rejected="mean").reset_index().assign(data="synthetic")
    print(table.to_string(index=False))
    if arguments.output:
        table.to_csv(arguments.output, index=False)


if __name__ == "__main__":
    main()
