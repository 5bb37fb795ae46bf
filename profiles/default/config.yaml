# Snakemake applies this to every run. With it, the same command resumes a run that was killed.
rerun-incomplete: true
# Snakemake's lock outlives a killed run. workflow/rules/common.smk takes one that does not.
nolock: true
# The default scheduler needs a solver that has no build for Apple silicon.
scheduler: greedy
