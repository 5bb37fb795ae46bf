"""The exact solver against quantreg and SciPy's linear programming."""

import os
import shutil
import subprocess

import numpy as np
import pytest
from census import draw_workers
from library.exact.programme import check_loss, gaussian, programme, solve_exact
from scipy import io, sparse

from ssubgd._base.errors import InputError
from ssubgd._design.rows import Rows
from ssubgd._exact import UnverifiedError, exact_problem
from ssubgd._exact import basis as _exact_basis
from ssubgd._exact import interior as _exact_interior
from ssubgd._exact.normal import PatternSolver, SparseNormal
from ssubgd_paper.empirical.design import build_design


def assert_optimal(rows, tau, equivalent=None):
    solution = solve_exact(rows, tau)
    best = programme(equivalent or rows, tau)[1]
    assert check_loss(rows, solution.coef, tau) == pytest.approx(best, rel=1e-7)
    assert solution.loss == pytest.approx(best, rel=1e-8)
    assert solution.gap < 1e-9


@pytest.mark.parametrize("store", [np.asarray, np.asfortranarray, sparse.csr_array])
def test_matches_quantreg(small, store):
    X, y, expected = small
    for tau, values in expected.items():
        solution = solve_exact(Rows(store(X), y), tau)
        np.testing.assert_allclose(solution.coef, values["rq_coef"], atol=1e-9)
        assert solution.loss == pytest.approx(values["rq_check_loss_sum"], rel=1e-12)


OUTCOMES = {
    "cauchy": lambda y, rng: y + rng.standard_cauchy(len(y)),
    "heaped": lambda y, rng: y.round(),
    "censored": lambda y, rng: np.maximum(y - 2, 0),
    "heteroskedastic": lambda y, rng: y * np.exp(2 * rng.normal(size=len(y))),
    "sorted": lambda y, rng: np.sort(y),
}


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize(("tau", "store"), [(0.02, np.asarray), (0.5, sparse.csr_array)])
def test_hard_outcomes_with_weights_and_a_rare_dummy(outcome, tau, store):
    X, y, rng = gaussian()
    X = np.column_stack([X, np.arange(len(y)) % 1500 == 7])
    weights = rng.lognormal(0, 1, len(y)) * (rng.random(len(y)) < 0.95)
    assert_optimal(Rows(store(X), OUTCOMES[outcome](y, rng), weights), tau)


@pytest.mark.parametrize("heaped", [False, True])
@pytest.mark.parametrize("form", ["indexed", "sparse", "dense"])
def test_census_design_in_every_form(form, heaped):
    workers = draw_workers(3000, states=6, heaped=heaped)
    workers["weight"] = np.random.default_rng(1).integers(1, 200, 3000).astype(float)
    rows, _ = build_design(workers)
    X = {"sparse": rows.design(), "dense": rows.design().toarray()}.get(form)
    given = rows if X is None else Rows(X, rows.y, rows.weights)
    assert exact_problem(given, np.array([0.3])).source.index is not None
    assert_optimal(given, 0.3)


def test_empty_cells_and_more_columns_than_rows():
    rows, _ = build_design(draw_workers(900))
    assert rows.d > rows.n
    assert_optimal(rows, 0.5)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_follows_units(unit, store):
    X, y, _ = gaussian()
    units = np.array([1, 1e8, 1e-8, 1])
    scaled = solve_exact(Rows(store(X * units), y * unit), 0.3).coef
    np.testing.assert_allclose(scaled * units / unit, solve_exact(Rows(X, y), 0.3).coef, atol=1e-8)


def test_the_size_of_an_outlier_does_not_matter():
    X, y, _ = gaussian()
    mild, wild = y.copy(), y.copy()
    mild[::500], wild[::500] = 100, 1e13
    coefs = [solve_exact(Rows(X, outcome), 0.5).coef for outcome in (mild, wild)]
    np.testing.assert_allclose(*coefs, atol=1e-8)


def polynomials(interact):
    rng = np.random.default_rng(2)
    year, group = rng.uniform(1990, 2020, 3500), rng.integers(8, size=3500)
    dummies = group[:, None] == np.arange(1, 8)

    def design(x):
        powers = np.vander(x, 3 if interact else 4)
        return np.column_stack([powers, dummies, *([powers * dummies[:, :1]] * interact)])

    return design(year), design((year - 2005) / 10), np.sin(year / 5) + rng.normal(size=3500)


@pytest.mark.parametrize("interact", [False, True])
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("n", [2500, 3500], ids=["held", "streamed"])
def test_raw_polynomials(store, interact, n):
    raw, centred, y = (part[:n] for part in polynomials(interact))
    assert_optimal(Rows(store(raw), y), 0.5, equivalent=Rows(centred, y))


