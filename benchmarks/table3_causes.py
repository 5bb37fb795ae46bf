"""Plant each suspected cause of Table 3's long intervals in the real pass, at the paper's size.

    ./run python benchmarks/table3_causes.py --d 320 --d 500 --replications 8

The authors' length leaps from 0.0021 at d = 320 (their repaired records) to the printed 0.0172 at
d = 500. A cause must give both. All passes of a replication see the same rows, and one replication
at d = 500 takes about a minute.
"""

import click
import numpy as np
import pandas as pd

from ssubgd._base import Floats
from ssubgd._design import Rows
from ssubgd._inference import t_quantile
from ssubgd._onepass import PaperPath
from ssubgd_paper.baselines.interface import TARGET, UPPER
from ssubgd_paper.baselines.warm_start import warm_start
from ssubgd_paper.simulation.draws import SimulatedRows, generator

N, TAU, WARM_SHARE = 10**7, 0.5, 0.05
REACHABLE_COLUMNS = 2**32 // N + 1


def overflowed(X: Floats) -> Floats:
    """A 32-bit index finds other rows of the first columns in the place of the last ones."""
    lost, seen = max(0, X.shape[1] - REACHABLE_COLUMNS), X.copy()
    seen[:, REACHABLE_COLUMNS:] = np.roll(X[:, :lost], len(X) // 2, axis=0)
    return seen


def lengths(d: int, replication: int) -> dict[str, float]:
    rng = generator(0, "table 3", d, replication)
    rows = SimulatedRows(rng, N, d, int(WARM_SHARE * N), chunk_bytes=2**21)
    warm, cold = warm_start(rows, TAU, WARM_SHARE), np.zeros(d + 1)
    # A later version of the authors' package takes the moments from the first 100 rows.
    centre, spread = rows.held.X[:100].mean(axis=0), rows.held.X[:100].std(axis=0, ddof=1)
    centre[0], spread[0] = 0, 1
    # The start, the step's exponent, the design as the pass sees it, and the target's unit.
    variants = {
        "as described": (warm, 0.501, np.asarray, 1),
        "cold start": (cold, 0.501, np.asarray, 1),
        "a = 0.667": (warm, 0.667, np.asarray, 1),
        "cold start and a = 0.667": (cold, 0.667, np.asarray, 1),
        "standardised": (warm, 0.501, lambda X: (X - centre) / spread, spread[TARGET]),
        "overflow": (warm, 0.501, overflowed, 1),
    }
    paths = {
        name: PaperPath(np.array([TAU]), start[None, :].copy(), np.ones(1), a, np.array([TARGET]))
        for name, (start, a, _, _) in variants.items()
    }
    for chunk in rows.chunks():
        for at in range(0, chunk.n, 2**12):
            X, y = chunk.X[at : at + 2**12], chunk.y[at : at + 2**12]
            for name, (_, _, as_seen, _) in variants.items():
                paths[name].advance(Rows(as_seen(X), y))
    return {
        name: 2 * t_quantile(UPPER) * np.sqrt(paths[name].scaling()[0, 0] / N) / unit
        for name, (*_, unit) in variants.items()
    }


@click.command()
@click.option("--d", "sizes", type=int, multiple=True, default=[320, 500])
@click.option("--replications", default=8)
def main(sizes: tuple[int, ...], replications: int) -> None:
    """Print the mean length of the 95% interval under each cause, and its standard error."""
    for d in sizes:
        found = pd.DataFrame([lengths(d, replication) for replication in range(replications)])
        click.echo(f"d = {d}\n{found.agg(['mean', 'sem']).T.round(4)}\n")


if __name__ == "__main__":
    main()
