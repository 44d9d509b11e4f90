"""Read a labelled symmetric matrix, given in full or as one triangle."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from collector.arrays import Flags, Floats, Integers
from collector.errors import InputError, Problem
from collector.interface import limits
from collector.interface.problems import Problems, did_you_mean, join_first, pass_on, pluralise
from collector.interface.reading.grid import UNNAMED
from collector.interface.reading.numbers import is_number, number_text
from collector.interface.reading.opening import open_table
from collector.interface.reading.sheet import Sheet, fold
from collector.interface.specs.fields import ReadOptions
from collector.interface.storage.files import Files

_SHOWN = 5
_ROUNDING = 1e-9
_LAYOUT = "A matrix has its labels in the first row and again in the first column."


def read_matrix(
    files: Files,
    name: str,
    options: ReadOptions | None = None,
    members: Sequence[str] = (),
    found: Problems | None = None,
) -> tuple[list[str], Floats]:
    """Return the labels, in the order of the columns, and the full matrix in that order.

    `members` choose among several matrices on one sheet. Warnings go to `found`.
    """
    sheet = open_table(files, name, options, members, matrix=True)
    pass_on(sheet.warnings, found)
    size = max(len(sheet), len(sheet.columns) - 1)
    if size > limits.MATRIX_SIZE:
        cause = f"the matrix has {size:,} rows or columns; the limit is {limits.MATRIX_SIZE:,}."
        raise InputError(Problem(cause, "Split it into independent blocks.", sheet.label))
    if not len(sheet) or len(sheet.columns) < 2:
        raise InputError(Problem("there is no matrix.", _LAYOUT, sheet.label))
    labels, row_labels = _labels(sheet)
    given = np.column_stack(list(sheet.numbers(labels, blank=np.nan).values()))
    order = _row_order(sheet, row_labels, labels, np.asarray(np.isnan(given).all(axis=1)))
    given = given[order]
    problems = _faults(sheet, labels, given, sheet.row_numbers[order])
    if problems:
        more = [Problem(f"{pluralise(len(problems) - _SHOWN, 'more pair')} like these.", file=sheet.label)]
        raise InputError(problems if len(problems) <= _SHOWN else problems[:_SHOWN] + more)
    full = np.where(np.isnan(given), given.T, given)
    return labels, np.tril(full) + np.tril(full, -1).T


def _labels(sheet: Sheet) -> tuple[list[str], list[str]]:
    """Return the labels of the columns and of the rows. A column of remarks is left out."""
    names = sheet.columns
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        cause = f'the label "{repeated}" heads more than one column.'
        raise InputError(Problem(cause, "Leave the top left cell empty, and give each label once.", sheet.label))
    folded = set(map(fold, names))
    # Row numbers may come before the labels, and pandas stores its index last.
    texts = {name: sheet.text(name) for name in (*names[:2], names[-1])}
    side = max(texts, key=lambda name: len(folded.intersection(map(fold, texts[name]))))
    named = [name for name in names if not name.startswith(UNNAMED)]
    only_numbers = all(is_number(text) for text in texts[side] if text) and not any(map(is_number, names))
    if only_numbers and len(named) == len(names) == len(sheet):
        return names, names
    rows = set(map(fold, texts[side]))
    labels = [name for name in named if name != side and (fold(name) in rows or any(map(is_number, sheet.text(name))))]
    if not labels:
        raise InputError(Problem("there is no matrix.", _LAYOUT, sheet.label))
    return labels, texts[side]


def _row_order(sheet: Sheet, row_labels: list[str], labels: list[str], empty: Flags) -> Integers:
    """Return, for each column's label, the position of the row that has it. Other rows may only be notes."""
    problems = []
    for side, names in (("row", row_labels), ("column", labels)):
        counts = Counter(map(fold, names))
        if repeated := list(dict.fromkeys(f'"{name}"' for name in names if counts[fold(name)] > 1)):
            cause = f"more than one {side} is labelled {join_first(repeated)}."
            problems.append(Problem(cause, "Keep one.", sheet.label))
    rows, columns = {fold(label): i for i, label in enumerate(row_labels)}, set(map(fold, labels))
    rowless = [label for label in labels if fold(label) not in rows]
    rows_with_values = zip(np.array(row_labels)[~empty].tolist(), sheet.row_numbers[~empty], strict=True)
    strays = [(label, row) for label, row in rows_with_values if fold(label) not in columns]
    for label, row in strays[:_SHOWN]:
        remedy = did_you_mean(label, rowless, _LAYOUT)
        problems.append(Problem(f'no column is labelled "{label}".', remedy, sheet.label, row=int(row)))
    if rowless and not strays:
        listed = join_first([f'"{label}"' for label in rowless])
        problems.append(Problem(f"no row is labelled {listed}.", _LAYOUT, sheet.label))
    if problems:
        raise InputError(problems)
    return np.array([rows[fold(label)] for label in labels])


def _faults(sheet: Sheet, labels: list[str], given: Floats, rows: Integers) -> list[Problem]:
    """Name the pairs that have no value, or two different ones."""
    spread = np.sqrt(np.abs(np.diag(given)))
    with np.errstate(over="ignore"):
        differ = np.abs(given - given.T) > _ROUNDING * np.fmax(np.outer(spread, spread), np.abs(given))
    problems = []
    for i, j in np.argwhere(np.tril(differ | (np.isnan(given) & np.isnan(given.T)))).tolist():
        if differ[i, j]:
            here, there = number_text(float(given[i, j])), number_text(float(given[j, i]))
            cause = f'the matrix is not symmetric: {here} here, but {there} in row {rows[j]}, column "{labels[i]}".'
            remedy = "Make the two equal, or leave one triangle empty."
        else:
            cause = f'there is no value for "{labels[i]}" with "{labels[j]}".'
            remedy = (
                "Fill in the diagonal; it is 1 for correlations." if i == j else "Write 0 if they are uncorrelated."
            )
        problems.append(Problem(cause, remedy, sheet.label, row=int(rows[i]), column=labels[j]))
    return problems
