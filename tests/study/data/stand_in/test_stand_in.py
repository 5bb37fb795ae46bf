import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

from ssubgd._base.errors import InputError
from ssubgd_paper.data.sources.catalogue import interview_years, needed_samples
from ssubgd_paper.data.sources.people import open_people
from ssubgd_paper.data.stand_in.planted import planted_premiums
from ssubgd_paper.data.stand_in.write import write_stand_in

TAUS = [0.02, *np.arange(1, 10) / 10, 0.98]


def span(first, last):
    return list(range(first, last + 1))


@pytest.fixture
def generate(tmp_path):
    def write(groups, scale, seed=1, acs="five_year"):
        write_stand_in(tmp_path / "s.dat.gz", tmp_path / "s.xml", groups, acs, scale, seed)
        return tmp_path / "s.dat.gz"

    return write


def read(path, names):
    return pd.concat(map(pd.DataFrame, open_people(path, [], [1])[0].chunks(names)))


@pytest.mark.parametrize(("years", "scale"), [([1980], 0.2), (span(2006, 2010), 0.15)])
def test_planted_premiums_are_the_quantile_gaps_of_the_kept_rows(generate, cleaned, years, scale):
    """Take the planted premium off the graduates: in each cell of the controls, their tau-quantile
    must then be everyone's, so a share tau of both groups lies below it. No estimator is used."""
    workers = cleaned(generate([years], scale), years).workers
    keys = [workers.year, workers.female, workers.state, (workers.age - 18) // 4]
    cell = workers.groupby(keys).ngroup().to_numpy()
    female, educ, wage = (workers[name].to_numpy() for name in ("female", "educ", "log_wage"))
    size = np.bincount(cell)[cell]
    centred_educ = educ - np.bincount(cell, educ)[cell] / size

    def z_scores(tau, error=0.0):
        planted = planted_premiums(years[0], tau)
        net = wage - educ * (np.where(female, planted["female"], planted["male"]) + error)
        rank = np.empty(len(net))
        rank[np.argsort(cell + net / 20)] = np.arange(len(net))
        rank -= np.cumsum(np.bincount(cell))[cell] - size
        score = centred_educ * (np.clip(tau * size - rank, 0, 1) - tau)
        return [score[female == f].sum() / np.linalg.norm(score[female == f]) for f in (0, 1)]

    assert np.abs([z_scores(tau) for tau in TAUS]).max() < 3.3
    assert min(z_scores(0.5, error=0.015)) > 3.3


@pytest.mark.parametrize("year", [1980, 1985, 1990, 2000, 2002, 2024])
def test_no_worker_nears_the_floor_or_a_top_code(generate, year):
    people = read(generate([[year]], 0.02), ["AGE", "UHRSWORK", "WKSWORK1", "INCWAGE"])
    earners = people.query("0 < INCWAGE < 999998 and WKSWORK1 > 0")
    workers = earners.query("18 <= AGE <= 65 and UHRSWORK >= 30")
    top_code = {1980: 75_000, 1985: 140_000, 1990: 140_000, 2000: 175_000, 2002: 200_000}
    assert workers.INCWAGE.max() < top_code.get(year, 500_000) <= earners.INCWAGE.max()
    # Those under the floor were put there at random, at whole dollars a week.
    weekly = workers.query("WKSWORK1 == 52").INCWAGE / (52 if year <= 2005 else 51)
    assert set(weekly[weekly <= 62]) <= set(range(47, 63))
    assert weekly.min() <= 62


def test_it_resembles_an_extract(generate, cleaned):
    years = [1980, *span(2016, 2020)]
    path = generate([[1980], years[1:]], 0.01)
    people = read(path, ["YEAR", "MULTYEAR", "STATEFIP", "PERWT", "AGE", "WKSWORK1", "INCWAGE"])
    census, acs = people[people.YEAR == 1980], people[people.YEAR == 2020]
    assert (len(census), set(census.MULTYEAR), set(acs.MULTYEAR)) == (113_431, {-1}, set(years[1:]))
    assert set(acs.MULTYEAR[acs.WKSWORK1 >= 0]) == {2019, 2020}
    assert set(people.INCWAGE[people.AGE < 16]) == {999_999}
    assert acs.PERWT.nunique() > 50
    assert acs.PERWT.sum() / 0.01 == pytest.approx(320e6, rel=0.1)
    sizes = people.STATEFIP.value_counts()
    assert (len(sizes), sizes.idxmax()) == (51, 6)
    assert sizes[6] > 50 * sizes[56]
    # All five years are in 2020's dollars.
    wages = acs.query("0 < INCWAGE < 400000").groupby("MULTYEAR").INCWAGE
    assert stats.ks_2samp(wages.get_group(2016), wages.get_group(2020)).pvalue > 0.01

    result = cleaned(path, years)
    assert (result.counts.loc[:, "race":"low_wage"] > 0).all(axis=None)
    assert len(result.workers) / len(people) == pytest.approx(24 / 76, rel=0.03)
    assert {*result.counts.data, result.manifest["data"]} == {"synthetic"}


def test_other_rules_void_the_planted_truth(cleaned, stand_in):
    assert not cleaned(stand_in.data, [1980], race=[1, 2]).warnings
    assert (
        "college_educd, the planted" in cleaned(stand_in.data, [1980], college_educd=101).warnings
    )


def test_the_seed_alone_decides_the_bytes(generate):
    first, again, other = (generate([[2019]], 0.001, seed).read_bytes() for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("acs", ["five_year", "one_year"])
def test_the_config_through_2024(generate, cleaned, project, acs):
    config = yaml.safe_load((project / "configs/through_2024.yaml").read_text())
    groups = [sample["years"] for sample in config["samples"]]
    years = [year for group in groups for year in group]
    result = cleaned(generate(groups, 0.0002, acs=acs), years)
    assert result.workers.year.unique().tolist() == [1980, 1990, *span(2000, 2024)]
    assert ("202003" in set(result.counts["sample"])) == (acs == "five_year")
    assert len(result.manifest["warnings"]) == 2
    for group in groups:
        assert all(planted_premiums(year, 0.3) == planted_premiums(group[0], 0.3) for year in group)


@pytest.mark.parametrize(
    ("groups", "names"),
    [
        ([[1980], span(2006, 2010), [2010]], ["us1980a", "us2010e"]),
        ([span(2020, 2024)], ["us2024c"]),
        ([span(2001, 2005)], [f"us{year}a" for year in span(2001, 2005)]),
        ([span(2016, 2020), span(2020, 2024)], [f"us{year}a" for year in span(2016, 2024)]),
    ],
)
def test_samples_supply_each_year_once(groups, names):
    samples = needed_samples(groups, "five_year")
    assert [sample.name for sample in samples] == names
    assert all(interview_years(sample.code) == sample.years for sample in samples)


def test_years_before_1980_are_refused(generate):
    with pytest.raises(InputError, match="starts in 1980"):
        generate([[1970]], 0.001)


def test_the_planted_premiums_have_the_direction_of_the_papers_but_not_its_numbers(project):
    paper = pd.read_csv(project / "data/published/premiums.csv").query("grouping == 'five_year'")
    paper["planted"] = [
        planted_premiums(int(row.sample[:4]), row.tau)[row.premium] for row in paper.itertuples()
    ]
    opposed = paper[paper.planted * paper.estimate <= 0]
    assert opposed[["sample", "tau"]].to_numpy().tolist() == [["1980", 0.1]]
    premiums = paper.query("premium != 'difference'")
    assert (premiums.groupby(["premium", "tau"]).planted.diff().dropna() > 0).all()
    assert (premiums.planted - premiums.estimate).abs().median() > 0.04