def test_a_nearly_collinear_sparse_design_too_large_to_copy_is_refused(monkeypatch):
    monkeypatch.setattr(_exact_basis, "_LARGEST_DENSE_COPY", 100)
    raw, _, y = (part[:2500] for part in polynomials(interact=True))
    with pytest.raises(InputError, match="nearly collinear"):
        solve_exact(Rows(sparse.csr_array(raw), y), 0.5)


@pytest.mark.parametrize("coef", [[1, 2, -3, 0.5], [7, 0, 0, 0], [0, 0, 0, 0]])
def test_exact_fits(coef):
    X, _, _ = gaussian(2000)
    solution = solve_exact(Rows(X, X @ np.array(coef, dtype=float)), 0.2)
    np.testing.assert_allclose(solution.coef, coef, atol=1e-11)


@pytest.mark.parametrize("n", [500, 4000], ids=["held", "streamed"])
def test_an_unfinished_solve_is_refused(monkeypatch, n):
    monkeypatch.setattr(_exact_interior, "_MAX_ITERATIONS", 3)
    X, y, _ = gaussian(n)
    with pytest.raises(UnverifiedError, match="could not prove"):
        solve_exact(Rows(X, y), 0.5)


@pytest.mark.parametrize("n", [500, 4000], ids=["held", "streamed"])
def test_an_infeasible_dual_proves_nothing(n):
    X, y, _ = gaussian(n)
    scores, problem = 0.5 * np.sign(y), exact_problem(Rows(X, y), np.array([0.5]))
    wrong = _exact_interior.Optimum(np.zeros(4), scores @ y, scores @ X)
    with pytest.raises(UnverifiedError):
        problem.certified(0.5, wrong, loss=scores @ y, tied=0)


@pytest.mark.parametrize("place", ["X", "y"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("n", [500, 50_000], ids=["held", "streamed"])
def test_non_finite_data_is_refused(place, value, n):
    X, y, _ = gaussian(n)
    {"X": X[:, 1], "y": y}[place][1] = value
    with pytest.raises(InputError, match="NaN"):
        solve_exact(Rows(X, y), 0.5)


def test_sparse_cholesky_solves_the_normal_equations():
    X = build_design(draw_workers(50_000, years=(2001, 2002)))[0].X
    rng = np.random.default_rng(3)
    gram = (X.T @ (X * rng.random((X.shape[0], 1)))).toarray()
    ridge, vector = rng.random((2, X.shape[1]))
    solution = PatternSolver(X)(np.tril(gram), ridge)(vector)
    np.testing.assert_allclose(gram @ solution + ridge * solution, vector, atol=1e-9)
    assert isinstance(_exact_basis.Basis(X).normal, SparseNormal)


SFN = """
suppressMessages(library(quantreg))
entries <- as.matrix(read.table("X.mtx", comment.char = "%"))
X <- as.matrix.csr(new("matrix.coo", ra = as.numeric(entries[-1, 3]), dimension = entries[1, 1:2],
                       ia = entries[-1, 1], ja = entries[-1, 2]))
y <- scan("y.txt", quiet = TRUE)
for (tau in c(0.1, 0.5)) {
  u <- y - as.vector(X %*% rq.fit.sfn(X, y, tau, control = list(tmpmax = 1e6))$coef)
  cat(sprintf("%.12f ", sum(u * (tau - (u < 0)))))
}
"""


def test_reaches_the_loss_of_quantregs_sparse_solver(tmp_path):
    def run_r(code):
        return subprocess.run(["Rscript", "-e", code], cwd=tmp_path, capture_output=True, text=True)

    if not shutil.which("Rscript") or run_r('find.package("quantreg")').returncode:
        refuse = pytest.fail if os.environ.get("SSUBGD_REQUIRE_R") == "1" else pytest.skip
        refuse("R or quantreg is missing")
    rows, _ = build_design(draw_workers(100_000, years=range(2001, 2006), heaped=True))
    assert rows.d == 1230
    io.mmwrite(tmp_path / "X.mtx", rows.design().astype(int))
    np.savetxt(tmp_path / "y.txt", rows.y)
    (tmp_path / "sfn.R").write_text(SFN)
    finished = run_r('source("sfn.R")')
    assert finished.returncode == 0, finished.stderr
    for tau, theirs in zip([0.1, 0.5], finished.stdout.split(), strict=True):
        ours = check_loss(rows, solve_exact(rows, tau).coef, tau)
        assert ours == pytest.approx(float(theirs), rel=1e-8)
