"""Rows in blocks: products, whitening, shuffling and sums over blocks."""

from ssubgd._design.rows import Rows, RowSource

__all__ = ["RowSource", "Rows"]
