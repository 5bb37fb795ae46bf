"""What to write here for the idioms of R and Stata, and other remedies for a failed formula."""

import keyword
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

EXAMPLE = "Write it as in 'log(wage) ~ educ + I(age**2) + C(state)'."

_FUNCTIONS = {
    "factor as.factor as.character i": "C(x)",
    "relevel": "C(x, Treatment('base'))",
    "ln": "log(x)",
    "ifelse cond": "np.where(condition, a, b)",
    "ns": "cr(x, df=4, constraints='center')",
    "cut": "pd.cut(x, [0, 10, 20])",
    "offset": "the outcome as I(y - x)",
    "pmin": "np.minimum(x, z)",
    "pmax": "np.maximum(x, z)",
    "asinh": "np.arcsinh(x)",
    "as.numeric as.integer": "I(x), or pd.to_numeric(x) for text",
    "is.na missing": "x.isna()",
    "c inlist": "x in [1, 2]",
    "inrange": "1 <= x <= 9",
    "interaction": "C(x):C(z)",
    "year": "x.dt.year",
    "month": "x.dt.month",
}
_SYNTAX = {
    "#": "For Stata's a##b write a * b, for a#b write a:b, and for c.x#c.x write I(x**2).",
    "%in%": "Write x in [1, 2].",
    "!(?!=)": "Write `not` or ~ for !.",
    "&&|\\|\\|": "Write `and` and `or` for && and ||.",
    "\\$": "Name a column by itself, without its table, and an odd name in backticks.",
    "\\bif\\b": "Choose rows with subset.",
    "[=<]\\s*\\.(?!\\d)": "Write x.isna() or x.notna() for Stata's missing value.",
    "~=": "Write != for ~=.",
    "[a-zA-Z_]\\.\\d": "Inside a call, write a name such as x.1 in backticks.",
    "\\(\\s*1\\s*\\|": "There are no random effects. For fixed ones, write y ~ x | state.",
}
_CONSTANTS = {"TRUE": "True", "T": "True", "FALSE": "False", "F": "False", "pi": "np.pi"}


def for_syntax(text: str, otherwise: str = EXAMPLE) -> str:
    for pattern, remedy in _SYNTAX.items():
        if re.search(pattern, text):
            return remedy
    for word in re.findall(r"[\w.]+", text):
        if f"{word}(" in text and (instead := _for_function(word)):
            return instead
        if keyword.iskeyword(word) and word not in "and or not in True False None".split():  # noqa: SIM905
            return f"{word} is a word of Python. Write a column of that name in backticks."
    if re.search("[<>]|[=!]=", text) and otherwise == EXAMPLE:
        return "Put a condition inside I(), as in I(age > 30)."
    return otherwise


def for_absent_column(name: str) -> str | None:
    if name in _CONSTANTS:
        return f"Write {_CONSTANTS[name]}."
    if name == "NA":
        return "Write x.isna() to find missing values."
    if stata := re.fullmatch(r"(i|c|i?b(\d+))\.(\w+)", name):
        base = f", Treatment({stata[2]})" if stata[2] else ""
        return f"Write {stata[3]}." if stata[1] == "c" else f"Write C({stata[3]}{base})."
    return None


def for_failure(text: str, columns: Mapping[str, pd.Series], error: Exception) -> str:
    if isinstance(error, NameError):
        if remedy := _for_function(error.name or ""):
            return remedy
        if hasattr(np, error.name or "-"):
            return f"Write np.{error.name}."
        return "A formula knows its transforms, np and pd. Put anything else in a column."
    if "truth value of" in str(error):
        return "Row by row, write np.where(condition, a, b), np.minimum(a, b) or np.maximum(a, b)."
    if "^" in text:
        return "Write a power with **, as in I(age**2)."
    for name, column in columns.items():
        if column.dtype.kind == "M":
            return f"Note that {name!r} holds dates. {for_dates(name)}"
        if isinstance(column.dtype, pd.CategoricalDtype):
            return f"Note that {name!r} holds categories, not numbers."
        if column.dtype.kind == "O":
            return f"Note that {name!r} holds text, not numbers."
    return ""


def for_dates(name: str, example: object = "2020-01-01") -> str:
    if " day" in str(example):
        return f"For a number of days, write I({name}.dt.days)."
    if not re.match(r"\d{4}-\d\d-\d\d", str(example)):
        name = f"pd.to_datetime({name}, format=...)"
    return f"For a trend in days, write I(({name} - pd.Timestamp('2020-01-01')).dt.days)."


def _for_function(name: str) -> str | None:
    remedies = (remedy for names, remedy in _FUNCTIONS.items() if name in names.split())
    return next((f"For {name}(), write {remedy}." for remedy in remedies), None)
