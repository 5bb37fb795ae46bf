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
    input:
        EMPIRICAL_OUTPUTS,
        SIMULATION_OUTPUTS,
        REPORT_OUTPUTS,
    default_target: True


rule empirical:
    input:
        EMPIRICAL_OUTPUTS,


rule simulation:
    input:
        SIMULATION_OUTPUTS,
