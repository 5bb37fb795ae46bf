"""Open whatever `extract` names as files of people, each with the reader of its source."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Protocol

from ssubgd import InputError
from ssubgd._io import fold, is_gzipped, open_table
from ssubgd_paper.data.sources.codes import Columns
from ssubgd_paper.data.sources.fixed_width import FixedWidthFile
from ssubgd_paper.data.sources.ipums import IpumsFile
from ssubgd_paper.data.sources.paths import format_suffix, people_files
from ssubgd_paper.data.sources.pums import PERSON_VARIABLES, PumsFile, is_pums

# These help to find the header under a title.
_EXPECTED = ("YEAR", "SEX", "AGE", "RACE", "EDUCD", "INCWAGE", "SERIALNO", *PERSON_VARIABLES)


class PeopleFile(Protocol):
    """Variables go by IPUMS's names and codes. `source` is ipums, pums or synthetic."""

    path: Path
    source: str
    names: set[str]
    doubts: list[str]

    def labelled(self, names: Sequence[str]) -> dict[str, str]:
        """An example from each of these variables that holds labels instead of codes."""

    def chunks(self, names: Sequence[str]) -> Iterator[Columns]:
        """Every row of the file, in order, in pieces of bounded size."""


def open_people(path: Path, needed: Sequence[str], races: Collection[int]) -> list[PeopleFile]:
    """The file, or the members of an archive. `needed` and `races` are what cleaning will ask."""
    return [_open(member, needed, races) for member in people_files(path)]


def _open(path: Path, needed: Sequence[str], races: Collection[int]) -> PeopleFile:
    is_gzipped(path)  # Names a missing or unreadable file before its codebook is sought.
    suffix = format_suffix(path)
    if suffix in {".xml", ".cbk", ".do"}:
        raise InputError(
            f"{path} describes an extract but holds no data. In `extract`, name only the data "
            "file, such as usa_00001.dat.gz, and keep its .xml codebook beside it."
        )
    if suffix in {".sav", ".sas7bdat"}:
        raise InputError(
            f"{path}: SPSS and SAS files cannot be read. Get the data as CSV, or from IPUMS also "
            "as fixed-width text or Stata."
        )
    if suffix == ".dat":
        file = FixedWidthFile(path)
        file.source = "synthetic" if "SYNTHETIC" in file.names else "ipums"
        file.names = {n for n in file.names if not n.startswith(("REPWTP", "STRATA"))}
        return file
    table = open_table(path, _EXPECTED)
    if is_pums({fold(name).upper() for name in table.names}):
        return PumsFile(path, table, needed, races)
    return IpumsFile(path, table)
