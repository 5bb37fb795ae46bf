"""Open the files of an extract and hand out their rows by sample and interview year."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ssubgd import InputError
from ssubgd_paper.data.cleaning.rules import Rules
from ssubgd_paper.data.cleaning.wording import spans
from ssubgd_paper.data.cleaning.workers import design_variables
from ssubgd_paper.data.sources.catalogue import interview_years, sample_code
from ssubgd_paper.data.sources.codes import BLANK, Columns
from ssubgd_paper.data.sources.numbers import NumberReader
from ssubgd_paper.data.sources.people import PeopleFile, open_people

_WEEKS = ("WKSWORK1", "WKSWORK2")
_DATING = ["YEAR", "SAMPLE", "MULTYEAR"]
_ALTERNATIVES = {
    "EDUCD": "EDUCD comes with EDUC, which alone does not tell who has begun college.",
    "STATEFIP": "Or do without STATEFIP: set `controls: [age]`.",
    "PERWT": "Or do without PERWT: set `weights: false`.",
    "WKSWORK1": "Or do without WKSWORK1: set `cleaning: {exact_weeks_through: 0}`.",
}


class Origin(NamedTuple):
    """Where rows come from. What the file does not say is BLANK."""

    year: int
    final_year: int
    code: int
    multi_year: bool
    source: str

    @property
    def sample(self) -> str:
        """The SAMPLE code or, without one, what YEAR and MULTYEAR tell."""
        if self.source == "pums":
            return f"PUMS {spans(interview_years(self.code))}"
        if self.code != BLANK:
            return str(self.code)
        if self.final_year == BLANK:
            return "unknown"
        return f"{self.final_year} {'multi' if self.multi_year else 'single'}-year"

    @property
    def codes(self) -> list[int]:
        """The SAMPLE codes that these rows may have."""
        if self.code != BLANK:
            return [self.code]
        return [sample_code(self.final_year, p) for p in ((5, 3) if self.multi_year else (1,))]

    def is_among(self, codes: Collection[int]) -> bool:
        return any(code in codes for code in self.codes)


def open_extract(
    paths: Sequence[Path], years: Sequence[int], rules: Rules
) -> list[list[PeopleFile]]:
    """Open the files in each path, or refuse with all that is missing from any of them."""
    opened = [open_people(path, rules.variables, rules.race) for path in paths]
    files = [file for members in opened for file in members]
    if len({file.source == "synthetic" for file in files}) > 1:
        synthetic = next(file.path for file in files if file.source == "synthetic")
        raise InputError(f"{synthetic} is synthetic, unlike other files in `extract`. Remove it.")
    weeks = _weeks(years, rules)
    nowhere = [name for name in weeks if not any(name in file.names for file in files)]
    problems = []
    for file in files:
        missing = [name for name in rules.variables if name not in file.names]
        # IPUMS leaves a weeks variable out of an extract whose samples all lack it, so that lack
        # alone is judged only when the file's years are known.
        if not file.names.intersection(_WEEKS):
            missing += weeks
        elif missing:
            missing += nowhere
        if missing:
            problems.append(_lacks(file, missing, years, rules))
        if words := file.labelled(_needed(file, years, rules)):
            problems.append(NumberReader(file.path, "IPUMS").labels_message(words))
    if problems:
        raise InputError("\n".join(problems))
    return opened


def survey_variables(file: PeopleFile) -> list[str]:
    # The stand-in's people live alone, and no survey drew them.
    return [] if file.source == "synthetic" else design_variables(file.names)


def read_people(
    file: PeopleFile, years: Sequence[int], rules: Rules
) -> Iterator[tuple[Origin, Columns]]:
    """Every row of the file, once. The rows of one origin keep their order."""
    needed = _needed(file, years, rules)
    # No rule needs these, so labels in them do no harm.
    extra = [n for n in ["STATEFIP", *survey_variables(file)] if n in file.names - {*needed}]
    labelled = file.labelled(extra)
    for chunk in file.chunks([*needed, *(name for name in extra if name not in labelled)]):
        for people in _split(chunk, _DATING):
            origin = _origin(people, file.source)
            if not origin.is_among(rules.exclude_samples):
                _require_dates_and_weeks(file, origin, years, rules)
            yield origin, people


def _weeks(years: Sequence[int], rules: Rules) -> list[str]:
    return sorted({rules.weeks_variable(year) for year in years})


def _needed(file: PeopleFile, years: Sequence[int], rules: Rules) -> list[str]:
    names = [*rules.variables, *_weeks(years, rules), "SAMPLE", "MULTYEAR", "SERIAL", "PERNUM"]
    return [name for name in names if name in file.names]


def _lacks(file: PeopleFile, missing: list[str], years: Sequence[int], rules: Rules) -> str:
    advice = [_ALTERNATIVES[name] for name in missing if name in _ALTERNATIVES]
    for name in _WEEKS:
        if name in missing:
            served = [year for year in years if rules.weeks_variable(year) == name]
            advice.append(f"{name} is needed for {spans(served)}.")
    if set(missing) & set(_WEEKS) and (first := _first_year(file)) not in {*years, BLANK}:
        advice.append(f"The file begins with {first}, which `samples` does not ask for.")
    return (
        f"{file.path} lacks {', '.join(missing)}. Revise the extract at usa.ipums.org to add "
        f"{'them' if len(missing) > 1 else 'it'}. {' '.join(advice)}"
    ).strip()


def _first_year(file: PeopleFile) -> int:
    dating = [name for name in _DATING if name in file.names]
    if "YEAR" not in dating or file.labelled(dating):
        return BLANK
    parts = (part for chunk in file.chunks(dating) for part in _split(chunk, _DATING))
    return next((_origin(part, file.source).year for part in parts), BLANK)


def _require_dates_and_weeks(
    file: PeopleFile, origin: Origin, years: Sequence[int], rules: Rules
) -> None:
    if origin.year in years and (weeks := rules.weeks_variable(origin.year)) not in file.names:
        raise InputError(_lacks(file, [weeks], years, rules))
    span = interview_years(origin.code)
    if origin.year == BLANK and origin.multi_year and set(span) & set(years):
        raise InputError(
            f"{file.path} holds the multi-year sample {origin.code} ({spans(span)}) without "
            "MULTYEAR, so its interview years are unknown. Revise the extract at usa.ipums.org to "
            f"add MULTYEAR, or set `exclude_samples: {[*rules.exclude_samples, origin.code]}`."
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


def _origin(people: Columns, source: str) -> Origin:
    final, code, interviewed = (int(people[n][0]) if n in people else BLANK for n in _DATING)
    span = interview_years(code)
    if interviewed > 0:
        # A user may have overwritten YEAR with MULTYEAR, or filled MULTYEAR in from YEAR.
        multi_year = code == BLANK or len(span) > 1 or interviewed != final
        return Origin(interviewed, span[-1] if len(span) > 1 else final, code, multi_year, source)
    return Origin(final if len(span) == 1 else BLANK, final, code, len(span) > 1, source)
