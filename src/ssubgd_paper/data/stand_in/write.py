"""Write the synthetic stand-in as IPUMS would: a gzipped fixed-width file and its DDI codebook."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
from isal import igzip
from numba import types

from ssubgd import InputError
from ssubgd._base import atomic_path
from ssubgd._compile import kernel, reads
from ssubgd_paper.data.sources.catalogue import Sample, needed_samples, usual_records
from ssubgd_paper.data.sources.codes import BLANK, SYNTHETIC
from ssubgd_paper.data.stand_in.planted import FIRST_YEAR
from ssubgd_paper.data.stand_in.population import draw_people, draw_states
from ssubgd_paper.seeds import seed_for

_NOTICE = "SYNTHETIC DATA: invented records in the format of IPUMS USA. They describe nobody."
# Name: width and label, in the order of the file.
_FIELDS = {
    "YEAR": (4, "Year of the sample"),
    "MULTYEAR": (4, "Interview year in a multi-year sample"),
    "SAMPLE": (6, "Sample code"),
    "SERIAL": (8, "Household number"),
    "STATEFIP": (2, "State"),
    "PERNUM": (4, "Person number"),
    "PERWT": (10, "Person weight"),
    "SEX": (1, "Sex"),
    "AGE": (3, "Age"),
    "RACE": (1, "Race"),
    "EDUC": (2, "Education"),
    "EDUCD": (3, "Education in detail"),
    "WKSWORK1": (2, "Weeks worked"),
    "WKSWORK2": (1, "Weeks worked in intervals"),
    "UHRSWORK": (2, "Usual weekly hours"),
    "INCWAGE": (6, "Annual wage income"),
    SYNTHETIC: (1, "Always 1: the record is invented"),
}
_WIDTHS = np.array([width for width, _ in _FIELDS.values()])
# Small enough to stay in the processor's cache. Changing it changes the draws.
_CHUNK_ROWS = 2**15
_MIN_ROWS_A_YEAR = 100


def write_stand_in(
    data: Path, codebook: Path, groups: Sequence[Sequence[int]], acs: str, scale: float, seed: int
) -> None:
    """Write the samples that these groups of years need, at `scale` times their real size."""
    samples = needed_samples(groups, acs)
    if samples[0].years[0] < FIRST_YEAR:
        raise InputError(
            f"The configuration asks for {samples[0].years[0]}, but the stand-in starts in "
            f"{FIRST_YEAR}, as UHRSWORK does in IPUMS. Remove the earlier years."
        )
    with atomic_path(data) as partial_data, atomic_path(codebook) as partial_codebook:
        # Without a name or a time in the gzip header, equal settings give equal checksums.
        with partial_data.open("wb") as raw, igzip.IGzipFile("", "wb", 1, raw, mtime=0) as file:
            for sample in samples:
                for lines in _lines(sample, scale, seed):
                    file.write(lines.data)
        _codebook(data.name.removesuffix(".gz"), samples).write(partial_codebook, "UTF-8", True)


def _lines(sample: Sample, scale: float, seed: int) -> Iterator[np.ndarray]:
    written = 0
    for year in sample.years:
        rng = np.random.default_rng(seed_for(seed, "stand-in", year))
        states = draw_states(rng, max(round(scale * usual_records(year)), _MIN_ROWS_A_YEAR))
        for first in range(0, len(states), _CHUNK_ROWS):
            state = states[first : first + _CHUNK_ROWS]
            fields: dict[str, np.ndarray | int] = {
                **draw_people(rng, sample, year, state),
                "YEAR": sample.years[-1],
                "MULTYEAR": year if len(sample.years) > 1 else BLANK,
                "SAMPLE": sample.code,
                "SERIAL": np.arange(written + 1, written + 1 + len(state)),
                "PERNUM": 1,
                SYNTHETIC: 1,
            }
            values = np.empty((len(_FIELDS), len(state)), dtype=np.int32)
            for row, name in zip(values, _FIELDS, strict=True):
                row[:] = fields[name]
            written += len(state)
            yield _format(values, _WIDTHS).ravel()


@kernel(reads(types.int32, 2), reads(types.int64))
def _format(values: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Lines of zero-padded fields; a negative value leaves its field blank."""
    lines = np.full((values.shape[1], widths.sum() + 1), ord(" "), dtype=np.uint8)
    ten = np.uint32(10)
    for i, line in enumerate(lines):
        end = 0
        for j, width in enumerate(widths):
            end += width
            if values[j, i] >= 0:
                value = np.uint32(values[j, i])
                for place in range(width):
                    line[np.uint64(end - 1 - place)] = ord("0") + value % ten
                    value //= ten
        line[end] = ord("\n")
    return lines


def _codebook(data_name: str, samples: list[Sample]) -> ElementTree:
    root = Element("codeBook", xmlns="ddi:codebook:2_5", version="2.5", ID=data_name)

    def add(
        path: str, text: str | None = None, under: Element = root, **attributes: str
    ) -> Element:
        *parents, tag = path.split("/")
        for name in parents:
            found = under.find(name)
            under = SubElement(under, name) if found is None else found
        element = SubElement(under, tag, attributes)
        element.text = text
        return element

    add("stdyDscr/citation/titlStmt/titl", _NOTICE)
    add("stdyDscr/citation/serStmt/serName", "Synthetic stand-in for IPUMS USA", abbr="usa")
    add("stdyDscr/citation/serStmt/serInfo", "DOI:none")
    for sample in samples:
        add("stdyDscr/stdyInfo/notes", f"Synthetic sample:  {sample.name}")
    add("stdyDscr/dataAccs/useStmt/citReq", _NOTICE)
    add("stdyDscr/dataAccs/useStmt/conditions", "Do not report results as findings.")
    add("fileDscr/fileTxt/fileName", data_name)
    add("fileDscr/fileTxt/fileCont", "Synthetic records")
    add("fileDscr/fileTxt/fileStrc", type="rectangular")
    add("fileDscr/fileTxt/fileType", "ISO-8859-1 data file", charset="ISO-8859-1")
    add("fileDscr/fileTxt/format", "fixed length fields")
    add("fileDscr/fileTxt/filePlac", "Generated by ssubgd")
    for (name, (width, label)), end in zip(_FIELDS.items(), np.cumsum(_WIDTHS), strict=True):
        decimals = "2" if name == "PERWT" else "0"
        variable = add("dataDscr/var", ID=name, name=name, dcml=decimals, intrvl="discrete")
        start = end - width + 1
        add("location", None, variable, StartPos=str(start), EndPos=str(end), width=str(width))
        add("labl", label, variable)
        add("txt", label, variable)
        add("concept", "Synthetic variables", variable)
        add("varFormat", None, variable, type="numeric")
    indent(root)
    return ElementTree(root)
