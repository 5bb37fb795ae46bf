"""Read a person file of the Census Bureau's ACS PUMS, and hand it over in IPUMS's codes."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ssubgd import InputError
from ssubgd._io import Request, Table, fold, shorten
from ssubgd_paper.data.sources.codes import (
    BLANK,
    EDUCD_MISSING,
    REPLICATE_WEIGHTS,
    WAGE_MISSING,
    WAGE_NOT_APPLICABLE,
    Columns,
)
from ssubgd_paper.data.sources.numbers import NumberReader, is_number
from ssubgd_paper.data.sources.pums_release import SERIAL_YEAR, identify

PERSON_VARIABLES = ("AGEP", "RAC1P", "SCHL", "WAGP", "WKHP")
# Each IPUMS variable, and the names under which one release or another has what it is made from.
_MADE_FROM = {
    **dict.fromkeys(["YEAR", "MULTYEAR", "SAMPLE", "SERIAL"], ("SERIALNO",)),
    "PERNUM": ("SPORDER",),
    "STATEFIP": ("ST", "STATE"),
    "STRATA": ("PUMA", "PUMA00", "PUMA10", "PUMA20"),
    "PERWT": ("PWGTP",),
    "SEX": ("SEX",),
    "AGE": ("AGEP",),
    "RACE": ("RAC1P",),
    "EDUCD": ("SCHL",),
    **dict.fromkeys(["WKSWORK1", "WKSWORK2"], ("WKW", "WKWN")),
    "UHRSWORK": ("WKHP",),
    "INCWAGE": ("WAGP",),
    **{name: (name.replace("REPWTP", "PWGTP"),) for name in REPLICATE_WEIGHTS},
}
_ALTERNATIVES = {
    "STATEFIP": " Or do without the state: set `controls: [age]`.",
    "PERWT": " Or do without PWGTP: set `weights: false`.",
}
# EDUCD by SCHL, from "not applicable" at 0 to a code that does not exist.
_FROM_SOME_COLLEGE = [65, 71, 81, 101, 114, 115, 116, EDUCD_MISSING]
_EDUCD_TO_2007 = np.array([1, 2, 10, 21, 24, 30, 40, 50, 61, 62, *_FROM_SOME_COLLEGE], np.int32)
_EDUCD = np.array(
    [1, 2, 11, 12, 14, 15, 16, 17, 22, 23, 25, 26, 30, 40, 50, 61, 63, 64, *_FROM_SOME_COLLEGE],
    np.int32,
)
# WKSWORK2 by the number of weeks.
_INTERVALS = np.searchsorted([0, 13, 26, 39, 47, 49, 52], np.arange(54)).astype(np.int32)
# The RACE codes that one code of RAC1P spans: Asian, and two or more races.
_RACE_GROUPS = {6: (6, 4, 5), 9: (8, 9)}


class PumsFile:
    """One table of people. Opening it reads it once, to learn which release it is of."""

    source = "pums"

    def __init__(self, table: Table, needed: Sequence[str], races: Collection[int]) -> None:
        self.path, self._table = table.path, table
        self._stored = {fold(name).upper() for name in table.names}
        self.names = {name for name in _MADE_FROM if self._origins(name)}
        self._refuse_gaps(needed)
        self._numbers = NumberReader(self.path, "the Census Bureau")
        factor = [name for name in ("ADJINC", "ADJUST") if name in self._stored][:1]
        clues = ["SCHL", *self._stored & {"WKW"}, *factor]
        # Reading SERIALNO costs as much as all the other columns, so it is read only once.
        serials: list[np.ndarray] = []
        self._release = identify(self.path, self._first_reading(clues, serials))
        self._serials = np.concatenate(serials)
        self._doubts = list(self._release.doubts)
        self._races = np.array([0, 1, 2, 3, 3, 3, 6, 6, 7, 8, 0], np.int32)
        for code, group in _RACE_GROUPS.items():
            if kept := [race for race in group if race in races]:
                self._races[code] = kept[0]
            if 0 < len(kept) < len(group):
                self._doubts.append(
                    f"Census PUMS does not tell the RACE codes {sorted(group)} apart. Everybody "
                    f"with RAC1P {code} was kept, which is more than cleaning.race asks for."
                )

    def doubts(self) -> Iterator[str]:
        yield from self._doubts
        yield from self._numbers.doubts(self._table)

    def labelled(self, names: Sequence[str]) -> dict[str, str]:
        """No variable: reading refuses labels, under the Bureau's names."""
        return {}

    def chunks(self, names: Sequence[str]) -> Iterator[Columns]:
        origins = {origin for name in [*names, "AGE", "STATEFIP"] for origin in self._origins(name)}
        done = 0
        for batch in self._table.read(Request(sorted(origins - {"SERIALNO"}), typed=False)):
            serials = self._serials[done : done + len(batch)]
            people = self._translate(self._values(batch, done) | {"SERIALNO": serials})
            done += len(batch)
            yield {name: people[name] for name in names}

    def _origins(self, name: str) -> list[str]:
        return [origin for origin in _MADE_FROM[name] if origin in self._stored]

    def _refuse_gaps(self, needed: Sequence[str]) -> None:
        if self._stored & {"WGTP", "NP", "TEN"} and not self._stored & {*PERSON_VARIABLES}:
            raise InputError(
                f"{self.path} is a Census PUMS housing file, with a row for each home. The study "
                "needs the person file: csv_pus.zip, not csv_hus.zip."
            )
        if missing := [name for name in [*needed, "WKSWORK2"] if name not in self.names]:
            raise InputError(
                f"{self.path} lacks {', '.join(' or '.join(_MADE_FROM[n]) for n in missing)}. Use "
                "the Census Bureau's person file with all its columns."
                + "".join(_ALTERNATIVES.get(name, "") for name in missing)
            )

    def _first_reading(self, names: list[str], serials: list[np.ndarray]) -> Iterator[Columns]:
        done = 0
        for batch in self._table.read(
            Request(["SERIALNO", *names], text=["SERIALNO"], typed=False)
        ):
            serials.append(self._serial_numbers(batch["SERIALNO"], done))
            yield self._values(batch.select(names), done) | {"SERIALNO": serials[-1]}
            done += len(batch)

    def _values(self, batch: pa.RecordBatch, done: int) -> Columns:
        self._numbers.refuse_words(batch)
        values = {}
        for name, column in zip(batch.schema.names, batch.columns, strict=True):
            if name in {"ADJINC", "ADJUST"}:
                # The Bureau's online extracts write out the six implied decimals.
                factor = np.nan_to_num(self._numbers.floats(column))
                values["ADJINC"] = np.rint(np.where(factor < 10, 1e6 * factor, factor)).astype(int)
            elif name.startswith("PWGTP") and name != "PWGTP":
                values[name] = self._numbers.floats(column)
            else:
                # They also write -1 for an empty field, and a PUMA that does not apply is -9.
                lowest = -9 if name.startswith("PUMA") else BLANK
                values[name] = self._numbers.codes(column, name, done, lowest=lowest)
        return values

    def _serial_numbers(self, column: pa.Array, done: int) -> np.ndarray:
        """SERIALNO as a number, with HU as 00 and GQ as 01."""
        numbers = column if is_number(column) else _spelled_numbers(column.cast(pa.string()))
        values = numbers.cast(pa.int64(), safe=False).fill_null(BLANK).to_numpy()
        dated = (values >= 1000 * SERIAL_YEAR) & (values < 10_000 * SERIAL_YEAR)
        if not (right := dated | ((values >= 0) & (values < SERIAL_YEAR))).all():
            row = int(right.argmin())
            found = shorten(str(column[row].as_py() or ""))
            raise InputError(
                f"{self.path}, data row {done + row + 1:,}: SERIALNO is {found}, which is not a "
                "household's number. Use the file as the Census Bureau delivers it."
            )
        return values

    def _translate(self, chunk: Columns) -> Columns:
        release, age = self._release, chunk["AGEP"]
        year, number = np.divmod(chunk["SERIALNO"], SERIAL_YEAR)
        year = np.maximum(year, release.years[0]).astype(np.int32)
        blank = np.full(len(age), BLANK, np.int32)

        def filled(name: str) -> np.ndarray:
            """The variable that applies to each row, of those that a release has for it."""
            return np.maximum.reduce([blank, *(chunk[n] for n in _MADE_FROM[name] if n in chunk)])

        state, puma = filled("STATEFIP"), filled("STRATA")
        people = {
            name: chunk[origins[0]]
            for name, origins in _MADE_FROM.items()
            if len(origins) == 1 and origins[0] in chunk
        }
        codes = np.array([release.code(y) for y in range(release.years[0], release.years[-1] + 1)])
        schooling, wage = chunk["SCHL"], chunk["WAGP"]
        educd = (_EDUCD_TO_2007 if release.old_schooling else _EDUCD).take(schooling, mode="clip")
        # An empty field means "does not apply" only where the question was not asked.
        educd[(schooling == BLANK) & (age >= 3)] = BLANK
        # The Bureau has no codes among its amounts.
        wage = np.where((wage >= WAGE_MISSING) & (wage <= WAGE_NOT_APPLICABLE), 999_997, wage)
        wage[(wage == BLANK) & (age < 16)] = WAGE_NOT_APPLICABLE
        races = self._races.take(chunk["RAC1P"], mode="clip")
        # Household numbers of 2006, and PUMA codes, repeat from state to state.
        within_state = np.maximum(state, 0).astype(np.int64)
        return people | {
            "YEAR": year if release.final_year is None else np.full_like(year, release.final_year),
            "MULTYEAR": blank if release.final_year is None else year,
            "SAMPLE": codes.take(year - release.years[0]),
            "SERIAL": within_state * SERIAL_YEAR + number,
            "STATEFIP": state,
            "STRATA": np.where((puma < 0) | (state < 0), BLANK, within_state * 10**5 + puma),
            "RACE": np.where(chunk["RAC1P"] == BLANK, BLANK, races),
            "EDUCD": educd,
            "UHRSWORK": np.maximum(chunk["WKHP"], 0),
            "INCWAGE": wage,
            **self._weeks(year, chunk.get("WKW", blank), chunk.get("WKWN", blank)),
        }

    def _weeks(self, year: np.ndarray, wkw: np.ndarray, wkwn: np.ndarray) -> Columns:
        """WKW holds exact weeks up to 2007 and then intervals, the longest first."""
        is_exact = np.isin(year, self._release.exact_weeks_years)
        exact = np.maximum(np.where(is_exact, wkw, wkwn), 0)
        interval_only = (exact == 0) & (wkw > 0)
        return {
            "WKSWORK1": np.where(interval_only, BLANK, exact),
            "WKSWORK2": np.where(interval_only, 7 - wkw, _INTERVALS.take(exact, mode="clip")),
        }


def _spelled_numbers(text: pa.Array) -> pa.Array:
    """Null for what is no SERIALNO."""
    digits = pc.replace_substring(pc.replace_substring(text, "HU", "00"), "GQ", "01")
    with suppress(pa.ArrowInvalid):
        return digits.cast(pa.int64())
    # A program that took the column for numbers may have written 19.0.
    found = pc.extract_regex(digits, r"^(?P<number>\d{1,13})(?:\.0*)?$")
    return pc.struct_field(found, "number").cast(pa.int64())
