"""The Parquet file of cleaned workers, one row a person."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ssubgd import InputError
from ssubgd_paper.data.sources.codes import BLANK, ID_LIMIT, REPLICATE_WEIGHTS, Columns

REPLICATES = tuple(name.replace("REPWTP", "replicate_") for name in REPLICATE_WEIGHTS)
# The variance is this times the sum of the squared differences between replicates and estimate.
REPLICATE_SCALE = 4 / len(REPLICATES)

_VERSION = {b"format_version": b"1"}
_TYPES = {
    "year": pa.int16(),
    "female": pa.int8(),
    "educ": pa.int8(),
    "age": pa.int16(),
    "state": pa.int8(),
    "log_wage": pa.float64(),
}
# The survey's design, which not every source has: each variable's column and its type.
_DESIGN = {
    "SERIAL": ("household", pa.int64()),
    "STRATA": ("stratum", pa.int64()),
    "PERWT": ("survey_weight", pa.float64()),
    **{old: (new, pa.float32()) for old, new in zip(REPLICATE_WEIGHTS, REPLICATES, strict=True)},
}
_ROW_GROUP_CELLS = 2**21


def workers_schema(weights: bool, variables: Collection[str] = ()) -> pa.Schema:
    """The file's columns and its version. `variables` are the sources' `design_variables`."""
    design = dict(column for name, column in _DESIGN.items() if name in variables)
    weight = {"weight": pa.float64()} if weights else {}
    return pa.schema(_TYPES | weight | design, metadata=_VERSION)


def design_variables(names: Collection[str]) -> list[str]:
    """Those of a source's variables that describe the survey. Replicates count only in full."""
    replicated = all(name in names for name in ["PERWT", *REPLICATE_WEIGHTS])
    return [n for n in _DESIGN if n in names and (replicated or n not in REPLICATE_WEIGHTS)]


def design_gaps(variables: Collection[str], columns: Columns) -> list[str]:
    """The variables that gave no column. Replicates do not count, as older samples lack them."""
    named = (name for name in design_variables(variables) if name not in REPLICATE_WEIGHTS)
    return [name for name in named if _DESIGN[name][0] not in columns]


def design_columns(
    people: Columns, variables: Collection[str], rows: np.ndarray, year: int
) -> Columns:
    """The design for these rows, less the variables in which any of them is empty."""
    columns = {}
    for name in design_variables(people.keys() & variables):
        values = people[name].take(rows)
        if not (np.isnan(values) if name in REPLICATE_WEIGHTS else values == BLANK).any():
            # A source numbers its households and strata anew each year.
            is_id = pa.types.is_integer(_DESIGN[name][1])
            columns[_DESIGN[name][0]] = values + np.int64(year * ID_LIMIT) if is_id else values
    return columns


def write_workers(path: Path, pieces: Iterable[tuple[int, Columns]], schema: pa.Schema) -> None:
    """Write row groups of one year each, so that a sample reads only its own."""
    waiting: dict[int, list[pa.Table]] = defaultdict(list)
    # Compression gains little on wages, and costs more time than all the rules together.
    few_values = [name for name in schema.names if name not in {"log_wage", "household"}]
    options = {"compression": "none", "use_dictionary": few_values, "write_statistics": ["year"]}
    with pq.ParquetWriter(path, schema, **options) as writer:

        def flush(year: int) -> None:
            if len(table := pa.concat_tables(waiting.pop(year))):
                writer.write_table(table)

        for year, piece in pieces:
            rows = len(piece["age"])
            columns = piece | {"year": np.full(rows, year, dtype=np.int16)}
            arrays = [columns[f.name] if f.name in columns else pa.nulls(rows) for f in schema]
            waiting[year].append(pa.table(arrays, schema=schema))
            if sum(map(len, waiting[year])) * len(schema) >= _ROW_GROUP_CELLS:
                flush(year)
        for year in sorted(waiting):
            flush(year)


def read_workers(
    path: str | Path, years: Iterable[int], columns: Iterable[str] | None = None
) -> dict[str, np.ndarray]:
    """The workers interviewed in these years: by year, then in the order of the extract.

    `columns` defaults to those of the model, with `weight` in a weighted run. The others are
    `household`, `stratum`, `survey_weight` and `REPLICATES`. A column that the source lacks for
    any of these workers is left out.
    """
    wanted = set(years)
    asked = [*_TYPES, "weight"] if columns is None else list(columns)
    with pq.ParquetFile(path) as file:
        if not _VERSION.items() <= (file.schema_arrow.metadata or {}).items():
            raise InputError(f"{path} comes from another version. Delete it and run again.")
        spans = [
            file.metadata.row_group(i).column(0).statistics for i in range(file.num_row_groups)
        ]
        groups = [
            group
            for group in sorted(range(len(spans)), key=lambda group: spans[group].min)
            if any(spans[group].min <= year <= spans[group].max for year in wanted)
        ]
        stored = [name for name in file.schema_arrow.names if name == "year" or name in asked]
        table = file.read_row_groups(groups, stored, use_threads=False)
    if any(spans[group].min != spans[group].max for group in groups):
        year = table["year"].to_numpy()
        order = np.argsort(year, kind="stable")
        table = table.take(order[np.isin(year[order], list(wanted))])
    return {n: table[n].to_numpy() for n in asked if n in stored and not table[n].null_count}
