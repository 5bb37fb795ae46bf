"""Account for every row of an extract."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ssubgd_paper.data.cleaning.extract import Origin
from ssubgd_paper.data.cleaning.rules import REASONS, Rules, Selection
from ssubgd_paper.data.sources.codes import BLANK, STATES, Columns

NEAR_CEILING = 990_000
_PERNUM_BITS = 20


@dataclass
class Entry:
    """The rows of one origin, in one file or in all."""

    rows: int = 0
    dropped: np.ndarray = field(default_factory=lambda: np.zeros(len(REASONS), dtype=np.int64))
    blanks: Counter[str] = field(default_factory=Counter)
    wage_total: int = 0
    near_ceiling: int = 0
    states: set[int] = field(default_factory=set)
    # SERIAL and PERNUM of the rows kept, in one number.
    persons: list[np.ndarray] = field(default_factory=list)

    @property
    def kept(self) -> int:
        return self.rows - int(self.dropped.sum())

    @property
    def missing_states(self) -> list[str]:
        """No state is missing from a file that does not tell the state."""
        return [name for code, name in STATES.items() if self.states and code not in self.states]

    def repeats(self) -> int:
        persons = np.sort(np.concatenate(self.persons or [np.empty(0)]))
        return int(np.count_nonzero(persons[1:] == persons[:-1]))

    def blanks_text(self) -> str:
        return ", ".join(f"{name} in {count:,}" for name, count in self.blanks.items())


class Ledger:
    """Files go by their position in `paths`."""

    def __init__(self, paths: Sequence[Path], years: Sequence[int], rules: Rules) -> None:
        self.paths, self.years, self.rules = paths, years, rules
        self.entries: dict[Origin, dict[int, Entry]] = defaultdict(lambda: defaultdict(Entry))
        # The origins of the rows that the rules were applied to.
        self.used: set[Origin] = set()
        # The years in which a variable of the survey's design cannot be used.
        self.design_gaps: dict[str, set[int]] = defaultdict(set)

    def skip(self, file: int, origin: Origin, rows: int, reason: str) -> None:
        """Count rows of a year or a sample that is not wanted."""
        entry = self.entries[origin][file]
        entry.rows += rows
        entry.dropped[list(REASONS).index(reason)] += rows

    def record(self, file: int, origin: Origin, people: Columns, kept: Selection) -> None:
        self.used.add(origin)
        entry = self.entries[origin][file]
        entry.rows += len(people["YEAR"])
        entry.dropped += kept.dropped
        if kept.dropped[list(REASONS).index("blank")]:
            for name in [*self.rules.variables, self.rules.weeks_variable(origin.year)]:
                entry.blanks[name] += int(np.count_nonzero(people[name] == BLANK))
        wage = people["INCWAGE"].take(kept.rows)
        entry.wage_total += int(wage.sum(dtype=np.int64))
        entry.near_ceiling += int(np.count_nonzero(wage >= NEAR_CEILING))
        if "STATEFIP" in people:
            counts = np.bincount(people["STATEFIP"].clip(0, 99))
            entry.states |= STATES.keys() & np.flatnonzero(counts).tolist()
        if "SERIAL" in people and "PERNUM" in people:
            serial, number = people["SERIAL"].take(kept.rows), people["PERNUM"].take(kept.rows)
            person = (serial.astype(np.int64) << _PERNUM_BITS) | number
            entry.persons.append(person[person >= 0])

    def rows_in(self, file: int) -> int:
        return sum(files[file].rows for files in self.entries.values() if file in files)

    def total(self, origin: Origin) -> Entry:
        total = Entry()
        for entry in self.entries[origin].values():
            total.rows += entry.rows
            total.dropped += entry.dropped
            total.blanks += entry.blanks
            total.near_ceiling += entry.near_ceiling
            total.states |= entry.states
        return total

    def files(self, origin: Origin) -> str:
        return ", ".join(str(self.paths[file]) for file in self.entries[origin])

    def table(self) -> Iterator[dict[str, str | int]]:
        """Rows in, dropped for each reason and kept, by sample and interview year."""
        for origin in sorted(self.entries):
            entry = self.total(origin)
            yield {
                "sample": origin.sample,
                "year": "" if origin.year == BLANK else origin.year,
                "rows_in": entry.rows,
                **dict(zip(REASONS, entry.dropped.tolist(), strict=True)),
                "kept": entry.kept,
            }

    def samples(self) -> dict[str, list[Origin]]:
        """The origins in use, under the name of their sample, in the order of their years."""
        samples = defaultdict(list)
        for origin in sorted(self.used):
            samples[origin.sample].append(origin)
        return dict(samples)
