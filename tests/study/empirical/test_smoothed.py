"""smoothed.csv and its tests, against closed forms and against the library called directly."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from census import DIFFERENCE, MALE_PREMIUM, draw_workers
from scipy import stats

import ssubgd
from ssubgd._inference import Normal
from ssubgd_paper.data.cleaning.workers import REPLICATES
from ssubgd_paper.empirical import collect, smoothed
from ssubgd_paper.empirical.design import heaped_share, write_design
from ssubgd_paper.empirical.premiums import Premium
from ssubgd_paper.empirical.samples import list_samples

TAU = [0.25, 0.5, 0.75]
TRUTH = {"male": MALE_PREMIUM, "difference": DIFFERENCE, "female": MALE_PREMIUM + DIFFERENCE}


def run_step(folder, workers, controls=(), quantiles=TAU):
    names = "w.parquet m.json d.npz f.npz table.csv tests.csv"
    source, manifest, design, fit, *outputs = (folder / name for name in names.split())
    pq.write_table(pa.table(workers, metadata={"format_version": "1"}), source)
    manifest.write_text(json.dumps({"format_version": 1, "data": "pums"}))
    write_design(source, design, [2000], controls, list(range(18, 66, 4)))
    smoothed.write_smoothed(source, design, fit, [2000], quantiles)
    samples = list_samples([{"label": "s", "years": [2000]}], [])
    collect.write_smoothed(manifest, [design], [fit], *outputs, samples, 0.9, True)
    return [pd.read_csv(path) for path in outputs]


@pytest.fixture(scope="module")
def quadruplets(tmp_path_factory):
    """Households of four equal workers, in which the well-paid graduates are undersampled."""
    workers = draw_workers(16_000)
    workers["survey_weight"] = np.where((workers["educ"] == 1) & (workers["log_wage"] > 6), 3.0, 1)
    kept = np.flatnonzero(np.random.default_rng(1).random(16_000) < 1 / workers["survey_weight"])
    workers = {name: values[kept].repeat(4) for name, values in workers.items()}
    workers |= {"household": kept.repeat(4), "stratum": workers["state"].astype(int) // 10}
    return workers, *run_step(tmp_path_factory.mktemp("smoothed"), workers)


def test_households_double_the_error_and_weights_restore_the_premium(quadruplets):
    independent, household, survey = (
        rows.reset_index() for _, rows in quadruplets[1].groupby("variance", sort=False)
    )
    np.testing.assert_allclose(household.estimate, independent.estimate, atol=1e-6)
    np.testing.assert_allclose(household.std_error, 2 * independent.std_error, rtol=1e-3)
    assert (abs(survey.estimate - survey.premium.map(TRUTH)) < 3 * survey.std_error).all()
    assert independent.query("premium == 'male'").estimate.max() < MALE_PREMIUM - 0.1
    assert survey.weighted.all() and not (household.weighted | independent.weighted).any()
    assert set(survey.design) == {"person weights, household clusters and strata"}


def test_the_female_premium_is_that_of_a_model_with_women_as_the_base(quadruplets):
    workers, table, tests = quadruplets
    male, educ = 1 - workers["female"], workers["educ"]
    X = np.column_stack([np.ones(len(male)), male, educ, male * educ])
    ours = table.query("variance == 'survey' and premium == 'female'")
    design = {"cluster": workers["household"], "strata": workers["stratum"]}
    design |= {"weights": workers["survey_weight"], "bandwidth": ours.bandwidth}
    direct = ssubgd.fit(X, workers["log_wage"], TAU, targets=[2], **design)
    columns = ["estimate", "conf_low", "conf_high"]
    np.testing.assert_allclose(ours[columns], direct.tidy(0.9)[columns], atol=1e-5)
    band = direct.tidy(0.9, uniform=True)[columns[1:]]
    np.testing.assert_allclose(ours[["band_low", "band_high"]], band, atol=1e-5)
    found = tests.query("variance == 'survey' and premium == 'female'").set_index("hypothesis")
    for name, test in {"zero": direct.wald([1]), "constant": direct.homogeneity()}.items():
        row = found.loc[name, ["statistic", "restrictions", "p_value"]]
        assert tuple(row) == pytest.approx(test, rel=1e-2, abs=1e-12)


@pytest.mark.parametrize(("correlation", "tails"), [(0, 0.9 ** (1 / 4)), (1 - 1e-9, 0.9)])
def test_a_band_lies_between_sidak_and_pointwise(correlation, tails):
    variance = 4 * (correlation + (1 - correlation) * np.eye(4))
    half_widths = Premium("male", np.zeros(4), variance, Normal()).band(0.9)
    np.testing.assert_allclose(half_widths, 2 * stats.norm.ppf((1 + tails) / 2), atol=0.04)


def test_replicate_weights_serve_the_survey_unless_the_sample_is_too_large(tmp_path, monkeypatch):
    workers, rng = draw_workers(6000), np.random.default_rng(2)
    workers |= {"survey_weight": np.ones(6000), "household": np.arange(6000)}
    # Factors of 1 +- 1 make the ACS's formula, 4 / 80 times the sum, four times the variance.
    workers |= {name: rng.choice(np.float32([0, 2]), 6000) for name in REPLICATES}
    errors = run_step(tmp_path, workers, quantiles=[0.5])[0].groupby("design").std_error.mean()
    ratio = errors["person weights and 80 replicate weights"] / errors["independent rows"]
    assert ratio == pytest.approx(2, rel=0.2)
    monkeypatch.setattr(smoothed, "_MOST_REPLICATED", 5999)
    table, tests = run_step(tmp_path, workers, quantiles=[0.5])
    assert table.design.iloc[-1] == "person weights and household clusters"
    assert set(tests.hypothesis) == {"zero"}


@pytest.mark.parametrize(("female", "known"), [(0, "male"), (1, "female")])
def test_one_sex_has_one_premium_and_a_source_without_ids_one_variance(tmp_path, female, known):
    workers = draw_workers(16_000)
    workers = {name: values[workers["female"] == female] for name, values in workers.items()}
    table, tests = run_step(tmp_path, workers)
    assert set(table.variance) == {"independent"}
    assert (table.band_low.notna() == (table.premium == known)).all()
    assert (tests.p_value.notna() == (tests.premium == known)).all()
    assert table.estimate.mean() == pytest.approx(TRUTH[known], abs=0.04)


def test_a_sample_that_the_library_refuses_has_no_numbers(tmp_path):
    table, tests = run_step(tmp_path, draw_workers(600), controls=["age", "state"])
    assert table[["estimate", "band_low"]].isna().all(axis=None) and tests.p_value.isna().all()
    assert table.warning.str.contains("only 600 rows").all()


def test_heaps_are_counted_within_a_year():
    wages = np.concatenate([np.zeros(300), np.ones(3), 2 + np.arange(3697), [0]])
    year = np.where(np.arange(4001) < 4000, 2001, 2002)
    assert heaped_share({"log_wage": wages, "year": year}) == 300 / 4001
