"""Which files make up an extract. The Snakefile imports this, so it stays light."""

from pathlib import Path


def format_suffix(data: Path) -> str:
    """The lower-case suffix under any .gz, such as ".dat"."""
    return Path(data.name.lower().removesuffix(".gz")).suffix


def find_codebook(data: Path) -> Path | None:
    """The DDI codebook beside a data file: usa_00001.xml for usa_00001.dat.gz."""
    unpacked = data.with_suffix("") if data.suffix.lower() == ".gz" else data
    candidates = (unpacked.with_suffix(suffix) for suffix in (".xml", ".XML", ".xml.gz"))
    return next((path for path in candidates if path.is_file()), None)
