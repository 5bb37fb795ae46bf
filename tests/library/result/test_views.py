"""What users of statsmodels, notebooks and LaTeX reach for."""

import html
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ssubgd

AWKWARD = ["one", "[a]<b>&$c$_%", "é|\\x{", "copy"]


@pytest.fixture(scope="module")
def awkward(small):
    X, y, _ = small
    with pytest.warns(ssubgd.ReliabilityWarning, match="copy"):
        return ssubgd.fit(X[:, [0, 1, 2, 0]], y, [0.25, 0.75], method="exact", names=AWKWARD)


def test_statsmodels_names_give_quantregs_numbers(small):
    X, y, expected = small
    result = ssubgd.fit(X, y, method="exact")
    coef, error = np.array(expected[0.5]["rq_coef"]), np.array(expected[0.5]["rq_se_nid"])
    assert list(result.params.index) == ["x0", "x1", "x2", "x3"]
    np.testing.assert_allclose(result.params, coef, atol=1e-9)
    np.testing.assert_allclose(result.bse, error, rtol=1e-5)
    np.testing.assert_allclose(result.conf_int()[0], coef - 1.959964 * error, atol=1e-6)
    np.testing.assert_allclose(result.conf_int(0.1)[1], coef + 1.644854 * error, atol=1e-6)
    np.testing.assert_allclose(
        np.log(result.pvalues[-1:]), np.log(2) + stats.norm.logsf(abs(coef / error))[-1:], rtol=1e-4
    )
    assert (result.formula, result.degrees_of_freedom, *result.bandwidth) == (None, None, 0)
    with pytest.raises(ssubgd.InputError, match=r"0\.05 for 95%"):
        result.conf_int(0.95)


def test_several_quantiles_are_indexed_by_tau_and_term(awkward):
    assert awkward.params[0.75]["one"] == awkward.coef.loc["one", 0.75]
    assert awkward.conf_int().index.equals(awkward.pvalues.index)
    assert np.isnan(awkward.bse[0.25, "copy"])


def test_random_scaling_claims_no_standard_error(frame):
    result = ssubgd.quantreg("y ~ x + female", frame)
    with pytest.raises(AttributeError, match="no standard error"):
        _ = result.bse
    assert result.formula == "y ~ x + female"
    assert "Model:  y ~ x + female" in str(result) and "bandwidth 0" in str(result)
    assert "std_error" not in str(result)
    assert "y ~ x, where z > 0" in ssubgd.quantreg("y ~ x", frame, subset="z > 0").table()


def test_the_side_by_side_table_holds_tidys_numbers(awkward):
    lines = awkward.table(level=0.9, digits=5).splitlines()
    assert lines[0].split() == ["tau", "=", "0.25", "tau", "=", "0.75"]
    rows = awkward.tidy(0.9).query("term == 'one'")
    numbers = [float(x) for x in re.findall(r"-?\d\.\d{5}", lines[1] + lines[2])]
    expected = [*rows.estimate, *rows[["conf_low", "conf_high"]].to_numpy().ravel()]
    np.testing.assert_allclose(numbers, expected, atol=5e-6)
    assert lines[7].split() == ["copy", "omitted", "omitted"]
    assert "(90%)" in lines[10] and any(line.startswith("Warning") for line in lines)


def test_names_stay_text_in_html(awkward):
    for page in (awkward._repr_html_(), awkward.table("html")):
        assert html.escape(AWKWARD[1]) in page and "[a]<b>" not in page
        assert "Warning" in page


def test_names_stay_text_in_latex(awkward, tmp_path):
    if not (shutil.which("pdftotext") or os.environ.get("SSUBGD_REQUIRE_TOOLS")):
        pytest.skip("LaTeX and poppler are needed")
    (tmp_path / "t.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}"
        + awkward.table("latex", digits=3)
        + r"\end{document}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "t"], cwd=tmp_path, check=True, input=b"")
    text = subprocess.check_output(["pdftotext", "-layout", "t.pdf", "-"], cwd=tmp_path, text=True)
    assert "[a]<b>&$c$" in text and f"{awkward.params[0.75, 'one']:.3f}" in text


def test_crossing_quantiles_warn_and_can_be_sorted():
    rng = np.random.default_rng(0)
    x = 1 + rng.random(5000)
    data = pd.DataFrame({"x": x, "y": x * rng.standard_normal(len(x))})
    result = ssubgd.quantreg("y ~ x", data, [0.5, 0.9, 0.1], method="exact")
    new = {"x": [1.5, -20.0, np.nan]}
    with pytest.warns(ssubgd.ReliabilityWarning, match="cross in 1 of 3 rows"):
        raw = result.predict(new)
    expected = [raw[0], raw[1, [0, 2, 1]], raw[2]]
    np.testing.assert_array_equal(result.predict(new, sort=True), expected)


def test_uniform_bands_are_wider_and_are_drawn(awkward):
    band, pointwise = awkward.tidy(uniform=True).dropna(), awkward.tidy().dropna()
    ratio = (band.conf_high - band.estimate) / (pointwise.conf_high - pointwise.estimate)
    # Quartiles correlate at a third, so the value lies just under that of independent ones.
    np.testing.assert_allclose(1.96 * ratio, 2.225, atol=0.02)
    figure = awkward.plot(terms="one", uniform=True)
    drawn = figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert drawn.max() == band.query("term == 'one'").conf_high.max()
    assert "uniform" in figure.get_suptitle()
