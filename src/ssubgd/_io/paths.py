"""Find the data files that a path stands for: itself, or those of a folder, archive or pattern."""

import filecmp
import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote

from ssubgd._base.errors import InputError
from ssubgd._io.columns import listing
from ssubgd._io.files import archive_members, bare_name, enclosing_file

# Only what is known to hold no rows is passed over. Any other file is read, or refused by name.
_NOT_DATA = re.compile(
    r"[._].*|~\$.*|(readme|codebook)\b.*|(licen[cs]e|changelog)(\.txt)?|thumbs\.db"
    r"|.*\.(pdf|md|rst|html?|docx?|rtf|xml|cbk|do|sas|sps|r|rmd|py|ipynb|log|json|ya?ml|toml|ini"
    r"|crc|md5|sha\d*|png|jpe?g|svg|tex|npz)",
    re.IGNORECASE,
)
_BACKUP = re.compile(r"(?<=.)(~|\.(bak|old|orig|tmp|part|partial|crdownload))$", re.IGNORECASE)
_WILDCARD = re.compile(r"[*?[]")
_MARKED_BYTES = 2**16
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class Found:
    """A file, and the folder, archive or start of the pattern through which it was found."""

    path: Path
    root: Path | None = None
    keys: dict[str, str | None] = field(init=False)  # from folders named like year=2020

    def __post_init__(self) -> None:
        object.__setattr__(self, "keys", _keys(self.path.parent))

    @property
    def outer_keys(self) -> set[str]:
        """Keys of the folders that the user named, and not of those that were searched."""
        return set(_keys(self.root or self.path.parent))

    @cached_property
    def mark(self) -> str | None:
        """A digest of its size, ends and keys, by which a file is known under any name."""
        if not (self.path.is_file() and os.access(self.path, os.R_OK)):
            return None
        with self.path.open("rb") as file:
            digest = hashlib.sha256(file.read(_MARKED_BYTES))
            size = file.seek(0, os.SEEK_END)
            file.seek(max(size - _MARKED_BYTES, 0))
            digest.update(file.read() + repr((size, self.keys)).encode())
        return digest.hexdigest()[:16]


def find_files(paths: Sequence[str | os.PathLike[str]]) -> tuple[list[Found], list[str]]:
    """The files in the order in which they are stacked, each once, and warnings about them."""
    files: dict[object, Found] = {}
    notes = []
    for given in paths:
        if re.match(r"[a-z][a-z\d]+://", str(given)):
            raise InputError(f"{given} is a web address. Download the file, and give its path.")
        if not str(given).strip():
            raise InputError("The path of the data is empty. Name a file.")
        if re.search(r"[\n\0]", str(given)):
            raise InputError("The data must be the path of a file, and not its content.")
        try:
            expanded = _expand(Path(os.path.expanduser(given)))  # noqa: PTH111
        except OSError as error:
            raise InputError(
                f"{error.filename or given} cannot be opened: {error.strerror}."
            ) from None
        for found in expanded:
            first = files.setdefault(_identity(found.path), found)
            if first is not found:
                also = "" if first.path == found.path else f", also as {found.path}"
                notes.append(f"{first.path} is named twice{also}. Its rows were read once.")
    return list(files.values()), [*notes[:1], *_copies(list(files.values()))][:2]


def _expand(path: Path) -> list[Found]:
    if archive := enclosing_file(path):
        members = archive_members(archive)
        wanted = path.relative_to(archive).as_posix()
        if members is None or wanted in members:
            return [Found(path)]
        matches = [m for m in members if fnmatchcase(m, wanted) or m.startswith(f"{wanted}/")]
        if not matches:
            raise InputError(f"{archive} has no {wanted!r}. It holds {listing(list(members))}.")
        return _data_files(path, archive, [archive / member for member in matches])
    if path.is_dir() or archive_members(path) is not None:
        return _data_files(path, path, list(_walk(path)))
    if path.exists() or not _WILDCARD.search(str(path)):
        return [Found(path)]
    # Brackets in the name of a folder that exists are no pattern.
    root = next(parent for parent in path.parents if parent.is_dir())
    pattern = re.sub(r"(?<=[^/])\*\*+|\*\*+(?=[^/])", "*", path.relative_to(root).as_posix())
    matched = [file for match in root.glob(pattern) for file in _walk(match)]
    if not matched:
        raise InputError(f"{path}: no such file, and none matches it as a pattern. Check the path.")
    return _data_files(path, root, matched)


def _walk(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        members = None if _NOT_DATA.fullmatch(path.name) else archive_members(path)
        yield from [path] if members is None else (path / member for member in members)
    elif (path / "_delta_log").is_dir():
        raise InputError(
            f"{path} is a Delta table, whose files may hold deleted rows. Export it as Parquet."
        )
    else:
        for entry in path.iterdir():
            leads_back = entry.is_symlink() and path.resolve().is_relative_to(entry.resolve())
            if not (_is_hidden(entry.name) or leads_back):
                yield from _walk(entry)


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "_")) and name != ".." and "=" not in name


def _data_files(given: Path, root: Path, paths: list[Path]) -> list[Found]:
    kept = sorted(
        path
        for path in set(paths)
        if not _NOT_DATA.fullmatch(bare_name(path).name)
        and not any(map(_is_hidden, path.relative_to(root).parts))
    )
    if not kept:
        others = f", only {listing(sorted(path.name for path in paths))}" if paths else ""
        raise InputError(f"{given} holds no data file{others}.")
    stems: dict[Path, Path] = {}
    for path in kept:
        name = bare_name(path.with_name(_BACKUP.sub("", path.name)))
        archive = enclosing_file(path)
        if archive and archive != root:  # an archive may lie beside what was unpacked from it
            name = archive.parent / name.relative_to(archive)
        stem = name.with_suffix("") if name.suffix[1:].isalpha() else name
        if stems.setdefault(stem, path) != path:
            raise InputError(
                f"{given} holds both {stems[stem]} and {path}, which may be the same rows. Name "
                "the files that you want, one by one or with a pattern such as *.csv."
            )
    return [Found(path, root) for path in kept]


def _keys(folder: Path) -> dict[str, str | None]:
    pairs = (part.partition("=") for part in folder.parts if "=" in part[1:])
    return {unquote(k): None if v in ("", _NO_VALUE) else unquote(v) for k, _, v in pairs}


def _identity(path: Path) -> object:
    """The same for every spelling of a path and for every link to its file."""
    try:
        file = enclosing_file(path) or path
        status = file.stat()
    except OSError:
        return path  # Opening it gives the reason.
    return status.st_dev, status.st_ino or file.resolve(), path.relative_to(file)


def _copies(files: list[Found]) -> Iterator[str]:
    """Files with the same bytes, as a second download leaves them."""
    alike: dict[str, list[Path]] = {}
    for found in files if len(files) > 1 else ():
        if mark := found.mark:
            for other in alike.setdefault(mark, []):
                if filecmp.cmp(other, found.path, shallow=False):
                    yield (
                        f"{other} and {found.path} are identical, so their rows count twice and "
                        "the intervals are too narrow. Leave one of them out."
                    )
                    return
            alike[mark].append(found.path)
