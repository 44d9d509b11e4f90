"""The model of nested correlation matrices, and the published ones."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from collector.arrays import Floats
from collector.errors import Problem
from collector.interface.loading.matrices import check_cells, matrix_from_rows, matrix_over
from collector.interface.problems import Place, Problems, join_first
from collector.interface.specs.documents import parse_document
from collector.interface.specs.fields import Format, Model, Number, ReadOptions, RiskType, fold_choice
from collector.interface.storage.files import Files, beside
from collector.measures.correlation import is_positive_semidefinite, smallest_eigenvalue


class MatrixFile(ReadOptions):
    file: str


class Module(Model):
    """Charges joined by sqrt(c' R c). A member is a risk or an earlier module."""

    id: RiskType
    name: str | None = None
    members: list[RiskType] = Field(min_length=1)
    correlation: Number | list[list[Number]] | str | MatrixFile
    """One number for all pairs, so that 1 adds them up; a matrix or its triangle; or a labelled table's file name,
    alone or as `{ file = "m.xlsx", sheet = "Market" }`."""
    less: list[RiskType] = []
    """Adjustments, which are subtracted."""
    plus: list[RiskType] = []
    """Charges that are added outside the root."""

    @property
    def parts(self) -> list[str]:
        return [*self.members, *self.plus, *self.less]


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
    names: dict[str, str] = field(default_factory=dict)
    """The titles of risks whose ids say too little."""
    aliases: dict[str, str] = field(default_factory=dict)
    """Further names that a table of charges may use."""
    notes: tuple[str, ...] = ()
    downward_market: Floats | None = None
    """Solvency II's market matrix for when falling rates give the interest charge. `matrices` has the upward one."""
    assumes_downward: bool = False

    @property
    def is_solvency2(self) -> bool:
        return self.downward_market is not None

    @property
    def top(self) -> str:
        return list(self.modules)[-1]

    def below(self, key: str) -> list[str]:
        """Return a module or a risk, and all that it is made of."""
        module = self.modules.get(key)
        parts = module.parts if module else []
        return [key, *(each for part in parts for each in self.below(part))]


def load_standard_formula(content: dict[str, Any], files: Files, file: str, problems: Problems) -> StandardFormula:
    spec = parse_document(StandardFormulaSpec, content, file)
    matrices = {}
    for module in spec.modules:
        with problems.gathering():
            matrices[module.id] = _matrix(module, files, file, problems)
    problems.extend(_tree_faults(spec, file))
    problems.stop_on_errors()
    return StandardFormula(spec.name, {module.id: module for module in spec.modules}, matrices, spec.risk_types)


def published_formula(name: str) -> StandardFormula:
    """Return one of `PUBLISHED`, with what a user's own file cannot state."""
    formula = load_standard_formula(PUBLISHED[name], Files(Path()), name, Problems())
    if name not in SOLVENCY2:
        return replace(formula, **_PARTICULARS.get(name, {}))
    spread, downward = SOLVENCY2[name]
    underwriting = [(key, risk) for key in _INSURANCE for risk in formula.modules[key].members]
    return replace(
        formula,
        names=_SOLVENCY2_NAMES,
        aliases={f"{key}_{risk}": risk for key, risk in underwriting if not risk.startswith(key)},
        notes=(_ONLY_SPREAD_CHANGES,) if "2027" in name else (),
        downward_market=matrix_from_rows(_market(0.5, spread), 6, Place(name)),
        assumes_downward=downward,
    )


def _matrix(module: Module, files: Files, file: str, problems: Problems) -> Floats:
    place, size = Place(file, f'module "{module.id}"'), len(module.members)
    if isinstance(module.correlation, str | MatrixFile):
        given = MatrixFile(file=module.correlation) if isinstance(module.correlation, str) else module.correlation
        matrix = matrix_over(module.members, files, beside(file, given.file), problems, given, fold_choice)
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
        place, parts = Place(file, f'module "{module.id}"'), module.parts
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


def _module(id: str, name: str, members: str, correlation: object, less: str = "", plus: str = "") -> dict[str, Any]:
    parts = {"members": members.split(), "less": less.split(), "plus": plus.split()}
    return {"id": id, "name": name, "correlation": correlation, **parts}


def _quarters(*rows: str) -> list[list[float]]:
    """Return a lower triangle from its rows below the diagonal, written in quarters: "2 -1" is 0.5, -0.25."""
    return [[*(int(cell) / 4 for cell in row.split()), 1] for row in ("", *rows)]


def _market(a: float, spread: float) -> list[list[float]]:
    """Return the matrix of Article 164: interest has `a` with equity and property, and `spread` with spread."""
    return [[1], [a, 1], [a, 0.75, 1], [spread, 0.75, 0.5, 1], [0, 0, 0, 0, 1], [0.25, 0.25, 0.25, 0.25, 0, 1]]


_SEGMENTS = {
    "motor_liability": "Motor vehicle liability",
    "other_motor": "Other motor",
    "marine_aviation_transport": "Marine, aviation and transport",
    "fire": "Fire and other damage to property",
    "general_liability": "General liability",
    "credit_suretyship": "Credit and suretyship",
    "legal_expenses": "Legal expenses",
    "assistance": "Assistance",
    "miscellaneous": "Miscellaneous financial loss",
    "np_casualty": "Non-proportional casualty",
    "np_marine_aviation_transport": "Non-proportional marine, aviation and transport",
    "np_property": "Non-proportional property",
}
_BETWEEN_SEGMENTS = _quarters(
    "2",
    "2 1",
    "1 1 1",
    "2 1 1 1",
    "1 1 1 1 2",
    "2 2 1 1 2 2",
    "1 2 2 2 1 1 1",
    "2 2 2 2 2 2 2 2",
    "1 1 1 1 2 2 2 1 1",
    "1 1 2 2 1 1 1 1 2 1",
    "1 1 1 2 1 1 1 2 1 1 1",
)
_LIFE = _quarters("-1", "1 0", "1 1 2", "0 1 0 2", "0 1 0 2 0", "1 0 1 1 0 1")
_SOLVENCY2_MODULES = [
    _module("market", "Market", "interest equity property spread concentration currency", _market(0, 0)),
    _module("life", "Life", "mortality longevity disability expense revision life_lapse life_catastrophe", _LIFE),
    _module("health", "Health", "nslt slt health_catastrophe", _quarters("2", "1 1")),
    _module("premium_reserve", "Premium and reserve", " ".join(_SEGMENTS), _BETWEEN_SEGMENTS),
    _module("non_life", "Non-life", "premium_reserve non_life_catastrophe non_life_lapse", _quarters("1", "0 0")),
    _module(
        "bscr",
        "Basic SCR",
        "market default life health non_life",
        _quarters("1", "1 1", "1 1 1", "1 2 0 0"),
        plus="intangibles",
    ),
    _module("scr", "SCR", "bscr operational", 1, less="profit_sharing deferred_tax"),
]
_SOLVENCY2_NAMES = _SEGMENTS | {
    "expense": "Life expense",
    "nslt": "Non-SLT health",
    "slt": "SLT health",
    "non_life_catastrophe": "Non-life catastrophe",
    "non_life_lapse": "Non-life lapse",
}
_ONLY_SPREAD_CHANGES = (
    "Of the changes of 2027, only one is made here: interest and spread risk have a correlation of 0.25 in the "
    "downward case. The charges are taken as they are."
)
SOLVENCY2 = {
    "solvency2": (0.5, False),
    "solvency2-down": (0.5, True),
    "solvency2-2027": (0.25, False),
    "solvency2-2027-down": (0.25, True),
}
"""The downward case's correlation of interest with spread risk, and whether a lone interest charge is of that case."""

_NAIC = {
    "affiliates": ("C-0", "Affiliates"),
    "asset": ("C-1o", "Other assets"),
    "equity": ("C-1cs", "Common stock"),
    "insurance": ("C-2", "Insurance"),
    "interest": ("C-3a", "Interest"),
    "health_credit": ("C-3b", "Health credit"),
    "variable_products": ("C-3c", "Market risk of variable products"),
    "business": ("C-4a", "Business"),
    "health_business": ("C-4b", "Health business"),
}
_PARTICULARS: dict[str, dict[str, Any]] = {
    "qis4": {"notes": ("QIS4 was a field test of 2008. Today's standard formula is `--matrices solvency2`.",)},
    "us-rbc": {
        "notes": ("NAIC's life formula adds asset and interest risk before squaring: `--matrices us-life-rbc`.",)
    },
    "us-life-rbc": {
        "names": {key: f"{name} ({code})" for key, (code, name) in _NAIC.items()},
        "aliases": {code.lower().replace("-", dash): key for key, (code, _) in _NAIC.items() for dash in ("", "_")},
        "notes": ("This is the total after covariance. The authorized control level is half of it.",),
    },
}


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
    **{
        name: {
            "format": 1,
            "name": "Solvency II" + " (2027)" * ("2027" in name),
            "modules": _SOLVENCY2_MODULES,
            "risk_types": {"interest": ["interest_up", "interest_down"]},
        }
        for name in SOLVENCY2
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
        "name": "US RBC (simplified)",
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
    "us-life-rbc": {
        "format": 1,
        "name": "US life RBC",
        "modules": [
            _module("asset_and_interest", "Assets and interest", "asset interest", 1),
            _module("stock_and_market", "Stock and market", "equity variable_products", 1),
            _module(
                "diversified",
                "After covariance",
                "asset_and_interest stock_and_market insurance health_credit health_business",
                0,
            ),
            _module("rbc", "RBC", "diversified affiliates business operational", 1),
        ],
        "risk_types": {
            "insurance": _INSURANCE,
            "asset": ["property", "currency", *_CREDIT, "market", "credit"],
            "affiliates": ["participations"],
        },
    },
}
"""docs/correlation-matrices.md gives the source of each, and says how far it was verified."""
