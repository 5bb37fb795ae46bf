"""The command `ssubgd`. NumPy and the rest are imported late, so that --help is quick."""

import json
import sys
import warnings
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any, NoReturn

import click

from ssubgd._base.errors import InputError, ReliabilityWarning
from ssubgd._estimators import METHODS

if TYPE_CHECKING:
    from ssubgd._result.result import Result

JSON_VERSION = 1
_PLUGINS = "ssubgd.commands"

_PROBABILITY = click.FloatRange(0, 1, min_open=True, max_open=True)
_EXAMPLES = """\b
Examples:
  ssubgd fit wages.csv --formula "log(wage) ~ educ + I(age**2) + C(state)"
  ssubgd fit a.parquet b.parquet -f "y ~ x" --tau 0.1 --tau 0.9 --format csv
"""


class _Commands(click.Group):
    """`fit`, and those that other packages install as entry points, such as `replicate`."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*self.commands, *sorted(entry_points(group=_PLUGINS).names)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in self.commands:
            return self.commands[cmd_name]
        return next((entry.load() for entry in entry_points(group=_PLUGINS, name=cmd_name)), None)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="ssubgd", prog_name="ssubgd")
def ssubgd() -> None:
    """Quantile regression with confidence intervals, for data of any size."""


@ssubgd.command(epilog=_EXAMPLES, context_settings={"show_default": True})
@click.argument(
    "files", nargs=-1, required=True, type=click.Path(readable=False), metavar="FILE..."
)
@click.option(
    "-f",
    "--formula",
    required=True,
    help='The model, such as "y ~ x + C(state)". It is evaluated as Python code.',
)
@click.option(
    "--tau",
    type=_PROBABILITY,
    multiple=True,
    default=[0.5],
    metavar="NUMBER",
    help="A quantile. Repeat the option for several.",
)
@click.option(
    "--target",
    "targets",
    multiple=True,
    metavar="NAME",
    show_default="all",
    help="A term or coefficient to report. Repeat the option for several.",
)
@click.option("--weights", metavar="COLUMN", help="The column of sampling weights.")
@click.option(
    "--level", type=_PROBABILITY, default=0.95, metavar="NUMBER", help="The confidence level."
)
@click.option(
    "--format",
    "style",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    help="What to print. Warnings go to standard error.",
)
@click.option(
    "--method",
    type=click.Choice(list(METHODS)),
    default="ssubgd",
    help="S-subGD with random scaling, or the exact or smoothed fit with sandwich intervals.",
)
@click.option(
    "--recipe",
    type=click.Choice(["auto", "paper"]),
    default="auto",
    help="S-subGD's start and steps: tuned to the data, or as printed in the paper.",
)
@click.option(
    "--shuffle/--no-shuffle",
    default=True,
    help="Skip the shuffle only if the rows are already in random order.",
)
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Seeds the shuffle.")
@click.option("--encoding", metavar="NAME", help="For text not in UTF-8 or UTF-16, such as cp1252.")
@click.option(
    "--decimal", type=click.Choice([".", ","]), help="The decimal mark, if the text leaves it open."
)
def fit(
    files: tuple[str, ...],
    formula: str,
    tau: tuple[float, ...],
    targets: tuple[str, ...],
    level: float,
    style: str,
    **options: Any,
) -> None:
    """Fit a quantile regression to CSV, Parquet or Stata files.

    Files may be gzipped, sorted and larger than memory: large ones are shuffled in a temporary
    file under TMPDIR. Several files are stacked. Rows with missing values are dropped and counted.
    """
    from ssubgd._quantreg import quantreg

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReliabilityWarning)
        result = quantreg(formula, list(files), list(tau), targets=list(targets) or None, **options)
    notes = list(dict.fromkeys([*result.warnings, *(str(w.message) for w in caught)]))
    click.echo(_render(result, formula, level, style, notes))
    for note in notes:
        click.echo(f"Warning: {note}", err=True)


def _render(result: "Result", formula: str, level: float, style: str, notes: list[str]) -> str:
    if style == "table":
        return result.summary(level)
    table = result.tidy(level)
    about = {name: getattr(result, name) for name in ("method", "recipe", "n", "n_dropped")}
    about["level"] = level
    if style == "csv":
        return str(table.assign(**about).to_csv(index=False, lineterminator="\n")).rstrip("\n")
    finite = table.replace([float("inf"), -float("inf")], float("nan"))
    rows = finite.astype(object).where(finite.notna(), None).to_dict("records")
    content = {"format_version": JSON_VERSION, "formula": formula, **about}
    return json.dumps(content | {"warnings": notes, "estimates": rows}, indent=2)


def main() -> None:
    """Run the command. An error takes one line, and exits with 2 for usage and 1 otherwise."""
    try:
        sys.exit(ssubgd.main(standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(error.exit_code)
    except click.UsageError as error:
        hint = f" See '{error.ctx.command_path} --help'." if error.ctx else ""
        message = error.format_message()
        _fail(message + ("" if message.endswith((".", "?")) else ".") + hint, error.exit_code)
    except (InputError, OSError) as error:
        _fail(str(error), 1)
    except MemoryError:
        _fail("Out of memory. Use fewer columns or targets; --method exact holds every row.", 1)
    except click.Abort:
        _fail("Interrupted.", 130)


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"Error: {' '.join(line.strip() for line in message.splitlines())}", err=True)
    sys.exit(status)
