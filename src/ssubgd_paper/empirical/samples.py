"""The samples of a run. Files are named after a sample's years, never after its label."""

from collections.abc import Iterable
from itertools import groupby
from typing import Any, TypedDict


class Sample(TypedDict):
    """One sample under one heading of the exhibits. `key` names its files."""

    grouping: str
    label: str
    years: list[int]
    key: str


def list_samples(configured: list[dict[str, Any]], single_years: list[int]) -> list[Sample]:
    """The configured samples, then the supplement's, which repeats those of one year."""
    main = [_sample("five_year", entry["label"], entry["years"]) for entry in configured]
    if not single_years:
        return main
    labels = {sample["years"][0]: sample["label"] for sample in main if len(sample["years"]) == 1}
    labels |= {year: str(year) for year in single_years if year not in labels}
    return main + [_sample("single_year", label, [year]) for year, label in labels.items()]


def sample_key(years: Iterable[int]) -> str:
    """For example "1980", "2001-2005" or "2019_2021-2024"."""
    runs = groupby(enumerate(sorted(years)), key=lambda pair: pair[1] - pair[0])
    spans = ([year for _, year in run] for _, run in runs)
    return "_".join(f"{span[0]}-{span[-1]}" if span[1:] else str(span[0]) for span in spans)


def _sample(grouping: str, label: str, years: list[int]) -> Sample:
    return Sample(grouping=grouping, label=label, years=sorted(years), key=sample_key(years))
