"""A file or a frame becomes batches of named columns."""

from ssubgd._io.codebook import REORDER_RECTANGULAR, find_codebook, read_codebook
from ssubgd._io.columns import fold, listing, locate, shorten
from ssubgd._io.dataset import Batch, Dataset, open_data
from ssubgd._io.files import is_packed, open_bytes
from ssubgd._io.fixed_width import FixedWidthTable
from ssubgd._io.formats import open_table, open_tables
from ssubgd._io.tables import Facts, Request, Table
from ssubgd._io.text import TextTable
from ssubgd._io.text_column import LateWordsError
from ssubgd._io.text_values import resembles_number

__all__ = [
    "REORDER_RECTANGULAR",
    "Batch",
    "Dataset",
    "Facts",
    "FixedWidthTable",
    "LateWordsError",
    "Request",
    "Table",
    "TextTable",
    "find_codebook",
    "fold",
    "is_packed",
    "listing",
    "locate",
    "open_bytes",
    "open_data",
    "open_table",
    "open_tables",
    "read_codebook",
    "resembles_number",
    "shorten",
]
