"""Which files make up an extract. The Snakefile imports this, so it stays light."""

import re
import zipfile
from collections.abc import Iterable
from pathlib import Path

from ssubgd import InputError

_DATA_SUFFIXES = {".csv", ".dat", ".dta", ".parquet"}
_IPUMS_NAME = re.compile(r"usa_\d+\.")
_HOUSING_NAME = re.compile(r"(ss\d\d|psam_)h")
_PRICE_NAME = "pcepi.csv"


def format_suffix(data: Path) -> str:
    """The lower-case suffix under any .gz, such as ".dat"."""
    return Path(data.name.lower().removesuffix(".gz")).suffix


def find_codebook(data: Path) -> Path | None:
    """The DDI codebook beside a data file: usa_00001.xml for usa_00001.dat.gz."""
    unpacked = data.with_suffix("") if data.suffix.lower() == ".gz" else data
    candidates = (unpacked.with_suffix(suffix) for suffix in (".xml", ".XML", ".xml.gz"))
    return next((path for path in candidates if path.is_file()), None)


def people_files(path: Path) -> list[Path]:
    """The file itself or, of a zip, the members with people, as `data.zip/usa_00005.csv.gz`."""
    if path.suffix.lower() != ".zip":
        return [path]
    tables = [
        member
        for member in _members(path)
        if format_suffix(member) in _DATA_SUFFIXES and member.name.lower() != _PRICE_NAME
    ]
    if not tables:
        raise InputError(f"{path} holds no CSV, fixed-width, Stata or Parquet file of people.")
    # The authors' archive also holds their own cleaned files.
    extracts = [table for table in tables if _IPUMS_NAME.match(table.name.lower())]
    return extracts or [t for t in tables if not _HOUSING_NAME.match(t.name.lower())] or tables


def price_file(path: Path) -> Path:
    """The file itself or, of a zip, its PCEPI.csv if it has one."""
    members = _members(path) if path.suffix.lower() == ".zip" else []
    return next((member for member in members if member.name.lower() == _PRICE_NAME), path)


def find_prices(extract: Iterable[Path]) -> Path | None:
    """The archive that brings its own price file, as the authors' does."""
    for path in extract:
        # Cleaning says what is wrong with an archive that cannot be opened.
        if zipfile.is_zipfile(path) and price_file(path) != path:
            return path
    return None


def _members(archive: Path) -> list[Path]:
    try:
        with zipfile.ZipFile(archive) as opened:
            names = sorted(opened.namelist())
    except zipfile.BadZipFile:
        raise InputError(
            f"{archive} is cut off, or is not a zip file but perhaps a web page saved in its "
            "place. Download or copy it again."
        ) from None
    except OSError as error:
        raise InputError(f"{archive} cannot be opened: {error.strerror}.") from None
    # macOS adds a hidden twin of each file.
    return [archive / name for name in names if not Path(name).name.startswith(".")]
