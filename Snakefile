from snakemake.utils import min_version

min_version("9.27")


configfile: f"{workflow.basedir}/config.yaml"


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/empirical.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/exhibits.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        EMPIRICAL_OUTPUTS,
        SIMULATION_OUTPUTS,
        REPORT_OUTPUTS,


rule empirical:
    input:
        EMPIRICAL_OUTPUTS,
        f"{OUT}/provenance_empirical.json",


rule simulation:
    input:
        SIMULATION_OUTPUTS,
        f"{OUT}/provenance_simulation.json",
