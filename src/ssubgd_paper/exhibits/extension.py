"""The paper's series of premiums, continued with the years after it: the numbers and the table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ssubgd_paper.exhibits.estimates import (
    PREMIUMS,
    SOURCES,
    Record,
    WageStudy,
    listed,
    marked_label,
    middle_year,
    said_once,
    sample_warnings,
    years_of,
)
from ssubgd_paper.exhibits.table import Row, Table, interval, number, signed
from ssubgd_paper.published_settings import MODEL_KEYS, POPULATION_KEYS, Settings, departures

TITLE = "The College Wage Premium in the United States, Extended"
_COLUMNS = [
    *("data", "tau", "sample", "year", "n", "premium"),
    *("estimate", "conf_low", "conf_high", "level", "warning"),
]


@dataclass(frozen=True)
class Extension:
    """`fits` has a row for each sample, quantile and premium. `data` says whose it is."""

    samples: list[Record]
    fits: pd.DataFrame
    caveats: list[str]
    workers: str

    @property
    def new(self) -> list[Record]:
        return [sample for sample in self.samples if sample["new"]]

    @property
    def quantiles(self) -> list[float]:
        return sorted(set(self.fits["tau"]))

    @property
    def median(self) -> float:
        return min(self.quantiles, key=lambda tau: abs(tau - 0.5))

    @property
    def warnings(self) -> list[str]:
        return [*self.caveats, *self.doubts]

    @property
    def doubts(self) -> list[str]:
        found = said_once([(sample["sample"], sample["doubts"]) for sample in self.samples])
        return [*sample_warnings(self.samples), *found]

    def meaning(self) -> str:
        return (
            f"The premium is the gap in log weekly wage between {self.workers} with and without "
            "some college, at quantile τ of wages."
        )

    def sources(self) -> str:
        """Which years are the paper's, and which this run's."""
        sentences = []
        for data in dict.fromkeys(sample["data"] for sample in self.samples):
            labels = listed([s["sample"] for s in self.samples if s["data"] == data])
            whose = "as published" if data == "published" else f"this run's, from {SOURCES[data]}"
            sentences.append(f"The values for {labels} are {whose}.")
        return " ".join(sentences)

    def levels(self) -> str:
        return " or ".join(f"{100 * level:g}%" for level in self.fits["level"].unique())

    def at(self, sample: Record, tau: float) -> dict[str, Record]:
        """A sample's three premiums at one quantile, or nothing."""
        rows = self.fits[(self.fits["position"] == sample["position"]) & (self.fits["tau"] == tau)]
        return {row["premium"]: row for row in rows.to_dict("records")}


def extend(
    paper: WageStudy, studies: Sequence[WageStudy], settings: Settings, paper_settings: Settings
) -> Extension:
    """Real samples of `studies` replace the paper's of the same years. The stand-in never does."""
    real = [study for study in studies if not study.synthetic]
    chosen: dict[frozenset[int], tuple[WageStudy, Record]] = {}
    for study in [*real, paper]:
        for sample in study.samples("five_year"):
            chosen.setdefault(years_of(sample), (study, sample))
    last_year = max(max(years_of(sample)) for sample in paper.samples("five_year"))
    quantiles = {tau for study in real or [paper] for tau in study.quantiles}
    samples: list[Record] = []
    fits = []
    for study, sample in sorted(chosen.values(), key=lambda pair: middle_year(pair[1])):
        more = {"year": middle_year(sample), "new": max(years_of(sample)) > last_year}
        more |= {"position": len(samples), "n": sample["n"]}
        samples.append(sample | more | {"doubts": study.doubts(sample)})
        warning = f"{sample['warning']} {study.doubts(sample)}".strip()
        own = study.fits(sample)
        fits.append(own[own["tau"].isin(quantiles)].assign(**more, warning=warning))
    caveats = [text for study in real for text in study.caveats]
    keys = [*POPULATION_KEYS, *MODEL_KEYS]
    mixed = len({sample["data"] == "published" for sample in samples}) == 2
    if mixed and (other := departures(settings, paper_settings, keys)):
        caveats.append(
            f"This run's settings are not the paper's ({', '.join(other)}), so its estimates do "
            "not measure what the published ones do."
        )
    frame = pd.concat([part for part in fits if len(part)], ignore_index=True)
    as_in_paper = not departures(settings, paper_settings, ["cleaning.race", "cleaning.min_hours"])
    workers = "White full-time workers" if as_in_paper else "workers"
    return Extension(samples, frame, list(dict.fromkeys(caveats)), workers)


