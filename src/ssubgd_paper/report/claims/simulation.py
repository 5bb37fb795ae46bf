"""The criteria of the claims about the method and its Monte Carlo study."""

import math
from collections.abc import Callable
from dataclasses import replace

import pandas as pd
from scipy import special

from ssubgd._inference import t_two_sided_p
from ssubgd_paper.exhibits.estimates import listed
from ssubgd_paper.exhibits.simulation_tables import LARGE_N
from ssubgd_paper.report import tolerances
from ssubgd_paper.report.claims.evidence import BUDGET_GB, BUDGET_SECONDS, Evidence
from ssubgd_paper.report.claims.finding import Finding, in_every_case, in_range, span
from ssubgd_paper.report.closing import FAILS, HOLDS, UNDECIDED
from ssubgd_paper.report.simulation_verdicts import RANDOM_SCALING

OF_TIME_RATIOS = [2, 8]
_DESIGNS = 18
_LARGEST = (LARGE_N, 320)
_OUR_PROGRAM = "It concerns R's conquer package, and this project runs its own program instead."
_AUTHORS_TIMES = "It quotes the times of the authors' programs, and this project runs its own."
_OUR_RATIOS = " The ratios are those of this project's programs, and do not refute the authors'."


def _within_budget(cells: pd.DataFrame, needed: int) -> Finding:
    cells = cells[cells["finished"].astype(bool) | cells["over_budget"].astype(bool)]
    over = cells["over_budget"].astype(bool) | (cells["seconds"] > BUDGET_SECONDS)
    over |= cells["peak_memory_mb"] > 1024 * BUDGET_GB
    seconds, memory = cells["seconds"].max(), cells["peak_memory_mb"].max() / 1024
    figures = [f"{seconds:,.1f} s"] * pd.notna(seconds) + [f"{memory:.1f} GB"] * pd.notna(memory)
    figure = ("at most " * (needed > 1) + listed(figures)) if figures else ""
    return in_every_case(~over, needed, figure)


def practical(evidence: Evidence) -> Finding:
    return _within_budget(evidence.method("S-subGD").query("d == 1000"), 1)


def always_within_budget(evidence: Evidence) -> Finding:
    return _within_budget(evidence.method("S-subGD").query("d <= 320"), _DESIGNS)


def _rivals(evidence: Evidence) -> pd.DataFrame:
    """The cells in which the paper timed a rival."""
    cells = evidence.cells[~evidence.cells["method"].isin(RANDOM_SCALING)]
    largest = (cells["n"] == LARGE_N) & (cells["d"] == 320) & (cells["method"] != "SGD-bootstrap")
    return cells[~largest & ~((cells["method"] == "CONQUER-plugin") & (cells["n"] > 10**5))]


def _of_our_programs(evidence: Evidence, finding: Finding) -> Finding:
    failed = evidence.is_ours and finding.verdict == FAILS
    return replace(finding, reason=finding.reason + _OUR_RATIOS) if failed else finding


def fastest(evidence: Evidence) -> Finding:
    cells = _rivals(evidence)
    finding = in_range(cells["ratio"], cells["ratio_noise"], 58, "{} times as long", low=1)
    return _of_our_programs(evidence, finding)


def _slow_rivals(evidence: Evidence) -> pd.DataFrame:
    cells = _rivals(evidence)
    quantreg = (cells["method"] == "QR") & cells["paper_program"].astype(bool)
    return cells[quantreg | cells["method"].isin(["CONQUER-bootstrap", "SGD-bootstrap"])]


def tens_of_times(evidence: Evidence) -> Finding:
    cells = _slow_rivals(evidence)
    ratio, noise = cells["ratio"], cells["ratio_noise"]
    finding = in_range(ratio, noise, 52, "{} times as long", low=10, partly=ratio.median() >= 10)
    return _of_our_programs(evidence, finding)


