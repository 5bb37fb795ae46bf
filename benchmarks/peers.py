"""One adapter for each package. It prepares its input untimed and returns the call to be timed."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

# The column whose clustered standard error is compared.
TARGET = 2


class Answer(NamedTuple):
    """The coefficients, quantile by quantile, and with clusters their standard errors."""

    coef: Any
    errors: Any = None


Call = Callable[[], Answer]


class Task(NamedTuple):
    """X holds the intercept in its first column."""

    X: Any
    y: np.ndarray
    tau: Sequence[float] = (0.5,)
    clusters: np.ndarray | None = None

    def dense(self) -> np.ndarray:
        return self.X.toarray() if sparse.issparse(self.X) else self.X

    def miniature(self) -> "Task":
        """A quick task of the same kind."""
        rng, n = np.random.default_rng(0), 4000
        X = np.column_stack([np.ones(n), rng.normal(size=(n, 3))])
        clusters = None if self.clusters is None else np.arange(n) // 2
        X = sparse.csr_array(X) if sparse.issparse(self.X) else X
        return Task(X, rng.normal(size=n), self.tau, clusters)

    def scored(self, answer: Answer) -> dict[str, float]:
        """The mean check loss over rows and quantiles, and the target's standard error."""
        residuals = self.y[:, None] - self.X @ np.reshape(answer.coef, (len(self.tau), -1)).T
        found = {"check_loss": float(np.mean(residuals * (np.array(self.tau) - (residuals < 0))))}
        if self.clusters is not None:
            found["std_error"] = float(np.asarray(answer.errors)[TARGET])
        return found


def use_threads(count: int) -> None:
    """For every contender that is started from now on."""
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = str(count)


def ours(task: Task, **options: Any) -> Call:
    import ssubgd

    options |= {"cluster": task.clusters, "threads": int(os.environ.get("OMP_NUM_THREADS", 1))}

    def call() -> Answer:
        result = ssubgd.fit(task.X, task.y, task.tau, **options)
        return Answer(result.tidy().estimate, None if task.clusters is None else result.bse)

    return call


def pyqreg2(task: Task) -> Call:
    from pyqreg import QuantReg

    model = QuantReg(task.y, np.asfortranarray(task.dense()))
    method = "ipm" if len(task.y) < 20_000 else "preproc-ipm"

    def estimate(tau: float) -> Any:
        if method == "ipm":
            return model.fit_ipm(tau)
        return model.fit_preproc_ipm(tau, np.random.default_rng(0))

    def clustered() -> Answer:
        fit = model.fit(task.tau[0], "cluster", method, 0, cov_kwds={"groups": task.clusters})
        return Answer(fit.params, fit.bse)

    if task.clusters is not None:
        return clustered
    return lambda: Answer([estimate(tau) for tau in task.tau])


def pyfixest(task: Task) -> Call:
    import pandas as pd
    import pyfixest as pf

    frame = pd.DataFrame(task.dense()[:, 1:]).add_prefix("x")
    formula = "y ~ " + " + ".join(frame.columns)
    frame = frame.assign(y=task.y, cluster=0 if task.clusters is None else task.clusters)
    # It has no call for the estimate alone; "iid" is its cheapest variance.
    variance = "iid" if task.clusters is None else {"CRV1": "cluster"}
    fit = partial(pf.quantreg, formula, frame, variance, method="pfn", copy_data=False, seed=0)

    def one() -> Answer:
        result = fit(quantile=task.tau[0])
        return Answer(result.coef(), result.se())

    def several() -> Answer:
        # cfm2 takes one Newton step from each quantile to the next.
        results = fit(quantile=list(task.tau), multi_method="cfm2").to_list()
        return Answer([result.coef() for result in sorted(results, key=lambda r: r._quantile)])

    return one if len(task.tau) == 1 else several


def statsmodels(task: Task) -> Call:
    from statsmodels.regression.quantile_regression import QuantReg

    X = task.dense()
    return lambda: Answer([QuantReg(task.y, X).fit(tau).params for tau in task.tau])


