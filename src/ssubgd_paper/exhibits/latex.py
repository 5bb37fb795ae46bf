"""Write tables as CSV and as LaTeX that compiles alone and can also be `\\input` in a paper."""

import string
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

from ssubgd._base import atomic_path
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

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma"
_GREEK += " tau upsilon phi chi psi omega"
# Only what the default font encoding has, so that the host document needs no font package.
_SYMBOLS = {
    **{char: f"\\{char}" for char in "&%#_"},
    **{char: f"${char}$" for char in "<>|"},
    **{char: f"{{{char}}}" for char in "[]*`"},
    **{char: f"$^{digit}$" for digit, char in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{char: f"$_{digit}$" for digit, char in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{
        unicodedata.lookup(f"GREEK SMALL LETTER {name.replace('lambda', 'lamda')}"): f"$\\{name}$"
        for name in _GREEK.split()
    },
    **{
        char: f"{{\\{name}}}"
        for char, name in zip("ßæÆœŒøØłŁ", "ss ae AE oe OE o O l L".split(), strict=True)  # noqa: SIM905
    },
    "$": r"{\char36}",
    "{": r"$\{$",
    "}": r"$\}$",
    "\\": r"$\backslash$",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': "''",
    "-": "-{}",
    "†": r"$^\dagger$",
    "±": r"$\pm$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "\N{MINUS SIGN}": "$-$",
    "\N{EN DASH}": "--{}",
    "\N{EM DASH}": "---{}",
    "\N{LEFT SINGLE QUOTATION MARK}": "{`}",
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    "“": "``",
    "”": "''",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
_LONG = 12  # characters that always fit in the column of labels


def write_tables(tables: Sequence[Table], csv: list[Path], tex: list[Path]) -> None:
    for table, csv_path, tex_path in zip(tables, csv, tex, strict=True):
        assert table.values is not None
        with atomic_path(csv_path) as partial:
            table.values.to_csv(partial, index=False, float_format="%.10g")
        with atomic_path(tex_path) as partial:
            partial.write_text(to_latex(table), encoding="ascii")


def escape(text: str, longest_word: int = 30) -> str:
    """ASCII that prints as `text`. A character that pdflatex lacks prints as its code point."""
    words = unicodedata.normalize("NFC", text).split()
    return " ".join(
        (r"\allowbreak{}" if len(word) > longest_word or not _is_latin(word) else "").join(
            map(_character, word)
        )
        for word in words
    )


def _is_latin(word: str) -> bool:
    return not any(_character(char).startswith("{[U+") for char in word)


def _character(char: str) -> str:
    if char in _SYMBOLS:
        return _SYMBOLS[char]
    if char.isascii() and char.isprintable():
        return char
    parts = unicodedata.normalize("NFD", char)
    if parts[0] in string.ascii_letters and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    return f"{{[U+{ord(char):04X}]}}"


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
    long = any(len(label) > _LONG or not _is_latin(label) for label in labels)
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
