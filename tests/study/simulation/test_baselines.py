"""Each method against R or a direct NumPy version of its definition."""

import os

import numpy as np
import pytest
from scipy import optimize, stats

from ssubgd._design.rows import Rows
from ssubgd._smoothed.lbfgs import conquer, default_bandwidth
from ssubgd_paper.baselines import conquer_bootstrap, qr_python, random_scaling, sgd_bootstrap
from ssubgd_paper.baselines.smoothed_fit import SmoothedFit
from ssubgd_paper.baselines.variates import fill_exponential, fill_normal, state_of
from ssubgd_paper.simulation.draws import SimulatedRows, generator
from ssubgd_paper.simulation.methods import r_works

Z = stats.norm.ppf(0.975)
PATH = {"gamma0": 0.7, "a": 0.55, "warm_start_share": 0.1}


@pytest.fixture(scope="module")
def r():
    if not r_works():
        refuse = pytest.fail if os.environ.get("SSUBGD_REQUIRE_R") == "1" else pytest.skip
        refuse("R, quantreg or rpy2 is missing")
    from rpy2 import rinterface

    rinterface.initr()
    return rinterface


def simulated(n, d, held=None, chunk_bytes=20_000):
    return SimulatedRows(generator(5, n, d), n, d, n if held is None else held, chunk_bytes)


def iterates(X, y, tau, start, gamma0, a, weights):
    """The recursion a row at a time, with one path for each column of `weights`."""
    b, path = np.tile(start, (weights.shape[1], 1)), []
    for i, x in enumerate(X):
        b = b - np.outer(gamma0 * (i + 1) ** -a * weights[i] * ((y[i] <= b @ x) - tau), x)
        path.append(b[:, 1])
    return np.array(path)


@pytest.mark.parametrize(
    ("fill", "name", "tail"),
    [(fill_normal, "standard_normal", 3.66), (fill_exponential, "standard_exponential", 7.7)],
)
def test_variates_are_numpys_into_the_tails(fill, name, tail):
    state, ours = state_of(generator(4)), np.empty(300_000)
    fill(state, ours[:7])
    fill(state, ours[7:])
    assert (ours > tail).sum() > 20
    np.testing.assert_allclose(ours, getattr(generator(4), name)(len(ours)), rtol=1e-15)


@pytest.mark.parametrize(("held", "chunk_bytes"), [(0, 1), (0, 999), (37, 4000), (500, 8)])
def test_rows_are_numpys_normals_at_every_reading(held, chunk_bytes):
    normals = generator(5, 500, 3).standard_normal((500, 4))
    X = np.column_stack([np.ones(500), normals[:, 1:]])
    rows = simulated(500, 3, held, chunk_bytes)
    next(rows.chunks())
    for _ in range(2):
        read = np.vstack([np.column_stack([chunk.X, chunk.y]) for chunk in rows.chunks()])
        np.testing.assert_array_equal(read[:, :4], X)
        np.testing.assert_allclose(read[:, 4], X @ np.ones(4) + normals[:, 0], atol=1e-14)


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("held", [0, 120, 300])
def test_random_scaling_follows_the_definition(full, held):
    data = simulated(3000, 4).held
    start = conquer(Rows(data.X[:300], data.y[:300]), 0.3)
    path = iterates(data.X, data.y, 0.3, start, 0.7, 0.55, np.ones((3000, 1)))[:, 0]
    margin = 6.747 * np.sqrt((np.cumsum(path - path.mean()) ** 2).sum() / 3000**3)
    got = random_scaling.infer(simulated(3000, 4, held, 2000), None, tau=0.3, full=full, **PATH)
    assert got.estimate == pytest.approx(path.mean(), abs=1e-9)
    assert got.conf_high - got.estimate == pytest.approx(margin, rel=1e-4)
    assert got.estimate - got.conf_low == pytest.approx(margin, rel=1e-4)


@pytest.mark.parametrize("d", [3, 20, 70])
@pytest.mark.parametrize("matched", [False, True])
def test_sgd_bootstrap_follows_the_definition(d, matched):
    data, stream = simulated(1501, d).held, simulated(1501, d, held=0)
    weights = np.column_stack([np.ones(1501), generator(1).standard_exponential((1501, 41))])
    if matched:
        start = conquer(Rows(data.X[:150], data.y[:150]), 0.3)
        means = iterates(data.X, data.y, 0.3, start, 0.7, 0.55, weights).mean(axis=0)
        got = sgd_bootstrap.infer_matched(stream, generator(1), tau=0.3, draws=41, **PATH)
    else:
        X = np.column_stack([data.X[:, 0], stats.zscore(data.X[:, 1:], ddof=1)])
        means = iterates(X, data.y, 0.3, np.zeros(d + 1), 1, 0.667, weights).mean(axis=0)
        means /= data.X[:, 1].std(ddof=1)
        got = sgd_bootstrap.infer_authors(stream, generator(1), tau=0.3, draws=41)
    np.testing.assert_allclose(got[:3], [means[0], *np.quantile(means[1:], [0.025, 0.975])], 1e-8)


