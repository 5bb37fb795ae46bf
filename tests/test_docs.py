"""Run docs/tutorial.md, and hold its results against R's quantreg."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from ssubgd import ReliabilityWarning
from ssubgd._cli import ssubgd

PAGE = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text(encoding="utf-8")
# quantreg's rq with nid standard errors: college, then female:college, at each quantile.
IN_LOGS = [0.3402, 0.0348, 0.3603, 0.0485, 0.3691, 0.0804]
IN_LOGS_ERRORS = [0.0100, 0.0156, 0.0067, 0.0097, 0.0087, 0.0125]
IN_DOLLARS, IN_DOLLARS_ERRORS = [6.246, -0.634], [0.115, 0.156]


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, flags=re.DOTALL)


def distance(estimates, expected, errors):
    return np.max(np.abs(np.asarray(estimates) - expected) / errors)


def words_and_numbers(text):
    number = r"-?\d+\.\d+"
    return re.sub(number, "", text).split(), [float(x) for x in re.findall(number, text)]


def test_the_tutorial_runs_and_agrees_with_quantreg(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = {}
    with pytest.warns(ReliabilityWarning):
        exec("\n".join(blocks("python")), page)

    result, dollars = page["result"], page["in_dollars"].coef[0.5]
    assert distance(result.tidy().estimate, IN_LOGS, IN_LOGS_ERRORS) < 1.5
    assert distance(dollars[["college", "female:college"]], IN_DOLLARS, IN_DOLLARS_ERRORS) < 1.5
    assert distance(page["exact"].tidy().estimate, IN_LOGS, IN_LOGS_ERRORS) < 0.1
    assert distance(page["updated"].tidy().estimate, IN_LOGS[2], IN_LOGS_ERRORS[2]) < 1.5
    assert page["updated"].n == result.n == 61_395
    assert page["too_small"].warnings and not result.warnings
    assert (np.diff(page["dollars"], axis=0) > 0).all() and (np.diff(page["dollars"]) > 0).all()

    # The path depends on rounding, so the printed digits differ a little between machines.
    (words, numbers), (shown_words, shown) = map(words_and_numbers, [str(result), *blocks("text")])
    assert words == shown_words
    np.testing.assert_allclose(numbers, shown, atol=0.03)

    (command,) = blocks("sh")
    outcome = CliRunner().invoke(ssubgd, shlex.split(command)[1:], catch_exceptions=False)
    assert outcome.exit_code == 0 and ",61395," in outcome.stdout
