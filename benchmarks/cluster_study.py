"""How often clustered intervals, joint tests and uniform bands are right.

    python benchmarks/cluster_study.py [--scale 1] [--output benchmarks/results/clusters.csv]

The regressor and the error are each a cluster's draw plus a row's, in shares that double the
slope's standard error. The slope is one at every quantile, smoothed or not.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import ssubgd

TAU = [0.1, 0.25, 0.5, 0.75, 0.9]
# Clusters, their mean size, the share of the variance that belongs to the cluster, and samples.
DESIGNS = [(50, 60, 0.28, 2000), (5000, 5, 0.89, 1000)]


def one_sample(clusters: int, size: int, share: float, seed: int) -> dict[str, float]:
    rng = np.random.default_rng([clusters, seed])
    ids = rng.integers(0, clusters, clusters * size)
    shared, own = rng.normal(size=(2, clusters)), rng.normal(size=(2, len(ids)))
    x, error = np.sqrt(share) * shared[:, ids] + np.sqrt(1 - share) * own
    X, y = np.column_stack([np.ones(len(x)), x]), x + error
    options = {"tau": TAU, "targets": [1], "threads": 1, "method": "conquer"}
    fit = ssubgd.fit(X, y, cluster=ids, **options)
    naive = ssubgd.fit(X, y, bandwidth=fit.bandwidth, start=fit.coef.T, **options)

    def covers(table: pd.DataFrame) -> np.ndarray:
        return ((table.conf_low <= 1) & (table.conf_high >= 1)).to_numpy()

    return {
        **{f"tau {t:g}": hit for t, hit in zip(TAU, covers(fit.tidy()), strict=True)},
        "uniform band": covers(fit.tidy(uniform=True)).all(),
        "homogeneity accepted": fit.homogeneity().p_value > 0.05,
        "ignoring clusters, tau 0.5": covers(naive.tidy())[2],
        "ratio of standard errors, tau 0.5": np.sqrt(fit.scaling()[2, 2] / naive.scaling()[2, 2]),
        "warned": bool(fit.warnings),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of samples")
    parser.add_argument("--output", default=Path(__file__).parent / "results" / "clusters.csv")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ssubgd.ReliabilityWarning)
    rows = []
    for clusters, size, share, count in DESIGNS:
        seeds = range(int(count * arguments.scale))
        samples = [one_sample(clusters, size, share, seed) for seed in seeds]
        design = {"clusters": clusters, "rows": clusters * size, "samples": len(samples)}
        rows.append(design | pd.DataFrame(samples).mean().round(4).to_dict())
    table = pd.DataFrame(rows)
    table.to_csv(arguments.output, index=False)
    print(table.T.to_string(header=False))


if __name__ == "__main__":
    main()
