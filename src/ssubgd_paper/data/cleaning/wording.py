"""Lists in messages."""

from collections.abc import Collection, Sequence


def spans(years: Collection[int]) -> str:
    """For example "1980, 2001-2005"."""
    firsts = sorted(year for year in years if year - 1 not in years)
    lasts = sorted(year for year in years if year + 1 not in years)
    return ", ".join(f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True))


def listed(names: Sequence[str]) -> str:
    """For example "Ohio, Utah and Iowa"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
