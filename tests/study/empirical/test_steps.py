"""The steps from the cleaned workers to the estimates files, called as the rules call them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from census import DIFFERENCE, MALE_PREMIUM, draw_workers

from ssubgd._base.errors import InputError
from ssubgd._exact import problem as _exact
from ssubgd_paper.data.cleaning.clean import clean
from ssubgd_paper.data.cleaning.workers import workers_schema
from ssubgd_paper.data.stand_in.planted import planted_premiums
from ssubgd_paper.empirical import collect
from ssubgd_paper.empirical.design import write_design
from ssubgd_paper.empirical.exact import write_exact
from ssubgd_paper.empirical.model import load_design
from ssubgd_paper.empirical.one_pass import write_fit
from ssubgd_paper.empirical.refits import shuffled, write_row_orders, write_sensitivity
from ssubgd_paper.empirical.samples import list_samples
from ssubgd_paper.empirical.store import load_arrays
from ssubgd_paper.empirical.warm_start import warm_start

PROJECT = Path(__file__).parents[3]
LABEL = 'R&D, "50%" <b>'


def save_workers(folder, workers, data="ipums"):
    table = pa.table(workers, schema=workers_schema("weight" in workers))
    pq.write_table(table, folder / "workers.parquet")
    (folder / "manifest.json").write_text(json.dumps({"format_version": 1, "data": data}))


def run_stage(folder, years=(2000,), quantiles=(0.1, 0.5, 0.9), controls=("age",)):
    names = ["design", "start", "fit", "sensitivity", "row_orders", "exact"]
    design, start, fit, sensitivity, orders, exact = (folder / f"{name}.npz" for name in names)
    draws, shares = {"sample": "s", "seed": 1}, {"warm_start_share": 0.1, "sigma_share": 0.01}
    write_design(folder / "workers.parquet", design, years, controls, list(range(18, 66, 4)))
    write_fit(design, start, fit, quantiles=quantiles, a=0.501, **draws, **shares)
    grid = {"tau": 0.5, "first_a": 0.501, "last_a": 0.661, "count": 3}
    write_sensitivity(design, sensitivity, **grid, **draws, **shares)
    write_row_orders(design, orders, quantiles=quantiles, a=0.501, count=3, **draws, **shares)
    write_exact(design, exact, quantiles)

    samples = list_samples([{"label": LABEL, "years": years}], [])
    inputs = folder / "manifest.json", [design]
    collect.write_summary(*inputs, folder / "summary.csv", samples)
    collect.write_premiums(*inputs, [fit], folder / "premiums.csv", samples, 0.95, True)
    collect.write_homogeneity(*inputs, [fit], [exact], folder / "homogeneity.csv", samples)
    for fits in (sensitivity, orders, exact):
        write = getattr(collect, f"write_{fits.stem}")
        write(*inputs, [fits], fits.with_suffix(".csv"), samples, 0.95)
    return {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stage")
    save_workers(folder, draw_workers(25_000))
    return folder, run_stage(folder)


def test_the_pass_is_the_printed_recursion(run):
    folder, tables = run
    rows, warm = shuffled(load_design(folder / "design.npz"), 1, ("s", 0)), folder / "start.npz"
    tau, b, gamma0 = load_arrays(warm, "tau", "coef", "gamma0").values()
    path = np.empty((rows.n, 3, 2))
    for i, (x, y) in enumerate(zip(rows.design().toarray(), rows.y, strict=True)):
        b = b - np.outer(gamma0 * (i + 1) ** -0.501 * ((y <= b @ x) - tau), x)
        path[i] = b[:, 2:4]
    paths = {"female": path.sum(2), "male": path[..., 0], "difference": path[..., 1]}
    for premium, values in paths.items():
        sums = (values - values.mean(0)).cumsum(0)
        variance = sums.T @ sums / rows.n**3
        ours = tables["premiums"].query("premium == @premium")
        np.testing.assert_allclose(ours.estimate, values.mean(0), rtol=1e-9)
        lengths = 2 * 6.747 * np.sqrt(variance.diagonal())
        np.testing.assert_allclose(ours.conf_high - ours.conf_low, lengths, rtol=1e-4)
        R = np.array([[1, -1, 0], [1, 0, -1]])
        statistic = R @ values.mean(0) @ np.linalg.solve(R @ variance @ R.T, R @ values.mean(0))
        test = tables["homogeneity"].set_index("premium").loc[premium]
        assert (test.statistic, test.restrictions) == (pytest.approx(statistic), 2)


def test_estimates_are_near_the_truth(run):
    _, tables = run
    truth = {"male": MALE_PREMIUM, "difference": DIFFERENCE, "female": MALE_PREMIUM + DIFFERENCE}
    exact, premiums = tables["exact"], tables["premiums"]
    assert (abs(exact.estimate - exact.premium.map(truth)) < 3 * exact.std_error).all()
    assert (abs(premiums.estimate - exact.estimate) < 3 * exact.std_error).all()
    assert (exact.gap < 1e-9).all() and premiums.planted.isna().all()
    assert ((premiums.p_value < 0.05) == (premiums.conf_low * premiums.conf_high > 0)).all()
    for table in tables.values():
        assert set(table["sample"]) == {LABEL} and set(table.data) == {"ipums"}


def test_the_exact_homogeneity_test_finds_the_premium_that_varies(run, tmp_path):
    assert (run[1]["homogeneity"].exact_p_value > 0.01).all()
    workers = draw_workers(25_000)
    graduates = (workers["female"] == 1) & (workers["educ"] == 1)
    workers["log_wage"] += graduates * np.random.default_rng(1).normal(0, 0.4, 25_000)
    save_workers(tmp_path, workers)
    p_values = run_stage(tmp_path)["homogeneity"].set_index("premium").exact_p_value
    assert p_values["male"] > 0.01 and p_values[["female", "difference"]].max() < 1e-4


def test_refits_vary_only_what_they_should(run):
    _, tables = run
    main = tables["premiums"].query("tau == 0.5").estimate
    np.testing.assert_allclose(tables["sensitivity"].query("a == 0.501").estimate, main, 1e-12)
    assert list(tables["sensitivity"].a.unique()) == [0.501, 0.581, 0.661]
    estimates = pd.concat([tables["row_orders"].estimate, tables["premiums"].estimate])
    assert estimates.nunique() == 4 * 9


def test_warm_start_draws(run):
    rows = load_design(run[0] / "design.npz")
    both, alone = warm_start(rows, [0.1, 0.5], 1), warm_start(rows, [0.5], 1)
    assert (both.coef[1] == alone.coef[0]).all()
    assert (warm_start(rows, [0.5], 1, ("another",)).coef != alone.coef).all()
    np.testing.assert_allclose(both.gamma0 * rows.y.std(), [0.585, 0.798], rtol=0.15)


def test_weights_restore_the_population(tmp_path):
    workers = draw_workers(60_000)
    shares = workers["female"].mean(), workers["educ"].mean()
    # Keep one in four of the well-paid graduates, which hides much of the premium.
    workers["weight"] = np.where((workers["educ"] == 1) & (workers["log_wage"] > 6), 400.0, 100.0)
    kept = np.random.default_rng(1).random(60_000) < 100 / workers["weight"]
    save_workers(tmp_path, {name: values[kept] for name, values in workers.items()})
    tables = run_stage(tmp_path, quantiles=[0.5])
    summary = tables["summary"].iloc[0]
    assert summary.n == kept.sum()
    assert (summary.female, summary.educ) == pytest.approx(shares, abs=0.01)
    for name in ("premiums", "exact"):
        male = tables[name].query("premium == 'male'").estimate.item()
        assert male == pytest.approx(MALE_PREMIUM, abs=0.035)
    assert tables["homogeneity"].empty


@pytest.mark.parametrize(("female", "known", "truth"), [(0, "male", 0.3), (1, "female", 0.4)])
def test_one_sex_has_one_premium(tmp_path, female, known, truth):
    workers = draw_workers(20_000)
    save_workers(tmp_path, {k: v[workers["female"] == female] for k, v in workers.items()})
    tables = run_stage(tmp_path)
    assert f"Only the {known} premium" in tables["summary"].warning.item()
    for name in ("premiums", "exact", "sensitivity", "row_orders"):
        assert (tables[name].conf_low.notna() == (tables[name].premium == known)).all()
        assert tables[name].estimate.mean() == pytest.approx(truth, abs=0.04)
    assert tables["homogeneity"].p_value.count() == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [("educ", "identifies no premium"), ("log_wage", "only one value"), ("year", "no workers")],
)
def test_useless_samples_are_refused(tmp_path, change, message):
    workers = draw_workers(500)
    workers[change][:] = 1
    save_workers(tmp_path, workers)
    with pytest.raises(InputError, match=message):
        run_stage(tmp_path)
    assert not (tmp_path / "design.npz").exists()


@pytest.mark.parametrize("years", [[2001, 2002], [2005, 2006]])
def test_planted_needs_one_truth(tmp_path, years):
    save_workers(tmp_path, draw_workers(2000, years=years), data="synthetic")
    premiums = run_stage(tmp_path, years, quantiles=[0.5])["premiums"].set_index("premium")
    expected = planted_premiums(2001, 0.5)["male"] if years[0] == 2001 else np.nan
    np.testing.assert_allclose(premiums.planted["male"], expected)
    assert set(premiums.data) == {"synthetic"}


def test_the_recursion_runs_where_the_library_refuses(tmp_path):
    save_workers(tmp_path, draw_workers(600))
    tables = run_stage(tmp_path, quantiles=[0.5], controls=("age", "state"))
    assert tables["premiums"].warning.str.contains("only 600 rows").all()
    refit = tables["sensitivity"].query("a == 0.501").estimate
    np.testing.assert_allclose(tables["premiums"].estimate, refit, equal_nan=False)


def test_an_unverified_fit_has_no_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr(_exact, "LARGEST_GAP", -1)
    save_workers(tmp_path, draw_workers(2000))
    exact = run_stage(tmp_path)["exact"]
    assert exact[["estimate", "conf_low", "loss"]].isna().all(axis=None)
    assert exact.warning.str.contains("could not prove").all()


def test_files_without_the_arrays_that_were_added_later_still_open(run, tmp_path):
    folder, tables = run
    for name in ("design.npz", "fit.npz"):
        stored = load_arrays(folder / name).items()
        older = {k: v for k, v in stored if k not in ("heaped", "warning", "versions")}
        np.savez(tmp_path / name, **older)
    inputs, table = (folder / "manifest.json", [tmp_path / "design.npz"]), tmp_path / "table.csv"
    samples = list_samples([{"label": "=1+1", "years": [2000]}], [])
    collect.write_summary(*inputs, table, samples)
    assert pd.read_csv(table)[["sample", "n"]].values.tolist() == [["'=1+1", 25_000]]
    collect.write_premiums(*inputs, [tmp_path / "fit.npz"], table, samples, 0.95, True)
    assert pd.read_csv(table).conf_low.equals(tables["premiums"].conf_low)


def test_another_format_version_is_refused(tmp_path):
    np.savez(tmp_path / "old.npz", format_version=0)
    with pytest.raises(InputError, match="another version"):
        load_design(tmp_path / "old.npz")


def test_the_real_2021_extract(real, tmp_path, caplog):
    clean(
        list((real / "acs2021_csv").glob("*.csv.gz")),
        PROJECT / "data" / "published" / "pcepi_january.csv",
        *(tmp_path / name for name in ("workers.parquet", "counts.csv", "manifest.json")),
        years=[2021],
        cleaning=yaml.safe_load((PROJECT / "config.yaml").read_text())["cleaning"],
        by_state=False,
    )
    tables = run_stage(tmp_path, [2021])
    summary, male = tables["summary"].iloc[0], tables["exact"].query("premium == 'male'")
    shares = summary[["female", "educ", "educ_male", "educ_female"]].astype(float)
    np.testing.assert_allclose(shares, [0.4713, 0.7329, 0.6965, 0.7737], atol=5e-5)
    assert "3,609 rows are too few" in summary.warning and summary.warning in caplog.text
    # quantreg's losses and kernel standard errors.
    np.testing.assert_allclose(male.loss, [464.979063, 991.069469, 483.909448], rtol=1e-8)
    np.testing.assert_allclose(male.std_error, [0.056, 0.041, 0.079], rtol=0.25)


@pytest.mark.parametrize(
    ("n", "columns", "warns"),
    [(900_000, 1226, False), (200_000, 1226, True), (200_000, 26, False), (20_000, 26, True)],
)
def test_small_samples_get_a_warning(n, columns, warns):
    assert bool(collect.sample_warning(n, columns, np.ones(3, dtype=bool))) == warns
