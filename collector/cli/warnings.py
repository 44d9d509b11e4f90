"""The options that acknowledge warnings, and the warnings as a terminal shows them."""

from collections.abc import Sequence
from typing import Annotated

from typer import Option

from collector.errors import Doubt, InputError, Problem
from collector.report.terminal import print_line, print_problems

Acknowledge = Annotated[
    list[str] | None,
    Option(metavar="ID=REASON", help="Accept a warning, with a reason that is kept and shown. Repeatable."),
]
Strict = Annotated[bool, Option("--strict", help="Make every warning that is not acknowledged an error.")]


def reasons(given: Sequence[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in given or ():
        key, _, reason = (part.strip() for part in text.partition("="))
        if not key or not reason:
            remedy = f'Write --acknowledge "{key or "ID"}=why it is right".'
            raise InputError(Problem(f'--acknowledge "{text}" needs an id and a reason.', remedy))
        if found.setdefault(key.lower(), reason) != reason:
            raise InputError(Problem(f'"{key}" is acknowledged with two reasons.', "Give one."))
    return found


def print_warnings(warnings: Sequence[Problem], advise: bool = False) -> None:
    """Print each on one line of standard error. With `advise`, say how they are acknowledged."""
    open_ids = []
    for each in warnings:
        if not isinstance(each, Doubt) or not each.id.partition(":")[2].partition(":")[0]:
            print_problems([each], "warning")
        elif each.reason:
            text = f"acknowledged: {each} [{each.seriousness}, {each.id}] The reason, from {each.acknowledged_in}: "
            print_line(text + each.reason, error=True, style="dim")
        else:
            print_problems([Problem(f"{each} [{each.seriousness}, {each.id}]")], "warning")
            open_ids.append(each.id)
    if advise and open_ids:
        print_line(f'Where the input is right as it is, say why: --acknowledge "{open_ids[0]}=REASON"\n', error=True)
