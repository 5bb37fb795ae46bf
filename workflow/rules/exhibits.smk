# The paper's 18 tables and 8 figures, and its premiums extended to the new years. They read
# estimates only, so redrawing refits nothing.

from ssubgd_paper.published_settings import departures, published_settings

WAGE_TABLES = [f"{STUDY}/tables/table_{n:02}" for n in [4, 5, *range(12, 19)]]
WAGE_FIGURES = [f"{STUDY}/figures/figure_{n:02}" for n in range(3, 9)]
SIMULATION_TABLES = [f"{OUT}/tables/table_{n:02}" for n in [1, 2, 3, *range(6, 12)]]
SIMULATION_FIGURES = [f"{OUT}/figures/figure_{n:02}" for n in [1, 2]]
PUBLISHED_FILES = sorted(map(str, [*PUBLISHED.glob("*.csv"), PUBLISHED / "settings.yaml"]))
PAPER_SETTINGS = published_settings(PUBLISHED_FILES)

# The default preset leaves most of Figures 1 and 2 to the reference run, if their settings agree.
REFERENCE_CELLS = [
    str(path)
    for path in PROJECT.glob("results/reference/estimates/simulation.csv")
    if SETTINGS["preset"] == "quick"
    and SETTINGS["run"] != "reference"
    and not departures(SETTINGS, PAPER_SETTINGS, ["simulation"])
]
# The stand-in has no part in the extended series, which therefore need not wait for it.
HAS_EXTRACT = not IS_STAND_IN
REAL_STUDIES = [STUDIES[name].folder for name in STUDIES if name != MAIN or HAS_EXTRACT]


def estimates_files(*names):
    return [f"{OUT}/estimates/{name}.csv" for name in names]


rule study_tables:
    input:
        summary=f"{STUDY}/estimates/summary.csv",
        premiums=f"{STUDY}/estimates/premiums.csv",
        manifest=f"{STUDY}/clean/manifest.json",
    output:
        csv=[f"{stem}.csv" for stem in WAGE_TABLES],
        tex=[f"{stem}.tex" for stem in WAGE_TABLES],
    log:
        f"{STUDY}/logs/wage_tables.log",
    localrule: True
    params:
        step=step(
            "ssubgd_paper.exhibits.wage_tables:write_wage_tables", weighted=SETTINGS["weights"]
        ),
        files=files,
    shell:
        RUN_STEP


rule study_figures:
    input:
        summary=f"{STUDY}/estimates/summary.csv",
        premiums=f"{STUDY}/estimates/premiums.csv",
        sensitivity=f"{STUDY}/estimates/sensitivity.csv",
        manifest=f"{STUDY}/clean/manifest.json",
    output:
        pdf=[f"{stem}.pdf" for stem in WAGE_FIGURES],
        png=[f"{stem}.png" for stem in WAGE_FIGURES],
    log:
        f"{STUDY}/logs/wage_figures.log",
    localrule: True
    params:
        step=step(
            "ssubgd_paper.exhibits.wage_figures:write_wage_figures", weighted=SETTINGS["weights"]
        ),
        files=files,
    shell:
        RUN_STEP


rule extended:
    input:
        summaries=[f"{folder}/estimates/summary.csv" for folder in REAL_STUDIES],
        premiums=[f"{folder}/estimates/premiums.csv" for folder in REAL_STUDIES],
        manifests=[f"{folder}/clean/manifest.json" for folder in REAL_STUDIES],
        published=PUBLISHED_FILES,
    output:
        csv=f"{OUT}/tables/extended.csv",
        tex=f"{OUT}/tables/extended.tex",
        pdf=f"{OUT}/figures/extended.pdf",
        png=f"{OUT}/figures/extended.png",
    log:
        f"{OUT}/logs/extended.log",
    localrule: True
    params:
        step=step(
            "ssubgd_paper.exhibits.extension_figure:write_extension",
            settings={key: SETTINGS[key] for key in PAPER_SETTINGS if key != "simulation"},
        ),
        files=files,
    shell:
        RUN_STEP


rule simulation_tables:
    input:
        simulation=f"{OUT}/estimates/simulation.csv",
        growth=f"{OUT}/estimates/growth.csv",
    output:
        csv=[f"{stem}.csv" for stem in SIMULATION_TABLES],
        tex=[f"{stem}.tex" for stem in SIMULATION_TABLES],
    log:
        f"{OUT}/logs/simulation_tables.log",
    localrule: True
    params:
        step=step(
            "ssubgd_paper.exhibits.simulation_tables:write_simulation_tables",
            tau=SETTINGS["simulation"]["tau"],
        ),
        files=files,
    shell:
        RUN_STEP


rule simulation_figures:
    input:
        simulation=f"{OUT}/estimates/simulation.csv",
        reference=REFERENCE_CELLS,
    output:
        pdf=[f"{stem}.pdf" for stem in SIMULATION_FIGURES],
        png=[f"{stem}.png" for stem in SIMULATION_FIGURES],
    log:
        f"{OUT}/logs/simulation_figures.log",
    localrule: True
    params:
        step=step("ssubgd_paper.exhibits.simulation_figures:write_simulation_figures"),
        files=files,
    shell:
        RUN_STEP


WAGE_ESTIMATES = estimates_files("summary", "premiums", "sensitivity", "cleaning")
SIMULATION_ESTIMATES = estimates_files("simulation", "growth")
WAGE_EXHIBITS = [*rules.study_tables.output, *rules.study_figures.output]
EMPIRICAL_OUTPUTS = [*WAGE_ESTIMATES, *expand(WAGE_EXHIBITS, study=MAIN)]
PUMS_OUTPUTS = [*expand(WAGE_EXHIBITS, study=NEW_YEARS), *rules.extended.output] if HAS_PUMS else []
if HAS_EXTRACT and max(YEARS) > 2015:
    EMPIRICAL_OUTPUTS += rules.extended.output
SIMULATION_OUTPUTS = [
    *SIMULATION_ESTIMATES,
    *rules.simulation_tables.output,
    *rules.simulation_figures.output,
]
