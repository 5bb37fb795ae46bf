# ./run snakemake --profile workflow/profiles/slurm --config preset=paper
# docs/cluster.md says how to name an account and a partition.
executor: slurm
jobs: 500
local-cores: 2
# Shared file systems show a finished job's files late.
latency-wait: 60
keep-going: true
rerun-incomplete: true
# squeue works without an accounting database, which sacct needs.
slurm-status-command: squeue
# For the rules that declare none of their own; runtime is in minutes.
default-resources:
  mem_mb: 4000
  runtime: 60
# A timed run takes a whole node, where it uses simulation.timing_threads cores.
set-threads:
  timing: 1
set-resources:
  timing:
    slurm_extra: "'--exclusive'"
