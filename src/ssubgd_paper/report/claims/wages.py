"""The criteria of the claims about the wage study."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ssubgd_paper.exhibits.table import signed
from ssubgd_paper.report import tolerances
from ssubgd_paper.report.claims.evidence import Evidence
from ssubgd_paper.report.claims.finding import Finding, in_every_case, in_range, span
from ssubgd_paper.report.closing import FAILS, UNDECIDED

_SAMPLES = ["1980", "1990", "2000", "2001-2005", "2006-2010", "2011-2015"]
_POOL_OF = {"2005": "2001-2005", "2010": "2006-2010", "2015": "2011-2015"}
_CENSUSES = _SAMPLES[:3]
_SEXES = ["female", "male"]
_FULL_SIZE = 2_400_000


def columns(evidence: Evidence) -> Finding:
    samples = evidence.main_samples.dropna(subset="columns")
    met = samples["columns"] == 1226 + 4 * samples["pooled"].astype(int)
    return in_every_case(met, 6, f"{span(samples['columns'], ',.0f')} columns")


def sample_sizes(evidence: Evidence) -> Finding:
    millions = evidence.main_samples.set_index("sample")["n"].dropna().astype(float) / 1e6
    met = millions.between(3.55, 4.75).where(
        millions.index != "2001-2005", millions.round(1) == 2.5
    )
    return in_every_case(met.astype(bool), 6, f"{span(millions, '.2f')} million")


def stated_rules(evidence: Evidence) -> Finding:
    """Our evidence follows the authors' code, which keeps exactly 30 hours and drops $62."""
    samples = evidence.main_samples.dropna(subset="paper_n")
    if samples.empty:
        return Finding()
    equal = int((samples["n"] == samples["paper_n"]).sum())
    figure = f"keeping 30 hours gives Table 4's size in {equal} of {len(samples)} samples"
    if equal:
        return Finding(FAILS, figure, "Table 4 includes those who work exactly 30 hours.")
    return Finding(UNDECIDED, figure, "These data do not give Table 4 under the authors' rules.")


def womens_college(evidence: Evidence) -> Finding:
    samples = evidence.main_samples.dropna(subset="educ_female")
    women = samples["educ_female"].astype(float)
    met = ~(women.diff() <= 0) & ((women > samples["educ_male"]) == (samples["year"] >= 1990))
    return in_every_case(met, 6, f"women's share is {span(women)}")


def cannot_be_fitted(evidence: Evidence) -> Finding:
    solved = evidence.exact.dropna(subset="estimate")
    if solved.empty:
        return Finding()
    largest = solved[solved["n"] == solved["n"].max()]
    figure = (
        f"the exact fit solved {largest['n'].max():,.0f} rows in at most "
        f"{largest['seconds'].max():,.1f} s per quantile"
    )
    if largest["n"].max() < _FULL_SIZE:
        return Finding(UNDECIDED, figure, "No sample is as large as the paper's.")
    return Finding(FAILS, figure, "An exact solver that uses the design's sparsity can fit it.")


def differ_across_quantiles(evidence: Evidence) -> Finding:
    tests = evidence.equality[evidence.equality["premium"].isin(_SEXES)].dropna(subset="p_value")
    if len(tests):
        largest = tests["p_value"].max()
        figure = "p < 0.001" if largest < 0.001 else f"p ≤ {largest:.3f}"
        return in_every_case(tests["p_value"] < 0.05, 12, f"equality has {figure} for each sex")
    fits = evidence.main_fits(_SEXES).set_index(["sample", "premium"])
    low, high = fits[fits["tau"] == 0.1].align(fits[fits["tau"] == 0.9], join="inner")
    apart = (high["conf_low"] > low["conf_high"]) | (high["conf_high"] < low["conf_low"])
    figure = (
        f"premiums are {span(high['estimate'] - low['estimate'])} higher at τ = 0.9 than at 0.1"
    )
    return in_every_case(apart, 12, figure)


def _differences(evidence: Evidence, query: str) -> pd.DataFrame:
    return evidence.main_fits(["difference"]).query(query)


def men_ahead_at_the_top(evidence: Evidence) -> Finding:
    gap = _differences(evidence, "tau == 0.9 and year >= 2000")["estimate"]
    return in_every_case((gap > -0.05) & (gap < 0), 4, f"the difference is {span(gap)}")


def women_ahead_elsewhere(evidence: Evidence) -> Finding:
    fits = _differences(evidence, "tau != 0.9")
    ahead = fits["estimate"] > 0
    figure = f"{ahead.sum()} of {len(fits)} differences are positive"
    if not ahead.all():
        worst = fits.sort_values("estimate").iloc[0]
        figure += f"; {worst['sample']} at τ = {worst['tau']:g} has {signed(worst.estimate, '.4f')}"
    return in_every_case(ahead, 48, figure)


def wider_in_the_tails(evidence: Evidence) -> Finding:
    fits = evidence.main_fits().query("tau in [0.1, 0.5, 0.9]")
    mean = (fits["conf_high"] - fits["conf_low"]).groupby(fits["tau"]).mean()
    if len(mean) < 3:
        return Finding()
    figure = f"mean lengths of {mean[0.1]:.4f} and {mean[0.9]:.4f}, against {mean[0.5]:.4f}"
    if len(fits) < 54:
        return Finding(UNDECIDED, figure, "The mean needs all six samples.")
    return in_every_case(mean[[0.1, 0.9]] > mean[0.5], 2, figure)


def _steps(evidence: Evidence, premiums: list[str]) -> pd.DataFrame:
    """A row for each quantile and premium, with its change from each sample to the next."""
    series = evidence.main_fits(premiums).set_index(["tau", "premium", "sample"])["estimate"]
    return series.unstack().reindex(columns=_SAMPLES).astype(float).diff(axis=1).iloc[:, 1:]


