"""Read Parquet: only the columns in use, and any run of row groups on its own."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ssubgd._io.arrays import is_text, standard_column
from ssubgd._io.columns import locate, trim
from ssubgd._io.levels import common_order, declared_orders, stored_index
from ssubgd._io.tables import BinaryTable, Facts, Request, batch_rows


class ParquetTable(BinaryTable):
    kind = "Parquet"
    rows: int

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with self._file() as file:
            self._schema = file.schema_arrow
            groups = range(file.num_row_groups)
            self._sizes = {group: file.metadata.row_group(group).num_rows for group in groups}
        self.names = [trim(name) for name in self._schema.names]
        self.index_names = stored_index(self._schema)
        self.orders = declared_orders(self._schema)
        self.rows = sum(self._sizes.values())

    def read(self, request: Request) -> Iterator[pa.RecordBatch]:
        stored = [self._schema.field(i) for i in locate(request.columns, self.names, self.path)]
        names = list(dict.fromkeys(column.name for column in stored))
        groups = [group for group, rows in self._sizes.items() if rows]
        plain = {
            column.name
            for column, name in zip(stored, request.columns, strict=True)
            if name in request.ids or (is_text(column.type) and not request.typed)
        }
        texts = [c.name for c in stored if is_text(c.type) and c.name not in plain]
        with self._file(self._dictionaries(texts)) as file:
            size = batch_rows(len(names))
            for batch in (
                file.iter_batches(size, groups, names, use_threads=False) if groups else ()
            ):
                arrays = [
                    standard_column(batch[c.name], c.name, self.path, c.name in plain)
                    for c in stored
                ]
                yield pa.record_batch(arrays, names=list(request.columns))

    def facts(self, name: str, as_text: bool) -> Facts:
        [position] = locate([name], self.names, self.path)
        column = self._schema.field(position)
        if (ordered := self.orders.get(column.name)) is None:
            return Facts()
        if not pa.types.is_dictionary(column.type):  # Parquet keeps categories only for text.
            return Facts(codes="was saved as categories")
        orders = []
        with self._file() as file:
            for group in (group for group, rows in self._sizes.items() if rows):
                first = next(file.iter_batches(1, [group], [column.name], use_threads=False))
                orders.append(standard_column(first[0], name, self.path).dictionary.to_pylist())
        return Facts(common_order(name, orders, ordered), ordered, is_category=True)

    def split(self, rows: int) -> list["ParquetTable"] | None:
        """Runs of whole row groups that can be pickled. All but the last have `rows` rows."""
        if self._unpacked is not None:
            return None
        pieces: list[ParquetTable] = []
        for group, size in self._sizes.items():
            if not pieces or pieces[-1].rows >= rows:
                pieces.append(copy.copy(self))
                pieces[-1]._sizes, pieces[-1].rows = {}, 0
            pieces[-1]._sizes[group] = size
            pieces[-1].rows += size
        return pieces

    def _dictionaries(self, texts: list[str]) -> list[str]:
        """Text is quickest read as a dictionary, which Arrow cannot do for delta encodings."""
        if not texts:
            return []
        with self._file() as file:
            chunks = [
                file.metadata.row_group(group).column(leaf)
                for leaf in range(file.metadata.num_columns)
                if file.schema.column(leaf).path in texts
                for group in self._sizes
            ]
            delta = {c.path_in_schema for c in chunks if any("DELTA" in e for e in c.encodings)}
        return [name for name in texts if name not in delta]

    @contextmanager
    def _file(self, dictionaries: list[str] | None = None) -> Iterator[pq.ParquetFile]:
        # Reading through a buffer bounds the memory, however large the file's row groups are.
        with (
            self._opened() as source,
            pq.ParquetFile(
                source, buffer_size=2**16, pre_buffer=False, read_dictionary=dictionaries
            ) as file,
        ):
            yield file
