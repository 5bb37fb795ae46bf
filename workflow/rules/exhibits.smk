# The paper's 18 tables and 8 figures. They read estimates only, so redrawing refits nothing.

WAGE_TABLES = [f"{STUDY}/tables/table_{n:02}" for n in [4, 5, *range(12, 19)]]
WAGE_FIGURES = [f"{STUDY}/figures/figure_{n:02}" for n in range(3, 9)]
SIMULATION_TABLES = [f"{OUT}/tables/table_{n:02}" for n in [1, 2, 3, *range(6, 12)]]
SIMULATION_FIGURES = [f"{OUT}/figures/figure_{n:02}" for n in [1, 2]]


def estimates_files(*names):
    return [f"{OUT}/estimates/{name}.csv" for name in names]


rule study_tables:
    input:
        summary=f"{STUDY}/estimates/summary.csv",
        premiums=f"{STUDY}/estimates/premiums.csv",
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
PUMS_OUTPUTS = expand(WAGE_EXHIBITS, study=NEW_YEARS) if HAS_PUMS else []
SIMULATION_OUTPUTS = [
    *SIMULATION_ESTIMATES,
    *rules.simulation_tables.output,
    *rules.simulation_figures.output,
]
