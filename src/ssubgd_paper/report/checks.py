"""The report's own tables: what this project checks that the paper has no exhibit for."""

import pandas as pd

from ssubgd_paper.data.cleaning.rules import REASONS
from ssubgd_paper.exhibits.estimates import PREMIUMS, Record, marked_label, rows_of
from ssubgd_paper.exhibits.table import Cell, Row, Table, interval, number
from ssubgd_paper.report.run import Run

_FIT = ["grouping", "sample", "tau", "premium"]
_HEADINGS = [premium.capitalize() for premium in PREMIUMS]


def distinct_samples(run: Run) -> list[Record]:
    """The supplement repeats the one-year samples, which must not count twice here."""
    summary = run.study.summary
    repeats = summary["grouping"].eq("single_year") & summary.duplicated("years", keep=False)
    return summary[~repeats].to_dict("records")


def cleaning(run: Run) -> Table:
    counts = run.cleaning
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
        ["IPUMS sample", "Year", *(name.replace("_", " ").capitalize() for name in columns)],
        rows,
        notes=[
            "A row counts under the first rule it fails. Rules that dropped none are left out.",
            *(f"{name.replace('_', ' ').capitalize()}: {REASONS[name]}." for name in rules),
        ],
        synthetic=run.synthetic,
    )


def _beside_exact(run: Run) -> pd.DataFrame:
    both = run.study.premiums.merge(run.exact, on=_FIT, suffixes=("", "_exact"))
    return both.assign(
        distance=(both["estimate"] - both["estimate_exact"]) / both["std_error"],
        ratio=_length(both) / _length(both, "_exact"),
    )


def _length(fits: pd.DataFrame, suffix: str = "") -> pd.Series:
    return fits[f"conf_high{suffix}"] - fits[f"conf_low{suffix}"]


def exact_overview(run: Run) -> Table:
    both = _beside_exact(run)
    rows, warnings = [], []
    for sample in distinct_samples(run):
        fits = rows_of(both, sample)
        distance = fits["distance"].abs()
        figures = [distance.median(), distance.max(), fits["ratio"].median()]
        exact = rows_of(run.exact, sample)
        rows.append(
            Row([marked_label(sample), *map(_plain, figures), _plain(exact["gap"].max(), ".0e")])
        )
        for text, warned in exact[exact["warning"] != ""].groupby("warning", sort=False):
            taus = ", ".join(f"{tau:g}" for tau in warned["tau"].unique())
            warnings.append(f"{sample['sample']}, τ = {taus}: {text}")
    return Table(
        "S-subGD against the exact quantile regression",
        ["Sample", "Median distance", "Largest distance", "Length ratio", "Largest duality gap"],
        rows,
        notes=[
            "Over all quantiles and the three premiums. The distance between the two estimates is",
            "in the exact estimate's sandwich standard errors. The length ratio is the median of",
            "S-subGD's interval over the sandwich interval; random scaling alone costs about 1.3",
            "at the 95% level. The duality gap bounds the exact loss's relative excess over the",
            "minimum.",
        ],
        warnings=warnings,
        synthetic=run.synthetic,
    )


def _plain(value: float, form: str = ".2f") -> str:
    return "NA" if pd.isna(value) else format(value, form)


def exact_details(run: Run) -> list[Table]:
    """One table a sample, with both methods' premiums and intervals at each quantile."""
    tables = []
    for sample in distinct_samples(run):
        by_method = [
            {(fit["tau"], fit["premium"]): fit for fit in rows_of(frame, sample).to_dict("records")}
            for frame in (run.study.premiums, run.exact)
        ]
        rows = []
        for tau in run.study.quantiles:
            fits = [method[tau, premium] for premium in PREMIUMS for method in by_method]
            rows.append(Row([f"{tau:g}", *(number(fit, "estimate", ".4f") for fit in fits)]))
            rows.append(Row(["", *map(interval, fits)]))
        header = [f"{name}, {method}" for name in _HEADINGS for method in ("S-subGD", "exact")]
        title = f"{marked_label(sample)}: both methods, with {run.study.level} intervals"
        tables.append(Table(title, ["τ", *header], rows, synthetic=run.synthetic, align="c"))
    return tables


