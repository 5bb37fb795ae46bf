"""The Parquet file of cleaned workers, one row a person."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ssubgd import InputError

_VERSION = {b"format_version": b"1"}
_TYPES = {
    "year": pa.int16(),
    "female": pa.int8(),
    "educ": pa.int8(),
    "age": pa.int16(),
    "state": pa.int8(),
    "log_wage": pa.float64(),
}


def workers_schema(weights: bool) -> pa.Schema:
    """The file's columns and its version."""
    return pa.schema(_TYPES | ({"weight": pa.float64()} if weights else {}), metadata=_VERSION)


def read_workers(path: str | Path, years: Iterable[int]) -> dict[str, np.ndarray]:
    """The workers interviewed in these years: by year, then in the order of the extract."""
    wanted = set(years)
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
        table = file.read_row_groups(groups, use_threads=False)
    workers = {name: table[name].to_numpy() for name in table.column_names}
    if all(spans[group].min == spans[group].max for group in groups):
        return workers
    order = np.argsort(workers["year"], kind="stable")
    order = order[np.isin(workers["year"][order], list(wanted))]
    return {name: values[order] for name, values in workers.items()}
