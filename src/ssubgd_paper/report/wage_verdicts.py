"""Verdicts on the wage tables. An interval is judged by its centre and by its length."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ssubgd_paper.exhibits.estimates import PREMIUMS, Record, rows_of
from ssubgd_paper.published_settings import MODEL_KEYS
from ssubgd_paper.report import tolerances
from ssubgd_paper.report.closing import (
    DIFFERS,
    INCONCLUSIVE,
    NEEDS_EXTRACT,
    NOT_COMPARABLE,
    NOT_RUN,
    REPRODUCED,
)
from ssubgd_paper.report.paper import Paper
from ssubgd_paper.report.run import Run, Study
from ssubgd_paper.report.verdict import SECONDS, Pooled, Verdict, by_key, judged, other_settings

_FIT = ["tau", "premium"]
_TOO_NOISY = "the algorithm's own noise is too large"


@dataclass(frozen=True)
class _Match:
    """Our real sample with the years of one of the paper's, and its refits in other row orders."""

    sample: Record
    fits: dict[tuple, Record]
    estimates: pd.DataFrame  # a row for each order, and a column for each quantile and premium
    lengths: pd.DataFrame
    spreads: dict[tuple, tuple[float, int]]

    @classmethod
    def of(cls, study: Study, sample: Record) -> "_Match":
        refits = rows_of(study.row_orders, sample).dropna(subset="conf_low")
        refits = refits.assign(length=refits["conf_high"] - refits["conf_low"])
        estimates, lengths = (
            refits.pivot(index="order", columns=_FIT, values=v) for v in ("estimate", "length")
        )
        return cls(
            sample, by_key(study.wages.fits(sample), _FIT), estimates, lengths, _spreads(refits)
        )


def _spreads(refits: pd.DataFrame) -> dict[tuple, tuple[float, int]]:
    """Each estimate's standard deviation over the row orders, and its degrees of freedom.

    A few refits can understate one spread by chance. So it is at least the share of its interval
    that the three premiums show together, at that quantile and at its mirror image.
    """
    cells = refits.groupby(_FIT).agg(sd=("estimate", "std"), length=("length", "mean")).dropna()
    alike = ((cells["sd"] / cells["length"]) ** 2).groupby(lambda fit: round(abs(fit[0] - 0.5), 9))
    spreads = np.maximum(cells["sd"], np.sqrt(alike.transform("mean")) * cells["length"])
    # The third premium is the sum of the others, and the two quantiles share a row order.
    independent = np.minimum(3, np.ceil(2 * alike.transform("size") / 3))
    degrees = (refits["order"].nunique() - 1) * independent
    return dict(zip(cells.index, zip(spreads, degrees, strict=True), strict=True))