def extension_table(extension: Extension) -> Table:
    rows = []
    for tau in extension.quantiles:
        rows.append(Row([f"τ = {tau:g}"], heading=True))
        for sample in extension.samples:
            if fits := extension.at(sample, tau):
                ordered = [fits[premium] for premium in PREMIUMS]
                source = "published" if sample["data"] == "published" else "this run"
                estimates = [number(fit, "estimate", ".4f") for fit in ordered]
                rows.append(Row([marked_label(sample), source, *estimates]))
                rows.append(Row(["", "", *map(interval, ordered)]))
    values = extension.fits.sort_values(["tau", "position"], kind="stable")[_COLUMNS]
    caveats = " ".join(extension.caveats)
    return Table(
        TITLE,
        ["Year", "Source", "Female", "Male", "Difference"],
        rows,
        values=values.assign(note=(values["data"] != "published").map({True: caveats, False: ""})),
        notes=[
            extension.meaning(),
            f"S-subGD estimates with {extension.levels()} random-scaling intervals.",
            extension.sources(),
        ],
        warnings=extension.warnings,
        align="c",
        user_labels=True,
    )


def brief(extension: Extension) -> str:
    """The latest sample's premiums at the median, in one sentence."""
    latest, tau = extension.new[-1], extension.median
    female, male = (extension.at(latest, tau)[sex]["estimate"] for sex in ("female", "male"))
    if math.isnan(female + male):
        return f"The sample of {latest['sample']} does not identify both sexes' premiums."
    where = "the median wage" if tau == 0.5 else f"quantile {tau:g} of wages"
    return (
        f"In {latest['sample']}, the college premium at {where} is {signed(female)} for women and "
        f"{signed(male)} for men, in log pay."
    )


def findings(extension: Extension) -> list[str]:
    """What the latest sample shows, in sentences."""
    latest, sentences = extension.new[-1], [brief(extension)]
    female, male, gap = (extension.at(latest, extension.median)[name] for name in PREMIUMS)
    if math.isnan(gap["estimate"]):
        return sentences
    sentences.append(
        f"That is {math.expm1(female['estimate']):.0%} and {math.expm1(male['estimate']):.0%} more "
        f"pay than without college, and a difference of {signed(gap['estimate'])} "
        f"({100 * gap['level']:g}% interval {signed(gap['conf_low'])} to "
        f"{signed(gap['conf_high'])})."
    )
    earlier = [sample for sample in extension.samples if not sample["new"]][-1]
    if then := extension.at(earlier, extension.median):
        source = "the paper has" if earlier["data"] == "published" else "this run has"
        women, men, between = (signed(then[premium]["estimate"]) for premium in PREMIUMS)
        sentences.append(
            f"For {earlier['sample']}, {source} {women} and {men}, a difference of {between}."
        )
    return [*sentences, *_across_quantiles(extension, latest)]


def _across_quantiles(extension: Extension, sample: Record) -> list[str]:
    quantiles = extension.quantiles
    if len(quantiles) == 1:
        return []
    fits = [extension.at(sample, tau) for tau in quantiles]
    women = sum(fit["difference"]["conf_low"] > 0 for fit in fits)
    men = sum(fit["difference"]["conf_high"] < 0 for fit in fits)
    female, male = (
        f"from {signed(fits[0][sex]['estimate'])} to {signed(fits[-1][sex]['estimate'])}"
        for sex in ("female", "male")
    )
    return [
        f"In {sample['sample']}, women's premium is significantly higher than men's at "
        f"{women or 'none'} of the {len(quantiles)} quantiles, and lower at {men or 'none'}.",
        f"From quantile {quantiles[0]:g} to {quantiles[-1]:g} of wages, women's goes {female} "
        f"and men's {male}.",
    ]
