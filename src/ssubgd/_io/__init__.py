"""A file or a frame becomes batches of named columns."""

from ssubgd._io.columns import fold, listing, shorten
from ssubgd._io.files import is_gzipped, open_bytes
from ssubgd._io.tables import open_table
from ssubgd._io.text import TextTable

__all__ = ["TextTable", "fold", "is_gzipped", "listing", "open_bytes", "open_table", "shorten"]
