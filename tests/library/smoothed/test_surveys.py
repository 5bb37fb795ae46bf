import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from library.smoothed.direct import assert_same_covariance, covariance, influences, survey
from scipy import sparse, special, stats

import ssubgd
from ssubgd._smoothed import cluster_census, cluster_totals, sandwich

TAU = [0.25, 0.6]
pytestmark = pytest.mark.filterwarnings("ignore::ssubgd.ReliabilityWarning")


def textbook(scores, cluster, strata):
    total = 0
    for stratum in np.unique(strata):
        rows = strata == stratum
        totals = pd.DataFrame(scores[rows]).groupby(cluster[rows]).sum().to_numpy()
        total += totals.T @ totals if len(totals) == 1 else len(totals) * np.cov(totals.T)
    return total


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("given", [["cluster"], ["strata"], ["cluster", "strata"]])
def test_the_covariance_is_the_textbook_one(store, given):
    X, y, design = survey()
    w = design["weights"]
    result = ssubgd.fit(store(X), y, TAU, weights=w, **{name: design[name] for name in given})
    cluster = design["cluster"] if "cluster" in given else np.arange(len(y))
    strata = design["strata"] * ("strata" in given)
    expected = textbook(w[:, None] * influences(result, X, y, w), cluster, strata)
    assert_same_covariance(covariance(result), expected)
    assert result.degrees_of_freedom == len(set(cluster)) - len(set(strata))
    assert (result.method, result.warnings) == ("conquer", [])


@pytest.mark.parametrize("is_sorted", [False, True])
def test_blocks_extra_passes_and_ids_on_disk_change_nothing(monkeypatch, is_sorted):
    X, y, design = survey(6000, 1500)
    order = np.argsort(design["cluster"]) if is_sorted else slice(None)
    X, y, design = X[order], y[order], {name: values[order] for name, values in design.items()}
    whole = ssubgd.fit(X, y, TAU, **design)
    monkeypatch.setattr(sandwich, "_BLOCK_VALUES", 1)
    monkeypatch.setattr(cluster_totals, "TABLE_VALUES", 3000)
    monkeypatch.setattr(cluster_census, "IDS_IN_MEMORY", 500)
    monkeypatch.setattr("ssubgd._design.sums._DENSE_PART_VALUES", 3000)
    pieces = ssubgd.fit(X, y, TAU, **design)
    assert_same_covariance(covariance(pieces), covariance(whole), 1e-9)
    assert pieces._fit.clusters == len(set(design["cluster"]))
    assert (pieces._fit.passes == whole._fit.passes) == is_sorted
    diagonal = ssubgd.fit(X, y, TAU, scaling="diagonal", targets=[2], **design)
    np.testing.assert_allclose(covariance(diagonal), covariance(whole).diagonal()[[2, 5]])


R_SURVEY = """
suppressMessages(library(survey)); options(survey.lonely.psu = "adjust", digits = 17)
d <- read.csv(commandArgs(TRUE)[1]); f <- reformulate(grep("^u", names(d), value = TRUE))
show <- function(design) cat(vcov(svytotal(f, design)), "\\n")
show(svydesign(~cluster, weights = ~w, data = d))
show(svydesign(~cluster, strata = ~strata, weights = ~w, data = d, nest = TRUE))
show(subset(svydesign(~cluster, strata = ~strata, weights = ~w, data = d, nest = TRUE), inside > 0))
show(svrepdesign(data = d, repweights = "^r", weights = ~w, type = "other", scale = 0.2,
                 rscales = rep(1, 20), mse = TRUE))
"""


