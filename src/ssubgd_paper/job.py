"""Run one workflow step: `python -m ssubgd_paper.job STEP FILES LOG`, as steps.py describes it."""

import importlib
import json
import logging
import sys
from pathlib import Path

from ssubgd import InputError


def main(step_json: str, files_json: str, log: str) -> int:
    """Call the step's function. All messages go to the log; warnings also to the terminal."""
    step = json.loads(step_json)
    paths = {
        name: Path(value) if isinstance(value, str) else [Path(item) for item in value]
        for name, value in json.loads(files_json).items()
    }
    terminal = logging.StreamHandler()
    terminal.setLevel(logging.WARNING)
    logging.basicConfig(
        format="%(levelname)s: %(message)s",
        handlers=[logging.FileHandler(log, mode="w", encoding="utf-8"), terminal],
    )
    logging.getLogger("ssubgd_paper").setLevel(logging.INFO)
    logging.captureWarnings(True)
    module, _, function = step["function"].partition(":")
    try:
        getattr(importlib.import_module(module), function)(**paths, **step["settings"])
    except InputError as error:
        logging.error("%s", error)
        return 1
    except Exception:
        logging.exception("%s failed", step["function"])
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
