"""The command `ssubgd`. NumPy and the rest are imported late, so that --help is quick."""

import json
import math
import os
import re
import sys
import warnings
from fractions import Fraction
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
  ssubgd fit acs/ -f "log(wage) ~ educ | state" --subset "age >= 25" --cluster household
"""
# The library's messages name its arguments, for which the command has flags.
_FLAGGED = "method|recipe|encoding|decimal|subset|weights|cluster|strata|bandwidth|threads"
_ARGUMENT = re.compile(
    rf"`({_FLAGGED})`|(?<![\w'])({_FLAGGED})=(?!=)(?:\"(\w+)\"|(?=(\S)))?"
    r"|`?\b(replicate_(?:weights|scale))\b`?"
)


class _Commands(click.Group):
    """`fit`, and those that other packages install as entry points, such as `replicate`."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*self.commands, *sorted(entry_points(group=_PLUGINS).names)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in self.commands:
            return self.commands[cmd_name]
        return next((entry.load() for entry in entry_points(group=_PLUGINS, name=cmd_name)), None)


def _number(text: str) -> float:
    try:
        return float(Fraction(text.replace(" ", "")))
    except (ValueError, ZeroDivisionError):
        raise click.BadParameter(f"{text!r} is not a number such as 0.05 or 4/80.") from None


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
@click.option("--subset", metavar="CONDITION", help='The rows to use, such as "age >= 25".')
@click.option("--cluster", metavar="COLUMN", help="Ids of rows that may depend on each other.")
@click.option("--strata", metavar="COLUMN", help="The column of sampling strata.")
@click.option(
    "--replicate-weights",
    multiple=True,
    metavar="COLUMNS",
    help='Columns with commas between them, or a pattern such as "PWGTP*".',
)
@click.option(
    "--replicate-scale",
    type=_number,
    multiple=True,
    metavar="NUMBER",
    help="The multiplier in the survey's variance formula, such as 4/80.",
)
@click.option(
    "--uniform", is_flag=True, help="Give bands that hold over all the quantiles at once."
)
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
    show_default="ssubgd, but conquer with clusters, strata or replicate weights",
    help="S-subGD with random scaling, or the exact or smoothed fit with sandwich intervals.",
)
@click.option(
    "--recipe",
    type=click.Choice(["auto", "paper"]),
    default="auto",
    help="S-subGD's start and steps: tuned to the data, or as printed in the paper.",
)
@click.option(
    "--bandwidth",
    type=click.FloatRange(0),
    multiple=True,
    metavar="NUMBER",
    show_default="from the data",
    help="Of the smoothed loss, in the outcome's units. Give one, or one for each quantile.",
)
@click.option(
    "--threads", type=click.IntRange(1), metavar="N", show_default="all", help="The cores to use."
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
    level: float,
    uniform: bool,
    style: str,
    **options: Any,
) -> None:
    """Fit a quantile regression to files: CSV, Parquet, Stata, Excel or an IPUMS extract.

    Files may be packed, sorted and larger than memory: large ones go through a temporary file
    under TMPDIR. Several files, a folder or a pattern are stacked. Rows with missing values are
    dropped and counted.
    """
    from ssubgd._quantreg import quantreg

    names = [name.strip() for text in options["replicate_weights"] for name in text.split(",")]
    options["replicate_weights"] = list(filter(None, names)) if names else None
    options["targets"] = list(options["targets"]) or None
    for name in ("replicate_scale", "bandwidth"):
        options[name] = options[name][0] if len(options[name]) == 1 else list(options[name]) or None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReliabilityWarning)
        try:
            result = quantreg(formula, list(files), list(tau), **options)
        except InputError as error:
            raise InputError(_with_flags(str(error))) from None
    messages = dict.fromkeys([*result.warnings, *(str(w.message) for w in caught)])
    notes = list(map(_with_flags, messages))
    if style == "table":
        _print(result.table("text", level, uniform=True) if uniform else result.summary(level))
    elif style == "csv":
        _print(_as_csv(result, level, uniform))
    else:
        _print(_as_json(result, level, uniform, options, notes))
    for note in notes:
        click.echo(f"Warning: {note}", err=True)


def _with_flags(message: str) -> str:
    def flag(found: re.Match[str]) -> str:
        name = (found[1] or found[2] or found[5]).replace("_", "-")
        has_value = found[3] or (found[4] or ".") not in ".,;"
        return f"--{name}" + (f" {found[3] or ''}" if has_value else "")

    return _ARGUMENT.sub(flag, message)


def _about(result: "Result", level: float) -> dict[str, object]:
    names = ("method", "recipe", "n", "n_dropped")
    return {name: getattr(result, name) for name in names} | {"level": level}


def _as_csv(result: "Result", level: float, uniform: bool) -> str:
    table = result.tidy(level, uniform=uniform).assign(**_about(result, level))
    # A spreadsheet would run a name such as =1+1, and takes a leading apostrophe to mean text.
    table["term"] = [re.sub(r"^(?=\s*[=+\-@]|[\t\r])", "'", term) for term in table.term]
    table = table.assign(uniform=True) if uniform else table
    return str(table.to_csv(index=False, lineterminator="\n")).rstrip("\n")


def _as_json(
    result: "Result", level: float, uniform: bool, options: dict[str, Any], notes: list[str]
) -> str:
    finite = result.tidy(level, uniform=uniform).replace([math.inf, -math.inf], math.nan)
    rows = finite.astype(object).where(finite.notna(), None).to_dict("records")
    given = ("subset", "weights", "cluster", "strata", "replicate_weights", "replicate_scale")
    content = {"format_version": JSON_VERSION, "formula": result.formula, **_about(result, level)}
    content |= {name: options[name] for name in given}
    content |= {"uniform": uniform, "bandwidth": result.bandwidth.tolist()}
    return json.dumps(content | {"warnings": notes, "estimates": rows}, indent=2)


def _print(text: str) -> None:
    if sys.stdout is None:
        raise InputError("Cannot write the result: standard output is closed.")
    try:
        click.echo(text)
    except UnicodeEncodeError:  # The terminal's encoding lacks a letter of some name.
        click.echo(text.encode())
    except OSError as error:
        # Python would try again to write what is left as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):  # The reader has seen enough, as head has.
            sys.exit(1)
        raise InputError(f"Cannot write the result: {error.strerror}.") from None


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
        _fail("Out of memory. For a fit, use fewer columns, targets or quantiles.", 1)
    except click.Abort:
        _fail("Interrupted.", 130)


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"Error: {' '.join(line.strip() for line in message.splitlines())}", err=True)
    sys.exit(status)
