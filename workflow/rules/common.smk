# Settings and names that every stage uses.

import sys
from pathlib import Path

from ssubgd import InputError
from ssubgd_paper.configuration import resolve
from ssubgd_paper.lock import lock_until_exit
from ssubgd_paper.steps import files, step

PROJECT = Path(workflow.basedir)
PUBLISHED = PROJECT / "data" / "published"

try:
    SETTINGS = resolve(config, PROJECT)
except InputError as error:
    raise WorkflowError(str(error)) from None

OUT = f"results/{SETTINGS['run']}"
YEARS = sorted(
    {year for sample in SETTINGS["samples"] for year in sample["years"]}
    | set(SETTINGS["single_years"])
)

# One BLAS thread keeps every sum in the same order, however many cores the run has.
RUN_STEP = (
    "OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1 "
    "{sys.executable:q} -m ssubgd_paper.job {params.step:q} {params.files:q} {log:q}"
)


onstart:
    try:
        lock_until_exit(Path(OUT))
    except InputError as error:
        raise WorkflowError(str(error)) from None
