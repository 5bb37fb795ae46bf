"""The outcome of a fit, whatever the method."""

from __future__ import annotations

import os
import textwrap
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any
from warnings import warn

import numpy as np

from ssubgd._base.errors import InputError, ReliabilityWarning
from ssubgd._base.options import as_floats, as_typed, find_columns
from ssubgd._base.types import Floats, Ints, from_state
from ssubgd._design.arrays import as_design, as_rows, in_column_order, locating_bad_values
from ssubgd._estimators import estimator
from ssubgd._inference.estimate import Estimate, Fit, Path
from ssubgd._inference.hypotheses import WaldTest, equal_across, wald_test
from ssubgd._result import storage

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_PANELS = 12


@dataclass(repr=False, eq=False)
class Result:
    """A fitted quantile regression, from `fit`, `quantreg` or `load`; not to be built directly.

    Attributes:
        method: "ssubgd", "exact" or "conquer".
        tau: The quantiles.
        terms: The names of all the columns.
        n_dropped: Rows left out for missing values.
    """

    method: str
    tau: list[float]
    terms: list[str]
    _fit: Fit
    n_dropped: int = 0
    _formula_state: dict[str, Any] | None = None

    @property
    def recipe(self) -> str | None:
        """ "auto" or "paper" for S-subGD, otherwise None."""
        return self._estimate.recipe

    @property
    def n(self) -> int:
        """The number of rows used."""
        return int(self._estimate.n)

    @property
    def targets(self) -> list[str]:
        """The terms that have intervals."""
        return [self.terms[j] for j in self._estimate.targets]

    @property
    def warnings(self) -> list[str]:
        """Each reason to distrust the fit, with what to do about it."""
        columns = len(self.terms) - len(self._fit.omitted)
        return self._estimate.warnings(self.terms, np.array(self.tau), columns) + self._fit.notes

    @property
    def coef(self) -> pd.DataFrame:
        """Every coefficient, with a row a term and a column a quantile. NaN where omitted."""
        import pandas as pd

        terms, tau = pd.Index(self.terms, name="term"), pd.Index(self.tau, name="tau")
        return pd.DataFrame(self._coefficients().T, terms, tau)

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """One row a quantile and target: tau, term, estimate, conf_low, conf_high, p_value."""
        estimate = self._estimates().ravel()
        scale = np.sqrt(self._estimate.scaling_diagonal() / self.n)
        scale[~(scale > 0)] = np.nan  # a coefficient that never moved has no interval
        p_value = self._estimate.law.two_sided_p(estimate / scale)
        return self._table(estimate, scale, level).assign(p_value=p_value)

    def scaling(self) -> Floats:
        """V for the targets, in the order of `tidy`; one-dimensional if only its diagonal was kept.

        An interval is the estimate plus or minus a critical value times sqrt(V_jj / n). For
        "exact" and "conquer", V is n times the sandwich covariance.
        """
        return np.asarray(self._estimate.scaling())

    def wald(self, R: Any, c: Any = 0.0) -> WaldTest:
        """Test R b = c, where b holds the estimates in the order of `tidy`.

        An R with just one column a target is imposed at every quantile.
        """
        return wald_test(self._estimate, self._estimates(), R, c)

    def homogeneity(self, terms: Any = None, tau: Any = None) -> WaldTest:
        """Test that `terms` (default: the targets but the intercept) are equal across `tau`."""
        wanted = as_typed(as_floats("tau", self.tau if tau is None else tau).ravel()).tolist()
        fitted = as_typed(np.array(self.tau)).tolist()
        if len(set(wanted)) < 2 or not set(wanted) <= set(fitted):
            raise InputError(f"Homogeneity needs two or more of the fitted quantiles {self.tau}.")
        quantiles = np.array([fitted.index(t) for t in wanted])
        R = equal_across(quantiles, self._chosen(terms), self._estimates().shape)
        return self.wald(R)

    def selection_path(self, level: float = 0.95) -> pd.DataFrame:
        """The path at its checkpoints: row, tau, term, estimate, conf_low, conf_high, selection.

        `selection` is the share of checkpoints so far at which the interval excluded zero.
        """
        rows, estimates, scaling = self._path("has no path").history()
        estimates = np.where(np.isnan(self._estimates().ravel()), np.nan, estimates)
        scale = np.sqrt(np.maximum(scaling, 0) / rows[:, None])
        scale[0] = np.nan  # one checkpoint shows no variation
        table = self._table(estimates, scale, level)
        selected = ((table.conf_low > 0) | (table.conf_high < 0)).to_numpy().reshape(scale.shape)
        table.insert(0, "row", np.repeat(rows, scale.shape[1]))
        share = selected.cumsum(axis=0) / np.arange(1, len(rows) + 1)[:, None]
        return table.assign(selection=share.ravel())

    def plot(self, kind: str = "coefficients", terms: Any = None, level: float = 0.95) -> Figure:
        """Draw "coefficients" over tau, or the "path" over rows, with pointwise bands.

        `terms` defaults to the first twelve targets other than the intercept.
        """
        from ssubgd._result import plot

        if kind not in ("coefficients", "path"):
            raise InputError(f"kind must be 'coefficients' or 'path', not {kind!r}.")
        chosen = self._chosen(terms)[: _MOST_PANELS if terms is None else None]
        table = self.selection_path(level) if kind == "path" else self.tidy(level)
        table = table[table.term.isin([self.targets[j] for j in chosen])]
        title = f"{self._estimate.title} ({100 * level:g}%), n = {self.n:,}"
        title += "\nThis fit has warnings: print it to read them" if self.warnings else ""
        return (plot.path if kind == "path" else plot.coefficients)(table, title)

    def predict(self, data: Any) -> Floats:
        """The fitted quantiles: a vector for one quantile, otherwise a column for each.

        `data` is as in the fit: a design, or what the formula reads. Missing values give NaN.
        """
        coef = self._estimate.mean().T
        if self._formula_state is None:
            predictions = as_design(in_column_order(data, self.terms)) @ coef
        else:
            from ssubgd._formula.reading import predictors

            X, complete = predictors(self._formula_state, data)
            predictions = np.full((len(complete), len(self.tau)), np.nan)
            predictions[complete] = X @ coef
        return np.asarray(predictions[:, 0] if len(self.tau) == 1 else predictions)

    def update(
        self, data: Any, y: Any = None, *, weights: Any = None, shuffle: bool = True, seed: Any = 0
    ) -> Result:
        """A new result whose pass has gone on through more rows of the same population.

        After `fit`, pass the new X and y; after `quantreg`, a data frame or a file.
        """
        path = self._path("cannot be updated. Refit on all the rows")
        if self._formula_state is not None:
            from ssubgd._formula.reading import new_rows

            if y is not None or weights is not None:
                raise InputError("A formula's update reads y and the weights from the data.")
            with new_rows(self._formula_state, data, shuffle, seed) as (source, dropped):
                return self._with(path.continued(source), dropped)._announced()
        if y is None or (weights is not None) != self._fit.weighted:
            raise InputError(
                f"Pass X and y, {'with' if self._fit.weighted else 'without'} weights."
            )
        rows = as_rows(in_column_order(data, self.terms), y, weights, shuffle, seed)
        with locating_bad_values(rows.X, self.terms):
            return self._with(path.continued(rows), 0)._announced()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything that `ssubgd.load` needs to report, predict and update."""
        state = {
            name: getattr(self, name) for name in ("method", "recipe", "tau", "terms", "n_dropped")
        }
        state |= {name: value for name, value in vars(self._fit).items() if name != "estimate"}
        state |= {"engine": self._estimate.state(), "formula_state": self._formula_state}
        storage.write(path, state)

    def summary(self, level: float = 0.95) -> str:
        """The printed table. Printing the result itself adds the warnings."""
        counts = f"{self.n:,} rows{' (weighted)' if self._fit.weighted else ''}"
        if self.n_dropped:
            counts += f", {self.n_dropped:,} dropped for missing values"
            counts += " or zero weight" if self._fit.weighted else ""
        lines = [
            f"Method: {self._estimate.title} ({100 * level:g}%)",
            f"Data:   {counts}; {len(self.terms):,} columns",
        ]
        for tau, rows in self.tidy(level).groupby("tau", sort=False):
            table = rows.drop(columns="tau").set_index("term").rename_axis(None)
            table["p_value"] = [f"{p:.4f}" if not p < 1e-4 else "<0.0001" for p in table.p_value]
            lines += ["", f"tau = {tau:g}", table.to_string(float_format=_digits_for(table))]
        return "\n".join(lines)

    def __repr__(self) -> str:
        notes = [textwrap.fill(f"Warning: {w}", 100, break_on_hyphens=False) for w in self.warnings]
        return "\n\n".join([self.summary(), *notes])

    @property
    def _estimate(self) -> Estimate:
        return self._fit.estimate

    def _path(self, refusal: str) -> Path:
        if not isinstance(self._estimate, Path):
            raise InputError(f"method={self.method!r} {refusal}.")
        return self._estimate

    def _coefficients(self) -> Floats:
        coef = np.array(self._estimate.mean())
        coef[:, self._fit.omitted] = np.nan
        return coef

    def _estimates(self) -> Floats:
        return self._coefficients()[:, self._estimate.targets]

    def _table(self, estimate: Floats, scale: Floats, level: float) -> pd.DataFrame:
        import pandas as pd

        if not 0 < level < 1:
            raise InputError(f"level must lie strictly between 0 and 1, not {level!r}.")
        estimate, half = estimate.ravel(), self._estimate.law.critical_value(level) * scale.ravel()
        return pd.DataFrame(
            {
                "tau": np.resize(np.repeat(self.tau, len(self.targets)), len(estimate)),
                "term": self.targets * (len(estimate) // len(self.targets)),
                "estimate": estimate,
                "conf_low": estimate - half,
                "conf_high": estimate + half,
            }
        )

    def _chosen(self, terms: Any) -> Ints:
        """Places among the targets."""
        targets = self._estimate.targets
        if terms is None:
            slopes = np.flatnonzero(~np.isin(targets, [*self._fit.constants, *self._fit.omitted]))
            return slopes if len(slopes) else np.arange(len(targets))
        columns = find_columns(terms, self.terms)
        for j in np.setdiff1d(columns, targets)[:1]:
            raise InputError(f"{self.terms[j]!r} was not a target of the fit. Add it and refit.")
        return np.array([targets.tolist().index(j) for j in columns])

    def _with(self, estimate: Estimate, dropped: int) -> Result:
        fit = replace(self._fit, estimate=estimate)
        return replace(self, _fit=fit, n_dropped=self.n_dropped + dropped)

    def _announced(self) -> Result:
        for message in self.warnings:
            warn(message, ReliabilityWarning, stacklevel=3)
        return self


def _digits_for(table: pd.DataFrame) -> Any:
    """A format with enough digits to tell every estimate from its interval's ends."""
    ratio = (table.estimate.abs() / (table.conf_high - table.estimate)).max()
    digits = int(np.clip(np.log10(ratio) + 3, 4, 15)) if ratio > 0 else 4
    return f"{{:#.{digits}g}}".format


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result that `Result.save` wrote, with this release or an earlier one."""
    state = storage.read(path)
    estimate = estimator(state["method"]).restore(state["engine"], state["recipe"])
    fit = from_state(Fit, state | {"estimate": estimate})
    return from_state(Result, state | {"_fit": fit, "_formula_state": state["formula_state"]})
