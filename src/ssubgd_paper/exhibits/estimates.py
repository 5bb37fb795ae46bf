"""Read the estimates files, keeping labels as the text that the user wrote."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ssubgd import InputError
from ssubgd_paper.estimates_format import ESTIMATES_VERSION, as_typed
from ssubgd_paper.published_settings import published_settings

Record = dict[str, Any]

METHODS = ["S-subGD", "S-subGD-all", "QR", "CONQUER-plugin", "CONQUER-bootstrap", "SGD-bootstrap"]
PAPER_SIZES = [10**5, 10**6, 10**7]
PREMIUMS = ["female", "male", "difference"]
SYNTHETIC = "SYNTHETIC DATA: a generated stand-in, not estimates for the United States"
SOURCES = {
    "ipums": "an IPUMS USA extract",
    "pums": "Census Bureau PUMS records",
    "synthetic": "the synthetic stand-in",
}

_NUMBER = re.compile(r"(\d+(?:[,.]\d+)*)")
_IN_WORDS = {"female:educ": "the difference", "educ": "the male premium", "tau": "τ"}
_TEXT = {
    *("data", "grouping", "sample", "years", "premium", "warning"),
    *("method", "engine", "timing_engine", "status", "reason", "variance", "hypothesis"),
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
    if "sample" in frame:
        frame["sample"] = frame["sample"].map(as_typed)
    return frame


@dataclass(frozen=True)
class WageStudy:
    """A wage study's samples and premiums, ours or the paper's.

    `caveats` are the limits of its data, which go wherever its numbers do.
    """

    summary: pd.DataFrame
    premiums: pd.DataFrame
    weighted: bool = False
    caveats: Sequence[str] = ()

    @classmethod
    def read(
        cls, summary: Path, premiums: Path, weighted: bool, manifest: Path | None = None
    ) -> "WageStudy":
        record = json.loads(manifest.read_text(encoding="utf-8")) if manifest else {}
        return cls(read_estimates(summary), read_estimates(premiums), weighted, caveats_in(record))

    @cached_property
    def data(self) -> str:
        return "synthetic" if self.synthetic else str(self.summary["data"].iloc[0])

    @cached_property
    def synthetic(self) -> bool:
        return any((frame["data"] == "synthetic").any() for frame in (self.summary, self.premiums))

    @property
    def quantiles(self) -> list[float]:
        return sorted(set(self.premiums["tau"]))

    @property
    def level(self) -> str:
        return f"{100 * self.premiums['level'].iloc[0]:g}%"

    def samples(self, grouping: str) -> list[Record]:
        return [sample for sample in self._records if sample["grouping"] == grouping]

    @cached_property
    def _records(self) -> list[Record]:
        return self.summary.to_dict("records")

    @cached_property
    def _fits(self) -> dict[tuple[str, str], pd.DataFrame]:
        return dict(list(self.premiums.groupby(["grouping", "sample"])))

    def subtitle(self, grouping: str) -> str:
        """The paper's words for a group of samples, where they are true of it."""
        if grouping == "single_year":
            return "Single Years"
        longest = max(len(sample["years"].split()) for sample in self.samples(grouping))
        return "Combining 5-Year Data" if longest == 5 else "Main Samples"

    def fits(self, sample: Record) -> pd.DataFrame:
        return self._fits[sample["grouping"], sample["sample"]]

    def distinct_samples(self) -> list[Record]:
        """The supplement repeats the one-year samples, which must not count twice."""
        summary = self.summary
        repeats = summary["grouping"].eq("single_year") & summary.duplicated("years", keep=False)
        return summary[~repeats].to_dict("records")

    def same_years(self, sample: Record) -> Record | None:
        """The counterpart of another study's sample. Labels are the user's, so years decide."""
        candidates = [*self.samples(sample["grouping"]), *self._records]
        return next((own for own in candidates if years_of(own) == years_of(sample)), None)

    def warnings(self, samples: list[Record]) -> list[str]:
        doubts = [(sample["sample"], self.doubts(sample)) for sample in samples]
        return [*self.caveats, *sample_warnings(samples), *said_once(doubts)]

    def doubts(self, sample: Record) -> str:
        """What S-subGD's own checks found in a real sample."""
        fits = self.fits(sample)
        text = "" if self.synthetic or "warning" not in fits else _facts(fits["warning"].iloc[0])
        return re.sub(r"\b(female:educ|educ|tau)\b", lambda name: _IN_WORDS[name[0]], text)


