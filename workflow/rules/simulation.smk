# The Monte Carlo study: batches of replications, timed runs and their summaries.

import ast

from snakemake.io import IOFile

from ssubgd_paper.simulation.plan import KINDS, cells
from ssubgd_paper.simulation.reuse import description
from ssubgd_paper.steps import fingerprint

MONTE_CARLO = f"{OUT}/simulation"
JOB = "{method}/n{n,[0-9]+}_d{d,[0-9]+}/{first,[0-9]+}-{last,[0-9]+}"
JOB_LOG = "{method}/n{n}_d{d}/{first}-{last}.log"
# Snakemake reruns a job whose command changes. Any edit here would discard every stored batch.
REPLICATE = (
    "OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1 "
    "{sys.executable:q} -m ssubgd_paper.job {params.step:q} {params.files:q} {log:q}"
)

try:
    CELLS = cells(SETTINGS["simulation"])
    BATCHES, TIMINGS = (
        [str(path) for cell in CELLS.values() for path in cell.jobs(kind, Path(MONTE_CARLO))]
        for kind in KINDS
    )
    METHOD_FUNCTIONS = {
        cell.task(kind, SETTINGS["seed"])["method"]["function"]
        for cell in CELLS.values()
        for kind in KINDS
        if cell.count(kind)
    }
except InputError as error:
    raise WorkflowError(str(error)) from None


def cell_of(wildcards):
    return CELLS[wildcards.method, int(wildcards.n), int(wildcards.d)]


def replication_step(kind, threads):
    def describe(w):
        cell, span = cell_of(w), {"first": int(w.first), "last": int(w.last)}
        job = {"task": cell.task(kind, SETTINGS["seed"]), "threads": threads, **span}
        path = f"{MONTE_CARLO}/{kind}/{w.method}/n{w.n}_d{w.d}/{w.first}-{w.last}.csv"
        (recorded,) = workflow.persistence.params(IOFile(path)) or ["''"]
        return description(job, Path(path), ast.literal_eval(recorded), cell.method(kind).equals)

    return describe


def replication_minutes(kind):
    return lambda w: cell_of(w).runtime(kind, int(w.last) - int(w.first) + 1)


def reference_outputs(wildcards):
    if SETTINGS["preset"] != "reference":
        raise WorkflowError("The target reference needs --config preset=reference.")
    return [*SIMULATION_OUTPUTS, *NEW_YEARS_FILES, *PUMS_OUTPUTS, *REPORT_OUTPUTS]


rule batch:
    output:
        records=f"{MONTE_CARLO}/batches/{JOB}.csv",
    log:
        f"{OUT}/logs/batches/{JOB_LOG}",
    # A run that is cut short then has the paper's own method complete.
    priority: lambda wildcards: int(wildcards.method == "S-subGD" and int(wildcards.n) < 10**7)
    resources:
        mem_mb=lambda w: cell_of(w).mem_mb("batches"),
        runtime=replication_minutes("batches"),
    params:
        step=replication_step("batches", threads=1),
        files=files,
    shell:
        REPLICATE


rule timing:
    output:
        records=f"{MONTE_CARLO}/timings/{JOB}.csv",
    log:
        f"{OUT}/logs/timings/{JOB_LOG}",
    # Claiming every core keeps other jobs away. The Slurm profile asks for a whole node instead.
    threads: lambda wildcards: workflow.cores
    resources:
        cpus_per_task=SETTINGS["simulation"]["timing_threads"],
        mem_mb=lambda w: cell_of(w).mem_mb("timings"),
        runtime=replication_minutes("timings"),
    params:
        step=replication_step("timings", threads=SETTINGS["simulation"]["timing_threads"]),
        files=files,
    shell:
        REPLICATE


rule simulation_summary:
    input:
        _batches=BATCHES,
        _timings=TIMINGS,
    output:
        simulation=f"{OUT}/estimates/simulation.csv",
        growth=f"{OUT}/estimates/growth.csv",
    log:
        f"{OUT}/logs/simulation_summary.log",
    localrule: True
    params:
        step=step(
            "ssubgd_paper.simulation.summary:write_summaries",
            folder=MONTE_CARLO,
            settings=SETTINGS["simulation"],
            code={function: fingerprint(function.split(":")[0]) for function in METHOD_FUNCTIONS},
        ),
        files=files,
    shell:
        RUN_STEP


rule replications:
    input:
        BATCHES,
    localrule: True


rule timings:
    input:
        TIMINGS,
    localrule: True


# It declares no outputs, since Snakemake would delete those before the job and after a failure.
rule reference:
    input:
        outputs=reference_outputs,
        jobs=BATCHES + TIMINGS,
    log:
        f"{OUT}/logs/reference.log",
    localrule: True
    params:
        step=step("ssubgd_paper.simulation.reference:publish", run=OUT, target="results/reference"),
        files=files,
    shell:
        RUN_STEP
