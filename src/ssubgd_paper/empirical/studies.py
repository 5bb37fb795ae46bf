"""The wage studies of a run: the paper's samples, and the new years. The same rules serve both."""

from dataclasses import dataclass
from typing import Any

from ssubgd_paper.empirical.samples import Sample, list_samples

# The values of the wildcard `study`, which continue the path of the run's folder.
MAIN, NEW_YEARS = "", "/pums"


@dataclass(frozen=True)
class Study:
    folder: str
    samples: list[Sample]

    @property
    def configured(self) -> list[Sample]:
        """The samples without the supplement's."""
        return [sample for sample in self.samples if sample["grouping"] == "five_year"]

    @property
    def years(self) -> list[int]:
        return sorted({year for sample in self.samples for year in sample["years"]})

    @property
    def pools(self) -> list[list[int]]:
        """The years of each configured sample. Labels and order do not bear on the data."""
        return sorted(sample["years"] for sample in self.configured)

    def files(self, step: str, samples: list[Sample]) -> list[str]:
        """What a step wrote for each sample. Samples with the same years share a file."""
        return [f"{self.folder}/{step}/{sample['key']}.npz" for sample in samples]


def list_studies(settings: dict[str, Any], out: str) -> dict[str, Study]:
    studies = {MAIN: Study(out, list_samples(settings["samples"], settings["single_years"]))}
    if years := sorted(settings["pums"]["years"]):
        each_alone = [{"label": str(year), "years": [year]} for year in years]
        studies[NEW_YEARS] = Study(out + NEW_YEARS, list_samples(each_alone, []))
    return studies
