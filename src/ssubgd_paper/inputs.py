"""Decide which files a run reads, and which of them it has to download first."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from ssubgd import InputError
from ssubgd_paper.configuration import PLACEHOLDER, Config
from ssubgd_paper.data.downloads.releases import PATH_PATTERN, Release, files_for
from ssubgd_paper.data.sources.paths import find_codebook, find_prices

_RELEASE = re.compile(PATH_PATTERN.replace(".", r"\.").format(year=r"(\d{4})", period=r"(\d)"))


class Inputs(NamedTuple):
    """`extract` is empty where the stand-in or an order from IPUMS takes its place."""

    extract: list[Path]
    codebooks: list[Path]
    new_years: list[Path]
    prices: Path
    shipped_prices: Path
    downloads: list[Release]


def find_inputs(settings: Config, project: Path) -> Inputs:
    may_download = settings["pums"]["download"]
    extract = [_checked("extract", name, may_download) for name in settings["extract"]]
    shipped_prices = project / "data" / "published" / "pcepi_january.csv"
    if settings["prices"]:
        prices = _checked("prices", settings["prices"], may_download=False)
    else:
        prices = find_prices(extract) or shipped_prices
    shipped_people = project / "data" / "acs2024" / "persons.parquet"
    new_years = files_for(settings["pums"]["years"], may_download, shipped_people)
    # A file that is here gets no rule, so that Snakemake never deletes it to make it again.
    absent = {release_at(path) for path in extract + new_years if not path.exists()}
    codebooks = [path for path in map(find_codebook, extract) if path]
    return Inputs(
        extract, codebooks, new_years, prices, shipped_prices, sorted(filter(None, absent))
    )


def release_at(path: Path) -> Release | None:
    """The Census Bureau's file that a download would put at this path."""
    match = _RELEASE.fullmatch(path.as_posix())
    return Release(int(match[1]), int(match[2])) if match else None


def _checked(key: str, name: str, may_download: bool) -> Path:
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path's own raises for an unknown user)
    if PLACEHOLDER.search(name):
        raise InputError(f"{key}: Snakemake cannot use braces or <...> in {name}. Rename it.")
    try:
        if path.exists():
            return path
    except OSError as error:
        raise InputError(f"{key}: {name} cannot be opened: {error.strerror}.") from None
    if release := release_at(path):
        url = release.url()
        if may_download:
            return path
        raise InputError(
            f"{name} does not exist. Set `pums: {{download: true}}`, or save {url} there."
        )
    where = "" if path.is_absolute() else f" in {Path.cwd()}"
    advice = "Name each file; * is not expanded." if "*" in name else f"Correct `{key}`."
    raise InputError(f"{name} does not exist{where}. {advice}")
