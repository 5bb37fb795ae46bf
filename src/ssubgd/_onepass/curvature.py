"""The Hessians of the check loss, estimated during the pass from the rows near each fit."""

from dataclasses import dataclass, field

import numpy as np
from numba import float64
from scipy import sparse

from ssubgd._base.types import Floats
from ssubgd._compile.jit import kernel, reads
from ssubgd._design.compact import stored_totals
from ssubgd._design.rows import Rows
from ssubgd._design.sums import in_threads
from ssubgd._onepass.blocks import add_to_gram

# A rare column's curvature is shrunk towards the pilot's as if by this many rows near the fit.
_PRIOR_ROWS = 8


@dataclass
class Curvature:
    """Sums over the rows near each fitted quantile, from which the Hessians follow."""

    half_width: Floats
    sparsity: Floats
    share: float  # of each dense block's rows that are looked at
    grams: Floats
    sides: Floats  # rows just below and just above each fit
    fourth_moments: Floats
    means: Floats
    weight_sums: Floats  # of 1, w and w^2
    # The quantiles whose Hessian was found before the pass. `grams` holds it as it is.
    known: list[int] = field(default_factory=list)

    def add(self, block: Rows, residuals: Floats, bandwidth: Floats) -> None:
        if not block.is_sparse and self.share < 1:
            block = block.take(slice(int(np.ceil(self.share * block.n))))
        weights = np.ones(block.n) if block.weights is None else block.weights

        def add_window(k: int) -> None:
            distances, width = residuals[k, : block.n], self.half_width[k]
            near = np.flatnonzero(np.abs(distances) <= (3 * width if bandwidth[k] else width))
            heights = np.ones(len(near))
            if bandwidth[k]:
                heights = np.exp(-np.pi / 4 * (distances[near] / width) ** 2)
            above = heights @ (distances[near] > 0)
            self.sides[k] += heights.sum() - above, above
            if len(near) and k not in self.known:
                add_to_gram(block.take(near), heights * weights[near], self.grams[k])

        list(in_threads(add_window, list(range(len(bandwidth)))))
        if block.is_sparse:
            X = block.X
            powers = sparse.csr_array(((X.data**2) ** 2, X.indices, X.indptr), X.shape)
            self.fourth_moments += stored_totals(block, weights**2) @ powers
            self.means += stored_totals(block, weights) @ X
        else:
            totals = stored_totals(block, weights), stored_totals(block, weights**2)
            _add_moments(block.X, *totals, self.fourth_moments, self.means)
        self.weight_sums += np.array([block.n, weights.sum(), weights @ weights])

    @property
    def kurtosis(self) -> Floats:
        return self.fourth_moments / float(self.weight_sums[0])

    def hessian(self, k: int) -> Floats:
        if k in self.known:
            return np.asarray(self.grams[k])
        rows, near = self.weight_sums[0], max(self.sides[k].sum(), 1)
        lower = np.tril(self.grams[k])
        hessian = (lower + np.tril(lower, -1).T) / (2 * self.half_width[k] * rows)
        prior = _PRIOR_ROWS / (_PRIOR_ROWS + near / np.maximum(self.kurtosis, 1))
        # A column that no examined row moved has only the prior.
        prior[self.kurtosis < 0.1] = 1
        kept = np.sqrt(1 - prior)
        return np.asarray(hessian * np.outer(kept, kept) + np.diag(prior / self.sparsity[k]))


@kernel(reads(float64, 2), reads(float64), reads(float64), float64[::1], float64[::1])
def _add_moments(
    Z: Floats, weights: Floats, squared_weights: Floats, fourth_moments: Floats, means: Floats
) -> None:
    for i in range(len(weights)):
        z, weight, squared = Z[i], weights[i], squared_weights[i]
        if weight > 0:
            for j in range(len(z)):
                means[j] += weight * z[j]
                fourth_moments[j] += squared * (z[j] * z[j]) ** 2
