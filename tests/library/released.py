"""Seeded fits whose numbers at release 0.1.0 (commit d92ee12) are in data/released_fits.json.

Run as a script under that release, this module prints that file.
"""

import json

import numpy as np
import pandas as pd
from scipy import sparse

import ssubgd

TAU = [0.25, 0.5]
WAYS = {
    "auto": {},
    "paper": {"recipe": "paper"},
    "exact": {"method": "exact"},
    "conquer": {"method": "conquer"},
}
DATA = ["dense", "weighted", "sparse", "formula"]


def sample(rng):
    n = 20_000
    frame = pd.DataFrame({"x": rng.normal(size=n), "z": rng.random(n), "g": rng.integers(0, 4, n)})
    frame["y"] = 1 + frame.x + frame.z + frame.g / 4 + rng.normal(size=n)
    return frame, np.column_stack([np.ones(n), frame.x, frame.z, np.eye(4)[frame.g, 1:]])


def numbers(way, data):
    rng = np.random.default_rng(7)
    frame, X = sample(rng)
    options = {"tau": TAU, "seed": 3, **WAYS[way]}
    if data == "formula":
        result = ssubgd.quantreg("y ~ x + z + C(g)", frame, **options)
    else:
        weights = rng.uniform(0.5, 2, len(X)) if data == "weighted" else None
        X = sparse.csr_array(X) if data == "sparse" else X
        result = ssubgd.fit(X, frame.y.to_numpy(), weights=weights, **options)
    table = result.tidy()
    return {
        "estimate": table.estimate.tolist(),
        "half_width": (table.conf_high - table.estimate).tolist(),
        "homogeneity": result.homogeneity(1).p_value,
    }


if __name__ == "__main__":
    print(json.dumps({f"{way} {data}": numbers(way, data) for way in WAYS for data in DATA}))
