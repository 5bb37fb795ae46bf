from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/empirical.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/exhibits.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        all_estimates(NEW_YEARS),
        PUMS_OUTPUTS,
        all_estimates(MAIN),
        EMPIRICAL_OUTPUTS,
        SIMULATION_OUTPUTS,
        REPORT_OUTPUTS,


rule pums:
    input:
        all_estimates(NEW_YEARS),
        PUMS_OUTPUTS or (lambda _: sys.exit("Error: the target pums needs years in pums.years.")),


rule empirical:
    input:
        EMPIRICAL_OUTPUTS,
        f"{OUT}/provenance_empirical.json",


rule simulation:
    input:
        SIMULATION_OUTPUTS,
        f"{OUT}/provenance_simulation.json",


# Single steps of the main study. A rule that serves both studies cannot itself be a target.
for target, source in {
    "clean": rules.clean_workers,
    "wage_tables": rules.study_tables,
    "wage_figures": rules.study_figures,
    **{f"collect_{table}": getattr(rules, f"tabulate_{table}") for table in COLLECTED},
}.items():

    rule:
        name:
            target
        input:
            expand(source.output, study=MAIN),
