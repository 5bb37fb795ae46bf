"""Read the estimates files, keeping labels as the text that the user wrote."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ssubgd import InputError
from ssubgd_paper.estimates_format import ESTIMATES_VERSION

Record = dict[str, Any]

METHODS = ["S-subGD", "S-subGD-all", "QR", "CONQUER-plugin", "CONQUER-bootstrap", "SGD-bootstrap"]
PAPER_SIZES = [10**5, 10**6, 10**7]
PREMIUMS = ["female", "male", "difference"]
SYNTHETIC = "SYNTHETIC DATA: a generated stand-in, not estimates for the United States"

_TEXT = {
    *("data", "grouping", "sample", "years", "premium", "warning"),
    *("method", "engine", "status", "reason"),
}


def read_estimates(path: Path) -> pd.DataFrame:
    """Labels such as "007" and "NA" stay text; an empty number is NaN."""
    names = pd.read_csv(path, nrows=0).columns
    frame = pd.read_csv(
        path,
        dtype={name: str for name in names if name in _TEXT},
        keep_default_na=False,
        na_values={name: ["", "NA", "nan"] for name in names if name not in _TEXT},
    )
    for column, version in ESTIMATES_VERSION.items():
        # The paper's own numbers have no version.
        if column in frame and (frame.pop(column) > version).any():
            raise InputError(f"{path} was written by a later release. Upgrade ssubgd.")
    return frame


@dataclass(frozen=True)
class WageStudy:
    """The wage study's samples and premiums, ours or the paper's."""

    summary: pd.DataFrame
    premiums: pd.DataFrame
    weighted: bool = False

    @classmethod
    def read(cls, summary: Path, premiums: Path, weighted: bool) -> "WageStudy":
        return cls(read_estimates(summary), read_estimates(premiums), weighted)

    @property
    def synthetic(self) -> bool:
        return any((frame["data"] == "synthetic").any() for frame in (self.summary, self.premiums))

    @property
    def quantiles(self) -> list[float]:
        return sorted(set(self.premiums["tau"]))

    @property
    def level(self) -> str:
        return f"{100 * self.premiums['level'].iloc[0]:g}%"

    def samples(self, grouping: str) -> list[Record]:
        return self.summary[self.summary["grouping"] == grouping].to_dict("records")

    def subtitle(self, grouping: str) -> str:
        """The paper's words for a group of samples, where they are true of it."""
        if grouping == "single_year":
            return "Single Years"
        longest = max(len(sample["years"].split()) for sample in self.samples(grouping))
        return "Combining 5-Year Data" if longest == 5 else "Main Samples"

    def fits(self, sample: Record) -> pd.DataFrame:
        return rows_of(self.premiums, sample)

    def same_years(self, sample: Record) -> Record | None:
        """The counterpart of another study's sample. Labels are the user's, so years decide."""
        years = set(sample["years"].split())
        candidates = self.samples(sample["grouping"])
        return next((own for own in candidates if set(own["years"].split()) == years), None)


def rows_of(frame: pd.DataFrame, sample: Record) -> pd.DataFrame:
    return frame[(frame["grouping"] == sample["grouping"]) & (frame["sample"] == sample["sample"])]


def marked_label(sample: Record) -> str:
    return sample["sample"] + ("†" if sample["warning"] else "")


def sample_warnings(samples: list[Record]) -> list[str]:
    return [f"† {sample['sample']}: {sample['warning']}" for sample in samples if sample["warning"]]


def sample_size(n: int) -> str:
    """10⁵ for a power of ten, 20,000 otherwise."""
    exponent = len(str(n)) - 1
    if n != 10**exponent:
        return f"{n:,}"
    return "10" + str(exponent).translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))


def qr_engines(cells: pd.DataFrame) -> list[str]:
    if "engine" not in cells:
        return []
    return list(filter(None, cells.loc[cells["method"] == "QR", "engine"].unique()))


def missing(cell: Record) -> str:
    """What stands for a number that a simulation cell lacks."""
    return "NA" if cell.get("status", "NA") == "NA" else "not run"