def test_variances_agree_with_r_survey(tmp_path):
    """With a lone cluster, ids reused across strata, a subset, and negative replicate weights."""
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    X, y, design = survey()
    w, cluster = design["weights"], design["cluster"] // 7
    strata = np.where(design["cluster"] == 0, 99, design["strata"])
    inside = (X[:, 2] > -0.5) | (strata == 99)
    replicates = w[:, None] * np.random.default_rng(1).normal(1, 0.6, (len(y), 20))
    ways = [
        {"weights": w, "cluster": cluster},
        {"weights": w, "cluster": cluster, "strata": strata},
        {"weights": w * inside, "cluster": cluster, "strata": strata},
        {"weights": w, "replicate_weights": replicates, "replicate_scale": 0.2},
    ]
    results = [ssubgd.fit(X, y, TAU, **way) for way in ways]
    scores = np.hstack([influences(results[k], X, y, ways[k]["weights"]) for k in (0, 2)])
    table = pd.DataFrame({"w": w, "cluster": cluster, "strata": strata, "inside": inside * 1})
    extras = pd.DataFrame(scores).add_prefix("u"), pd.DataFrame(replicates).add_prefix("r")
    table.join(list(extras)).to_csv(tmp_path / "d.csv", index=False)
    (tmp_path / "s.R").write_text(R_SURVEY)
    run = subprocess.run(["Rscript", "s.R", "d.csv"], cwd=tmp_path, capture_output=True, text=True)
    if "no package called" in run.stderr:
        pytest.skip("R's survey package is not installed")
    for k, (result, line) in enumerate(zip(results, run.stdout.splitlines(), strict=True)):
        block = slice(6, 12) if k == 2 else slice(6)
        expected = np.array(line.split(), dtype=float).reshape(12, 12)[block, block]
        assert_same_covariance(covariance(result), expected)
    assert replicates.min() < 0


def test_replicate_variances_are_near_those_of_refits_on_the_acs():
    path = Path(os.environ.get("SSUBGD_REAL_DATA", "")) / "pums2011" / "ss11pus_sample.csv.gz"
    if not path.exists():
        pytest.skip("SSUBGD_REAL_DATA has no 2011 PUMS sample")
    d = pd.read_csv(path).rename(columns=str.upper).query("WAGP > 0")
    X = np.column_stack([np.ones(len(d)), d.SEX == 2, d.SCHL >= 21, d.AGEP / 10])
    y, w = np.log(d.WAGP.to_numpy()), d.PWGTP.to_numpy()
    replicates = d[[f"PWGTP{r}" for r in range(1, 81)]].to_numpy()
    tau = [0.25, 0.5, 0.75]
    result = ssubgd.fit(X, y, tau, weights=w, replicate_weights=replicates, replicate_scale=4 / 80)
    for t, h, errors in zip(
        tau, result.bandwidth, result.bse.to_numpy().reshape(3, -1), strict=True
    ):
        coef, refits = result.coef[t].to_numpy(), []
        for weights in replicates.T:
            refit = coef.copy()
            for _ in range(20):
                u = (X @ refit - y) / h
                hessian = X.T * (weights * np.exp(-(u**2) / 2) / h / np.sqrt(2 * np.pi)) @ X
                refit -= np.linalg.solve(hessian, weights * (special.ndtr(u) - t) @ X) / 2
            refits.append(refit)
        ratios = errors**2 / (4 / 80 * ((np.array(refits) - coef) ** 2).sum(axis=0))
        np.testing.assert_allclose(ratios, 1, atol=0.15)


def test_ids_of_any_kind_give_the_same_clusters():
    X, y, design = survey()
    ids = design["cluster"]
    expected = covariance(ssubgd.fit(X, y, cluster=ids))
    texts = [f"2024HU{i:07}" for i in ids]
    kinds = [texts, pd.Categorical(texts), pd.Series(texts), ids / 10, ids + 2**62, ids[:, None]]
    for same in [*kinds, pd.array(ids), np.array(texts), ids.astype("datetime64[D]")]:
        assert_same_covariance(covariance(ssubgd.fit(X, y, cluster=same)), expected, 1e-12)