def quoted_times(evidence: Evidence) -> Finding:
    quoted = pd.Series({"QR": 88, "SGD-bootstrap": 105, "CONQUER-bootstrap": 263})
    cells = _slow_rivals(evidence).query("n == 10**6 and d == 320").set_index("method")
    ratio, factor = cells["ratio"].dropna(), tolerances.TIME_FACTOR
    figure = listed([f"{method} {value:,.0f}" for method, value in ratio.items()])
    figure = figure and f"{figure} times S-subGD's"
    if evidence.is_ours:
        return Finding(UNDECIDED, figure, _AUTHORS_TIMES)
    finding = in_range(ratio / quoted, cells["ratio_noise"], 3, "", 1 / factor, factor)
    return replace(finding, figure=figure)


def _about_conquer(cells: pd.DataFrame, column: str, figure: str) -> Finding:
    """Our own program's figure, for information."""
    shown = in_range(cells[column], 1, 1, f"our program takes {figure}").figure
    return Finding(UNDECIDED, shown, _OUR_PROGRAM)


def _only_the_largest_fails(cells: pd.DataFrame) -> Finding:
    over = cells["over_budget"].astype(bool)
    over = over[over | cells["finished"].astype(bool)]
    figure = f"over budget in {over.sum()} of {len(over)} designs"
    return in_every_case(over == over.index.isin([_LARGEST]), _DESIGNS, figure)


def plugin_memory(evidence: Evidence) -> Finding:
    cells = evidence.method("CONQUER-plugin").query("n > 10**5")
    if evidence.is_ours:
        return _about_conquer(cells.assign(gb=cells["peak_memory_mb"] / 1024), "gb", "{} GB")
    over = cells["over_budget"].astype(bool)
    return in_every_case(over, 12, f"over budget in {over.sum()} designs")


def qr_memory(evidence: Evidence) -> Finding:
    cells = evidence.method("QR")
    on_quantreg = cells["paper_program"].astype(bool) | cells["over_budget"].astype(bool)
    return _only_the_largest_fails(cells[on_quantreg])


def bootstrap_time(evidence: Evidence) -> Finding:
    cells = evidence.method("CONQUER-bootstrap")
    if evidence.is_ours:
        return _about_conquer(cells[cells.index.isin([_LARGEST])], "seconds", "{} s")
    return _only_the_largest_fails(cells)


def plugin_time(evidence: Evidence) -> Finding:
    cells = evidence.method("CONQUER-plugin").query("n == 10**5")
    if evidence.is_ours:
        return _about_conquer(cells, "ratio", "{} times as long")
    figure, cluster = "{} times as long", cells["cluster_ratio"].dropna()
    figure += f", but {span(cluster, ',.0f')} in the cluster runs" if len(cluster) else ""
    return in_range(cells["ratio"], 1, 6, figure, low=1000)


def largest_time(evidence: Evidence) -> Finding:
    cells = evidence.method("S-subGD").query("d == 1500")
    return in_range(cells["seconds"], cells["time_noise"], 1, "{} s", high=505.5)


def _covers(cells: pd.DataFrame, needed: int, low: float, high: float, is_ours: bool) -> Finding:
    cells = cells.dropna(subset="coverage")
    rate, count = cells["coverage"].astype(float), cells["replications"].astype(int)
    inside, hits = rate.between(low, high), (rate * count).round()
    chance = pd.Series(special.bdtr(hits, count, low), rate.index)
    chance = chance.clip(upper=special.bdtr(count - hits, count, 1 - high))
    broken = chance < tolerances.FALSE_ALARM / needed if is_ours else ~inside
    steady = rate[count >= tolerances.FEWEST_REPLICATIONS]
    figure = f"{span(steady)} in {len(steady)} cells"
    if len(steady) < len(rate):
        figure = f"{hits.sum() / count.sum():.3f} over {count.sum():,} replications in all"
    enough = count >= tolerances.PAPER_REPLICATIONS * is_ours
    return in_every_case(inside & enough, needed, f"coverage of {figure}", broken)


def all_cover(evidence: Evidence) -> Finding:
    cells = evidence.cells
    cells = pd.concat([_rivals(evidence), cells[cells["method"].isin(RANDOM_SCALING)]])
    apart = (cells["d"] >= 320) & cells["method"].isin([*RANDOM_SCALING, "SGD-bootstrap"])
    return _covers(cells[~apart], 85, 0.92, 0.98, evidence.is_ours)


