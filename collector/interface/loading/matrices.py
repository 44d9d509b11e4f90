"""Read and check matrices: a copula's correlations, and a portfolio's covariances with the amounts that they weigh."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from collector.arrays import Floats
from collector.errors import InputError, Problem
from collector.interface.doubts import doubt
from collector.interface.problems import Place, Problems, did_you_mean, pluralise
from collector.interface.reading import open_table, read_matrix
from collector.interface.reading.grid import UNNAMED
from collector.interface.reading.numbers import is_number
from collector.interface.reading.sheet import fold
from collector.interface.specs.copula import Copula
from collector.interface.specs.fields import ReadOptions
from collector.interface.storage.files import Files, beside
from collector.measures.correlation import smallest_eigenvalue

_LABELS = ("unit", "risk", "risk_type", "name")
_AMOUNTS = ("amount", "assets", "charge", "capital")
_PRINTED = 1e-6
"""A matrix typed from print may miss being positive semi-definite by its rounding."""


def with_matrices(
    copulas: Sequence[Copula],
    owner: str,
    files: Files,
    file: str,
    problems: Problems,
    names: Mapping[str, str] | None = None,
) -> list[Copula]:
    """Return the copulas with their matrices read and checked. A faulty one is reported and left out.

    `names` are the entities' by id. A matrix may label an entity by either.
    """
    usable = []
    for copula in copulas:
        place = Place(file, f'copula "{copula.id}"')
        with problems.gathering():
            if isinstance(copula.correlation, str):
                matrix = _from_file(copula, owner, files, beside(file, copula.correlation), names or {}, problems)
            elif isinstance(copula.correlation, list):
                matrix = matrix_from_rows(copula.correlation, len(copula.members), place)
            else:
                usable.append(copula)
                continue
            check_cells(matrix, copula.members, place)
            usable.append(copula.model_copy(update={"correlation": ((matrix + matrix.T) / 2).tolist()}))
    return usable


def _from_file(
    copula: Copula, owner: str, files: Files, name: str, names: Mapping[str, str], problems: Problems
) -> Floats:
    def plain(label: str) -> str:
        return "".join(label.lower().split()).removeprefix(owner + ".")

    labels, matrix = read_matrix(files, name, copula, copula.members, problems)
    position = {plain(label): i for i, label in enumerate(labels)}
    if len(position) < len(labels):
        raise Place(name).refuse("two labels name the same member.", "Give each member one row and one column.")
    for entity in (plain(member) for member in copula.members if plain(member) in names):
        by_id, by_name = position.get(entity), position.get(plain(names[entity]))
        namesakes = [
            other for other in names if other != entity and plain(names[entity]) in (other, plain(names[other]))
        ]
        if by_id is None and by_name is not None and not namesakes:
            position[entity] = by_name
    if absent := [member for member in copula.members if plain(member) not in position]:
        cause = f'the matrix has no label {", ".join(absent)}, which copula "{copula.id}" needs.'
        raise Place(name).refuse(cause, did_you_mean(absent[0], labels, "Label rows and columns as the members."))
    order = [position[plain(member)] for member in copula.members]
    return matrix[np.ix_(order, order)]


def matrix_from_rows(rows: list[list[float]], size: int, place: Place) -> Floats:
    lengths = [len(row) for row in rows]
    if lengths == [size] * size:
        return np.array(rows)
    triangles = {tuple(range(1, size + 1)): np.tril_indices, tuple(range(size, 0, -1)): np.triu_indices}
    if tuple(lengths) not in triangles:
        remedy = f"Give {size} rows of {size} numbers, or a triangle with its diagonal."
        raise place.refuse(f"the matrix does not fit the {size} members.", remedy)
    matrix = np.zeros((size, size))
    down, across = triangles[tuple(lengths)](size)
    matrix[down, across] = matrix[across, down] = [cell for row in rows for cell in row]
    return matrix


def check_cells(matrix: Floats, members: Sequence[str], place: Place) -> None:
    faults = (
        (np.abs(matrix - matrix.T) > 1e-9, "differs from its mirror image.", "Make the matrix symmetric."),
        (np.diag(np.abs(np.diag(matrix) - 1) > 1e-9), "is not 1.", "Put 1 on the diagonal."),
        (np.abs(matrix) > 1 + 1e-9, "lies outside -1 to 1.", "Write 25% as 0.25."),
    )
    for faulty, cause, remedy in faults:
        if faulty.any():
            i, j = np.argwhere(faulty)[0]
            raise place.refuse(f"the correlation of {members[i]} with {members[j]}, {matrix[i, j]:g}, {cause}", remedy)


def read_amounts(files: Files, name: str, problems: Problems, options: ReadOptions | None = None) -> dict[str, float]:
    """Read a column of names and a column of amounts. With more columns than two, their headings decide."""
    sheet = open_table(files, name, options, (*_LABELS, *_AMOUNTS), unnamed=True)
    # A column without a header holds the names if it is the first and has words; else it is an index or remarks.
    first = [column for column in sheet.columns[:1] if not all(map(is_number, sheet.text(column)))]
    named = [column for column in sheet.columns if not column.startswith(UNNAMED) or column in first]
    amounts = list(filter(None, map(sheet.find, _AMOUNTS))) or (named[1:] if len(named) == 2 else [])
    others = [column for column in named if column not in amounts[:1]]
    if not amounts or not others or not len(sheet):
        remedy = 'Give a column of names and one of amounts, headed "name" and "amount", with a row for each.'
        raise Place(sheet.label).refuse("this is not a table of names and amounts.", remedy)
    labelled = list(filter(None, map(sheet.find, _LABELS)))
    amount, label = amounts[0], (labelled or others)[0]
    for what, rivals in (("amounts", amounts), ("names", labelled)):
        if rivals[1:]:
            cause = f'the {what} were taken from "{rivals[0]}", and not from "{rivals[1]}".'
            problems.warn(
                doubt("guessed-column", Place(sheet.label).problem(cause, "Rename the column that is not meant."), what)
            )
    labels, values, faults = sheet.text(label), sheet.numbers([amount])[amount], []
    for place, (text, row) in enumerate(zip(labels, sheet.row_numbers.tolist(), strict=True)):
        if not text or fold(text) in map(fold, labels[:place]):
            cause = f'"{text}" is in an earlier row too.' if text else "the name is missing."
            faults.append(Problem(cause, "Give each row a name of its own.", sheet.label, row=row, column=label))
    if faults:
        raise InputError(faults)
    problems.extend((), sheet.warnings)
    return dict(zip(labels, values.tolist(), strict=True))


def matrix_over(
    names: Sequence[str],
    files: Files,
    name: str,
    problems: Problems,
    options: ReadOptions | None = None,
    plain: Callable[[str], str] = fold,
) -> Floats:
    """Return the part of a labelled matrix that belongs to `names`, in their order."""
    labels, matrix = read_matrix(files, name, options, names, problems)
    position = {plain(label): i for i, label in enumerate(labels)}
    if absent := [each for each in names if plain(each) not in position]:
        raise InputError(
            Problem(f'the matrix has no label "{each}".', did_you_mean(each, labels, "Add its row and column."), name)
            for each in absent
        )
    order = [position[plain(each)] for each in names]
    return matrix[np.ix_(order, order)]


def read_covariance(
    names: Sequence[str], files: Files, name: str, problems: Problems, options: ReadOptions | None = None
) -> Floats:
    matrix, place = matrix_over(names, files, name, problems, options), Place(name)
    variances = np.diag(matrix)
    if (variances == 1).all():
        raise place.refuse("this is a correlation matrix.", "Multiply each cell by the two units' volatilities.")
    if variances.min() < 0:
        raise place.refuse(f'the variance of "{names[int(variances.argmin())]}" is negative.', "Correct the diagonal.")
    sd = np.where(variances > 0, np.sqrt(variances), np.sqrt(variances.max()) * _PRINTED or 1.0)
    if smallest_eigenvalue(matrix / np.multiply.outer(sd, sd)) < -_PRINTED:
        cause = "no returns can have these covariances: the matrix is not positive semi-definite."
        raise place.refuse(cause, "Check for typing errors, or give the history of returns instead.")
    return matrix


def covariance_of_returns(
    names: Sequence[str], files: Files, name: str, problems: Problems, options: ReadOptions | None = None
) -> tuple[Floats, int]:
    """Return the sample covariance of a table with a column for each name, and the number of its rows."""
    sheet = open_table(files, name, options, names, contents="sample")
    returns = np.array(list(sheet.numbers(names).values()))
    if len(sheet) < 2:
        cause = f"{pluralise(len(sheet), 'row')} cannot give a covariance."
        raise Place(sheet.label).refuse(cause, "Give more history.")
    for column, values in zip(names, returns, strict=True):
        if values.min() < -1 or np.median(np.abs(values)) > 1:
            remedy = "Give returns as fractions or with a percent sign: 0.05 or 5%, not 5 or 1.05, and not prices."
            problems.error(Problem("these do not look like returns.", remedy, sheet.label, column=column))
    problems.extend((), sheet.warnings)
    problems.stop_on_errors()
    return np.atleast_2d(np.cov(returns)), len(sheet)