def test_tests_use_students_law_and_survive_saving(tmp_path):
    X, y, design = survey(clusters=25)
    ssubgd.fit(X, y, TAU, cluster=design["cluster"]).save(tmp_path / "fit.npz")
    result = ssubgd.load(tmp_path / "fit.npz")
    table, V = result.tidy(), covariance(result)
    half = stats.t.ppf(0.975, 24) * np.sqrt(V.diagonal())
    np.testing.assert_allclose(table.conf_high - table.estimate, half)
    R = np.hstack([np.eye(3), -np.eye(3)])[1:]
    gap = R @ table.estimate
    hotelling = gap @ np.linalg.solve(R @ V @ R.T, gap) * 23 / (2 * 24)
    assert result.homogeneity().p_value == pytest.approx(stats.f.sf(hotelling, 2, 23))
    assert "25 clusters" in str(result)


N = np.arange(3000)
ONES = {"weights": np.ones(3000), "replicate_scale": 1}


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"cluster": N % 5}, "Few clusters: 5 leave 4 degrees"),
        ({"cluster": np.minimum(N, 100)}, "A few clusters carry most .* x0, x1, x2"),
        ({"cluster": N // 30, "strata": N < 30}, "1 of the 2 strata have a lone cluster"),
        ({"cluster": N % 20, "strata": N // 1000}, "20 cluster ids occur in more than one"),
    ],
)
def test_doubtful_designs_are_warned_of(design, message):
    with pytest.warns(ssubgd.ReliabilityWarning, match=message):
        assert len(ssubgd.fit(*survey()[:2], **design).warnings) == 1


def test_a_treatment_of_one_cluster_is_warned_of():
    X, y, design = survey()
    X = np.column_stack([X, design["cluster"] == 3])
    warnings = ssubgd.fit(X, y, cluster=design["cluster"]).warnings
    assert "A few clusters carry most of the information on x3," in warnings[-1]


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"cluster": N * 0}, "one cluster"),
        ({"cluster": N // 1000, "strata": N // 1000}, "just one cluster"),
        ({"strata": N}, "just one row"),
        ({"cluster": np.where(N == 7, np.nan, N)}, "cluster is missing in row 7"),
        ({"strata": ["a", None, "b"] * 1000}, "strata is missing in row 1"),
        ({"cluster": ["a", "b", " "] * 1000}, "cluster is missing in row 2"),
        ({"cluster": np.float32(N + 2e7)}, "cannot tell neighbouring ids apart"),
        ({"cluster": N[1:]}, "cluster has shape"),
        ({"cluster": "household"}, "an id for each row"),
        ({"cluster": N, "method": "ssubgd"}, "cannot use `cluster`"),
        ({"strata": N, "method": "exact"}, "cannot use `strata`"),
        ({"cluster": N, "recipe": "paper"}, "cannot use `cluster`"),
        ({"replicate_scale": 1}, "without replicate_weights"),
        ({"replicate_weights": np.ones((3000, 4)), "replicate_scale": 1}, "pass `weights`"),
        ({"replicate_weights": np.ones((3000, 4)), "weights": N}, "need replicate_scale"),
        ({"replicate_weights": np.ones((3000, 4)), "cluster": N, **ONES}, "not both"),
        ({"replicate_weights": np.ones((3000, 1)), **ONES}, "at least two"),
        ({"replicate_weights": np.ones((3000, 4)), **ONES}, "all equal the weights"),
        ({"replicate_weights": np.full((3000, 4), 0.01), **ONES}, "average 0.01 times"),
        ({"replicate_weights": np.full((3000, 4), np.nan), **ONES}, "missing in row 0"),
        ({"replicate_weights": np.ones((3000, 4)), **ONES, "replicate_scale": [1, 2]}, "2 scales"),
    ],
)
def test_unusable_designs_are_refused_by_name(design, message):
    with pytest.raises(ssubgd.InputError, match=message):
        ssubgd.fit(*survey()[:2], **design)
