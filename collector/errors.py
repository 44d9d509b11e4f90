"""What is wrong with an input, and the exceptions that carry it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

Seriousness = Literal["high", "medium", "low"]


@dataclass(frozen=True)
class Problem:
    """One finding: where it is, why it matters and what to do.

    `cause` and `remedy` are whole sentences. `place` is a spot that is not a cell, such as `entry "bonds"`.
    `row` is the number that the user sees: the spreadsheet row for CSV and Excel, counted from 1 for Parquet.

    >>> print(collector.Problem("it is empty.", "Fill it in.", file="pc.csv", row=4))
    pc.csv, row 4: it is empty. Fill it in.
    """

    cause: str
    remedy: str = ""
    file: str = ""
    place: str = ""
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        row = "" if self.row is None else f"row {self.row}"
        column = "" if self.column is None else f'column "{self.column}"'
        where = ", ".join(part for part in (self.file, self.place, row, column) if part)
        text = f"{self.cause} {self.remedy}".strip()
        return f"{where}: {text}" if where else text


@dataclass(frozen=True)
class Doubt(Problem):
    """A warning. Its `id` is the same in every run of the same files; the first release's runs have none.

    A high `seriousness` means that the result is probably wrong, medium that it may be, and low is a note on how the
    input was taken. With a `reason`, a user has acknowledged it, and `acknowledged_in` says where.
    """

    id: str = ""
    seriousness: Seriousness = "medium"
    reason: str = ""
    acknowledged_in: str = ""


def from_json(fields: Mapping[str, Any]) -> Problem:
    """Return the problem or the warning that `asdict` gave these fields of."""
    return Doubt(**fields) if "id" in fields else Problem(**fields)


class InputError(ValueError):
    """The input cannot be used. `problems` holds everything that was found, `warnings` what is merely doubtful.

    >>> collector.InputError("There is no path 0.").problems[0].cause
    'There is no path 0.'
    """

    def __init__(self, problems: str | Problem | Iterable[Problem], warnings: Iterable[Problem] = ()) -> None:
        if isinstance(problems, str):
            problems = Problem(problems)
        self.problems = (problems,) if isinstance(problems, Problem) else tuple(problems)
        self.warnings = tuple(warnings)
        super().__init__(self.problems, self.warnings)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class ArgumentError(InputError, TypeError):
    """A call has an argument of the wrong type, an unknown one, or one too few."""


class InputWarning(UserWarning):
    """A doubt about a file whose reader returns no warnings of its own. Its argument is the `Problem`."""
