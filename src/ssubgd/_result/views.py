"""Lay a fit's numbers out as text, HTML or LaTeX."""

import html
import textwrap
from collections.abc import Callable

import numpy as np
import pandas as pd

from ssubgd._base.latex import escape_latex

# What was fitted, as a label and a sentence for each line.
Heading = dict[str, str]
_OMITTED = "omitted"


def as_text(heading: Heading, tidy: pd.DataFrame) -> str:
    lines = [f"{label + ':':8}{text}" for label, text in heading.items()]
    for tau, rows in tidy.groupby("tau", sort=False):
        table = _formatted(rows).set_index("term").rename_axis(None)
        lines += ["", f"tau = {tau:g}", table.drop(columns="tau").to_string()]
    return "\n".join(lines)


def warnings_as_text(warnings: list[str]) -> list[str]:
    return [textwrap.fill(f"Warning: {w}", 100, break_on_hyphens=False) for w in warnings]


def as_html(heading: Heading, tidy: pd.DataFrame, warnings: list[str]) -> str:
    lines = "<br>".join(f"<b>{label}:</b> {html.escape(text)}" for label, text in heading.items())
    notes = "".join(f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in warnings)
    table = pd.concat(_formatted(rows) for _, rows in tidy.groupby("tau", sort=False))
    body = table.set_index(["tau", "term"]).to_html()
    # Without these classes, a notebook typesets whatever lies between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{lines}</p>{notes}{body}</div>'


def side_by_side(tidy: pd.DataFrame, notes: list[str], style: str, digits: int | None) -> str:
    """A column for each quantile, with every interval under its estimate."""
    decimals = {term: _decimals(rows, digits) for term, rows in tidy.groupby("term", sort=False)}
    columns = {
        f"tau = {tau:g}": [c for row in rows.itertuples() for c in _cells(row, decimals[row.term])]
        for tau, rows in tidy.groupby("tau", sort=False)
    }
    table = pd.DataFrame(columns, [label for term in decimals for label in (term, "")])
    if style == "text":
        wrapped = [textwrap.fill(note, 100, break_on_hyphens=False) for note in notes]
        return "\n".join([table.to_string(), "", *wrapped])
    if style == "html":
        paragraphs = "".join(f"<p>{html.escape(note)}</p>" for note in notes)
        return f"{table.to_html()}\n{paragraphs}"
    body = (
        table.style.format(lambda cell: cell if cell in ("", _OMITTED) else f"${cell}$")
        .format_index(escape_latex)
        .format_index(lambda label: f"$\\{label}$", axis="columns")
        .to_latex(hrules=True, column_format="l" + "c" * len(columns))
    )
    return body + "\n{\\footnotesize " + escape_latex(" ".join(notes)) + "\\par}\n"


def _cells(row: pd.Series, decimals: int) -> tuple[str, str]:
    if np.isnan(row.estimate):
        return _OMITTED, ""
    interval = f"[{row.conf_low:.{decimals}f}, {row.conf_high:.{decimals}f}]"
    return f"{row.estimate:.{decimals}f}", "" if np.isnan(row.conf_low) else interval


def _decimals(rows: pd.DataFrame, digits: int | None) -> int:
    """By default, enough for two digits of the term's shortest half-interval."""
    if digits is not None:
        return digits
    half = (rows.conf_high - rows.estimate).min()
    return max(0, 1 - int(np.floor(np.log10(half)))) if half > 0 else 3


def _formatted(rows: pd.DataFrame) -> pd.DataFrame:
    numbers = rows.columns.drop(["tau", "term", "p_value"])
    table = rows.assign(**rows[numbers].map(_digits_for(rows)))
    return table.assign(p_value=["<0.0001" if p < 1e-4 else _nan(p, ".4f") for p in rows.p_value])


def _digits_for(table: pd.DataFrame) -> Callable[[float], str]:
    """A format with enough digits to tell every estimate from its interval's ends."""
    ratio = (table.estimate.abs() / (table.conf_high - table.estimate)).max()
    digits = int(np.clip(np.log10(ratio) + 3, 4, 15)) if ratio > 0 else 4
    return lambda value: _nan(value, f"#.{digits}g")


def _nan(value: float, style: str) -> str:
    return "NaN" if np.isnan(value) else format(value, style)
