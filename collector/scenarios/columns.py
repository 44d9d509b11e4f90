"""Find the column that plays a role in a foreign table."""

from collections.abc import Sequence

from collector.errors import InputError, Problem
from collector.interface.problems import did_you_mean, some
from collector.interface.reading import Sheet
from collector.interface.scenario_tables import variable_name


def optional_column(sheet: Sheet, stated: str | None, usual: Sequence[str], key: str) -> str | None:
    """Return the header that the user stated under `key`, or else the only one that has a usual name."""
    if stated is not None:
        return stated_column(sheet, stated)
    found = [header for header in sheet.columns if variable_name(header).replace("_", "") in usual]
    if len(found) > 1:
        cause = f"any of the columns {some(found)} could be meant."
        raise InputError(Problem(cause, f"Say which with {key}.", sheet.label))
    return found[0] if found else None


def required_column(sheet: Sheet, stated: str | None, usual: Sequence[str], key: str) -> str:
    header = optional_column(sheet, stated, usual, key)
    if header is None:
        cause = f"there is no column {' or '.join(usual[:2])}; the columns are {some(sheet.columns)}."
        raise InputError(Problem(cause, f"Name it with {key}.", sheet.label))
    return header


def stated_column(sheet: Sheet, stated: str) -> str:
    header = sheet.find(stated)
    if header is None:
        remedy = did_you_mean(stated, sheet.columns, f"The columns are {some(sheet.columns)}.")
        raise InputError(Problem(f'there is no column "{stated}".', remedy, sheet.label))
    return header