def large_d_covers(evidence: Evidence) -> Finding:
    return _covers(evidence.method("S-subGD").query("d > 320"), 4, 0.92, 1, evidence.is_ours)


def coverage_at_320(evidence: Evidence) -> Finding:
    figures, met, counts = [], [], []
    for method, side in [("S-subGD", 1), ("SGD-bootstrap", -1)]:
        cells = evidence.method(method).query("d == 320").dropna(subset="coverage")
        if total := cells["replications"].sum():
            rate = (cells["coverage"] * cells["replications"]).sum() / total
            figures.append(f"{method} covers {rate:.3f} of {total:,.0f}")
            met.append(side * (rate - 0.95) > 2 * math.sqrt(0.95 * 0.05 / total))
            counts += list(cells["replications"])
    figure = listed(figures)
    if len(counts) == 6 and all(met):
        return Finding(HOLDS, figure, "It is true of both methods.")
    if len(counts) == 6 and min(counts) >= tolerances.PAPER_REPLICATIONS:
        return Finding(FAILS, figure, "At least one method is not that far from 0.95.")
    reason = f"It needs 1,000 replications in six cells, and this run has some in {len(counts)}."
    return Finding(UNDECIDED, figure, reason if counts else "")


def _length_ratios(evidence: Evidence, method: str, over: str) -> pd.DataFrame:
    top, bottom = evidence.method(method), evidence.method(over)
    ratios = {
        "ratio": top["ci_length"] / bottom["ci_length"],
        "noise": top["length_noise"] * bottom["length_noise"],
    }
    return pd.DataFrame(ratios).dropna()


def as_long_as_qr(evidence: Evidence) -> Finding:
    cells = _length_ratios(evidence, "S-subGD", "QR").drop(_LARGEST, errors="ignore")
    return in_range(cells["ratio"], cells["noise"], _DESIGNS - 1, "{} times QR's length", high=2)


def bootstrap_far_longer(evidence: Evidence) -> Finding:
    cells = _length_ratios(evidence, "SGD-bootstrap", "S-subGD")
    least = 1 + (cells.index.get_level_values("d") == 320)
    partly = bool(((least == 2) & (cells["ratio"] >= 2)).any())
    finding = in_range(cells["ratio"] / least, cells["noise"], _DESIGNS, "", low=1, partly=partly)
    figure = f"{span(cells['ratio'], '.2f')} times S-subGD's length"
    return replace(finding, figure=figure) if len(cells) else finding


def large_d_lengths(evidence: Evidence) -> Finding:
    cells = evidence.method("S-subGD").query("n == @LARGE_N").set_index("d")
    base, cells = cells.reindex([160]).iloc[0], cells[cells.index > 320]
    ratio, noise = (
        cells["ci_length"] / base["ci_length"],
        cells["length_noise"] * base["length_noise"],
    )
    figure = "{} times the length at d = 160"
    figure += "" if evidence.is_ours else ", very likely through an overflow in their program"
    return in_range(ratio, noise, 4, figure, high=2)


def selection_cut_off(evidence: Evidence) -> Finding:
    """The limit law of the scaled statistic decides this, so no simulation is needed."""
    if not evidence.is_ours:
        return Finding()
    as_printed, scaled = (float(t_two_sided_p(6.747 * math.sqrt(rows))) for rows in (100, 1))
    figure = f"after 100 rows, a true zero passes it with probability {as_printed:.0e}"
    reason = f"The statistic lacks a factor √i. With it, the probability is {scaled:.3f}."
    return Finding(HOLDS if abs(as_printed - 0.05) < 0.01 else FAILS, figure, reason)


CRITERIA: dict[int, Callable[[Evidence], Finding]] = {
    1: practical,
    2: fastest,
    4: always_within_budget,
    5: plugin_memory,
    6: qr_memory,
    7: bootstrap_time,
    8: tens_of_times,
    9: plugin_time,
    10: quoted_times,
    11: all_cover,
    12: coverage_at_320,
    13: as_long_as_qr,
    14: bootstrap_far_longer,
    15: largest_time,
    16: large_d_covers,
    17: large_d_lengths,
    32: selection_cut_off,
}