def premiums_rise(evidence: Evidence) -> Finding:
    steps = pd.Series(_steps(evidence, _SEXES).to_numpy().ravel()).dropna()
    return in_every_case(steps > 0, 90, f"steps of {span(steps)}")


def rise_slows(evidence: Evidence) -> Finding:
    steps = _steps(evidence, _SEXES).query("tau <= 0.5")[_SAMPLES[-2:]].dropna()
    before, last = (steps[sample] for sample in _SAMPLES[-2:])
    return in_every_case(last < before, 10, f"steps of {span(last)}, after {span(before)}")


def one_peak(evidence: Evidence) -> Finding:
    fits = _differences(evidence, "tau == 0.5").set_index("sample")["estimate"].astype(float)
    if len(fits) < len(_SAMPLES):
        return Finding()
    rises = (np.diff(fits) > 0).tolist()
    met = rises[0] and not rises[-1] and rises == sorted(rises, reverse=True)
    shown = dict.fromkeys([_SAMPLES[0], fits.idxmax(), _SAMPLES[-1]])
    figure = ", ".join(f"{signed(fits[sample])} in {sample}" for sample in shown)
    return in_every_case(pd.Series([met]), 1, figure)


def median_difference_positive(evidence: Evidence) -> Finding:
    low = _differences(evidence, "tau == 0.5")["conf_low"]
    return in_every_case(low > 0, 6, f"the lower bound is {span(low)}")


def _time_noise(evidence: Evidence) -> float:
    """Our wage fits are timed once, by the wall clock."""
    return tolerances.BRIEF_TIME_NOISE if evidence.is_ours else 1


def reasonable_time(evidence: Evidence) -> Finding:
    seconds = _differences(evidence, "tau == 0.5")["seconds"]
    return in_range(seconds, _time_noise(evidence), 6, "a fit takes {} s", high=600)


def insensitive(evidence: Evidence) -> Finding:
    fits = evidence.sensitivity.query("tau == 0.5 and 0.5005 < a < 0.6615")
    groups = fits.dropna(subset="estimate").groupby(["sample", "premium"])
    reach = groups["estimate"].max() - groups["estimate"].min()
    reach = reach[groups["a"].max() - groups["a"].min() > 0.159]
    return in_every_case(reach < 0.01, 18, f"the premiums move by {span(reach, '.4f')}")


def a_quarter_the_size(evidence: Evidence) -> Finding:
    sizes = evidence.samples.groupby("sample")["n"].first().dropna()
    single, census = (sizes[sizes.index.isin(names)] for names in (_POOL_OF, _CENSUSES))
    shares = pd.Series([one / other for one in single for other in census], dtype=float)
    return in_every_case(shares.between(0.2, 0.3), 9, f"{span(shares, '.0%')} of the rows")


def _pairs(evidence: Evidence, partner: dict[str, str]) -> pd.DataFrame:
    """The supplement's fits, each beside the main fit of its partner, which is suffixed _main."""
    single = evidence.fits[evidence.fits["grouping"] == "single_year"]
    single = single.assign(sample=[partner.get(sample, "") for sample in single["sample"]])
    keys = {"sample": object, "tau": float, "premium": object}
    main = evidence.main_fits().astype(keys)
    return single.astype(keys).merge(main, on=list(keys), suffixes=("", "_main"))


def close_to_pooled(evidence: Evidence) -> Finding:
    pairs = _pairs(evidence, _POOL_OF)
    gaps = (pairs["estimate"] - pairs["estimate_main"]).abs()
    return in_every_case(gaps < 0.03, 81, f"gaps of {span(gaps)}")


def single_years_faster(evidence: Evidence) -> Finding:
    pairs = _pairs(evidence, _POOL_OF).query("premium == 'male'")
    share = pairs["seconds"] / pairs["seconds_main"]
    clearly_slower = share > _time_noise(evidence)
    return in_every_case(share < 1, 27, f"{span(share, '.2f')} of the time", clearly_slower)


def single_years_wider(evidence: Evidence) -> Finding:
    pairs = _pairs(evidence, _POOL_OF)
    ratio = (pairs["conf_high"] - pairs["conf_low"]) / (
        pairs["conf_high_main"] - pairs["conf_low_main"]
    )
    wider, typical = ratio > 1, ratio.median()
    figure = f"{wider.sum()} of {len(wider)} are wider; the median ratio is {typical:.2f}"
    return in_every_case(wider, 81, figure, partly=typical > 1)


def censuses_repeat(evidence: Evidence) -> Finding:
    pairs = _pairs(evidence, {sample: sample for sample in _CENSUSES})
    equal = pairs["estimate"] == pairs["estimate_main"]
    return in_every_case(equal, 81, f"{equal.sum()} of {len(equal)} are equal")


CRITERIA: dict[int, Callable[[Evidence], Finding]] = {
    3: columns,
    18: sample_sizes,
    19: stated_rules,
    20: womens_college,
    21: cannot_be_fitted,
    22: differ_across_quantiles,
    23: men_ahead_at_the_top,
    24: women_ahead_elsewhere,
    25: wider_in_the_tails,
    26: premiums_rise,
    27: rise_slows,
    28: one_peak,
    29: median_difference_positive,
    30: reasonable_time,
    31: insensitive,
    33: a_quarter_the_size,
    34: close_to_pooled,
    35: single_years_faster,
    36: single_years_wider,
    37: censuses_repeat,
}
# The claims on which one sample of any year has something to say.
OF_ANY_YEAR = [21, 22, 23, 24, 25, 29, 30, 31]
