"""The report as a file and in a browser, and the provenance record."""

import hashlib
import json
import re
import subprocess
from importlib import metadata

import pandas as pd
import pytest
from study import fake_run

from ssubgd._base.errors import InputError
from ssubgd_paper.exhibits.table import text_of
from ssubgd_paper.report import checks
from ssubgd_paper.report.closing import verdict_lines
from ssubgd_paper.report.page import write_report
from ssubgd_paper.report.provenance import code_version
from ssubgd_paper.report.robustness import robustness
from ssubgd_paper.report.run import Run

RACE = "The race question changed in 2020 <script>alert(2)</script>"
QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


def report(folder, frames, pums=None, **more):
    estimates, provenance = fake_run.write(folder, frames, **more)
    outputs = [folder / name for name in ("report.html", "comparison.csv", "claims.csv")]
    new = fake_run.write_study(folder / "pums", pums, [RACE]) if pums else []
    write_report(estimates, provenance, fake_run.PUBLISHED, fake_run.TEMPLATES, *outputs, new)
    return outputs[0], pd.read_csv(outputs[1])


def one_fit(data="ipums"):
    """The least that a wage study can be, in the files that the first release wrote."""
    whole = fake_run.wages(fake_run.estimates(data))
    frames = fake_run.restrict(fake_run.restrict(whole, "sample == '2001-2005'"), "tau == 0.5")
    del frames["smoothed"], frames["smoothed_tests"]
    frames["summary"] = frames["summary"].drop(columns="heaped")
    return frames | {"cleaning": whole["cleaning"]}


def test_a_browser_shows_the_verdict_first_and_all_text_as_text(tool, tmp_path):
    chromium = tool("chromium", "chromium-browser", "google-chrome")
    from playwright.sync_api import sync_playwright

    frames = fake_run.awkward()
    frames["simulation"].loc[0, "coverage"] = 0.5
    config = fake_run.settings() | {"run": "a<b>c"}
    path, verdicts = report(tmp_path, frames, fake_run.new_year(), config=config)
    assert path.stat().st_size < 2**20
    trouble, requests = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        for event in ("console", "pageerror", "dialog", "requestfailed"):
            page.on(event, lambda message: trouble.append(message))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())

        box, top = page.locator("header").bounding_box(), page.inner_text("header")
        assert box["y"] + box["height"] <= 720
        for expected in [
            "The Monte Carlo study mostly replicates.",
            "The wage study was not checked.",
            "contradict claims 13, 17 and 24 outright and 8, 14 and 36 in part",
            "1 coverage rate (cause open)",
            "Need the IPUMS extract: 1,086 numbers and 20 claims",
            "In 2024, the college premium at the median wage is 0.",
            "dry run on synthetic data",
        ]:
            assert expected in top
        headings = page.locator("h2").all_inner_texts()
        assert headings[0] == "The paper, extended to 2024"
        assert headings.index("Wages in 2024") < headings.index("Dry run of the wage study")
        assert page.evaluate("document.documentElement.scrollHeight") < 7000
        broken = "[...document.links].filter(a => !document.getElementById(a.hash.slice(1))).length"
        assert page.evaluate(broken) == 0
        page.click("header a[href='#differs-open']")
        assert page.locator("#differs-open").is_visible()

        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        text = page.inner_text("body")
        assert page.locator("script, dd i").count() == 0 and "Run a<b>c," in text
        assert text.count(RACE) == text.count(fake_run.WARNING) == 1
        assert all(label in page.inner_text("#table-4") for label in fake_run.AWKWARD)
        assert page.locator("tr[id^=claim-]").count() == 37
        assert page.evaluate("[...document.images].filter(i => i.naturalWidth).length") == 9
        assert page.locator(".pair .mark").count() == (verdicts["verdict"] != "not checked").sum()
        assert page.locator(".pair .differs").all_inner_texts() == ["0.945"]
        for width in (1280, 390):
            page.set_viewport_size({"width": width, "height": 720})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        box = page.locator("#verdict").bounding_box()
        assert box["height"] < 500
        browser.close()
    assert trouble == []
    assert [url for url in requests if url.startswith("http")] == []


def test_a_report_on_one_real_sample_needs_no_simulation_and_no_new_years(tmp_path):
    frames = one_fit("pums")
    frames["homogeneity"] = frames["homogeneity"].iloc[:0]
    path, verdicts = report(tmp_path, frames)
    text = path.read_text(encoding="utf-8")
    assert "SYNTHETIC" not in text and "new-years" not in text
    for expected in ["two or more quantiles", "0.076, 0.055, 0.022, 0.023, 0.000", "How PUMS may"]:
        assert expected in text
    reproduced = verdicts.query("verdict == 'reproduced'")["exhibit"].value_counts().to_dict()
    assert reproduced == {"Table 1": 4, "Table 4": 5, "Table 5": 3, "Table 13": 3}
    assert verdict_lines(tmp_path) == [
        "The paper's 37 claims: 0 hold, 3 fail, 34 not decidable from this run.",
        "The paper's 1,610 printed numbers: 15 reproduced, 0 differ, 12 inconclusive, 356 not run, "
        "991 need the extract, 236 not comparable.",
    ]
    assert verdict_lines(tmp_path, "_empirical") == []


