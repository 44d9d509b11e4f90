"""The model of nested correlation matrices, and the published ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from collector.arrays import Floats
from collector.errors import Problem
from collector.interface.loading.matrices import check_cells, matrix_from_rows, matrix_over
from collector.interface.problems import Place, Problems, join_first
from collector.interface.specs.documents import parse_document
from collector.interface.specs.fields import Format, Model, Number, RiskType, fold_choice
from collector.interface.storage.files import Files, beside
from collector.measures.correlation import is_positive_semidefinite, smallest_eigenvalue


class Module(Model):
    """Charges joined by sqrt(c' R c). A member is a risk or an earlier module."""

    id: RiskType
    name: str | None = None
    members: list[RiskType] = Field(min_length=1)
    correlation: Number | list[list[Number]] | str
    """One number for all pairs, so that 1 adds them up; a matrix or its triangle; or a labelled table's file name."""
    less: list[RiskType] = []
    """Adjustments, which are subtracted."""


class StandardFormulaSpec(Model):
    format: Format
    name: str
    modules: list[Module] = Field(min_length=1, max_length=200)
    """The last is the result."""
    risk_types: dict[RiskType, list[RiskType]] = {}
    """For a risk, the further risk types of a run that count as it."""


@dataclass(frozen=True)
class StandardFormula:
    name: str
    modules: dict[str, Module]
    matrices: dict[str, Floats]
    risk_types: dict[str, list[str]]

    @property
    def top(self) -> str:
        return list(self.modules)[-1]

    def below(self, key: str) -> list[str]:
        """Return a module or a risk, and all that it is made of."""
        module = self.modules.get(key)
        parts = (*module.members, *module.less) if module else ()
        return [key, *(each for part in parts for each in self.below(part))]


def load_standard_formula(content: dict[str, Any], files: Files, file: str, problems: Problems) -> StandardFormula:
    spec = parse_document(StandardFormulaSpec, content, file)
    matrices = {}
    for module in spec.modules:
        with problems.gathering():
            matrices[module.id] = _matrix(module, files, file)
    problems.extend(_tree_faults(spec, file))
    problems.stop_on_errors()
    return StandardFormula(spec.name, {module.id: module for module in spec.modules}, matrices, spec.risk_types)


def _matrix(module: Module, files: Files, file: str) -> Floats:
    place, size = Place(file, f'module "{module.id}"'), len(module.members)
    if isinstance(module.correlation, str):
        matrix = matrix_over(module.members, files, beside(file, module.correlation), fold_choice)
    elif isinstance(module.correlation, list):
        matrix = matrix_from_rows(module.correlation, size, place)
    else:
        matrix = np.where(np.eye(size, dtype=np.bool_), 1.0, module.correlation)
    check_cells(matrix, module.members, place)
    if not is_positive_semidefinite(matrix):
        cause = f"no risks can have these correlations: the smallest eigenvalue is {smallest_eigenvalue(matrix):.3g}."
        raise place.refuse(cause, "Look for pairs that contradict each other.")
    return matrix


def _tree_faults(spec: StandardFormulaSpec, file: str) -> Iterator[Problem]:
    ids, used = [module.id for module in spec.modules], list[str]()
    for position, module in enumerate(spec.modules):
        place, parts = Place(file, f'module "{module.id}"'), [*module.members, *module.less]
        if module.id in ids[:position]:
            yield place.problem("there are two modules with this id.", "Rename one.")
        if later := [part for part in parts if part in ids[position:]]:
            yield place.problem(f"{join_first(later)} is not an earlier module.", "List each module after its members.")
        used += parts
    place, also = Place(file), [each for risk, types in spec.risk_types.items() for each in types if each != risk]
    names = [*used, ids[-1], *also]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        yield place.problem(f"{join_first(twice)} would be counted more than once.", "Name each in one place.")
    if loose := [key for key in ids[:-1] if key not in used]:
        yield place.problem(f"module {join_first(loose)} is in no other.", "Add it to one. The last is the result.")
    if strays := [key for key in spec.risk_types if key not in used or key in ids]:
        yield place.problem(f"risk_types has {join_first(strays)}, which is no risk of a module.", "Name a member.")


_MARKET = [[1], [0, 1], [0.5, 0.75, 1], [0.25, 0.25, 0.25, 1], [0, 0, 0, 0, 1], [0.25, 0.25, 0.25, 0.25, 0, 1]]
_BASIC = [[1], [0.25, 1], [0.25, 0.25, 1], [0.25, 0.25, 0.25, 1], [0.25, 0.5, 0, 0.25, 1]]
_INSURANCE, _CREDIT = ["life", "health", "non_life"], ["default", "spread", "concentration"]
_PRICES = ["equity", "property", "currency"]


def _module(id: str, name: str, members: str, correlation: object, less: str = "") -> dict[str, Any]:
    return {"id": id, "name": name, "members": members.split(), "correlation": correlation, "less": less.split()}


PUBLISHED: dict[str, dict[str, Any]] = {
    "qis4": {
        "format": 1,
        "name": "QIS4",
        "modules": [
            _module("market", "Market", "interest equity property spread concentration currency", _MARKET),
            _module("bscr", "Basic SCR", "market default life health non_life", _BASIC),
            _module("scr", "SCR", "bscr operational", 1, less="profit_sharing deferred_tax"),
        ],
    },
    "korean-rbc": {
        "format": 1,
        "name": "Korean RBC",
        "modules": [
            _module("interest_and_credit", "Interest and credit", "interest credit", 1),
            _module("diversified", "After covariance", "insurance interest_and_credit market", 0),
            _module("rbc", "RBC", "diversified operational", 1),
        ],
        "risk_types": {"insurance": _INSURANCE, "credit": _CREDIT, "market": _PRICES},
    },
    "us-rbc": {
        "format": 1,
        "name": "US RBC",
        "modules": [
            _module("diversified", "After covariance", "insurance asset interest", 0),
            _module("rbc", "RBC", "diversified operational affiliates", 1),
        ],
        "risk_types": {
            "insurance": _INSURANCE,
            "asset": [*_PRICES, *_CREDIT, "market", "credit"],
            "affiliates": ["participations"],
        },
    },
}
"""QIS4 as Heep-Altiner and Hooker (GIRO 2008) give it, and the two RBC formulas as Huh (MIT, 2011) does."""
