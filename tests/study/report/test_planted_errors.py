"""Five errors that a replication could make. Each must be caught, and a correct run must not."""

import numpy as np
import pandas as pd
import pytest
from study import fake_run

import ssubgd

BOUNDS = {"conf_low", "conf_high"}
SINGLE_YEARS = r"20(05|10|15) tau"
WRONG_CRITICAL = 1.96 / 6.747
REPLICATIONS = 100


def wage_verdicts(plant=None, seed=0):
    """The error enters every fit, as one in the code would: the refits too."""
    frames = fake_run.wages(fake_run.estimates(seed=seed))
    for name in ("premiums", "row_orders") if plant else ():
        frames[name] = plant(frames[name].reset_index(drop=True))
    return fake_run.compare(frames).query("data == 'ipums' and quantity != 'seconds'")


def differing(verdicts):
    return verdicts[verdicts["verdict"] == "differs"]


def stretched(fits, factor):
    ends = {end: fits["estimate"] + factor * (fits[end] - fits["estimate"]) for end in BOUNDS}
    return fits.assign(**ends)


def test_a_correct_wage_study_is_reproduced():
    verdicts = wage_verdicts(seed=1)
    assert differing(verdicts).empty
    assert set(verdicts.loc[~verdicts["cell"].str.match(SINGLE_YEARS), "verdict"]) == {"reproduced"}


def test_a_wrong_critical_value_turns_every_bound_and_nothing_else():
    verdicts = wage_verdicts(lambda fits: stretched(fits, WRONG_CRITICAL))
    assert (verdicts["verdict"].eq("differs") == verdicts["quantity"].isin(BOUNDS)).all()


def test_a_premium_off_by_a_hundredth_turns_that_premium_and_its_bounds():
    """One cell of a main sample. A single year is too noisy for that, so there a whole series."""

    def plant(fits):
        wrong = "(sample == '2001-2005' and tau == 0.9 or sample == '2010') and premium == 'male'"
        fits.loc[fits.eval(wrong), ["estimate", *BOUNDS]] += 0.01
        return fits

    expected = ["2001-2005 tau=0.9 male", *(f"2010 tau=0.{k} male" for k in range(1, 10))]
    counts = differing(wage_verdicts(plant))["cell"].value_counts()
    assert counts.to_dict() == dict.fromkeys(expected, 3)


def test_swapped_sexes_turn_every_premium_whose_sexes_differ_and_the_claims_on_them():
    def plant(fits):
        gap = fits["premium"] == "difference"
        numbers = ["estimate", "conf_low", "conf_high"]
        fits.loc[gap, numbers] = -fits.loc[gap, ["estimate", "conf_high", "conf_low"]].to_numpy()
        return fits.replace({"premium": {"male": "female", "female": "male"}})

    estimates = wage_verdicts(plant).query("quantity == 'estimate'")
    fit = estimates["exhibit"] + estimates["cell"].str.rpartition(" ")[0]
    gap = estimates["published"].where(estimates["cell"].str.endswith("difference"))
    apart = gap.abs().groupby(fit).transform("max") > 0.02
    assert apart.mean() > 0.8 and set(estimates.loc[apart, "verdict"]) == {"differs"}
    frames = fake_run.wages(fake_run.estimates())
    claims = fake_run.claims(frames | {"premiums": plant(frames["premiums"])})
    assert set(claims.loc[[23, 28, 29], "verdict"]) == {"fails"}


def test_half_the_rows_turn_the_sample_sizes_or_else_the_lengths():
    frames = fake_run.wages(fake_run.estimates())
    frames["summary"]["n"] //= 2
    verdicts = fake_run.compare(frames)
    assert list(differing(verdicts)["quantity"]) == ["n"] * 12
    assert "reproduced" not in set(verdicts.query("quantity == 'estimate'")["verdict"])
    # If only the pass loses them, the sample sizes are right but every interval is √2 too long.
    unseen = wage_verdicts(lambda fits: stretched(fits, np.sqrt(2)))
    assert (unseen["verdict"].eq("differs") == unseen["quantity"].isin(BOUNDS)).all()


@pytest.fixture(scope="module")
def simulated():
    """The paper's first design, really fitted: as described, and with three errors."""
    rng, n, found = np.random.default_rng(7), 10**5, []
    X = np.column_stack([np.ones(n), rng.standard_normal((n, 10))])
    recipe = {"recipe": "paper", "gamma0": 1.0, "a": 0.501, "start": np.ones(11), "targets": [1]}
    recipe |= {"shuffle": False}
    for _ in range(REPLICATIONS):
        error = rng.standard_normal(n)
        y = X.sum(axis=1) + error
        # Steps that raise the slope are made 1% longer, and those that lower it 1% shorter.
        lopsided = 1 + 0.01 * np.sign(error * X[:, 1])
        fits = {
            "correct": ssubgd.fit(X, y, **recipe),
            "half the rows": ssubgd.fit(X[: n // 2], y[: n // 2], **recipe),
            "biased step": ssubgd.fit(X, y, weights=lopsided, **recipe),
        }
        found += [fit.tidy().assign(run=name) for name, fit in fits.items()]
    runs = dict(list(pd.concat(found).groupby("run")))
    return runs | {"wrong critical value": stretched(runs["correct"], WRONG_CRITICAL)}


@pytest.mark.filterwarnings("ignore::ssubgd.ReliabilityWarning")
@pytest.mark.parametrize(
    ("run", "expected"),
    [
        ("correct", []),
        ("half the rows", ["ci_length"]),
        ("biased step", ["coverage"]),
        ("wrong critical value", ["coverage", "ci_length"]),
    ],
)
def test_errors_in_the_monte_carlo_turn_the_quantity_that_they_harm(simulated, run, expected):
    fits = simulated[run]
    lengths = fits["conf_high"] - fits["conf_low"]
    frames = fake_run.restrict(fake_run.estimates("synthetic"), "sample == '1980'")
    frames["simulation"] = frames["simulation"][:1].assign(
        replications=REPLICATIONS,
        coverage=((fits["conf_low"] <= 1) & (fits["conf_high"] >= 1)).mean(),
        ci_length=lengths.mean(),
        ci_length_sd=lengths.std(),
    )
    assert list(differing(fake_run.compare(frames))["quantity"]) == expected