@pytest.mark.parametrize(("n", "d", "tau"), [(20_000, 3, 0.5), (2000, 20, 0.9), (300, 30, 0.25)])
def test_every_conquer_draw_minimises_its_own_loss(n, d, tau):
    rows, h = simulated(n, d).held, default_bandwidth(n, d)
    halves = generator(2).integers(256, size=(n, 2), dtype=np.uint8)
    refits = conquer_bootstrap.refit(SmoothedFit(rows, tau, 1e-4), halves, np.arange(16))
    for used, refit in zip(np.unpackbits(halves, axis=1).T == 1, refits.T, strict=True):
        X, y = rows.X[used], rows.y[used]

        def gradient(b, X=X, y=y):
            return X.T @ (stats.norm.cdf((X @ b - y) / h) - tau) * 2 / n

        assert np.abs(gradient(refit)).max() < 1.02e-4
        np.testing.assert_allclose(refit, optimize.root(gradient, refit).x, atol=0.5 / n**0.5 / 5)


@pytest.mark.parametrize(("n", "d", "tau"), [(10_000, 3, 0.5), (3000, 20, 0.8), (300, 30, 0.25)])
def test_refitting_some_draws_gives_the_percentiles_of_all(n, d, tau):
    rows = simulated(n, d).held
    halves = generator(2).integers(256, size=(n, 125), dtype=np.uint8)
    every = conquer_bootstrap.refit(SmoothedFit(rows, tau, 1e-4), halves, np.arange(999))[1]
    got = conquer_bootstrap.infer(rows, generator(2), tau=tau, draws=999)
    np.testing.assert_allclose(got[1:3], np.quantile(every, [0.025, 0.975]), atol=1e-6)


def test_conquer_bootstrap_agrees_with_r(r):
    rows = simulated(2000, 3).held
    fit = r.evalr(
        "function(X, y) { set.seed(1); X <- matrix(X, length(y)); "
        'fit <- conquer::conquer(X, y, 0.25, ci = "bootstrap", B = 3000); '
        "c(fit$coeff[2], fit$perCI[2, ]) }"
    )
    theirs = list(fit(r.FloatSexpVector(rows.X[:, 1:].ravel("F")), r.FloatSexpVector(rows.y)))
    ours = conquer_bootstrap.infer(rows, generator(3), tau=0.25, draws=3001)
    assert ours.estimate == pytest.approx(theirs[0], abs=5e-4)
    # An end's Monte Carlo error is 0.05 standard errors on each side, or 0.018 widths together.
    np.testing.assert_allclose(ours[1:3], theirs[1:], atol=0.055 * (theirs[2] - theirs[1]))


@pytest.mark.parametrize("tau", [0.25, 0.5, 0.9])
@pytest.mark.parametrize("engine", ["R", "Python", "Python, as quantreg"])
def test_qr_matches_quantreg(small, request, engine, tau):
    if engine == "R":
        request.getfixturevalue("r")
        from ssubgd_paper.baselines.qr_r import infer
    else:
        infer = qr_python.infer if engine == "Python" else qr_python.infer_as_quantreg
    X, y, expected = small
    got = infer(Rows(X, y), generator(0), tau=tau)
    assert got.engine.startswith(engine.split(",")[0])
    assert got.estimate == pytest.approx(expected[tau]["rq_coef"][1], abs=1e-6)
    std_error = (got.conf_high - got.conf_low) / (2 * Z)
    assert std_error == pytest.approx(expected[tau]["rq_se_nid"][1], rel=1e-5)


# In the last two designs the fits at tau +- h cross on many rows, as they do at d = 320.
@pytest.mark.parametrize(("n", "d", "tau"), [(20_000, 10, 0.5), (4000, 60, 0.5), (1500, 20, 0.9)])
def test_the_stand_in_gives_quantregs_interval(r, n, d, tau):
    from ssubgd_paper.baselines.qr_r import infer

    rows = simulated(n, d).held
    theirs, ours = (f(rows, generator(0), tau=tau) for f in (infer, qr_python.infer_as_quantreg))
    np.testing.assert_allclose(ours[:3], theirs[:3], atol=1e-4 * (theirs[2] - theirs[1]))


def test_an_r_error_keeps_its_message(r):
    from ssubgd_paper.baselines.qr_r import infer

    rows = simulated(500, 2).held
    with pytest.raises(RuntimeError, match=r"R: .*NA"):
        infer(Rows(rows.X, np.where(rows.y > 3, np.nan, rows.y)), generator(0), tau=0.5)


def test_conquer_plugin_agrees_with_r(r):
    from ssubgd_paper.baselines.conquer_plugin import infer

    rows = simulated(1500, 5).held
    fit = r.evalr(
        "function(X, y) conquer::conquer(matrix(X, length(y)), y, 0.7, tol = 1e-9, "
        'ci = "asymptotic")$asyCI[2, ]'
    )
    theirs = list(fit(r.FloatSexpVector(rows.X[:, 1:].ravel("F")), r.FloatSexpVector(rows.y)))
    np.testing.assert_allclose(infer(rows, None, tau=0.7)[1:3], theirs, atol=2e-5)