def quantes(task: Task) -> Call:
    from quantes.linear import low_dim

    slopes = np.ascontiguousarray(task.dense()[:, 1:])
    # The default solver of version 2.0.8 does not converge on the synthetic data.
    return lambda: Answer([low_dim(slopes, task.y).fit(t, solver="BFGS")["beta"] for t in task.tau])


def in_r(package: str, code: str, task: Task) -> Call:
    """R sees y, tau, the clusters g, and the design as X, as its slopes Z, or as the sparse S.

    The `code` gives the coefficients, followed with clusters by their standard errors.
    """
    from rpy2 import rinterface

    rinterface.initr()
    if not rinterface.evalr(f'requireNamespace("{package}", quietly = TRUE)')[0]:
        raise ModuleNotFoundError(package)

    def share(**arrays: Any) -> None:
        for name, values in arrays.items():
            vector = np.asarray(values, dtype=np.float64).ravel(order="F")
            rinterface.globalenv[name] = rinterface.FloatSexpVector.from_memoryview(vector.data)

    share(y=task.y, tau=task.tau, g=[0] if task.clusters is None else task.clusters)
    if "(S, " in code:
        share(ra=task.X.data, ja=task.X.indices + 1, ia=task.X.indptr + 1)
        rinterface.evalr(
            f"""library(SparseM, warn.conflicts = FALSE)
            S <- new("matrix.csr", ra = ra, ja = as.integer(ja), ia = as.integer(ia),
                     dimension = as.integer(c{task.X.shape}))
            rm(ra, ja, ia)"""
        )
    else:
        share(X=task.dense())
        rinterface.evalr("dim(X) <- c(length(y), length(X) / length(y)); Z <- X[, -1]")
    rinterface.evalr("gc()")

    def call() -> Answer:
        found = np.array(list(rinterface.evalr(f"set.seed(1); suppressWarnings({code})")))
        return Answer(found) if task.clusters is None else Answer(*np.split(found, 2))

    return call


_CONQUER = """if (length(tau) == 1) conquer::conquer(Z, y, tau)$coeff
    else conquer::conquer.process(Z, y, tau)$coeff"""
_NID = 'summary(quantreg::rq(y ~ X - 1, method = "pfn"), se = "nid")$coefficients[, 1]'
# Its default work space is too small for the census design.
_SFN = """sapply(tau, function(t) quantreg::rq.fit.sfn(S, y, t, control = if (ncol(S) > 1000)
    list(tmpmax = 1e7, nnzlmax = 1e7, nsubmax = 1e7) else list())$coefficients)"""
# A quarter of its default draws. A sparse design makes each of them quicker.
_BOOT = """c(quantreg::rq.fit.sfn(S, y, tau)$coefficients,
    apply(quantreg::boot.rq(S, y, tau, R = 50, cluster = g)$B, 2, sd))"""
_quantreg = partial(partial, in_r, "quantreg")

CONTENDERS: dict[str, Callable[[Task], Call]] = {
    "ssubgd auto": ours,
    "ssubgd conquer": partial(ours, method="conquer"),
    "ssubgd exact": partial(ours, method="exact"),
    "R conquer": partial(in_r, "conquer", _CONQUER),
    "R quantreg pfn": _quantreg("quantreg::rq.fit.pfn(X, y, tau)$coefficients"),
    "R quantreg pfn + nid": _quantreg(_NID),
    "R quantreg pfnb": _quantreg("quantreg::rq.fit.pfnb(X, y, tau)$coefficients"),
    "R quantreg ppro": _quantreg("quantreg::rq.fit.ppro(X, y, tau)$coefficients"),
    "R quantreg sfn": _quantreg(_SFN),
    "R quantreg boot.rq": _quantreg(_BOOT),
    "R SGDinference": partial(in_r, "SGDinference", "SGDinference::sgd_qr(y ~ Z)$coefficients"),
    "pyqreg2": pyqreg2,
    "pyfixest": pyfixest,
    "statsmodels": statsmodels,
    "quantes": quantes,
}
