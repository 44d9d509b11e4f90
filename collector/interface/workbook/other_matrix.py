"""A file of results may still hold the matrix that the sheet Correlation was drafted from. Only that sheet counts."""

from collections.abc import Sequence
from itertools import permutations

from collector.errors import Problem
from collector.interface.doubts import doubt
from collector.interface.problems import Problems
from collector.interface.reading.sheet import fold
from collector.interface.specs.fields import ReadOptions
from collector.interface.storage.files import Files, beside
from collector.interface.workbook.entities import Content, EntityRow, named
from collector.interface.workbook.questions import CORRELATION
from collector.interface.workbook.survey import FoundMatrix, matrix_in, sheets_of


def check_other_matrices(
    copula: Content, entities: Sequence[EntityRow], files: Files, workbook: str, problems: Problems
) -> None:
    """Warn of a matrix between the entities, on a sheet beside their results, that differs from the copula's."""
    read: dict[str, set[str]] = {}
    for table in (table for entity in entities for table in entity.tables if "sheet" in table.settings):
        read.setdefault(beside(workbook, table.settings["file"]), set()).add(fold(table.settings["sheet"]))
    for name in sorted(read.keys() - {workbook}):
        for sheet in (each for each in sheets_of(files, name) if each and fold(each) not in read[name]):
            matrix = matrix_in(files, name, ReadOptions(sheet=sheet))
            if matrix and (cause := _difference(matrix, copula, entities)):
                remedy = f"Correct the sheet {CORRELATION}, or remove this one."
                problems.warn(doubt("other-matrix", Problem(cause, remedy, matrix.label), sheet, subject="group"))


def _difference(matrix: FoundMatrix, copula: Content, entities: Sequence[EntityRow]) -> str | None:
    members = copula["members"]
    found = {i: each[0].id for i, label in enumerate(matrix.labels) if len(each := named(label, entities)) == 1}
    for i, j in permutations([i for i in found if found[i] in members], 2):
        used = copula["correlation"][members.index(found[i])][members.index(found[j])]
        if (value := matrix.cells[i][j]) is not None and abs(value - used) > 1e-9:
            pair = f"{value:g} between {matrix.labels[i]} and {matrix.labels[j]}"
            return f"this matrix plays no part. It has {pair}, and the run takes {used:g} from the sheet {CORRELATION}."
    return None