def _facts(warning: str) -> str:
    """Without the sentences that advise on settings, which do not belong under an exhibit."""
    sentences = re.split(r"(?<=\.) (?=[A-Z])", warning)
    return " ".join(sentences[:1] + [s for s in sentences[1:] if '="' not in s and "`" not in s])


def published_study(files: Sequence[Path]) -> WageStudy:
    """`files` are those of data/published."""
    paths = {path.stem: path for path in files}
    summary = read_estimates(paths["summary"]).assign(data="published", warning="")
    summary["years"] = [
        " ".join(map(str, range(int(label[:4]), int(label[-4:]) + 1)))
        for label in summary["sample"]
    ]
    premiums = read_estimates(paths["premiums"]).merge(
        summary[["grouping", "sample", "years", "n", "data"]]
    )
    level = published_settings(files)["estimation"]["level"]
    return WageStudy(summary, premiums.assign(level=level))


def caveats_in(manifest: Record) -> list[str]:
    """The cleaning step's warnings about real data, without the user's folders."""
    caveats = [] if manifest.get("data", "synthetic") == "synthetic" else manifest["warnings"]
    for file in manifest.get("files", []):
        in_folder = re.compile(rf"\S*[/\\](?={re.escape(file['name'])})")
        caveats = [in_folder.sub("", text) for text in caveats]
    return list(map(_facts, caveats))


def years_of(sample: Record) -> frozenset[int]:
    return frozenset(map(int, sample["years"].split()))


def middle_year(sample: Record) -> float:
    years = years_of(sample)
    return sum(years) / len(years)


def rows_of(frame: pd.DataFrame, sample: Record) -> pd.DataFrame:
    return frame[(frame["grouping"] == sample["grouping"]) & (frame["sample"] == sample["sample"])]


def marked_label(sample: Record) -> str:
    return sample["sample"] + ("†" if sample["warning"] else "")


def sample_warnings(samples: list[Record]) -> list[str]:
    pairs = [(sample["sample"], sample["warning"]) for sample in samples]
    return [f"† {text}" for text in said_once(pairs)]


def said_once(warnings: Sequence[tuple[str, str]]) -> list[str]:
    """Pairs of a place and its warning. Warnings that differ only in their numbers become one."""
    alike: dict[tuple[str, ...], list[tuple[str, list[str]]]] = {}
    for place, text in warnings:
        if text:
            parts = _NUMBER.split(text)
            alike.setdefault(tuple(parts[::2]), []).append((place, parts[1::2]))
    merged = []
    for words, found in alike.items():
        places, numbers = zip(*found, strict=True)
        spans = [_span(column) for column in zip(*numbers, strict=True)]
        text = "".join(word + span for word, span in zip(words, [*spans, ""], strict=True))
        merged.append(f"{', '.join(dict.fromkeys(places))}: {text}")
    return merged


def _span(numbers: Sequence[str]) -> str:
    ordered = sorted(numbers, key=lambda text: (len(text.partition(".")[0]), text))
    return " to ".join(dict.fromkeys([ordered[0], ordered[-1]]))


def listed(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def sample_size(n: int) -> str:
    """10⁵ for a power of ten, 20,000 otherwise."""
    exponent = len(str(n)) - 1
    if n != 10**exponent:
        return f"{n:,}"
    return "10" + str(exponent).translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))


def qr_solvers(cells: pd.DataFrame) -> list[str]:
    """A sentence on the solvers behind QR's coverage and its times, if QR was run."""
    if "engine" not in cells:
        return []
    qr = cells[cells["method"] == "QR"]
    sources = {
        "coverage and length": qr.loc[qr["replications"] > 0, "engine"],
        "times": timing_engines(qr)[qr["timings"] > 0],
    }
    parts = [
        f"{what} from {listed(list(engines.unique()))}"
        for what, engines in sources.items()
        if len(engines)
    ]
    return [f"QR: {'; '.join(parts)}."] if parts else []


def timing_engines(cells: pd.DataFrame) -> pd.Series:
    """Files that name one engine used it for both coverage and times."""
    return cells["timing_engine" if "timing_engine" in cells else "engine"]


def missing(cell: Record) -> str:
    """What stands for a number that a simulation cell lacks."""
    return "NA" if cell.get("status", "NA") == "NA" else "not run"
