"""Does the gap between women's and men's premiums survive clusters, weights and a joint band?"""

from dataclasses import dataclass

import pandas as pd

from ssubgd_paper.exhibits.estimates import Record, listed, marked_label, rows_of, said_once
from ssubgd_paper.exhibits.table import Row, Table, signed
from ssubgd_paper.report.checks import estimate_and_interval, p_value
from ssubgd_paper.report.run import Study
from ssubgd_paper.report.verdict import by_key

# From the least demanding to the most: a heading, and the words for a sentence.
_VARIANCES = {
    "independent": ("Independent rows", "with independent rows"),
    "household": ("Household clusters", "with households as clusters"),
    "survey": ("Survey design", "with survey weights too"),
}
_SURVIVES = {
    "independent": "a band over all quantiles",
    "household": "household clusters and a band over all quantiles",
    "survey": "household clusters, survey weights and a band over all quantiles",
}
_UNTESTED = {
    "independent": " These data do not name households, so clusters and weights are untested.",
    "household": " These data have no person weights, so weighting is untested.",
    "survey": "",
}


@dataclass(frozen=True)
class Robustness:
    sample: str
    answer: str
    detail: str
    table: Table


def robustness(study: Study, sample: Record) -> Robustness | None:
    if study.smoothed is None:
        return None
    fits = (
        rows_of(study.smoothed, sample).query("premium == 'difference'").dropna(subset="band_low")
    )
    kinds = {kind: own for kind in _VARIANCES if len(own := fits[fits["variance"] == kind])}
    if not kinds:
        return None
    strictest = list(kinds)[-1]
    counts = [f"{(own['conf_low'] > 0).sum()} {_VARIANCES[kind][1]}" for kind, own in kinds.items()]
    band = kinds[strictest]
    detail = (
        f"In the smoothed fit, women's premium is significantly larger at this many of the "
        f"{len(band)} quantiles: {', '.join(counts)}, and {(band['band_low'] > 0).sum()} under the "
        "band."
    )
    if study.smoothed_tests is not None:
        tests = rows_of(study.smoothed_tests, sample)
        test = by_key(tests, ["variance", "premium", "hypothesis"])[strictest, "difference", "zero"]
        chance = p_value(test["p_value"])
        sign = "" if chance.startswith("<") else "= "
        detail += f" The joint test of no difference at any quantile has p {sign}{chance}."
    table = _table(study, sample, kinds)
    return Robustness(sample["sample"], _answer(band, strictest), detail, table)


def _answer(band: pd.DataFrame, kind: str) -> str:
    higher, lower = band["band_low"] > 0, band["band_high"] < 0

    def at(chosen: pd.Series) -> str:
        return "τ = " + listed([f"{tau:g}" for tau in band.loc[chosen, "tau"]])

    if not (higher | lower).any():
        text = f"No difference between the sexes survives {_SURVIVES[kind]}."
    elif higher.all():
        text = f"Women's larger premium survives {_SURVIVES[kind]}, at every one."
    elif higher.sum() > len(band) / 2:
        text = f"Women's larger premium survives {_SURVIVES[kind]}, except at {at(~higher)}."
    elif higher.any():
        text = f"Women's larger premium survives {_SURVIVES[kind]} only at {at(higher)}."
    else:
        text = f"No larger premium for women survives {_SURVIVES[kind]}."
    return text + (f" Men's is larger at {at(lower)}." if lower.any() else "") + _UNTESTED[kind]


def _table(study: Study, sample: Record, kinds: dict[str, pd.DataFrame]) -> Table:
    found = [by_key(own, ["tau"]) for own in kinds.values()]
    rows = []
    for key, strictest in found[-1].items():
        band = f"[{signed(strictest['band_low'], '.4f')}, {signed(strictest['band_high'], '.4f')}]"
        cells = [estimate_and_interval(fits[key]) if key in fits else "NA" for fits in found]
        rows.append(Row([f"{key[0]:g}", *cells, band]))
    last = list(kinds.values())[-1]
    bandwidths = dict.fromkeys(
        signed(h) for h in (last["bandwidth"].min(), last["bandwidth"].max())
    )
    headings = [_VARIANCES[kind][0] for kind in kinds]
    design = f"{headings[-1]}: {last['design'].iloc[0]}." if "design" in last else ""
    warnings = [(_VARIANCES[kind][0], own["warning"].iloc[0]) for kind, own in kinds.items()]
    return Table(
        f"{marked_label(sample)}: women's premium less men's, by the smoothed fit",
        ["τ", *headings, "Band over all quantiles"],
        rows,
        notes=[
            f"Estimates with {study.wages.level} intervals. The band belongs to the column before",
            "it, and holds at all quantiles at once.",
            design,
            f"The bandwidth is {' to '.join(bandwidths)} in log wage.",
        ],
        warnings=said_once(warnings),
        synthetic=study.synthetic,
        align="c",
    )
