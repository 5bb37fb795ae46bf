"""Account for every row of an extract, and judge the extract as a whole."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

import numpy as np

from ssubgd import InputError
from ssubgd_paper.data.cleaning.extract import Origin
from ssubgd_paper.data.cleaning.rules import REASONS, Rules, Selection
from ssubgd_paper.data.sources.catalogue import usual_records
from ssubgd_paper.data.sources.codes import BLANK, Columns

_NEAR_CEILING = 990_000
_COUNT_TOLERANCE = 0.1


@dataclass
class _Entry:
    """One file's rows of one origin."""

    rows: int = 0
    dropped: np.ndarray = field(default_factory=lambda: np.zeros(len(REASONS), dtype=np.int64))
    blanks: Counter[str] = field(default_factory=Counter)
    wage_total: int = 0
    near_ceiling: int = 0
    # SERIAL and PERNUM of the rows kept, in one number.
    persons: list[np.ndarray] = field(default_factory=list)

    @property
    def kept(self) -> int:
        return self.rows - int(self.dropped.sum())


class Ledger:
    def __init__(self, paths: Sequence[Path], years: Sequence[int], rules: Rules) -> None:
        self._paths, self._years, self._rules = paths, years, rules
        # By origin, then by the file's position in `paths`.
        self._entries: dict[Origin, dict[int, _Entry]] = defaultdict(lambda: defaultdict(_Entry))
        self._suppliers: dict[int, Origin] = {}

    def skip(self, file: int, origin: Origin, rows: int) -> None:
        """Count rows of a year that no sample uses."""
        entry = self._entries[origin][file]
        entry.rows += rows
        entry.dropped[list(REASONS).index("other_year")] += rows

    def record(self, file: int, origin: Origin, people: Columns, kept: Selection) -> None:
        """Count rows of a wanted year, which only one sample may supply."""
        first = self._suppliers.setdefault(origin.year, origin)
        if first != origin:
            raise InputError(
                f"Two samples supply {origin.year}: {first.sample} in {self._files(first)} and "
                f"{origin.sample} in {self._paths[file]}. A multi-year file repeats the people of "
                "its 1-year files and of any other that it overlaps. Keep one sample a year."
            )
        entry = self._entries[origin][file]
        entry.rows += len(people["YEAR"])
        entry.dropped += kept.dropped
        if kept.dropped[list(REASONS).index("blank")]:
            for name in [*self._rules.variables, self._rules.weeks_variable(origin.year)]:
                entry.blanks[name] += int(np.count_nonzero(people[name] == BLANK))
        wage = people["INCWAGE"].take(kept.rows)
        entry.wage_total += int(wage.sum(dtype=np.int64))
        entry.near_ceiling += int(np.count_nonzero(wage >= _NEAR_CEILING))
        if "SERIAL" in people and "PERNUM" in people:
            serial, number = people["SERIAL"].take(kept.rows), people["PERNUM"].take(kept.rows)
            person = (serial.astype(np.int64) << 32) | number
            entry.persons.append(person[person >= 0])

    def rows_in(self, file: int) -> int:
        return sum(files[file].rows for files in self._entries.values() if file in files)

    def table(self) -> Iterator[dict[str, str | int]]:
        """Rows in, dropped for each reason and kept, by sample and interview year."""
        for origin in sorted(self._entries):
            entry = self._total(origin)
            yield {
                "sample": origin.sample,
                "year": "" if origin.year == BLANK else origin.year,
                "rows_in": entry.rows,
                **dict(zip(REASONS, entry.dropped.tolist(), strict=True)),
                "kept": entry.kept,
            }

    def check(self) -> None:
        """Refuse an extract that leaves a year empty or holds the same people in two files."""
        for file, path in enumerate(self._paths):
            if not self.rows_in(file):
                raise InputError(f"{path} has no rows. Download or copy it again.")
        if absent := [year for year in self._years if year not in self._suppliers]:
            held = sorted({origin.year for origin in self._entries} - {BLANK})
            raise InputError(
                f"{', '.join(map(str, self._paths))}: no rows for {_spans(absent)}; the interview "
                f"years found are {_spans(held) or 'blank'}. Add the samples to the extract, or "
                "take those years out of `samples` and `single_years`."
            )
        for origin in self._suppliers.values():
            if not self._total(origin).kept:
                raise InputError(self._why_empty(origin))
            for (one, first), (other, second) in combinations(self._entries[origin].items(), 2):
                if _share_people(first, second):
                    raise InputError(
                        f"{self._paths[one]} and {self._paths[other]} hold the same people of "
                        f"sample {origin.sample}. Name each sample in `extract` only once."
                    )

    def doubts(self, synthetic: bool, weighted_pools: Sequence[Sequence[int]]) -> Iterator[str]:
        """What a reader of the results should know about these data."""
        used = [self._suppliers[year] for year in self._years]
        if not synthetic:
            yield from self._odd_sizes(used)
        for origin in used:
            yield from self._odd_rows(origin)
        if undated := sum(
            self._total(origin).rows
            for origin in self._entries
            if origin.year == BLANK and not origin.multi_year
        ):
            yield f"{undated:,} rows were dropped because YEAR is blank."
        if unsure := [
            o.year for o in used if o.code == BLANK and not o.multi_year and o.year > 2006
        ]:
            yield (
                f"Without SAMPLE or MULTYEAR, the rows of {_spans(unsure)} were taken for 1-year "
                "samples. If they come from a multi-year file, add MULTYEAR to the extract."
            )
        for pool in weighted_pools:
            origins = [self._suppliers[year] for year in pool]
            if len({origin.multi_year for origin in origins}) > 1:
                yield (
                    f"The sample of {_spans(pool)} pools 1-year and multi-year files. A multi-year "
                    "file's weights are 3 or 5 times smaller, so its years count for less."
                )

    def _odd_sizes(self, used: list[Origin]) -> Iterator[str]:
        sizes = {origin.year: self._total(origin).rows for origin in used}
        odd = [
            f"{year} has {rows:,} rows instead of about {usual_records(year) / 1e6:.1f} million"
            for year, rows in sizes.items()
            if abs(rows / usual_records(year) - 1) > _COUNT_TOLERANCE
        ]
        if odd:
            yield (
                f"The extract is not the full IPUMS sample: {'; '.join(odd)}. If that is not "
                "intended, look for a case selection or a custom sample size in the extract."
            )

    def _odd_rows(self, origin: Origin) -> Iterator[str]:
        entry, files = self._total(origin), list(self._entries[origin].values())
        if entry.blanks:
            yield f"{origin.year}: rows with blanks were dropped ({_blanks(entry)})."
        if entry.near_ceiling:
            yield (
                f"{origin.year}: {entry.near_ceiling:,} kept wages are ${_NEAR_CEILING:,} or more. "
                "INCWAGE ends at $999,997, so higher ones may have been capped or lost."
            )
        for persons in (np.concatenate(file.persons) for file in files if file.persons):
            if repeats := np.count_nonzero(np.diff(np.sort(persons)) == 0):
                yield (
                    f"{origin.year}: {repeats:,} kept rows repeat the SERIAL and PERNUM of another "
                    f"in {self._files(origin)}. Counting people twice makes intervals too short."
                )
        if len(files) > 1 and not all(file.persons for file in files):
            yield (
                f"{origin.year} comes from several files ({self._files(origin)}). Without SERIAL "
                "and PERNUM, it could not be checked that they hold different people."
            )

    def _why_empty(self, origin: Origin) -> str:
        entry = self._total(origin)
        reason = list(REASONS.values())[entry.dropped.argmax()]
        advice = "Check the extract and the `cleaning` settings."
        if entry.blanks:
            reason += f" (blank: {_blanks(entry)})"
        if self._rules.weeks_variable(origin.year) == "WKSWORK1" and origin.year > 2005:
            advice = (
                "WKSWORK1 is missing in 2008-2018 and from multi-year files before 2019: set "
                f"cleaning.exact_weeks_through below {origin.year}."
            )
        return (
            f"{self._files(origin)}: cleaning drops all {entry.rows:,} rows of {origin.year}, "
            f"{entry.dropped.max():,} of them because {reason}. {advice}"
        )

    def _total(self, origin: Origin) -> _Entry:
        total = _Entry()
        for entry in self._entries[origin].values():
            total.rows += entry.rows
            total.dropped += entry.dropped
            total.blanks += entry.blanks
            total.near_ceiling += entry.near_ceiling
        return total

    def _files(self, origin: Origin) -> str:
        return ", ".join(str(self._paths[file]) for file in self._entries[origin])


def _share_people(first: _Entry, second: _Entry) -> bool:
    if first.persons and second.persons:
        persons = np.concatenate(first.persons), np.concatenate(second.persons)
        return bool(np.isin(*persons).any())
    return (first.kept, first.wage_total) == (second.kept, second.wage_total) and first.kept > 0


def _blanks(entry: _Entry) -> str:
    return ", ".join(f"{name} in {count:,}" for name, count in entry.blanks.items())


def _spans(years: Sequence[int]) -> str:
    """For example "1980, 2001-2005"."""
    firsts = sorted(year for year in years if year - 1 not in years)
    lasts = sorted(year for year in years if year + 1 not in years)
    return ", ".join(f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True))
