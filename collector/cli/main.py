"""Put the commands together, and turn bad input into exit code 2."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Annotated

import typer

from collector.cli import analyses, models, platform, run, scenarios, submissions
from collector.cli.warnings import print_warnings
from collector.errors import InputError, InputWarning
from collector.report.terminal import print_line, print_problems

app = typer.Typer(
    help="Aggregate the risk of an insurance group from its subsidiaries' own models, path by path.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

app.command(rich_help_panel="Start")(run.demo)
app.add_typer(submissions.new, name="new", rich_help_panel="Start")
app.add_typer(scenarios.app, name="scenarios", rich_help_panel="Prepare")
for command in (submissions.validate, submissions.pack):
    app.command(rich_help_panel="Prepare")(command)
for module in (models, run, analyses, platform):
    module.register(app)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"Risk Collector {version('risk-collector')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def _show_warning(usual: Callable[..., None], message: Warning | str, *details: object) -> None:
    if isinstance(message, InputWarning):
        print_problems(message.args, "warning")
    else:
        usual(message, *details)


def main() -> None:
    # The engine has threads of its own, with which those of the matrix library would only compete.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A thread that comes back from a kernel or a file should not wait 5 ms for the interpreter.
    sys.setswitchinterval(0.0002)
    # Loading the libraries makes many objects and no garbage.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A name that the console's code page lacks must not end a run.
            stream.reconfigure(errors="backslashreplace")
    warnings.showwarning = partial(_show_warning, warnings.showwarning)
    try:
        app(prog_name="collector")
    except InputError as error:
        print_warnings(error.warnings)
        print_problems(error.problems)
        if len(error.problems) > 1:
            print_line(f"{len(error.problems)} problems.", error=True)
        sys.exit(2)
    except (OSError, MemoryError) as error:
        cause = str(error) if isinstance(error, OSError) else "the memory ran out. Run fewer paths or threads."
        print_line(f"error: {cause}", error=True)
        sys.exit(1)