def homogeneity(run: Run) -> Table:
    rows = []
    for sample in distinct_samples(run):
        for index, test in enumerate(rows_of(run.homogeneity, sample).to_dict("records")):
            names = ["" if index else marked_label(sample), test["premium"]]
            restrictions = number(test, "restrictions", ".0f")
            rows.append(Row([*names, restrictions, *_test(test, "exact_"), *_test(test, "")]))
    tests = [f"{name}, {what}" for name in ("Exact", "S-subGD") for what in ("Wald", "p-value")]
    caution = (
        "On this design the S-subGD test rejects a true null far too often. Rely on the exact "
        "fit's test, and heed any warnings about its sandwich above."
    )
    return Table(
        "Is each premium the same at every quantile?",
        ["Sample", "Premium", "Restrictions", *tests],
        rows or [Row(["The test needs two or more quantiles."])],
        notes=[
            "The exact fit's statistic uses its sandwich covariance across quantiles and is",
            "chi-squared. S-subGD's uses the random scaling matrix of the joint path and has its",
            "own limit law. A small p-value rejects equality; none is adjusted for the number of",
            "tests.",
        ],
        warnings=[caution] if rows else [],
        synthetic=run.synthetic,
    )


def _test(test: Record, prefix: str) -> list[Cell]:
    name = f"{prefix}p_value"
    p_value = "< 0.001" if test[name] < 0.001 else number(test, name, ".3f")
    return [number(test, f"{prefix}statistic", ",.1f"), p_value]


def row_orders(run: Run) -> Table:
    rows = []
    for sample in distinct_samples(run):
        refits = rows_of(run.row_orders, sample)
        groups = refits.assign(half=_length(refits) / 2).groupby(["premium", "tau"])
        spread, reach = (
            groups["estimate"].std(),
            groups["estimate"].max() - groups["estimate"].min(),
        )
        cells = [
            _plain(value, ".4f")
            for premium in PREMIUMS
            for value in (spread[premium].median(), reach[premium].max())
        ]
        share = (spread / groups["half"].mean()).median()
        rows.append(Row([marked_label(sample), *cells, _plain(share)]))
    header = [f"{name}, {figure}" for name in _HEADINGS for figure in ("s.d.", "range")]
    return Table(
        f"How far the estimates move over {run.row_orders['order'].nunique()} row orders",
        ["Sample", *header, "S.d. over half-length"],
        rows,
        notes=[
            "S.d. is the standard deviation over the orders, as a median over the quantiles. Range",
            "is the largest estimate less the smallest, at the quantile where that is most. The",
            "last column is the median of the s.d. over half the interval's length.",
        ],
        synthetic=run.synthetic,
    )


def planted(run: Run) -> Table | None:
    """How the stand-in's estimates compare with the premiums that it was generated from."""
    both = _beside_exact(run).dropna(subset="planted")
    parts = {marked_label(sample): rows_of(both, sample) for sample in distinct_samples(run)}
    parts = {label: fits for label, fits in parts.items() if len(fits)}
    if not parts:
        return None
    rows = []
    for label, fits in [*parts.items(), ("All samples", pd.concat(parts.values()))]:
        cells = []
        for suffix in ("", "_exact"):
            low, high = fits[f"conf_low{suffix}"], fits[f"conf_high{suffix}"]
            covered = fits["planted"].between(low, high)[low.notna()]
            error = ((fits[f"estimate{suffix}"] - fits["planted"]) ** 2).mean() ** 0.5
            cells += [
                f"{covered.sum()} of {len(covered)} ({_plain(covered.mean())})",
                _plain(error, ".4f"),
            ]
        rows.append(Row([label, *cells]))
    return Table(
        "Estimates against the planted premiums",
        ["Sample", "S-subGD covers", "S-subGD error", "Exact covers", "Exact error"],
        rows,
        notes=[
            f"How many {run.study.level} intervals hold the truth, and the root mean square error",
            "over all quantiles and the three premiums. A sample's intervals share its rows and",
            "tend to miss together: the rate varies more than a binomial one.",
        ],
        synthetic=True,
    )
