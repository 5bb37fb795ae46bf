"""The command `ssubgd replicate`, which runs the study's workflow."""

import json
import os
import sys
from pathlib import Path
from typing import Any

import click

from ssubgd import InputError

# Settings that name the user's files.
_PATH_SETTINGS = ("extract", "prices")
_EXAMPLES = """\b
Examples:
  ssubgd replicate --directory out
  ssubgd replicate --directory out pums
  ssubgd replicate --directory out --cores 2 --config preset=desktop
  ssubgd replicate --directory out empirical --configfile my.yaml
"""


# No short options here: click would pick their letters out of Snakemake's, as in -Cseed=1.
@click.command(
    epilog=_EXAMPLES,
    context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]},
)
@click.option(
    "--directory",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The working folder, made if need be. Outputs go to its results/<run>/.",
)
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED, metavar="[SNAKEMAKE ARGUMENTS]...")
def replicate(directory: Path, arguments: tuple[str, ...]) -> None:
    """Run the replication of Lee, Liao, Seo and Shin.

    Other arguments go to Snakemake: a target (all, pums, empirical, simulation), --cores (all,
    unless given), --configfile, --config, --dry-run, --verbose and so on. Relative paths, also
    those of `extract` and `prices` in a config file, start from the current folder.
    """
    from snakemake import cli

    from ssubgd_paper import launch

    project = project_folder()
    fixed = ["--snakefile", str(project / "Snakefile"), "--directory", str(directory.absolute())]
    given = [*fixed, *_with_shipped_files(arguments, project)]
    # Snakemake would answer a mistyped option with two screens of usage.
    checker = cli.get_argument_parser()
    checker.error = click.get_current_context().fail
    checker.parse_args(given)
    parser, options = launch.parse(given)
    options.config += _absolute_paths(
        _read_configs(options.configfile) | cli.parse_config(options.config)
    )
    if launch.is_local(options) and options.cores is None and options.jobs is None:
        options.cores = cli.parse_cores("all")
    sys.exit(0 if launch.execute(parser, options) else 1)


def project_folder() -> Path:
    """Where the Snakefile is: inside an installed package, or at the top of a checkout."""
    package = Path(__file__).resolve().parent
    for folder in (package / "_project", package.parent.parent):
        if (folder / "Snakefile").is_file():
            return folder
    raise InputError(f"{package} was installed without its workflow. Install ssubgd again.")


def _with_shipped_files(arguments: tuple[str, ...], project: Path) -> list[str]:
    """Let workflow/profiles/slurm and the like name the package's copy, as in a checkout."""

    def resolved(argument: str) -> str:
        option, equals, value = argument.rpartition("=")
        is_shipped = value.startswith(("workflow/", "configs/")) and (project / value).exists()
        if is_shipped and not Path(value).exists():
            return f"{option}{equals}{project / value}"
        return argument

    return [resolved(argument) for argument in arguments]


def _read_configs(files: list[Path]) -> dict[str, Any]:
    from snakemake.common.configfile import load_configfile
    from snakemake.exceptions import WorkflowError

    merged: dict[str, Any] = {}
    for file in files:
        try:
            merged |= load_configfile(file)
        except WorkflowError as error:
            raise InputError(f"{file}: {error}") from None
    return merged


def _absolute_paths(settings: dict[str, Any]) -> list[str]:
    """--config entries for the user's files, which Snakemake would seek in the working folder."""
    entries = []
    for key in _PATH_SETTINGS:
        value = settings.get(key)
        names: list[Any] = value if isinstance(value, list) else [value]
        if names and all(isinstance(name, str) and name for name in names):
            paths = [str(_located(name)) for name in names]
            absolute = paths if isinstance(value, list) else paths[0]
            entries.append(f"{key}={json.dumps(absolute, ensure_ascii=False)}")
    return entries


def _located(name: str) -> Path:
    """A Census file that the current folder lacks is among the working folder's downloads."""
    from ssubgd_paper.inputs import release_at

    path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path's own raises for an unknown user)
    return path if release_at(path) and not path.exists() else path.absolute()