class WageVerdicts:
    """Each number is judged alone, and then with others, which sees through more of the noise."""

    def __init__(self, run: Run, paper: Paper, alpha: float) -> None:
        self._run, self._paper, self._alpha = run, paper, alpha
        bound = [*MODEL_KEYS, "estimation.level"]
        keys = {"n": [], "estimate": MODEL_KEYS, "conf_low": bound, "conf_high": bound}
        self._departures = {name: paper.wage_departures(run.settings, keys[name]) for name in keys}
        self._samples = by_key(paper.study.summary, ["grouping", "sample"])
        self._stored = by_key(paper.stored_premiums, ["sample", *_FIT])
        found = {key: run.counterpart(sample) for key, sample in self._samples.items()}
        self._matches = {key: _Match.of(*pair) for key, pair in found.items() if pair}
        self._stand_in = {
            key: (own, by_key(run.main.wages.fits(own), _FIT))
            for key, sample in self._samples.items()
            if run.main.synthetic and (own := run.main.wages.same_years(sample))
        }
        compared = self._compared()
        self._lengths = self._lengths_together(compared)
        self._series = {
            (label, premium): check
            for label, (match, fits) in compared.items()
            for premium in PREMIUMS
            if (check := self._series_together(match, [f for f in fits if f["premium"] == premium]))
        }
        self.pooled = [*filter(None, [self._lengths]), *self._series.values()]

    def data(self, published: Record) -> str:
        """The kind of data behind our number."""
        match = self._matches.get(_sample_key(published))
        return match.sample["data"] if match else self._run.main.wages.data

    def judge(self, published: Record, quantity: str) -> Verdict:
        verdict = self._alone(published, quantity)
        if "premium" not in published or not verdict.tolerance or verdict.status == DIFFERS:
            return verdict
        series = self._series.get((published["sample"], published["premium"]))
        if series and series.status == DIFFERS:
            reason = f"over all quantiles, this premium is off by {series.value:.4f}"
            return replace(verdict, status=DIFFERS, reason=reason)
        if quantity == "estimate" or not self._lengths:
            return verdict
        if self._lengths.status == DIFFERS:
            reason = f"all intervals together are {self._lengths.value:.2f} times as long"
            return replace(verdict, status=DIFFERS, reason=reason)
        if self._lengths.status == INCONCLUSIVE and verdict.status == REPRODUCED:
            reason = "too few intervals to judge lengths"
            return replace(verdict, status=INCONCLUSIVE, reason=reason)
        return verdict

    def _alone(self, published: Record, quantity: str) -> Verdict:
        match, is_fit = self._matches.get(_sample_key(published)), "premium" in published
        sample, fits = self._stand_in.get(_sample_key(published), ({}, {}))
        sample, fits = (match.sample, match.fits) if match else (sample, fits)
        own = fits.get(_fit_key(published), {}) if is_fit else sample
        ours = own.get(quantity, math.nan)
        if quantity == "seconds":
            return Verdict(NOT_COMPARABLE, SECONDS, ours)
        if match is None:
            planted = own.get("planted", math.nan) if quantity == "estimate" else math.nan
            synthetic = self._run.main.synthetic
            reason = "needs the IPUMS extract" if synthetic else "no sample with these years"
            return Verdict(NEEDS_EXTRACT, reason, ours, planted=planted)
        if departures := self._departures.get(quantity, self._departures["n"]):
            return other_settings(departures, ours)
        if pd.isna(ours):
            return Verdict(NOT_RUN, "not estimated")
        if not is_fit:
            decimals = 0 if quantity == "n" else 3
            return judged(ours, tolerances.printed_digits(published[quantity], decimals))
        if abs(sample["n"] / published["n"] - 1) > tolerances.SAME_ROWS:
            reason = "other rows than the paper's: the sample size differs"
            return Verdict(NOT_COMPARABLE, reason, ours)
        if _fit_key(published) not in match.spreads:
            return Verdict(INCONCLUSIVE, "too few row orders", ours)
        centre, rounding = tolerances.unrounded(published["estimate"], self._full(published)[0])
        spread, degrees = match.spreads[_fit_key(published)]
        tolerance = tolerances.premium(centre, rounding, spread, degrees, self._alpha)
        if quantity == "estimate":
            return judged(ours, tolerance, _TOO_NOISY)
        return replace(self._interval(published, own, tolerance), ours=ours)

    def _interval(self, published: Record, own: Record, centre: tolerances.Tolerance) -> Verdict:
        """Both bounds share a verdict. Its range is that of the interval's centre."""
        centre = replace(centre, derivation=f"for the interval's centre: {centre.derivation}")
        verdict = judged((own["conf_low"] + own["conf_high"]) / 2, centre, _TOO_NOISY)
        if verdict.status == DIFFERS:
            return replace(verdict, reason="the interval's centre is outside the tolerance")
        ratio = self._length_ratio(published, own)
        alone = tolerances.length_ratio(tolerances.LOG_LENGTH_SD, math.inf, self._alpha)
        if not alone.admits(ratio):
            reason = f"the interval is {ratio:.2f} times the paper's length"
            return replace(verdict, status=DIFFERS, reason=reason)
        return verdict

    def _full(self, published: Record) -> tuple[float, float]:
        """The estimate and length: as the authors stored them, if that run is the printed one."""
        stored = self._stored.get((published["sample"], *_fit_key(published)))
        names = ["estimate", "conf_low", "conf_high"]
        if not stored or any(abs(stored[k] - published[k]) > tolerances.ROUNDING for k in names):
            return math.nan, published["conf_high"] - published["conf_low"]
        return stored["estimate"], stored["conf_high"] - stored["conf_low"]

    def _length_ratio(self, published: Record, own: Record) -> float:
        return (own["conf_high"] - own["conf_low"]) / self._full(published)[1]

    def _compared(self) -> dict[str, tuple[_Match, list[Record]]]:
        """For each distinct sample of the paper's, the printed fits that ours can be held to."""
        found = {}
        for sample in self._paper.study.distinct_samples():
            fits = self._paper.study.fits(sample).to_dict("records")
            if fits := [fit for fit in fits if self._alone(fit, "estimate").tolerance]:
                found[sample["sample"]] = self._matches[_sample_key(sample)], fits
        return found

    def _series_together(self, match: _Match, fits: list[Record]) -> Pooled | None:
        """One premium's mean gap over the quantiles. Refits give its standard error.

        If most quantiles pass alone, the few that fail must not condemn them, and are left out.
        """
        passing = [fit for fit in fits if self._alone(fit, "estimate").status != DIFFERS]
        fits = passing if 2 * len(passing) > len(fits) else fits
        if len(fits) < 2:
            return None
        keys = list(map(_fit_key, fits))
        spreads = np.array([match.spreads[key][0] for key in keys]) + tolerances.ROUNDING
        weights = spreads**-2 / (spreads**-2).sum()
        gaps = [match.fits[_fit_key(fit)]["estimate"] - fit["estimate"] for fit in fits]
        means = match.estimates[keys].dropna().to_numpy() @ weights
        # The quantiles' errors never cancel more than independent ones would.
        spread = max(means.std(ddof=1), math.hypot(*(weights * spreads)))
        alpha = tolerances.FALSE_ALARM / 100
        tolerance = tolerances.premium(0, tolerances.ROUNDING, spread, len(means) - 1, alpha)
        what = f"{fits[0]['sample']}, {fits[0]['premium']}: our estimates less the paper's"
        return Pooled(what, len(fits), float(weights @ gaps), tolerance)

    def _lengths_together(self, compared: dict[str, tuple[_Match, list[Record]]]) -> Pooled | None:
        """The geometric mean of our length over the paper's. Refits give its standard error."""
        logs: list[float] = []
        variance, degrees = 0.0, 0
        for match, fits in compared.values():
            ratios = {_fit_key(f): self._length_ratio(f, match.fits[_fit_key(f)]) for f in fits}
            if ratios := {key: ratio for key, ratio in ratios.items() if ratio > 0}:
                totals = np.log(match.lengths[list(ratios)]).sum(axis=1)
                # The cells' errors never cancel more than independent ones would.
                variance += max(totals.var(), len(ratios) * tolerances.LOG_LENGTH_SD**2)
                degrees += len(totals) - 1
                logs += map(math.log, ratios.values())
        if not logs:
            return None
        spread = math.sqrt(variance) / len(logs)
        tolerance = tolerances.length_ratio(spread, degrees, tolerances.FALSE_ALARM / 10)
        what = "The wage intervals' length over the paper's"
        return Pooled(what, len(logs), math.exp(np.mean(logs)), tolerance)


def _sample_key(record: Record) -> tuple[str, str]:
    return record["grouping"], record["sample"]


def _fit_key(record: Record) -> tuple[float, str]:
    return record["tau"], record["premium"]
