"""Random formulas on awkward types give formulaic's design for clean floats, or a refusal."""

import formulaic
import numpy as np
import pandas as pd
from library.formula.designs import dense, reading

from ssubgd import InputError
from ssubgd._formula.reading import predictors

NUMBERS = ["x", "age", "a", "b", "half"]
GROUPS = ["C(state)", "region", "grade", "C(state, contr.sum)", "C(age > 40)"]


def random_factor(generator):
    pick = generator.choice
    u, v = pick(NUMBERS, 2)
    arithmetic = [f"I({u} {pick(['+', '-', '*'])} {v})", f"I(-{u})", f"I({u}**3)", f"np.sin({u})"]
    learnt = [f"center({u})", f"scale({u} + age)", "poly(age, 2)", f"I({u} > {v})"]
    return pick([[u], GROUPS, arithmetic, learnt][generator.integers(4)])


def random_side(generator, depth):
    if not depth:
        return random_factor(generator)
    left, right = (random_side(generator, generator.integers(depth)) for _ in range(2))
    mark = generator.choice(["+", "+", "+", ":", "*", "-", "/", "**"])
    return f"({left} + {right})**2" if mark == "**" else f"({left} {mark} {right})"


def test_random_formulas(tmp_path, small_chunks):
    generator, n = np.random.default_rng(11), 2500
    awkward = pd.DataFrame(
        {
            "y": generator.normal(size=n),
            "x": generator.normal(size=n),
            "age": np.sort(generator.integers(20, 70, n)).astype(np.int8),
            "a": generator.random(n) < 0.5,
            "b": pd.array(generator.random(n) < 0.3, dtype="boolean"),
            "half": (generator.integers(1, 9, n) / 2).astype(np.float32),
            "state": generator.choice([1, 6, 36], n).astype(np.uint8),
            "region": generator.choice(["west", "east"], n),
            "grade": pd.Categorical.from_codes(generator.integers(0, 3, n), ["low", "mid", "high"]),
        }
    )
    clean = awkward.astype(dict.fromkeys(NUMBERS, float))
    awkward.to_parquet(tmp_path / "a.parquet")
    refused = 0
    for trial in range(40):
        formula = f"y ~ {'0 + ' * (trial % 5 == 0)}{random_side(generator, 3)}"
        data = tmp_path / "a.parquet" if trial % 2 else awkward
        try:
            found = reading(formula, data)
        except InputError:
            refused += 1
            continue
        expected = formulaic.model_matrix(formula, clean).rhs
        assert found.names == list(expected.columns), formula
        new = dense(predictors(found.state, awkward[-9:])[0])
        for ours, theirs in ((found.X, expected), (new, expected[-9:])):
            np.testing.assert_allclose(ours, theirs.astype(float), 1e-9, 1e-9, err_msg=formula)
    assert refused <= 4
