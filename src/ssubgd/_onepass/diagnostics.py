"""The reasons to distrust a pass, each with what to do about it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssubgd._base.options import Options, listed
from ssubgd._base.types import Floats, Ints
from ssubgd._design.linear import combination, fitted, gathered
from ssubgd._design.rows import Rows
from ssubgd._design.whitening import Whitening
from ssubgd._inference.doubts import quantiles, too_few_rows
from ssubgd._inference.estimate import Path
from ssubgd._smoothed.residuals import local_shape

_EXACT = 'use method="exact"'


@dataclass(frozen=True)
class Summary:
    """The path in the user's coordinates. Targets run quantile by quantile."""

    coef: Floats
    partial_sums: Floats  # of the corrected targets less their mean, at each checkpoint
    correction: Floats  # the Newton term's part of each target
    plug_in_error: Floats  # a rough standard error, for diagnostics only
    noise_bias: Floats  # what the iterate's own noise adds to each target
    effective_rows: Floats
    repeated: np.ndarray  # for each quantile, whether the pass began at the solution


class Flags(NamedTuple):
    """Each has a row for a quantile and a column for a target."""

    drifting: np.ndarray
    rare: np.ndarray
    biased: np.ndarray


def too_few_for_a_pass(n: int, columns: int, tau: Floats) -> list[str]:
    """One pass needs more data than a solver that can revisit rows."""
    least = max(100 * columns, 1000), max(20 * columns, 100)
    return too_few_rows(n, columns, tau, *least, remedy=f"{_EXACT}, ")


def auto_path_flags(path: Path, summary: Summary, tau: Floats) -> Flags:
    error = summary.plug_in_error
    # V has the mean of a sixth of the asymptotic variance.
    wandering = np.sqrt(6 * path.scaling_diagonal() / path.n) > 4 * error
    drifting = wandering | (np.abs(summary.correction) > 10 * error)
    least = np.maximum(np.where(summary.repeated, 15, 40) / np.minimum(tau, 1 - tau), 60)
    rare = (summary.effective_rows < least[:, None]).ravel()
    biased = summary.noise_bias > 0.4 * error
    return Flags(*((flag & (error > 0)).reshape(len(tau), -1) for flag in (drifting, rare, biased)))


def auto_path_problems(path: Path, summary: Summary, names: list[str], tau: Floats) -> list[str]:
    flags = auto_path_flags(path, summary, tau)
    problems = {
        "The path still drifts for {}. Shuffle the rows if they are in order, check these columns "
        f"for outliers, or {_EXACT}.": flags.drifting,
        "Few rows carry the information on {}, as with a rare dummy or outlying values. "
        "These intervals may miss too often; merge rare levels or check those rows.": flags.rare,
        "The estimate of {} is biased by a sizeable part of its interval, as there are many "
        f"columns for these rows and this quantile. Add rows, drop columns or {_EXACT}.": (
            flags.biased
        ),
    }
    return _about_targets(problems, names, path.targets, tau)


def paper_path_problems(
    path: Path, gains: Floats, pilot: Rows, whitening: Whitening, options: Options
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
    for tau, coef, gamma0 in zip(options.tau, path.mean(), gains, strict=True):
        shape = local_shape(pilot.y - fitted(pilot, coef), tau, pilot.n)
        last_step = gamma0 * weights.mean() * n**-options.a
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
            messages.append(text.format(f"{terms} (tau = {quantiles(tau[table.any(axis=1)])})"))
    return messages
