"""The last lines of a run: what it found, and where to read on."""

import csv
from pathlib import Path

from ssubgd_paper.empirical.studies import NEW_YEARS
from ssubgd_paper.report.closing import verdict_lines

_PREMIUMS = {"male": "men", "female": "women", "difference": "difference"}
_MOST_YEARS = 3


def closing_lines(folder: Path, made: set[str], start: Path) -> list[str]:
    """`made` holds the files behind the run's targets; others in `folder` may be out of date.

    Paths are given as seen from `start`, where the user typed the command.
    """
    premiums = Path(f"{folder}{NEW_YEARS}/estimates/premiums.csv")
    lines = _median_lines(premiums) if str(premiums) in made else []
    for scope in ("", "_empirical"):
        if str(report := folder / f"report{scope}.html") in made:
            return [*lines, *verdict_lines(folder, scope), f"Report: {_seen_from(start, report)}"]
    return [*lines, f"Results: {_seen_from(start, folder)}"]


def _median_lines(premiums: Path) -> list[str]:
    by_year: dict[str, dict[str, str]] = {}
    with premiums.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            if float(row["tau"]) == 0.5 and row["estimate"]:
                text = f"{_PREMIUMS[row['premium']]} {float(row['estimate']):.3f}"
                by_year.setdefault(row["sample"], {})[row["premium"]] = text
    return [
        f"Median college premium in {year} (Census records, log points): "
        + ", ".join(found[name] for name in _PREMIUMS if name in found)
        for year, found in list(by_year.items())[-_MOST_YEARS:]
    ]


def _seen_from(start: Path, path: Path) -> Path:
    path = path.absolute()
    return path.relative_to(start) if path.is_relative_to(start) else path
