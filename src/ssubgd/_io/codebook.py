"""Read the record layout, the labels and the citation from an IPUMS DDI codebook."""

import re
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from ssubgd._base.errors import InputError
from ssubgd._io.files import bare_name, enclosing_file, exists, open_bytes

# A codebook with every IPUMS USA variable has about 10 MB.
_MAX_BYTES = 2**27
_WEB_PAGE = re.compile(rb"<!doctype html|<html", re.IGNORECASE)
# Amounts have their special codes in prose, a line each: 999999 = N/A.
_SPECIAL_CODE = re.compile(r"^\s*(-?\d+) = (.+)$", re.MULTILINE)
_DOWNLOAD_ADVICE = (
    "On the IPUMS download page, right-click the extract's DDI link and choose 'Save link as'."
)
REORDER_RECTANGULAR = (
    "the extract is hierarchical, with household and person records mixed. "
    "Order it again with the data structure 'rectangular (person)'."
)


class Field(NamedTuple):
    """Where a variable stands in a line, as a slice, and how to read it."""

    start: int
    stop: int
    decimals: int  # implied
    is_text: bool
    labels: dict[float, str]


class Codebook(NamedTuple):
    fields: dict[str, Field]
    hierarchical: bool
    citation: str


def find_codebook(data: Path) -> Path | None:
    """The codebook beside a data file or its archive: usa_00001.xml for usa_00001.dat.gz."""
    name, archive = bare_name(data), enclosing_file(data)
    places = [name, archive.with_name(name.name)] if archive else [name]
    candidates = (p.with_suffix(suffix) for p in places for suffix in (".xml", ".XML", ".xml.gz"))
    return next(filter(exists, candidates), None)


def missing_codebook(data: Path) -> InputError:
    return InputError(
        f"{data} is a fixed-width file, which cannot be read without its DDI codebook. "
        f"Put {bare_name(data).stem}.xml beside it. {_DOWNLOAD_ADVICE}"
    )


def read_codebook(path: Path) -> Codebook:
    with open_bytes(path) as stream:
        text = stream.read(_MAX_BYTES).lstrip()
    if _WEB_PAGE.search(text[:2000]):
        raise InputError(f"{path} is a saved web page, not a DDI codebook. {_DOWNLOAD_ADVICE}")
    try:
        root = ElementTree.fromstring(text)
        fields = dict(map(_field, root.iterfind("{*}dataDscr/{*}var")))
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(
            f"{path} is cut off or is not a DDI codebook ({error}). {_DOWNLOAD_ADVICE}"
        ) from None
    if not fields:
        raise InputError(f"{path} describes no variable: it is not a DDI. {_DOWNLOAD_ADVICE}")
    request = root.findtext(".//{*}citReq") or ""
    # The reference is the paragraph with the DOI; the others ask the reader to use it.
    cited = [part for part in request.split("\n\n") if "doi" in part.lower()] or [request]
    hierarchical = root.find(".//{*}fileStrc[@type='hierarchical']") is not None
    return Codebook(fields, hierarchical, " ".join(cited[0].split()))


def _field(variable: ElementTree.Element) -> tuple[str, Field]:
    name = variable.attrib["name"].strip().upper()
    location = variable.find("{*}location")
    place = {} if location is None else location.attrib
    start, stop = int(place.get("StartPos", 0)) - 1, int(place.get("EndPos", 0))
    if not 0 <= start < stop:
        raise ValueError(f"{name} has no position")
    decimals = int(variable.get("dcml", 0))
    coded = _SPECIAL_CODE.findall(variable.findtext("{*}codInstr") or "") + [
        (category.findtext("{*}catValu", "").strip(), category.findtext("{*}labl", ""))
        for category in variable.iterfind("{*}catgry")
    ]
    labels = {int(c) / 10**decimals: label for c, label in coded if re.fullmatch(r"-?\d+", c)}
    is_text = variable.find("{*}varFormat[@type='character']") is not None
    return name, Field(start, stop, decimals, is_text, labels)
