"""Results go to standard output; progress and warnings to standard error."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from collector.errors import InputError, Problem
from collector.report.terminal import print_table
from collector.views.view import View


def print_json(content: Any) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


def show(view: View, as_json: bool = False, as_csv: bool = False) -> None:
    if as_json and as_csv:
        raise InputError(Problem("--json and --csv each choose the output.", "Give one of them."))
    if as_json:
        print_json(view.to_dict())
    elif as_csv:
        from collector.interface.storage.table_writer import csv_text

        sys.stdout.buffer.write(csv_text(view.to_columns(totals=True)).encode())
    else:
        print_table(view)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None] | None]:
    """Yield a callback that shows the current stage, or None where standard error is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TextColumn

    columns = (SpinnerColumn(), TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=None)
        yield lambda stage, done, count: bar.update(task, description=stage, completed=done, total=count)
