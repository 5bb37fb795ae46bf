# The Monte Carlo study: batches of replications, timed runs and their summaries.

from ssubgd_paper.simulation.plan import cells

MONTE_CARLO = f"{OUT}/simulation"
JOB = "{method}/n{n,[0-9]+}_d{d,[0-9]+}/{first,[0-9]+}-{last,[0-9]+}"
JOB_LOG = "{method}/n{n}_d{d}/{first}-{last}.log"

try:
    CELLS = cells(SETTINGS["simulation"])
except InputError as error:
    raise WorkflowError(str(error)) from None

BATCHES = [f"{MONTE_CARLO}/{name}" for cell in CELLS.values() for name in cell.jobs("batches")]
TIMINGS = [f"{MONTE_CARLO}/{name}" for cell in CELLS.values() for name in cell.jobs("timings")]


def cell_of(wildcards):
    return CELLS[wildcards.method, int(wildcards.n), int(wildcards.d)]


def replication_step(kind, threads):
    return step(
        "ssubgd_paper.simulation.batch:write_batch",
        task=lambda w: cell_of(w).task(kind, SETTINGS["seed"]),
        first=lambda w: int(w.first),
        last=lambda w: int(w.last),
        threads=threads,
    )


def replication_minutes(wildcards):
    return cell_of(wildcards).runtime(int(wildcards.last) - int(wildcards.first) + 1)


rule batch:
    output:
        records=f"{MONTE_CARLO}/batches/{JOB}.csv",
    log:
        f"{OUT}/logs/batches/{JOB_LOG}",
    # A run that is cut short then has the paper's own method complete.
    priority: lambda wildcards: int(wildcards.method == "S-subGD" and int(wildcards.n) < 10**7)
    resources:
        mem_mb=lambda w: cell_of(w).mem_mb(),
        runtime=replication_minutes,
    params:
        step=replication_step("batches", threads=1),
        files=files,
    shell:
        RUN_STEP


rule timing:
    output:
        records=f"{MONTE_CARLO}/timings/{JOB}.csv",
    log:
        f"{OUT}/logs/timings/{JOB_LOG}",
    # Claiming every core keeps other jobs away. The Slurm profile asks for a whole node instead.
    threads: lambda wildcards: workflow.cores
    resources:
        cpus_per_task=SETTINGS["simulation"]["timing_threads"],
        mem_mb=lambda w: cell_of(w).mem_mb(),
        runtime=replication_minutes,
    params:
        step=replication_step("timings", threads=SETTINGS["simulation"]["timing_threads"]),
        files=files,
    shell:
        RUN_STEP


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
