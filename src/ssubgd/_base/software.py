"""The versions of the packages whose arithmetic a stored number depends on."""

from functools import cache


def versions() -> dict[str, str]:
    return {name: _version(name) for name in ("ssubgd", "numpy", "scipy", "numba")}


@cache
def _version(name: str) -> str:
    from importlib.metadata import PackageNotFoundError, version  # slow to import

    try:
        return version(name)
    except PackageNotFoundError:  # run from a copy of its source
        return "unknown"
