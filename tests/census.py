"""Simulated workers with the census's uneven states and known premiums."""

import numpy as np

MALE_PREMIUM, DIFFERENCE = 0.3, 0.1


def draw_workers(n, seed=0, years=(2000,), states=51, heaped=False):
    rng = np.random.default_rng(seed)
    sizes = np.geomspace(1, 30, states)
    state = rng.choice(np.arange(1, states + 1), n, p=sizes / sizes.sum()).astype(np.int8)
    age = rng.integers(18, 66, n).astype(np.int16)
    female, educ = (rng.random((2, n)) < [[0.45], [0.6]]).astype(np.int8)
    log_wage = 5.5 - 0.2 * female + (MALE_PREMIUM + DIFFERENCE * female) * educ
    log_wage += 0.002 * state + 0.03 * ((age - 18) // 4) + 0.3 * rng.logistic(size=n)
    if heaped:
        log_wage = np.log(50 * np.ceil(np.exp(log_wage) / 50))
    year = rng.choice(years, n).astype(np.int16)
    return {"year": year, "female": female, "educ": educ, "age": age, "state": state} | {
        "log_wage": log_wage
    }
