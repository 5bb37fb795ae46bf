"""One adapter a package. Each prepares its input untimed and returns the call to be timed.

The call returns the coefficients at the median. X holds the intercept in its first column.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

Call = Callable[[], Any]


def ours(X: Any, y: Any, **options: Any) -> Call:
    import ssubgd

    return lambda: ssubgd.fit(X, y, **options).tidy().estimate


def pyqreg2(X: Any, y: Any) -> Call:
    from pyqreg import QuantReg

    model = QuantReg(y, np.asfortranarray(X))
    if len(y) < 100_000:  # the package's own switch
        return lambda: model.fit_ipm(0.5)
    return lambda: model.fit_preproc_ipm(0.5, np.random.default_rng(0))


def pyfixest(X: Any, y: Any) -> Call:
    import pandas as pd
    import pyfixest as pf

    frame = pd.DataFrame(X[:, 1:]).add_prefix("x")
    formula = "y ~ " + " + ".join(frame.columns)
    frame["y"] = y
    # It has no call for the estimate alone; "iid" is its cheapest variance.
    return lambda: pf.quantreg(formula, frame, vcov="iid", method="pfn", seed=0).coef()


def statsmodels(X: Any, y: Any) -> Call:
    from statsmodels.regression.quantile_regression import QuantReg

    return lambda: QuantReg(y, X).fit(0.5).params


def quantes(X: Any, y: Any) -> Call:
    from quantes.linear import low_dim

    slopes = np.ascontiguousarray(X[:, 1:])
    # The default solver of version 2.0.8 does not converge on these data.
    return lambda: low_dim(slopes, y).fit(0.5, solver="BFGS")["beta"]


def in_r(package: str, code: str, X: Any, y: Any) -> Call:
    """R sees y and either X with Z, its slopes, or the sparse S."""
    from rpy2 import rinterface

    rinterface.initr()
    if not rinterface.evalr(f'requireNamespace("{package}", quietly = TRUE)')[0]:
        raise ModuleNotFoundError(package)

    def share(name: str, values: Any) -> None:
        vector = np.asarray(values, dtype=np.float64).ravel(order="F")
        rinterface.globalenv[name] = rinterface.FloatSexpVector.from_memoryview(vector.data)

    share("y", y)
    if isinstance(X, np.ndarray):
        share("X", X)
        rinterface.evalr("dim(X) <- c(length(y), length(X) / length(y)); Z <- X[, -1]")
    else:
        for name, values in {"ra": X.data, "ja": X.indices + 1, "ia": X.indptr + 1}.items():
            share(name, values)
        rinterface.evalr(
            f"""library(SparseM, warn.conflicts = FALSE)
            S <- new("matrix.csr", ra = ra, ja = as.integer(ja), ia = as.integer(ia),
                     dimension = as.integer(c{X.shape}))
            rm(ra, ja, ia)"""
        )
    rinterface.evalr("gc()")
    return lambda: list(rinterface.evalr(f"set.seed(1); suppressWarnings({code})"))


_NID = 'summary(quantreg::rq(y ~ X - 1, method = "pfn"), se = "nid")$coefficients[, 1]'
_SFN = "quantreg::rq.fit.sfn(S, y, control = list(tmpmax = 1e7, nnzlmax = 1e7, nsubmax = 1e7))"

# Ours also compute intervals. Of the peers only pfn + nid, pyfixest and statsmodels do.
CONTENDERS: dict[str, Callable[[Any, Any], Call]] = {
    "ssubgd auto": ours,
    "ssubgd exact": partial(ours, method="exact"),
    "R conquer": partial(in_r, "conquer", "conquer::conquer(Z, y)$coeff"),
    "R quantreg pfn": partial(in_r, "quantreg", "quantreg::rq.fit.pfn(X, y)$coefficients"),
    "R quantreg pfn + nid": partial(in_r, "quantreg", _NID),
    "R quantreg sfn": partial(in_r, "quantreg", f"{_SFN}$coefficients"),
    "R SGDinference": partial(in_r, "SGDinference", "SGDinference::sgd_qr(y ~ Z)$coefficients"),
    "pyqreg2": pyqreg2,
    "pyfixest": pyfixest,
    "statsmodels": statsmodels,
    "quantes": quantes,
}
