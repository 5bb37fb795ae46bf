"""The report as a file and in a browser, and the provenance record."""

import hashlib
import json
import subprocess
from importlib import metadata

import pandas as pd
import pytest
from study import fake_run

from ssubgd._base.errors import InputError
from ssubgd_paper.exhibits.table import text_of
from ssubgd_paper.report import checks
from ssubgd_paper.report.page import write_report
from ssubgd_paper.report.provenance import code_version
from ssubgd_paper.report.run import Run

RACE = "The race question changed in 2020 <script>alert(2)</script>"
QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


def report(folder, frames, **more):
    estimates, provenance = fake_run.write(folder, frames, **more)
    outputs = folder / "report.html", folder / "comparison.csv"
    write_report(estimates, provenance, fake_run.PUBLISHED, fake_run.TEMPLATES, *outputs)
    return outputs[0], pd.read_csv(outputs[1])


def test_a_browser_shows_the_whole_report_offline_with_labels_as_text(tool, tmp_path):
    chromium = tool("chromium", "chromium-browser", "google-chrome")
    from playwright.sync_api import sync_playwright

    frames = fake_run.awkward()
    frames["simulation"].loc[0, "coverage"] = 0.5
    path, verdicts = report(tmp_path, frames, warnings=[RACE])
    trouble, requests = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        for event in ("console", "pageerror", "dialog", "requestfailed"):
            page.on(event, lambda message: trouble.append(message))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())

        assert page.locator("script, td b, dd i").count() == 0
        assert page.locator("section[id^=table-]").count() == 18
        assert page.evaluate("[...document.images].filter(i => i.naturalWidth).length") == 8
        counts = verdicts["verdict"].value_counts()
        shown = page.locator(".counts strong").all_inner_texts()
        assert shown == [f"{counts[name]:,}" for name in ("reproduced", "differs", "not checked")]
        assert page.locator(".pair .mark").count() == len(verdicts)
        assert page.locator(".pair .differs").all_inner_texts() == ["0.945"]
        for first_screen in ("header .banner", "header dl", ".counts"):
            box = page.locator(first_screen).bounding_box()
            assert box["y"] + box["height"] <= 720
        assert RACE in page.inner_text("header") and fake_run.WARNING in page.inner_text("header")
        for label in fake_run.AWKWARD:
            assert label in page.inner_text("#table-4")
        ours, theirs = (box.bounding_box() for box in page.locator("#table-11 .pair table").all())
        assert ours["y"] == theirs["y"] and ours["x"] + ours["width"] <= theirs["x"]
        broken = "[...document.links].filter(a => !document.getElementById(a.hash.slice(1))).length"
        assert page.evaluate(broken) == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 1280
        browser.close()
    assert trouble == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]


def test_a_report_on_one_real_sample_needs_no_simulation(tmp_path):
    frames = fake_run.restrict(fake_run.estimates(), "sample == '2001-2005'")
    frames = fake_run.restrict(frames, "tau == 0.5")
    frames["cleaning"] = fake_run.estimates()["cleaning"]
    frames["homogeneity"] = frames["homogeneity"].iloc[:0]
    del frames["simulation"], frames["growth"]
    path, verdicts = report(tmp_path, frames)
    text = path.read_text(encoding="utf-8")
    assert "SYNTHETIC" not in text and "two or more quantiles" in text
    assert "0.076, 0.055, 0.022, 0.023, 0.000" in text
    reproduced = verdicts.query("verdict == 'reproduced'")["exhibit"].value_counts().to_dict()
    assert reproduced == {"Table 1": 4, "Table 4": 5, "Table 5": 9, "Table 13": 9}
    assert set(verdicts.query("exhibit == 'Table 6'")["reason"]) == {"not run"}


def test_premiums_that_could_not_be_estimated_are_not_checked(tmp_path):
    frames = fake_run.restrict(fake_run.estimates(), "sample == '2001-2005'")
    frames = fake_run.restrict(frames, "tau == 0.5")
    frames["cleaning"] = fake_run.estimates()["cleaning"]
    del frames["simulation"], frames["growth"]
    empty = ["estimate", "conf_low", "conf_high", "std_error", "gap", "statistic", "p_value"]
    for name, frame in frames.items():
        frames[name] = frame.assign(**{key: float("nan") for key in empty if key in frame})
    path, verdicts = report(tmp_path, frames)
    median = verdicts.query("cell == '2001-2005 tau=0.5 male' and quantity != 'seconds'")
    assert set(median["reason"]) == {"not estimated"}
    assert ">nan" not in path.read_text(encoding="utf-8")


def test_further_checks_count_each_sample_once_and_report_the_known_noise(tmp_path):
    frames = fake_run.estimates("synthetic")
    premiums = frames["premiums"]
    premiums["estimate"] = frames["exact"]["estimate"] + 0.002
    premiums.loc[premiums["sample"] == "2005", "planted"] = 9.0
    run = Run.read(*fake_run.write(tmp_path, frames))
    assert checks.exact_overview(run).rows[0].cells[:4] == ["1980", "2.00", "2.00", "1.00"]
    covered = {row.cells[0]: row.cells[3] for row in checks.planted(run).rows}
    assert (covered["2005"], covered["All samples"]) == ("0 of 27 (0.00)", "216 of 243 (0.89)")
    tests = [text_of(cell) for cell in checks.homogeneity(run).rows[0].cells]
    assert tests == ["1980", "female", "8", "9.5", "0.302", "950.0", "< 0.001"]
    spreads = [float(row.cells[1]) for row in checks.row_orders(run).rows]
    assert spreads == pytest.approx([fake_run.ORDER_NOISE] * 9, abs=0.00015)


def test_provenance_identifies_the_run_without_folders_or_secrets(tmp_path, monkeypatch):
    monkeypatch.setenv("IPUMS_API_KEY", "key-of-the-test")
    extract = str(tmp_path / "my data" / "usa.csv")
    config = fake_run.settings(
        extract=[extract],
        prices=r"C:\Users\someone\PCEPI.csv",
        ipums_api={"base_url": "https://someone:password@example.invalid/?key=password"},
    )
    paths, provenance = fake_run.write(tmp_path, fake_run.awkward(), config, [f"Odd: {extract}."])
    text = provenance.read_text()
    for private in ("key-of-the-test", "password", "someone", str(tmp_path), str(fake_run.PROJECT)):
        assert private not in text
    record = json.loads(text)
    assert record["settings"]["extract"] == ["usa.csv"]
    assert record["inputs"]["warnings"] == ["Odd: usa.csv."]
    assert record["estimates"][paths[0].name] == hashlib.sha256(paths[0].read_bytes()).hexdigest()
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
