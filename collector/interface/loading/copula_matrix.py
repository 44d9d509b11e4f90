"""Bring each copula's correlation into one shape: a number, or a full matrix in the order of its members."""

from collections.abc import Sequence

import numpy as np

from collector.arrays import Floats
from collector.interface.problems import Place, Problems, did_you_mean
from collector.interface.reading import read_matrix
from collector.interface.specs.copula import Copula
from collector.interface.storage.files import Files, beside


def with_matrices(copulas: Sequence[Copula], owner: str, files: Files, file: str, problems: Problems) -> list[Copula]:
    """Return the copulas with their matrices read and checked. A faulty one is reported and left out."""
    usable = []
    for copula in copulas:
        place = Place(file, f'copula "{copula.id}"')
        with problems.gathering():
            if isinstance(copula.correlation, str):
                matrix = _from_file(copula, owner, files, beside(file, copula.correlation))
            elif isinstance(copula.correlation, list):
                matrix = matrix_from_rows(copula.correlation, len(copula.members), place)
            else:
                usable.append(copula)
                continue
            check_cells(matrix, copula.members, place)
            usable.append(copula.model_copy(update={"correlation": ((matrix + matrix.T) / 2).tolist()}))
    return usable


def _from_file(copula: Copula, owner: str, files: Files, name: str) -> Floats:
    def plain(label: str) -> str:
        return "".join(label.lower().split()).removeprefix(owner + ".")

    labels, matrix = read_matrix(files, name, copula)
    position = {plain(label): i for i, label in enumerate(labels)}
    if len(position) < len(labels):
        raise Place(name).refuse("two labels name the same member.", "Give each member one row and one column.")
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
