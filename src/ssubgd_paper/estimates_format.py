"""The version that every file in `estimates/` carries as its last column."""

ESTIMATES_VERSION = {"format_version": 1}
