"""Run the manual's examples, compare what they print, and hold the tutorial against R."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from ssubgd._cli import ssubgd

pytestmark = pytest.mark.filterwarnings("ignore::ssubgd.ReliabilityWarning")
ROOT = Path(__file__).parents[1]
TUTORIAL = ROOT / "docs" / "tutorial.md"
# A block marked `py` is shown only. A `text` block right after an example is its output.
EXAMPLE = re.compile(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if page != TUTORIAL and EXAMPLE.search(page.read_text(encoding="utf-8"))
]
# quantreg's rq with nid standard errors: college, then female:college, at each quantile.
IN_LOGS = [0.3402, 0.0348, 0.3603, 0.0485, 0.3691, 0.0804]
IN_LOGS_ERRORS = [0.0100, 0.0156, 0.0067, 0.0097, 0.0087, 0.0125]
IN_DOLLARS, IN_DOLLARS_ERRORS = [6.246, -0.634], [0.115, 0.156]


def words_and_numbers(text):
    number = r"<?(-?\d+\.\d+(?:e-?\d+)?)"
    return re.sub(number, "", text).split(), [float(x) for x in re.findall(number, text)]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a page's examples in order, in a folder that holds only the shipped data."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").symlink_to(ROOT / "data")

    def examples(page):
        names = {}
        for code, shown in EXAMPLE.findall(page.read_text(encoding="utf-8")):
            exec(compile(code, page.name, "exec"), names)
            printed = capsys.readouterr().out
            if shown:
                (words, numbers), expected = map(words_and_numbers, [printed, shown])
                assert words == expected[0], printed
                # S-subGD's path depends on rounding, so its digits differ between machines.
                np.testing.assert_allclose(numbers, expected[1], 0.01, 0.01, err_msg=printed)
        return names

    return examples


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_examples_run_and_print_what_is_shown(run, page):
    assert len(run(page)) > 1


def distance(estimates, expected, errors):
    return np.max(np.abs(np.asarray(estimates) - expected) / errors)


def test_the_tutorial_runs_and_agrees_with_quantreg(run):
    page = run(TUTORIAL)

    result, dollars = page["result"], page["in_dollars"].coef[0.5]
    assert distance(result.params, IN_LOGS, IN_LOGS_ERRORS) < 1.5
    assert distance(dollars[["college", "female:college"]], IN_DOLLARS, IN_DOLLARS_ERRORS) < 1.5
    assert distance(page["exact"].params, IN_LOGS, IN_LOGS_ERRORS) < 0.1
    assert distance(page["updated"].params, IN_LOGS[2], IN_LOGS_ERRORS[2]) < 1.5
    assert page["updated"].n == result.n == 61_395
    assert page["too_small"].warnings and not result.warnings
    assert (np.diff(page["dollars"], axis=0) > 0).all() and (np.diff(page["dollars"]) > 0).all()

    (command,) = re.findall(r"```sh\n(.*?)```", TUTORIAL.read_text(encoding="utf-8"), re.DOTALL)
    outcome = CliRunner().invoke(ssubgd, shlex.split(command)[1:], catch_exceptions=False)
    assert outcome.exit_code == 0 and ",61395," in outcome.stdout
