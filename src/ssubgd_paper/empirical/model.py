"""What the steps share of the wage equation: its premiums, and its design as stored."""

from pathlib import Path

import numpy as np
from scipy import sparse

from ssubgd._design import Rows
from ssubgd_paper.empirical.store import load_arrays, save_arrays

# Every design begins with the intercept, female, educ and female:educ.
TARGETS = np.array([2, 3])
PREMIUMS = ("female", "male", "difference")
# Each premium as a combination of the two targets.
CONTRASTS = np.array([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]])


def save_design(path: Path, rows: Rows, **description: object) -> None:
    X, index = rows.X, rows.positions().astype(np.min_scalar_type(rows.X.shape[0]))
    weights = {} if rows.weights is None else {"weights": rows.weights}
    layout = {"indptr": X.indptr, "indices": X.indices, "shape": X.shape}
    save_arrays(path, **layout, index=index, y=rows.y, **weights, **description)


def load_design(path: Path) -> Rows:
    stored = load_arrays(path)
    entries = np.ones(len(stored["indices"])), stored["indices"], stored["indptr"]
    X = sparse.csr_array(entries, shape=tuple(stored["shape"]))
    return Rows(X, stored["y"], stored.get("weights"), stored["index"].astype(np.int64))


def load_names(path: Path) -> list[str]:
    return [str(name) for name in load_arrays(path, "names")["names"]]
