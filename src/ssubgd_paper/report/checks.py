"""The report's own tables: what this project checks that the paper has no exhibit for."""

import pandas as pd

from ssubgd_paper.data.cleaning.rules import REASONS
from ssubgd_paper.exhibits.estimates import PREMIUMS, Record, marked_label, rows_of, said_once
from ssubgd_paper.exhibits.table import Cell, Row, Table, interval, number, signed
from ssubgd_paper.report.run import Study
from ssubgd_paper.report.verdict import by_key

_FIT = ["grouping", "sample", "tau", "premium"]
_HEADINGS = [premium.capitalize() for premium in PREMIUMS]


def cleaning(study: Study) -> Table:
    counts = study.cleaning
    rules = [name for name in REASONS if name in counts and counts[name].any()]
    columns = ["rows_in", *rules, "kept"]
    rows = [
        Row(
            [
                record["sample"],
                "blank" if pd.isna(record["year"]) else f"{record['year']:.0f}",
                *(number(record, name, ",.0f") for name in columns),
            ]
        )
        for record in counts.to_dict("records")
    ]
    rows.append(Row(["Total", "", *(f"{counts[name].sum():,}" for name in columns)]))
    return Table(
        "Rows read, dropped by each rule and kept",
        ["Source", "Year", *(name.replace("_", " ").capitalize() for name in columns)],
        rows,
        notes=[
            "A row counts under the first rule it fails. Rules that dropped none are left out.",
            *(f"{name.replace('_', ' ').capitalize()}: {REASONS[name]}." for name in rules),
        ],
        synthetic=study.synthetic,
    )


def other_fits(study: Study) -> dict[str, pd.DataFrame]:
    """The estimators that check S-subGD, all treating rows as independent."""
    if study.smoothed is None:
        return {"exact": study.exact}
    return {"smoothed": study.smoothed.query("variance == 'independent'"), "exact": study.exact}


def _length(fits: pd.DataFrame, suffix: str = "") -> pd.Series:
    return fits[f"conf_high{suffix}"] - fits[f"conf_low{suffix}"]


def agreement(study: Study) -> Table:
    rows, warnings = [], []
    for sample in study.wages.distinct_samples():
        for index, (name, fits) in enumerate(other_fits(study).items()):
            theirs = rows_of(fits, sample)
            both = study.wages.fits(sample).merge(theirs, on=_FIT, suffixes=("", "_other"))
            distance = (both["estimate"] - both["estimate_other"]).abs() / both["std_error"]
            ratio = _length(both) / _length(both, "_other")
            figures = [
                signed(x, ".2f") for x in (distance.median(), distance.max(), ratio.median())
            ]
            gap = signed(theirs["gap"].max(), ".0e") if "gap" in theirs else ""
            rows.append(Row(["" if index else marked_label(sample), name, *figures, gap]))
            warnings += [(f"{sample['sample']} ({name})", text) for text in theirs["warning"]]
    return Table(
        "S-subGD against other estimators",
        ["Sample", "Fit", "Median distance", "Largest distance", "Length ratio", "Duality gap"],
        rows,
        notes=[
            "Over all quantiles and the three premiums. The distance between two estimates is in",
            "the other fit's standard errors. The length ratio is the median of S-subGD's",
            "interval over the other's; random scaling alone costs about 1.3 at the 95% level.",
            "The duality gap bounds the exact loss's relative excess over the minimum.",
        ],
        warnings=said_once(warnings),
        synthetic=study.synthetic,
    )


def side_by_side(study: Study, sample: Record) -> Table:
    """Each estimator's premiums and intervals in one sample."""
    fits = {"S-subGD": study.wages.premiums} | other_fits(study)
    found = {
        name: by_key(rows_of(frame, sample), ["tau", "premium"]) for name, frame in fits.items()
    }
    rows = []
    for tau in study.wages.quantiles:
        for index, (name, own) in enumerate(found.items()):
            cells = [estimate_and_interval(own[tau, premium]) for premium in PREMIUMS]
            rows.append(Row(["" if index else f"{tau:g}", name, *cells]))
    title = f"{marked_label(sample)}: each estimator, with {study.wages.level} intervals"
    return Table(title, ["τ", "Fit", *_HEADINGS], rows, synthetic=study.synthetic, align="c")


def estimate_and_interval(fit: Record) -> str:
    bounds = interval(fit)
    return "NA" if isinstance(bounds, str) else f"{signed(fit['estimate'], '.4f')} {bounds.text}"


