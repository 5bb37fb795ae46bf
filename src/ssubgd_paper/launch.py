"""Start Snakemake within the machine's memory, and with configuration files in any encoding.

`python -m ssubgd_paper.launch` takes Snakemake's own arguments.
"""

import hashlib
import sys
from argparse import ArgumentParser, Namespace
from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path

import psutil
from snakemake import cli
from snakemake.exceptions import print_exception
from snakemake.resources import Resources

from ssubgd import InputError
from ssubgd._base import atomic_path
from ssubgd_paper.config_files import read_config_text
from ssubgd_paper.lock import make_folder
from ssubgd_paper.terminal import plain_errors

_MEMORY_SHARE = 0.8


def parse(arguments: list[str]) -> tuple[ArgumentParser, Namespace]:
    """Snakemake's parser and options, with every configuration file checked and in UTF-8."""
    try:
        parser, options = _parse_quietly(arguments)
        repeated = _repeated(arguments)
        options.config = repeated.config or options.config or []
        cli.parse_config(options.config)
    except (ValueError, cli.CliException) as error:
        raise InputError(str(error)) from None
    private = Path(options.directory or ".") / ".snakemake"
    files = repeated.configfile or options.configfile
    options.configfile = [_in_utf8(Path(file), private) for file in files]
    if is_local(options) and not options.resources:
        # Snakemake would otherwise start a job on every core, whether or not they fit together.
        megabytes = int(_MEMORY_SHARE * psutil.virtual_memory().total / 1e6)
        options.resources = Resources.from_mapping({"mem_mb": megabytes})
    return parser, options


def is_local(options: Namespace) -> bool:
    return options.executor in (None, "local")


def execute(parser: ArgumentParser, options: Namespace) -> bool:
    """Run Snakemake, and say whether it succeeded."""
    make_folder(Path(options.directory or ".") / ".snakemake")
    try:
        return bool(cli.args_to_api(options, parser))
    except Exception as error:
        print_exception(error)
        return False


def _parse_quietly(arguments: list[str]) -> tuple[ArgumentParser, Namespace]:
    """Without Snakemake's remark on the profile that every run uses."""
    said = StringIO()
    try:
        with redirect_stderr(said):
            parser, options = cli.parse_args(arguments)
    finally:
        lines = said.getvalue().splitlines(keepends=True)
        sys.stderr.writelines(line for line in lines if not line.startswith("Using workflow"))
    return parser, options


def _repeated(arguments: list[str]) -> Namespace:
    """Every --configfile and --config. Of each, Snakemake would silently keep only the last."""
    parser = ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="*", action="extend")
    parser.add_argument("--config", "-C", nargs="*", action="extend")
    return parser.parse_known_args(arguments)[0]


def _in_utf8(path: Path, private: Path) -> Path:
    """The file or a copy of it. A copy, unlike text in memory, also reaches a cluster's jobs."""
    text, doubts = read_config_text(path)
    for doubt in doubts:
        print(f"Warning: {doubt}", file=sys.stderr)
    content = text.encode()
    if content == path.read_bytes():
        return path
    folder = private / "config" / hashlib.sha256(content).hexdigest()[:16]
    make_folder(folder)
    with atomic_path(folder / path.name) as partial:
        partial.write_bytes(content)
    return folder / path.name


if __name__ == "__main__":
    with plain_errors():
        sys.exit(0 if execute(*parse(sys.argv[1:])) else 1)
