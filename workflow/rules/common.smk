# Settings and names that every stage uses.

import sys
from pathlib import Path

from ssubgd import InputError
from ssubgd_paper.closing import closing_lines
from ssubgd_paper.config_files import read_config_text
from ssubgd_paper.configuration import resolve
from ssubgd_paper.empirical.studies import MAIN, NEW_YEARS, list_studies
from ssubgd_paper.lock import lock_until_exit
from ssubgd_paper.steps import files, step
from ssubgd_paper.terminal import calm_terminal, plain_errors

PROJECT = Path(workflow.basedir)
PUBLISHED = PROJECT / "data" / "published"


def last_lines():
    made = {str(path) for job in workflow.dag.jobs for path in job.output}
    return closing_lines(Path(OUT), made, Path(workflow.rundir))


calm_terminal(workflow, last_lines)


configfile: str(PROJECT / "config.yaml")


with plain_errors():
    for name in workflow.configfiles:
        read_config_text(Path(name))
    SETTINGS = resolve(config, PROJECT)

OUT = f"results/{SETTINGS['run']}"
PUMS = OUT + NEW_YEARS
# The folder of either wage study.
STUDY = f"{OUT}{{study}}"
STUDIES = list_studies(SETTINGS, OUT)
HAS_PUMS = NEW_YEARS in STUDIES

# One BLAS thread keeps every sum in the same order, however many cores the run has.
RUN_STEP = (
    "OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1 "
    "SSUBGD_JOB_THREADS={threads} "
    "{sys.executable:q} -m ssubgd_paper.job {params.step:q} {params.files:q} {log:q}"
)


wildcard_constraints:
    study="|".join(STUDIES) if HAS_PUMS else "(?:)",
    sample="[0-9_-]+",


onstart:
    with plain_errors():
        lock_until_exit(Path(OUT))
