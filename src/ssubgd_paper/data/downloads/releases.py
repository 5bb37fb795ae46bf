"""Where the Census Bureau's PUMS files are, there and here. The Snakefile imports this."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ssubgd import InputError
from ssubgd_paper.data.sources.catalogue import FIRST_PUMS_YEAR, LAST_PUMS_YEAR

BASE_URL = "https://www2.census.gov/programs-surveys/acs"
# A file's own name shows neither year nor period, so each release has a folder.
PATH_PATTERN = "data/raw/pums/{year}_{period}-year/csv_pus.zip"
SHIPPED_YEAR = 2024
_FIRST_YEARS = {1: FIRST_PUMS_YEAR, 5: 2009}


class Release(NamedTuple):
    """The national person file of `period` years that end with `year`."""

    year: int
    period: int = 1

    @property
    def path(self) -> Path:
        return Path(PATH_PATTERN.format(year=self.year, period=self.period))

    def url(self, base_url: str = BASE_URL) -> str:
        year, period = self
        if period not in _FIRST_YEARS or not _FIRST_YEARS[period] <= year <= LAST_PUMS_YEAR:
            later = f" To try a later one, save it as {self.path}." * (year > LAST_PUMS_YEAR)
            raise InputError(
                f"No {period}-year Census PUMS file of {year} is known. There are 1-year files for "
                f"{_FIRST_YEARS[1]} to {LAST_PUMS_YEAR}, and 5-year files ending in "
                f"{_FIRST_YEARS[5]} to {LAST_PUMS_YEAR}.{later}"
            )
        if self == (2020, 1):
            folder = "experimental/2020/data/pums/1-Year"
        else:
            folder = f"data/pums/{year}" + (f"/{period}-Year" if year > 2006 else "")
        return f"{base_url.rstrip('/')}/{folder}/csv_pus.zip"


def files_for(years: Iterable[int], download: bool, shipped: Path) -> list[Path]:
    """The 1-year file of each year: one that is here or may be downloaded, or else `shipped`."""
    files = []
    for release in map(Release, sorted(years)):
        if release.path.exists():
            files.append(release.path)
            continue
        try:
            url = release.url()
        except InputError as error:
            raise InputError(f"pums.years: {error}") from None
        if not download and release.year != SHIPPED_YEAR:
            raise InputError(
                f"pums.years asks for {release.year}, but only {SHIPPED_YEAR} ships with the "
                f"package. Set `pums: {{download: true}}`, or save {url} as {release.path}."
            )
        files.append(release.path if download else shipped)
    return files
