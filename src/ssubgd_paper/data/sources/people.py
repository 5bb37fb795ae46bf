"""Open whatever `extract` names as files of people, each with the reader of its source."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Protocol

from ssubgd import InputError
from ssubgd._io import Table, fold, open_tables
from ssubgd_paper.data.sources.codes import Columns
from ssubgd_paper.data.sources.ipums import IpumsFile
from ssubgd_paper.data.sources.paths import format_suffix, people_files
from ssubgd_paper.data.sources.pums import PERSON_VARIABLES, PumsFile

# These help to find the header under a title.
_EXPECTED = ("YEAR", "SEX", "AGE", "RACE", "EDUCD", "INCWAGE", "SERIALNO", *PERSON_VARIABLES)


class PeopleFile(Protocol):
    """Variables go by IPUMS's names and codes. `source` is ipums, pums or synthetic."""

    path: Path
    source: str
    names: set[str]

    def doubts(self) -> Iterator[str]:
        """Warnings about the file, once it has been read."""

    def labelled(self, names: Sequence[str]) -> dict[str, str]:
        """An example from each of these variables that holds labels instead of codes."""

    def chunks(self, names: Sequence[str]) -> Iterator[Columns]:
        """Every row of the file, in order, in pieces of bounded size."""


def open_people(path: Path, needed: Sequence[str], races: Collection[int]) -> list[PeopleFile]:
    """The file, or the members of an archive. `needed` and `races` are what cleaning will ask."""
    suffix = format_suffix(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. In `extract`, name the files in it.")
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
    tables = [table for member in people_files(path) for table in open_tables(member, _EXPECTED)]
    return [PumsFile(t, needed, races) if _is_pums(t) else IpumsFile(t) for t in tables]


def _is_pums(table: Table) -> bool:
    """Whether the columns have the Census Bureau's names, for people or for housing."""
    names = {fold(name).upper() for name in table.names}
    return "INCWAGE" not in names and not names.isdisjoint(["SERIALNO", *PERSON_VARIABLES])
