"""Open the files of an extract and hand out their rows by sample and interview year."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from ssubgd import InputError
from ssubgd._io import is_gzipped
from ssubgd_paper.data.cleaning.rules import Rules
from ssubgd_paper.data.sources.catalogue import interview_years
from ssubgd_paper.data.sources.codes import BLANK, SYNTHETIC, Columns
from ssubgd_paper.data.sources.fixed_width import FixedWidthFile
from ssubgd_paper.data.sources.paths import format_suffix
from ssubgd_paper.data.sources.tabular import TabularFile, labels_message

_WEEKS = ("WKSWORK1", "WKSWORK2")
_IDENTIFIERS = ("SAMPLE", "MULTYEAR", "SERIAL", "PERNUM")
_ALTERNATIVES = {
    "EDUCD": "EDUCD comes with EDUC, which alone does not tell who has begun college.",
    "STATEFIP": "Or do without STATEFIP: set `controls: [age]`.",
    "PERWT": "Or do without PERWT: set `weights: false`.",
    "WKSWORK1": "Or do without WKSWORK1: set `cleaning: {exact_weeks_through: 0}`.",
}


class ExtractFile(Protocol):
    path: Path
    names: set[str]
    doubts: list[str]

    def labelled(self, names: Sequence[str]) -> dict[str, str]:
        """An example from each of these variables that holds labels instead of codes."""

    def chunks(self, names: Sequence[str]) -> Iterator[Columns]:
        """Every row of the file, in order, in pieces of bounded size."""


class Origin(NamedTuple):
    """Where rows come from. What the file does not say is BLANK."""

    year: int
    final_year: int
    code: int
    multi_year: bool

    @property
    def sample(self) -> str:
        """The SAMPLE code or, without one, what YEAR and MULTYEAR tell."""
        if self.code != BLANK:
            return str(self.code)
        if self.final_year == BLANK:
            return "unknown"
        return f"{self.final_year} {'multi' if self.multi_year else 'single'}-year"


def open_extract(paths: Sequence[Path], years: Sequence[int], rules: Rules) -> list[ExtractFile]:
    """Open every file, or refuse with all that is missing from any of them."""
    files = [_open(path) for path in paths]
    if len({SYNTHETIC in file.names for file in files}) > 1:
        synthetic = next(file.path for file in files if SYNTHETIC in file.names)
        raise InputError(f"{synthetic} is synthetic, unlike other files in `extract`. Remove it.")
    # IPUMS leaves a weeks variable out of an extract whose samples all lack it, so one file's
    # lack is judged only when its years are known.
    weeks = sorted({rules.weeks_variable(year) for year in years})
    nowhere = [name for name in weeks if not any(name in file.names for file in files)]
    problems = []
    for file in files:
        missing = [name for name in rules.variables if name not in file.names]
        missing += nowhere if file.names.intersection(_WEEKS) else weeks
        if missing:
            problems.append(_lacks(file, missing))
        if words := file.labelled(_wanted(file, years, rules)):
            problems.append(f"{file.path} {labels_message(words)}")
    if problems:
        raise InputError("\n".join(problems))
    return files


def read_people(
    file: ExtractFile, years: Sequence[int], rules: Rules
) -> Iterator[tuple[Origin, Columns]]:
    """Every row of the file, once. The rows of one origin keep their order."""
    for chunk in file.chunks(_wanted(file, years, rules)):
        for people in _split(chunk, ["YEAR", "SAMPLE", "MULTYEAR"]):
            origin = _origin(file, people, years)
            if origin.year in years and rules.weeks_variable(origin.year) not in people:
                raise InputError(_lacks(file, [rules.weeks_variable(origin.year)]))
            yield origin, people


def _open(path: Path) -> ExtractFile:
    is_gzipped(path)  # Names a missing or unreadable file before its codebook is sought.
    suffix = format_suffix(path)
    if suffix in {".xml", ".cbk", ".do"}:
        raise InputError(
            f"{path} describes an extract but holds no data. In `extract`, name only the data "
            "file, such as usa_00001.dat.gz, and keep its .xml codebook beside it."
        )
    if suffix in {".sav", ".sas7bdat"}:
        raise InputError(
            f"{path}: SPSS and SAS files cannot be read. Order the extract as fixed-width text, "
            "CSV or Stata."
        )
    return FixedWidthFile(path) if suffix == ".dat" else TabularFile(path)


def _wanted(file: ExtractFile, years: Sequence[int], rules: Rules) -> list[str]:
    weeks = sorted({rules.weeks_variable(year) for year in years})
    return [name for name in [*rules.variables, *weeks, *_IDENTIFIERS] if name in file.names]


def _lacks(file: ExtractFile, missing: list[str]) -> str:
    advice = "".join(f" {_ALTERNATIVES[name]}" for name in missing if name in _ALTERNATIVES)
    return (
        f"{file.path} lacks {', '.join(missing)}. Revise the extract at usa.ipums.org to add "
        f"{'them' if len(missing) > 1 else 'it'}.{advice}"
    )


def _split(chunk: Columns, keys: list[str]) -> Iterator[Columns]:
    """The chunk in parts within which each of the keys that it has is constant."""
    if not len(chunk["YEAR"]):
        return
    varying = [key for key in keys if key in chunk and (chunk[key] != chunk[key][0]).any()]
    if not varying:
        yield chunk
        return
    order = np.argsort(chunk[varying[0]], kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(chunk[varying[0]].take(order))) + 1):
        yield from _split({name: values.take(rows) for name, values in chunk.items()}, varying[1:])


def _origin(file: ExtractFile, people: Columns, years: Sequence[int]) -> Origin:
    final, code, interviewed = (
        int(people[name][0]) if name in people else BLANK for name in ("YEAR", "SAMPLE", "MULTYEAR")
    )
    span = interview_years(code)
    if interviewed > 0:
        # A user may have overwritten YEAR with MULTYEAR, or filled MULTYEAR in from YEAR.
        multi_year = code == BLANK or len(span) > 1 or interviewed != final
        return Origin(interviewed, span[-1] if len(span) > 1 else final, code, multi_year)
    if len(span) == 1:
        return Origin(final, final, code, False)
    if set(span) & set(years):
        raise InputError(
            f"{file.path} holds the multi-year sample {code} ({span[0]}-{span[-1]}) without "
            "MULTYEAR, so its interview years are unknown. Revise the extract at usa.ipums.org to "
            "add MULTYEAR."
        )
    return Origin(BLANK, final, code, True)
