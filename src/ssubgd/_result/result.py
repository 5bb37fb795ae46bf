"""The outcome of a fit, whatever the method."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any
from warnings import warn

import numpy as np

from ssubgd._base.errors import InputError, ReliabilityWarning
from ssubgd._base.options import as_floats, as_typed, choose, find_columns
from ssubgd._base.software import versions
from ssubgd._base.types import Floats, Ints, from_state
from ssubgd._design.arrays import as_design, as_rows, in_column_order, locating_bad_values
from ssubgd._estimators import estimator
from ssubgd._inference.bands import uniform_critical_values
from ssubgd._inference.estimate import Estimate, Fit, Path
from ssubgd._inference.hypotheses import WaldTest, equal_across, wald_test
from ssubgd._result import crossing, storage
from ssubgd._result.heading import heading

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
    _versions: dict[str, str] | None = field(default_factory=versions)

    @property
    def formula(self) -> str | None:
        """The formula given to `quantreg`; None after `fit`."""
        return None if self._formula_state is None else str(self._formula_state["formula"])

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
    def bandwidth(self) -> Floats:
        """For each quantile, the smoothing of the target in y's units; 0 where there is none."""
        return np.array(self._estimate.bandwidth)

    @property
    def degrees_of_freedom(self) -> int | None:
        """Those of Student's law, which intervals follow with clusters or replicates."""
        return getattr(self._estimate.law, "degrees", None)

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

    @property
    def params(self) -> pd.Series:
        """The targets' estimates, indexed by term, or by tau and term for several quantiles."""
        return self._by_term(self.tidy()).estimate

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for a coefficient of zero, indexed like `params`."""
        return self._by_term(self.tidy()).p_value

    @property
    def bse(self) -> pd.Series:
        """Standard errors, indexed like `params`. Only "exact" and "conquer" have them."""
        if not self._estimate.law.has_standard_error:
            raise AttributeError(
                "Random scaling gives intervals and p-values, but no standard error. Use "
                'conf_int(), or refit with method="conquer".'
            )
        return self._by_term(self._printed(0.95)).std_error

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals at the level 1 - `alpha`, as in statsmodels: columns 0 and 1 hold the ends."""
        if not 0 < alpha <= 0.5:
            raise InputError(f"alpha is 0.05 for 95% intervals, and at most 0.5, not {alpha!r}.")
        table = self._by_term(self.tidy(1 - alpha))
        return table[["conf_low", "conf_high"]].set_axis([0, 1], axis="columns")

    def tidy(self, level: float = 0.95, *, uniform: bool = False) -> pd.DataFrame:
        """One row per quantile and target: tau, term, estimate, conf_low, conf_high, p_value.

        With `uniform`, a term's intervals form a band that holds at all the fitted quantiles at
        once. The p-values remain those of single quantiles.
        """
        estimate, scale = self._estimates().ravel(), self._scale()
        p_value = self._estimate.law.two_sided_p(estimate / scale)
        return self._table(estimate, scale, level, uniform).assign(p_value=p_value)

    def table(
        self,
        format: str = "text",
        level: float = 0.95,
        *,
        uniform: bool = False,
        digits: int | None = None,
    ) -> str:
        """The quantiles side by side, with each interval under its estimate.

        Args:
            format: "text", "html" or "latex". The last is a tabular that needs booktabs.
            level: That of the intervals.
            uniform: As in `tidy`.
            digits: Decimal places. The default follows each term's precision.
        """
        from ssubgd._result import views

        choose("format", format, ["text", "html", "latex"])
        notes = [f"{label}: {text}." for label, text in self._heading(level, uniform).items()]
        notes += [f"Warning: {text}" for text in self.warnings]
        return views.side_by_side(self.tidy(level, uniform=uniform), notes, format, digits)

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

    def plot(
        self,
        kind: str = "coefficients",
        terms: Any = None,
        level: float = 0.95,
        *,
        uniform: bool = False,
    ) -> Figure:
        """Draw "coefficients" over tau, or the "path" over rows, with their intervals.

        `terms` defaults to the first twelve targets other than the intercept. `uniform` is as in
        `tidy`.
        """
        from ssubgd._result import plot

        choose("kind", kind, ["coefficients", "path"])
        if kind == "path" and uniform:
            raise InputError("A uniform band runs over the quantiles; the path has none.")
        chosen = self._chosen(terms)[: _MOST_PANELS if terms is None else None]
        table = self.selection_path(level) if kind == "path" else self.tidy(level, uniform=uniform)
        table = table[table.term.isin([self.targets[j] for j in chosen])]
        title = f"{self._heading(level, uniform)['Method']}, n = {self.n:,}"
        title += "\nThis fit has warnings: print it to read them" if self.warnings else ""
        return (plot.path if kind == "path" else plot.coefficients)(table, title)

    def predict(
        self,
        data: Any,
        *,
        sort: bool = False,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> Floats:
        """The fitted quantiles: a vector for one quantile, otherwise a column for each.

        `data` is as in the fit: a design, or what the formula reads. Missing values give NaN.
        Quantiles that are fitted apart can cross, which raises a warning. With `sort`, each row's
        values are put in the order of tau instead. `encoding` and `decimal` default to the fit's.
        """
        coef = self._estimate.mean().T
        if self._formula_state is None:
            predictions = as_design(in_column_order(data, self.terms)) @ coef
        else:
            from ssubgd._formula.reading import predictors

            X, complete = predictors(self._formula_state, data, encoding, decimal)
            predictions = np.full((len(complete), len(self.tau)), np.nan)
            predictions[complete] = X @ coef
        if sort:
            predictions = crossing.rearranged(predictions, self.tau)
        elif crossed := crossing.crossed_rows(predictions, self.tau):
            warn(
                f"The fitted quantiles cross in {crossed:,} of {len(predictions):,} rows: a higher "
                "one lies below a lower one. Pass sort=True to put them in order. If many rows "
                "cross, the model fits them badly.",
                ReliabilityWarning,
                stacklevel=2,
            )
        return np.asarray(predictions[:, 0] if len(self.tau) == 1 else predictions)

    def update(
        self,
        data: Any,
        y: Any = None,
        *,
        weights: Any = None,
        shuffle: bool = True,
        seed: Any = 0,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> Result:
        """A new result whose pass has gone on through more rows of the same population.

        After `fit`, pass the new X and y; after `quantreg`, a data frame or a file, to which the
        fit's `subset` applies. `encoding` and `decimal` default to the fit's.
        """
        path = self._path("cannot be updated. Refit on all the rows")
        if self._formula_state is not None:
            from ssubgd._formula.reading import new_rows

            if y is not None or weights is not None:
                raise InputError("A formula's update reads y and the weights from the data.")
            reading = new_rows(self._formula_state, data, shuffle, seed, encoding, decimal)
            with reading as new:
                result = self._with(path.continued(new.rows), new.notes)
            result.n_dropped, result._formula_state = self.n_dropped + new.dropped, new.state
            return result._announced()
        if y is None or (weights is not None) != self._fit.weighted:
            raise InputError(
                f"Pass X and y, {'with' if self._fit.weighted else 'without'} weights."
            )
        rows = as_rows(in_column_order(data, self.terms), y, weights, shuffle, seed)
        with locating_bad_values(rows.X, self.terms):
            return self._with(path.continued(rows), [])._announced()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything that `ssubgd.load` needs to report, predict and update."""
        state = {
            name: getattr(self, name) for name in ("method", "recipe", "tau", "terms", "n_dropped")
        }
        state |= {name: value for name, value in vars(self._fit).items() if name != "estimate"}
        state |= {"engine": self._estimate.state(), "formula_state": self._formula_state}
        storage.write(path, state | {"versions": self._versions})

    def summary(self, level: float = 0.95) -> str:
        """The printed table. Printing the result itself adds the warnings."""
        from ssubgd._result import views

        return views.as_text(self._heading(level), self._printed(level))

    def __repr__(self) -> str:
        from ssubgd._result import views

        return "\n\n".join([self.summary(), *views.warnings_as_text(self.warnings)])

    def _repr_html_(self) -> str:
        from ssubgd._result import views

        return views.as_html(self._heading(0.95), self._printed(0.95), self.warnings)

    def _heading(self, level: float, uniform: bool = False) -> dict[str, str]:
        subset = (self._formula_state or {}).get("subset")
        model = f"{self.formula}, where {subset}" if subset else self.formula
        return heading(self._fit, model, len(self.terms), self.n_dropped, level, uniform)

    def _printed(self, level: float) -> pd.DataFrame:
        table = self.tidy(level)
        if self._estimate.law.has_standard_error:
            table.insert(3, "std_error", np.where(table.estimate.isna(), np.nan, self._scale()))
        return table

    def _by_term(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.set_index(["tau", "term"] if len(self.tau) > 1 else "term")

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

    def _scale(self) -> Floats:
        scale = np.sqrt(self._estimate.scaling_diagonal() / self.n)
        scale[~(scale > 0)] = np.nan  # a coefficient that never moved has no interval
        return scale

    def _table(
        self, estimate: Floats, scale: Floats, level: float, uniform: bool = False
    ) -> pd.DataFrame:
        import pandas as pd

        if not 0 < level < 1:
            raise InputError(f"level must lie strictly between 0 and 1, not {level!r}.")
        multiple: Floats | float = self._estimate.law.critical_value(level)
        if uniform:
            multiple = np.tile(uniform_critical_values(self._estimate, level), len(self.tau))
        estimate, half = estimate.ravel(), multiple * scale.ravel()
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
        if labels := (self._formula_state or {}).get("terms"):
            from ssubgd._formula.design import named_columns

            terms = named_columns(terms, self.terms, labels)
        columns = find_columns(terms, self.terms)
        for j in np.setdiff1d(columns, targets)[:1]:
            raise InputError(f"{self.terms[j]!r} was not a target of the fit. Add it and refit.")
        return np.array([targets.tolist().index(j) for j in columns])

    def _with(self, estimate: Estimate, notes: list[str]) -> Result:
        notes = list(dict.fromkeys([*self._fit.notes, *notes]))
        fit = replace(self._fit, estimate=estimate, notes=notes)
        return replace(self, _fit=fit, _versions=versions())

    def _announced(self) -> Result:
        for message in self.warnings:
            warn(message, ReliabilityWarning, stacklevel=3)
        return self


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result that `Result.save` wrote, with this release or an earlier one."""
    state = storage.read(path)
    estimate = estimator(state["method"]).restore(state["engine"], state["recipe"])
    fit = from_state(Fit, state | {"estimate": estimate})
    private = {"_formula_state": state["formula_state"], "_versions": state.get("versions")}
    return from_state(Result, state | private | {"_fit": fit})
