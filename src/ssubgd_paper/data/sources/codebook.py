"""Read the record layout and the citation from an IPUMS DDI codebook."""

import re
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from ssubgd import InputError
from ssubgd._io import open_bytes

# A codebook with every IPUMS USA variable has about 10 MB.
_MAX_BYTES = 2**27
_WEB_PAGE = re.compile(rb"<!doctype html|<html", re.IGNORECASE)
DOWNLOAD_ADVICE = (
    "On the IPUMS download page, right-click the extract's DDI link and choose 'Save link as'."
)
REORDER_RECTANGULAR = (
    "the extract is hierarchical, with household and person records mixed. "
    "Order it again with the data structure 'rectangular (person)'."
)


class Field(NamedTuple):
    """Where a variable stands in a line, as a slice, and its implied decimals."""

    start: int
    stop: int
    decimals: int


class Codebook(NamedTuple):
    fields: dict[str, Field]
    hierarchical: bool
    citation: str


def read_codebook(path: Path) -> Codebook:
    with open_bytes(path) as stream:
        text = stream.read(_MAX_BYTES).lstrip()
    if _WEB_PAGE.search(text[:2000]):
        raise InputError(f"{path} is a saved web page, not a DDI codebook. {DOWNLOAD_ADVICE}")
    try:
        root = ElementTree.fromstring(text)
        fields = dict(map(_field, root.iterfind("{*}dataDscr/{*}var")))
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(
            f"{path} is cut off or is not a DDI codebook ({error}). {DOWNLOAD_ADVICE}"
        ) from None
    if not fields:
        raise InputError(f"{path} describes no variable: it is not a DDI. {DOWNLOAD_ADVICE}")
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
    return name, Field(start, stop, int(variable.get("dcml", 0)))
