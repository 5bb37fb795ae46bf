"""The reasons to distrust a fit, each with what to do about it."""

import numpy as np

from ssubgd._base.options import Options, listed
from ssubgd._base.types import Floats, Ints
from ssubgd._design.linear import combination, fitted, gathered
from ssubgd._design.rows import Rows
from ssubgd._design.whitening import Whitening
from ssubgd._onepass.auto import AutoPath
from ssubgd._onepass.paper import PaperPath
from ssubgd._smoothed.residuals import local_shape

_EXACT = 'use method="exact"'


def too_few_rows(n: int, columns: int, tau: Floats, method: str) -> list[str]:
    """One pass needs more data than a solver that can revisit rows."""
    one_pass = method == "ssubgd"
    remedy = f"{_EXACT}, " if one_pass else ""
    if n < (max(100 * columns, 1000) if one_pass else 10 * columns):
        return [
            f"Too few rows: {n:,} for {columns:,} columns. The intervals may miss too often; "
            f"{remedy}add rows or drop columns."
        ]
    beyond = n * np.minimum(tau, 1 - tau)
    thin = tau[beyond < (max(20 * columns, 100) if one_pass else max(2 * columns, 20))]
    if len(thin):
        return [
            f"Too few rows in the tail at tau = {_quantiles(thin)}: about {beyond.min():,.0f} lie "
            f"beyond it, for {columns:,} columns. The intervals may miss too often; "
            f"{remedy}add rows or choose a less extreme quantile."
        ]
    return []


def heavy_ties(pilot: Rows, coef: Floats, tau: Floats, n: int) -> list[str]:
    """Whether a few values of y make up the neighbourhood of a quantile, or sit right on it."""
    pilot = pilot.take(slice(20_000))
    tied = []
    for t, b in zip(tau, coef, strict=True):
        residuals = pilot.y - fitted(pilot, b)
        count = min(pilot.n, max(40, int(pilot.n * 0.2 * min(t, 1 - t))))
        near = np.argpartition(np.abs(residuals), count - 1)[:count]
        commonest = np.sort(np.unique(pilot.y[near], return_counts=True)[1])[-5:]
        atom = np.unique(residuals[near], return_counts=True)[1].max()
        # An atom matters once it is wider than the sampling error of the share below the fit.
        if commonest.sum() > max(count / 2, 15) or atom > max(
            10, 4 * pilot.n * np.sqrt(t * (1 - t) / n)
        ):
            tied.append(t)
    if not tied:
        return []
    return [
        f"Heavy ties in y at tau = {_quantiles(tied)}. The intervals assume a continuous outcome "
        "and may be far too short. If y is rounded or a count, add uniform noise as wide as its "
        "spacing; if it is censored, choose a quantile away from the mass."
    ]


def collinear(names: list[str], columns: Ints, omitted: bool) -> list[str]:
    if not len(columns):
        return []
    which = listed([names[j] for j in columns], 20)
    if omitted:
        return [f"Omitted as zero or collinear with earlier columns: {which}."]
    return [
        f"Zero or collinear with earlier columns: {which}. The coefficients involved are not "
        'identified and their intervals mean nothing; drop these columns or use recipe="auto".'
    ]


def auto_path_problems(path: AutoPath, names: list[str], tau: Floats) -> list[str]:
    summary = path.summary
    error = summary.plug_in_error
    # V has the mean of a sixth of the asymptotic variance.
    wandering = np.sqrt(6 * path.scaling_diagonal() / path.n) > 4 * error
    drifting = wandering | (np.abs(summary.correction) > 10 * error)
    rare = np.outer(np.minimum(tau, 1 - tau), summary.effective_rows).ravel() < 40
    problems = {
        "The path still drifts for {}. Shuffle the rows if they are in order, check these columns "
        f"for outliers, or {_EXACT}.": drifting,
        "Few rows carry the information on {}, as with a rare dummy or outlying values. "
        f"These intervals may miss too often; merge rare levels or {_EXACT}.": rare,
        "The estimate of {} is biased by a sizeable part of its interval, as there are many "
        f"columns for these rows and this quantile. Add rows, drop columns or {_EXACT}.": (
            summary.noise_bias > 0.4 * error
        ),
    }
    identified = error > 0
    return _about_targets(
        {k: v & identified for k, v in problems.items()}, names, path.targets, tau
    )


def paper_path_problems(
    path: PaperPath, pilot: Rows, whitening: Whitening, options: Options
) -> list[str]:
    """Whether the printed step size suits these data, judged from the linearised recursion."""
    n, pilot = path.n, pilot.take(slice(max(20_000, 4 * pilot.d)))
    weights = np.ones(pilot.n) if pilot.weights is None else pilot.weights
    X = gathered(pilot.take(slice(2000))).design()
    squared_length = (X * X).sum() / X.shape[0]
    to_targets = whitening.matrix[:, path.targets] * np.sqrt(weights.mean())
    inverse_gram = (to_targets**2).sum(axis=0)
    # The regression of a constant on X: where a shift in level lands.
    level = whitening.matrix @ combination(pilot, weights) @ to_targets / pilot.n
    level /= np.sqrt(weights.mean())
    slow, biased, noisy = [], [], []
    for tau, coef, gamma0 in zip(options.tau, path.mean(), path.gamma0, strict=True):
        shape = local_shape(pilot.y - fitted(pilot, coef), tau, pilot.n)
        last_step = gamma0 * weights.mean() * n**-path.a
        noise = last_step * tau * (1 - tau) * squared_length * shape.sparsity
        error = np.sqrt(tau * (1 - tau) * inverse_gram / n) * shape.sparsity
        slow.append(last_step * n < 10 * shape.sparsity * inverse_gram)
        biased.append(shape.skew * noise / 2 * np.abs(level) > 0.5 * error)
        noisy.append(np.full(len(error), noise > 0.15 * shape.sparsity**2))
    remedy = 'Use recipe="auto".'
    problems = {
        f"The paper's step is too small for {{}}: the path stays near its start and the intervals "
        f"are too short. {remedy}": np.hstack(slow),
        f"The paper's step is too large for {{}}: the path's noise distorts the estimate. "
        f"{remedy}": np.hstack(noisy) | np.hstack(biased),
    }
    return _about_targets(problems, options.names, path.targets, options.tau)


def _about_targets(
    problems: dict[str, np.ndarray], names: list[str], targets: Ints, tau: Floats
) -> list[str]:
    messages = []
    for text, flagged in problems.items():
        table = flagged.reshape(len(tau), len(targets))
        if table.any():
            terms = listed([names[j] for j in targets[table.any(axis=0)]])
            messages.append(text.format(f"{terms} (tau = {_quantiles(tau[table.any(axis=1)])})"))
    return messages


def _quantiles(tau: Floats | list[float]) -> str:
    return listed([f"{t:g}" for t in tau], 12)
