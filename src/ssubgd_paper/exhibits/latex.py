"""Write tables as CSV and as LaTeX that compiles alone and can also be `\\input` in a paper."""

from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

import pandas as pd

from ssubgd._base import atomic_path
from ssubgd._base import escape_latex as escape
from ssubgd_paper.estimates_format import as_text
from ssubgd_paper.exhibits.estimates import SYNTHETIC
from ssubgd_paper.exhibits.table import Cell, Formula, Row, Table, text_of

# Inside a document, \documentclass and \usepackage are the same error message.
_OPENING = r"""% Compile with pdflatex, or \input after loading array, booktabs and longtable.
\ifx\documentclass\usepackage \def\ssubgdfinish{}\else
\documentclass{article}
\usepackage[margin=2.2cm]{geometry}
\usepackage{array,booktabs,longtable}
\pagestyle{empty}
\begin{document}
\def\ssubgdfinish{\end{document}}"""

_UNNUMBERED = r"\makeatletter\def\fnum@table{Table}\makeatother"
_LONG = 12  # characters that always fit in the column of labels


def write_tables(tables: Sequence[Table], csv: list[Path], tex: list[Path]) -> None:
    for table, csv_path, tex_path in zip(tables, csv, tex, strict=True):
        assert table.values is not None
        with atomic_path(csv_path) as partial:
            write_csv(table.values, partial)
        with atomic_path(tex_path) as partial:
            partial.write_text(to_latex(table), encoding="ascii")


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    guarded = frame.map(lambda value: as_text(value) if isinstance(value, str) else value)
    guarded.to_csv(path, index=False, float_format="%.10g")


def to_latex(table: Table) -> str:
    width = len(table.header)
    box = rf"\makebox[0pt]{{\fbox{{\textbf{{{SYNTHETIC}}}}}}}"
    banner = [rf"\multicolumn{{{width}}}{{c}}{{{box}}} \\[6pt]"]
    head = [
        *(banner if table.synthetic else []),
        r"\toprule",
        " & ".join(map(escape, table.header)) + r" \\",
        r"\midrule",
    ]
    warnings = [rf"\textbf{{Warning.}} {escape(text)}\par" for text in table.warnings]
    notes = [rf"\textit{{Notes.}} {escape(' '.join(table.notes))}\par"] if table.notes else []
    lines = [
        _OPENING,
        rf"\setcounter{{table}}{{{(table.number or 1) - 1}}}",
        *([] if table.number else [_UNNUMBERED]),
        r"\fi",
        r"\begingroup\fontsize{9}{11.5}\selectfont\setlength{\tabcolsep}{4pt}\setlength{\LTpost}{4pt}",
        r"\setlength{\LTcapwidth}{\linewidth}",
        rf"\begin{{longtable}}{{{_first_column(table)}{table.align * (width - 1)}}}",
        *_widest(table),
        rf"\caption{{{escape(table.title)}}} \\",
        *head,
        r"\endfirsthead",
        r"\caption[]{(continued)} \\",
        *head,
        r"\endhead",
        r"\bottomrule",
        r"\endfoot",
        *_body(table.rows, width, table.user_labels),
        r"\end{longtable}",
        r"\fontsize{8}{10}\selectfont\raggedright",
        *warnings,
        *notes,
        r"\endgroup",
        r"\ssubgdfinish",
    ]
    return "\n".join(lines) + "\n"


def _first_column(table: Table) -> str:
    """A user's long label wraps instead of pushing the table off the page."""
    labels = [text_of(row.cells[0]) for row in table.rows if len(row.cells) > 1]
    long = any(len(label) > _LONG or "{[U+" in escape(label) for label in labels)
    return r">{\raggedright\arraybackslash}p{0.23\linewidth}" if long and table.user_labels else "l"


def _widest(table: Table) -> list[str]:
    """An unprinted row of the widest cells, without which longtable needs a second pass."""
    width = len(table.header)
    unspanned = [row.cells if len(row.cells) == width else row.cells[:-1] for row in table.rows]
    columns = zip_longest(*unspanned, fillvalue="")
    cells = [max(column, key=lambda cell: len(text_of(cell))) for column in columns]
    return [" & ".join(_cells(cells, table.user_labels)) + r" \kill"] if cells else []


def _body(rows: Sequence[Row], width: int, user_labels: bool) -> list[str]:
    lines = []
    for index, row in enumerate(rows):
        cells = _cells(row.cells, user_labels and len(row.cells) > 1)
        if row.heading:
            cells = [rf"\rlap{{\underline{{{cells[0]}}}}}"]
            lines += [r"\addlinespace"] if index else []
        if len(cells) < width:
            align = "l" if row.heading else "c"
            cells[-1] = rf"\multicolumn{{{width - len(cells) + 1}}}{{{align}}}{{{cells[-1]}}}"
        # No page break under a heading, or between an estimate and its interval.
        continued = index + 1 < len(rows) and rows[index + 1].cells[0] == ""
        lines.append(" & ".join(cells) + (r" \\*" if row.heading or continued else r" \\"))
    return lines


def _cells(cells: Sequence[Cell], user_label: bool) -> list[str]:
    texts = [f"${c.tex}$" if isinstance(c, Formula) else escape(text_of(c)) for c in cells]
    return [escape(text_of(cells[0]), _LONG), *texts[1:]] if user_label else texts
