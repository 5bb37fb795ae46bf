"""What Table 3 would print if the pass could address only 2**32 numbers of the design.

    ./run python benchmarks/table3_overflow.py

At n = 1e7, a 32-bit index reaches 429.5 columns. It reads the later ones from other rows of the
first, so their regressors act as noise: the error's variance is 1 plus their number. The target
then follows the linearised recursion below, in which nothing is fitted to the paper's numbers.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from ssubgd._inference import t_quantile

N, A = 10**7, 0.501
BLOCKS, REPLICATIONS = 2000, 10_000
PRINTED = Path(__file__).parents[1] / "data/published/simulation_large_d.csv"


def length_and_coverage(sigma: float, rng: np.random.Generator) -> tuple[float, float]:
    """Of the 95% interval at the median, for normal errors with this standard deviation."""
    density, size = 1 / (sigma * np.sqrt(2 * np.pi)), N // BLOCKS
    error, sums = np.zeros(REPLICATIONS), np.zeros((BLOCKS, REPLICATIONS))
    for block in range(BLOCKS):
        # Over a block of rows, the error relaxes towards the level that balances their scores.
        pull = size * density * ((block + 0.5) * size) ** -A
        level = rng.standard_normal(REPLICATIONS) * 0.5 / (density * np.sqrt(size))
        change = (level - error) * -np.expm1(-pull)
        sums[block] = sums[block - 1] + size * (level - change / pull)
        error += change
    mean = sums[-1] / N
    sums -= np.outer(np.arange(1, BLOCKS + 1) * size, mean)
    margin = t_quantile(0.975) * np.sqrt(np.einsum("ij,ij->j", sums, sums) * size / float(N) ** 3)
    return 2 * margin.mean(), (np.abs(mean) <= margin).mean()


if __name__ == "__main__":
    table = pd.read_csv(PRINTED).query("d == 10 or d >= 500")[["d", "ci_length", "coverage"]]
    table["lost_columns"] = (table.d + 1 - 2**32 / N).clip(lower=0)
    rng = np.random.default_rng(0)
    table[["predicted_length", "predicted_coverage"]] = [
        length_and_coverage(np.sqrt(1 + lost), rng) for lost in table.lost_columns
    ]
    print(table.round(4).to_string(index=False))