def homogeneity(study: Study) -> Table:
    tests = study.smoothed_tests
    smoothed = (
        {} if tests is None else by_key(tests, [*_FIT[:2], "premium", "variance", "hypothesis"])
    )
    rows = []
    for sample in study.wages.distinct_samples():
        for index, test in enumerate(rows_of(study.homogeneity, sample).to_dict("records")):
            key = (sample["grouping"], sample["sample"], test["premium"], "independent", "constant")
            cells = [*_test(smoothed.get(key, {}), ""), *_test(test, "exact_"), *_test(test, "")]
            names = ["" if index else marked_label(sample), test["premium"]]
            rows.append(Row([*names, number(test, "restrictions", ".0f"), *cells]))
    columns = [
        f"{fit}, {what}" for fit in ("Smoothed", "Exact", "S-subGD") for what in ("Wald", "p")
    ]
    caution = (
        "Rely on the smoothed fit's test. S-subGD's rejects a true null far too often on this "
        "design, and the exact fit's is not valid where wages are heaped."
    )
    return Table(
        "Is each premium the same at every quantile?",
        ["Sample", "Premium", "Restrictions", *columns],
        rows or [Row(["The test needs two or more quantiles."])],
        notes=[
            "The first two statistics use sandwich covariances across quantiles, for independent",
            "rows. S-subGD's uses the random scaling matrix of the joint path. A small p-value",
            "rejects equality; none is adjusted for the number of tests.",
        ],
        warnings=[caution] if rows else [],
        synthetic=study.synthetic,
    )


def _test(test: Record, prefix: str) -> list[Cell]:
    if not test:
        return ["not run", ""]
    return [number(test, f"{prefix}statistic", ",.1f"), p_value(test[f"{prefix}p_value"])]


def p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else signed(value)


def row_orders(study: Study) -> Table:
    rows = []
    for sample in study.wages.distinct_samples():
        refits = rows_of(study.row_orders, sample)
        groups = refits.assign(half=_length(refits) / 2).groupby(["premium", "tau"])
        spread, reach = (
            groups["estimate"].std(),
            groups["estimate"].max() - groups["estimate"].min(),
        )
        cells = [
            signed(value, ".4f")
            for premium in PREMIUMS
            for value in (spread[premium].median(), reach[premium].max())
        ]
        share = (spread / groups["half"].mean()).median()
        rows.append(Row([marked_label(sample), *cells, signed(share, ".2f")]))
    header = [f"{name}, {figure}" for name in _HEADINGS for figure in ("s.d.", "range")]
    return Table(
        f"How far the estimates move over {study.row_orders['order'].nunique()} row orders",
        ["Sample", *header, "S.d. over half-length"],
        rows,
        notes=[
            "S.d. is the standard deviation over the orders, as a median over the quantiles. Range",
            "is the largest estimate less the smallest, at the quantile where that is most. The",
            "last column is the median of the s.d. over half the interval's length.",
        ],
        synthetic=study.synthetic,
    )


def planted(study: Study) -> Table | None:
    """How the stand-in's estimates compare with the premiums that it was generated from."""
    truth = study.wages.premiums.dropna(subset="planted")[[*_FIT, "planted"]]
    samples = [s for s in study.wages.distinct_samples() if len(rows_of(truth, s))]
    if not samples:
        return None
    fits = {"S-subGD": study.wages.premiums} | other_fits(study)
    groups = [*((marked_label(s), [s]) for s in samples), ("All samples", samples)]
    rows = []
    for label, members in groups:
        cells, known = [], pd.concat(rows_of(truth, sample) for sample in members)
        for frame in fits.values():
            both = frame.drop(columns="planted", errors="ignore").merge(known)
            low, high = both["conf_low"], both["conf_high"]
            covered = both["planted"].between(low, high)[low.notna()]
            error = ((both["estimate"] - both["planted"]) ** 2).mean() ** 0.5
            rate = signed(covered.mean(), ".2f")
            cells += [f"{covered.sum()} of {len(covered)} ({rate})", signed(error, ".4f")]
        rows.append(Row([label, *cells]))
    return Table(
        "Estimates against the planted premiums",
        [
            "Sample",
            *(f"{n[0].upper()}{n[1:]} {what}" for n in fits for what in ("covers", "error")),
        ],
        rows,
        notes=[
            f"How many {study.wages.level} intervals hold the truth, and the root mean square",
            "error over all quantiles and the three premiums. A sample's intervals share its rows",
            "and tend to miss together: the rate varies more than a binomial one.",
        ],
        synthetic=True,
    )
