"""What every CSV file of the study shares: its version, and how it keeps a label as text."""

import re

ESTIMATES_VERSION = {"format_version": 1}

_FORMULA = r"'*[=+\-@\t\r]"


def as_text(label: str) -> str:
    """With a leading apostrophe where a spreadsheet would otherwise run the label as a formula."""
    return f"'{label}" if re.match(_FORMULA, label) else label


def as_typed(label: str) -> str:
    """The reverse of `as_text`."""
    return label[1:] if re.match(f"'{_FORMULA}", label) else label
