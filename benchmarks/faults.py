"""Plant one fault at a time in a copy of the source, and see whether the tests notice.

    python benchmarks/faults.py [--only NAME ...] [--output benchmarks/results/faults.csv]

faults.toml lists the faults. Each replaces a piece of code that occurs once in `src/`, and is
judged by the tests of its group alone.
"""

import argparse
import csv
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

HERE = Path(__file__).resolve().parent


def home_of(code: str, source: Path) -> Path:
    homes = [path for path in source.rglob("*.py") for _ in range(path.read_text().count(code))]
    if len(homes) != 1:
        raise SystemExit(f"This occurs {len(homes)} times in the source, not once: {code}")
    return homes[0]


def first_failure(tests: list[str], source: Path, project: Path) -> str:
    """The first test that fails on this source, or nothing."""
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-xq", "-n0", "--tb=no", "-pno:cacheprovider", *tests],
        cwd=project,
        env=os.environ | {"PYTHONPATH": str(source)},
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode not in (0, 1):
        raise SystemExit(f"The tests did not run:\n{done.stdout}{done.stderr}")
    failed = re.search(r"^(?:FAILED|ERROR) ([^\s\[]+)", done.stdout, re.MULTILINE)
    return failed[1] if failed else ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=Path, default=HERE / "faults.toml")
    parser.add_argument("--project", type=Path, default=HERE.parent)
    parser.add_argument("--only", nargs="+", help="names of groups or faults")
    parser.add_argument("--output", type=Path)
    arguments = parser.parse_args()

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        source = Path(shutil.copytree(arguments.project / "src", Path(folder) / "src"))
        for group, content in tomllib.loads(arguments.faults.read_text()).items():
            faults = {
                name: (home_of(right, source), right, wrong)
                for name, (right, wrong) in content["faults"].items()
                if not arguments.only or {group, name} & set(arguments.only)
            }
            if faults and (broken := first_failure(content["tests"], source, arguments.project)):
                raise SystemExit(f"{broken} fails without any fault.")
            for name, (path, right, wrong) in faults.items():
                text = path.read_text()
                path.write_text(text.replace(right, wrong))
                caught_by = first_failure(content["tests"], source, arguments.project)
                path.write_text(text)
                rows.append({"group": group, "fault": name, "caught_by": caught_by})
                print(f"{name}: {caught_by or 'MISSED'}", flush=True)

    caught = sum(bool(row["caught_by"]) for row in rows)
    print(f"{caught} of {len(rows)} faults were caught.")
    if arguments.output:
        with arguments.output.open("w", newline="") as file:
            writer = csv.DictWriter(file, ["group", "fault", "caught_by"], lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
    sys.exit(caught < len(rows))


if __name__ == "__main__":
    main()
