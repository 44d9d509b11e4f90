"""Refuse what is past a limit, in the same words for every format."""

from collector.errors import InputError, Problem
from collector.interface import limits


def check_bytes(size: int, limit: int, file: str, remedy: str, what: str = "the file") -> None:
    if size > limit:
        raise InputError(Problem(f"{what} is larger than the limit of {limit / 2**20:,.0f} MiB.", remedy, file))


def check_shape(rows: int, columns: int, file: str) -> None:
    for count, limit, noun in ((rows, limits.ROWS, "rows"), (columns, limits.COLUMNS, "columns")):
        if count > limit:
            cause = f"the table has {count:,} {noun}; the limit is {limit:,}."
            raise InputError(Problem(cause, "Leave out what is not needed, or split the table.", file))