def test_premiums_that_could_not_be_estimated_are_not_checked(tmp_path):
    empty = ["estimate", "conf_low", "conf_high", "std_error", "gap", "statistic", "p_value"]
    frames, pums = (
        {
            name: frame.assign(
                **{key: float("nan") for key in [*empty, "band_low"] if key in frame}
            )
            for name, frame in study.items()
        }
        for study in (one_fit(), fake_run.restrict(fake_run.new_year(), "tau == 0.5"))
    )
    path, verdicts = report(tmp_path, frames, pums)
    median = verdicts.query("cell == '2001-2005 tau=0.5 male' and quantity != 'seconds'")
    assert set(median["reason"]) == {"not estimated"}
    text = path.read_text(encoding="utf-8")
    assert "does not identify both sexes" in text and not re.search(r"[ >]nan\b", text)


def test_further_checks_count_each_sample_once_and_report_the_known_noise():
    frames = fake_run.estimates("synthetic")
    premiums = frames["premiums"]
    premiums["estimate"] = frames["exact"]["estimate"] + 0.002
    premiums.loc[premiums["sample"] == "2005", "planted"] = 9.0
    study = fake_run.run(frames).main
    distances = [row.cells[:4] for row in checks.agreement(study).rows[:2]]
    assert distances == [["1980", "smoothed", "1.00", "1.00"], ["", "exact", "2.00", "2.00"]]
    covered = {row.cells[0]: row.cells[5] for row in checks.planted(study).rows}
    assert (covered["2005"], covered["All samples"]) == ("0 of 27 (0.00)", "216 of 243 (0.89)")
    tests = [text_of(cell) for cell in checks.homogeneity(study).rows[0].cells]
    assert tests == ["1980", "female", "8", "88.0", "< 0.001", "9.5", "0.302", "950.0", "< 0.001"]
    spreads = [float(row.cells[1]) for row in checks.row_orders(study).rows]
    assert spreads == pytest.approx(
        [fake_run.ORDER_NOISE] * 6 + [fake_run.SINGLE_YEAR_NOISE] * 3, rel=0.3
    )


@pytest.mark.parametrize(
    ("label", "variances", "answer", "counts"),
    [
        ("1990", 3, "survey weights and a band over all quantiles, at every one.", "9 under"),
        ("1980", 3, "except at τ = 0.1 and 0.2.", "8 with survey weights too, and 7 under"),
        ("2001-2005", 3, "except at τ = 0.9. Men's is larger at τ = 0.9.", "8 under the band"),
        ("1990", 1, "clusters and weights are untested.", "9 with independent rows, and 9 under"),
    ],
)
def test_the_report_says_where_the_difference_survives(label, variances, answer, counts):
    frames = fake_run.estimates()
    kept = ["independent", "household", "survey"][:variances]
    study = fake_run.run(fake_run.restrict(frames, f"variance in {kept}")).main
    sample = next(s for s in study.wages.samples("five_year") if s["sample"] == label)
    found = robustness(study, sample)
    assert found.answer.endswith(answer) and counts in found.detail
    assert len(found.table.header) == variances + 2


def test_provenance_identifies_the_run_without_folders_or_secrets(tmp_path, monkeypatch):
    monkeypatch.setenv("IPUMS_API_KEY", "key-of-the-test")
    extract = str(tmp_path / "my data" / "usa.csv")
    config = fake_run.settings(
        extract=[extract],
        prices=r"C:\Users\someone\PCEPI.csv",
        ipums_api={"base_url": "https://someone:password@example.invalid/?key=password"},
        pums={"base_url": "https://someone:password@example.invalid/acs"},
    )
    new = fake_run.write_study(tmp_path / "pums", fake_run.new_year())
    odd = [f"Odd: {extract}."]
    paths, provenance = fake_run.write(tmp_path, fake_run.awkward(), config, odd, new)
    text = provenance.read_text()
    for private in ("key-of-the-test", "password", "someone", str(tmp_path), str(fake_run.PROJECT)):
        assert private not in text
    record = json.loads(text)
    assert record["settings"]["extract"] == ["usa.csv"]
    assert record["inputs"]["warnings"] == ["Odd: usa.csv."]
    assert record["estimates"][paths[0].name] == hashlib.sha256(paths[0].read_bytes()).hexdigest()
    assert record["pums"]["inputs"]["data"] == "pums"
    assert (
        record["pums"]["estimates"][new[1].name] == hashlib.sha256(new[1].read_bytes()).hexdigest()
    )
    assert record["packages"]["numpy"] == metadata.version("numpy")
    assert record["seeds"]["seed"] == config["seed"] and record["hardware"]["cores"] >= 1

    provenance.write_text(json.dumps(record | {"format_version": 0}))
    with pytest.raises(InputError, match="another format"):
        Run.read(paths, provenance)


def test_the_commit_is_the_projects_own_and_notes_later_edits(tool, tmp_path):
    git = [tool("git"), "-C", tmp_path, "-c", "user.name=test", "-c", "user.email=test@invalid"]
    (tmp_path / "code.py").write_text("1")
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "First"]):
        subprocess.run([*git, *arguments], check=True, capture_output=True)
    head = subprocess.run([*git, "rev-parse", "HEAD"], capture_output=True, text=True).stdout
    assert (code_version(tmp_path)["commit"], code_version(tmp_path)["modified"]) == (
        head.strip(),
        False,
    )
    (tmp_path / "code.py").write_text("2")
    assert code_version(tmp_path)["modified"] is True
    (tmp_path / "installed").mkdir()
    assert code_version(tmp_path / "installed")["commit"] is None
