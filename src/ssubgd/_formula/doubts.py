"""Warnings that the model which was fitted may not be the one that was meant."""

import re
from collections.abc import Collection, Iterator

from ssubgd._base.errors import InputError
from ssubgd._formula.levels import doubts_about
from ssubgd._formula.model import Model
from ssubgd._io import Dataset


def of_formula(model: Model, data: Dataset) -> Iterator[str]:
    expansion = model.parsed.expansion
    yield from expansion.doubts
    numeric = {factor.name for factor in model.regressors if not factor.is_categorical}
    for outer, inner in expansion.nestings:
        if outer in numeric:
            yield (
                f"{outer} / {inner} was fitted as {outer} + {outer}:{inner}, as in R. Write that "
                f"if you meant it, or I({outer} / {inner}) for the ratio."
            )
    for factor in model.regressors:
        name = factor.name
        yield from doubts_about(name, factor.seen, factor.is_bare_text)
        column = factor.expression.column if name in numeric else None
        if column and (codes := data.facts(column).codes):
            yield (
                f"{name} {codes}, but was fitted as one slope. Write C({name}) for dummies, or "
                f"I({name}) to keep the slope."
            )
    for name in sorted({n for factor in model.factors for n in factor.expression.spelt_variables}):
        if "leading zeros" in (codes := data.facts(name).codes or ""):
            yield f"{name} {codes}, which astype(str) lost. Leave that out, as in {name}.str[:2]."
    yield from of_comparisons(model, ["never"])


def of_comparisons(model: Model, kinds: Collection[str] = ("mismatch", "other")) -> list[str]:
    """By default, those that apply to any rows. A level may well be absent from a few."""
    found = (item for factor in model.factors for item in factor.expression.doubts.items())
    return [text for (kind, text), holds in found if holds and kind in kinds]


def refuse_mismatches(model: Model) -> None:
    for text in of_comparisons(model, ["mismatch"]):
        raise InputError(text)


def of_rows(model: Model, data: Dataset) -> Iterator[str]:
    """Those that also apply to the rows of an update."""
    yield from data.notes
    yield from of_comparisons(model)
    missing = +model.tally.missing
    for factor in model.regressors + model.responses:
        lacking = [name for name in factor.expression.variables if name in missing]
        if factor.expression.looks_for_missing and lacking:
            yield (
                f"{factor.name} saw no missing value: the {missing[lacking[0]]:,} rows that lack "
                f"{lacking[0]} were dropped first. To keep them, fill in the column beforehand."
            )
    for name in dict.fromkeys(model.roles.ids):
        if name in missing:
            yield f"{missing[name]:,} rows have no {name}, and were dropped. Give each row an id."
    for (name, code, label), count in (+model.tally.coded).items():
        if re.search(rf"\b{code:.15g}\b", model.parsed.formula) and code > 9:
            continue  # The formula sees to it.
        meaning = f"is labelled {label!r}" if label else "looks like a code for missing"
        if label or count > 2:
            yield (
                f"{name} is {code:.15g}, which {meaning}, in {count:,} rows, and was used as a "
                f'number. Leave those rows out with subset="{name} != {code:.15g}".'
            )
