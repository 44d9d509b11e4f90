"""A standard formula, such as QIS4's SCR or an RBC formula, and its comparison with the internal model.

Stand-alone capital charges are aggregated module by module with correlation matrices: sqrt(c' R c), less adjustments.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from collector.analysis.allocation.units import sums_on_paths
from collector.analysis.labels import risk_type_name
from collector.engine.ledger import Line, Scope
from collector.errors import InputError, Problem
from collector.interface.problems import Place, Problems, did_you_mean, join_first
from collector.interface.specs.fields import fold_choice
from collector.interface.specs.standard_formula import StandardFormula
from collector.measures.closed_forms import square_root_rule
from collector.measures.tail import RiskMeasure, required_capitals
from collector.runs.groupings import grouped
from collector.runs.stored import StoredRun


@dataclass(frozen=True)
class CapitalCharge:
    """The charge of a risk, or of a module, whose members follow it at a greater depth."""

    key: str
    name: str
    depth: int
    charge: float
    diversification: float | None = None
    """What a module's matrix takes off the sum of its members. None where nothing is aggregated."""
    subtracted: bool = False
    outside: bool = False
    """The formula has no place for this risk of the run."""
    simulated: float | None = None

    @property
    def difference(self) -> float | None:
        return None if self.simulated is None else self.charge - self.simulated


@dataclass(frozen=True)
class FormulaCapital:
    name: str
    charges: tuple[CapitalCharge, ...]
    """The first is the formula's result."""
    notes: tuple[str, ...]


@dataclass(frozen=True)
class FormulaComparison:
    run: StoredRun
    scope: Scope
    risk_measure: RiskMeasure
    name: str
    charges: tuple[CapitalCharge, ...]
    """The first is the formula's result, and the risks outside the formula come last."""
    charges_given: bool
    total: CapitalCharge
    outside_capital: float
    relative_difference: float | None
    notes: tuple[str, ...]


def checked_charges(formula: StandardFormula, given: Mapping[str, float], file: str = "") -> dict[str, float]:
    """Return the charges by the ids of the risks or modules that they are for."""
    known, charges, problems = formula.below(formula.top), dict[str, float](), Problems()
    for name, charge in given.items():
        key, place = fold_choice(name), Place(file, f'"{name}"')
        if key not in known:
            remedy = did_you_mean(key, known, f"Its risks and modules are: {join_first(known, 30)}.", 0.75)
            problems.error(place.problem(f"{formula.name} has no such risk.", remedy))
        elif not 0 <= charge < np.inf:
            problems.error(place.problem(f"{charge:g} is not a charge.", "Give 0 or more, for an adjustment too."))
        elif overlap := [other for other in charges if key in formula.below(other) or other in formula.below(key)]:
            problems.error(place.problem(f"this charge overlaps that for {overlap[0]}.", "Give one of them."))
        else:
            charges[key] = float(charge)
    problems.stop_on_errors()
    return charges


def aggregate_charges(formula: StandardFormula, charges: Mapping[str, float]) -> FormulaCapital:
    """Apply the matrices to given charges. A risk without one counts as 0."""
    rows = tuple(_aggregated(formula, charges, formula.top))
    absent = [row.key for row in rows if row.key not in charges and row.key not in formula.modules]
    return FormulaCapital(formula.name, rows, (f"No charge, so 0: {join_first(absent, 20)}.",) if absent else ())


def compare_with_formula(
    run: StoredRun, scope: Scope, risk_measure: RiskMeasure, formula: StandardFormula, given: Mapping[str, float]
) -> FormulaComparison:
    """The charges are the run's stand-alone capitals by risk type, unless they are `given`."""
    mapping = _RiskMapping(formula, grouped(scope.lines, "risk_type"))
    if not given and not mapping.inside:
        present = join_first(list(mapping.outside)) or "none"
        cause = f"no entry has a risk type that {formula.name} knows; there are: {present}."
        raise InputError(Problem(cause, "Give the entries a risk_type and run again, or give charges."))
    inside, outside = mapping.capitals(run, risk_measure)
    aggregate = aggregate_charges(formula, given or {key: max(0.0, inside[key]) for key in mapping.inside})
    # Given charges stand for all risk, whatever the run has tagged.
    added = [
        CapitalCharge(key, f"{risk_type_name(key)} (outside)", 0, max(0.0, alone), outside=True, simulated=alone)
        for key, alone in outside.items()
        if not given
    ]
    rows = (*(replace(row, simulated=inside.get(row.key)) for row in aggregate.charges), *added)
    simulated = required_capitals(run.on_paths(scope.capital), [risk_measure])[0]
    total = rows[0].charge + sum(row.charge for row in added)
    return FormulaComparison(
        run,
        scope,
        risk_measure,
        formula.name,
        rows,
        charges_given=bool(given),
        total=CapitalCharge("total", "Total", 0, total, simulated=simulated),
        outside_capital=total - rows[0].charge,
        relative_difference=total / simulated - 1 if simulated > 0 else None,
        notes=(*_notes(rows, bool(given), list(outside), formula), *aggregate.notes),
    )


@dataclass
class _RiskMapping:
    """Which of a run's lines count as which risk of the formula, and which it has no place for."""

    formula: StandardFormula
    by_type: Mapping[str, list[Line]]
    inside: dict[str, list[Line]] = field(default_factory=dict)
    outside: dict[str, list[Line]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        formula = self.formula
        subtracted = [key for module in formula.modules.values() for key in module.less]
        adjustments = {each for key in subtracted for each in formula.below(key)}
        homes = {key: key for key in formula.below(formula.top) if key not in adjustments}
        homes |= {each: risk for risk, types in formula.risk_types.items() for each in types if risk in homes}
        taken = {homes[each] for each in self.by_type if each in homes}
        for risk_type, lines in self.by_type.items():
            # A type that names a whole module stands for it only if nothing within the module has a charge.
            if risk_type in homes and not taken.intersection(formula.below(homes[risk_type])[1:]):
                self.inside.setdefault(homes[risk_type], []).extend(lines)
            else:
                self.outside[risk_type] = lines

    def capitals(self, run: StoredRun, risk_measure: RiskMeasure) -> tuple[dict[str, float], dict[str, float]]:
        """Return the simulated capital of each risk and module that has lines, and of each risk outside."""
        below, top = self.formula.below, self.formula.top
        within = {key: [line for each in below(key) for line in self.inside.get(each, ())] for key in below(top)}
        within = {key: lines for key, lines in within.items() if lines}
        sums = sums_on_paths(run, [*within.values(), *self.outside.values()])
        inside, outside = (
            {key: required_capitals(next(sums), [risk_measure])[0] for key in keys} for keys in (within, self.outside)
        )
        return inside, {key: capital for key, capital in outside.items() if capital}


def _aggregated(
    formula: StandardFormula, charges: Mapping[str, float], key: str, depth: int = 0
) -> Iterator[CapitalCharge]:
    """Yield a module, and then what it is made of."""
    module = formula.modules.get(key)
    name = (module and module.name) or risk_type_name(key)
    if module is None or key in charges:
        yield CapitalCharge(key, name, depth, charges.get(key, 0.0))
        return
    members, less = (
        [list(_aggregated(formula, charges, k, depth + 1)) for k in keys] for keys in (module.members, module.less)
    )
    amounts = np.array([rows[0].charge for rows in members])
    joint = square_root_rule(amounts, formula.matrices[key])
    yield CapitalCharge(key, name, depth, joint - sum(rows[0].charge for rows in less), float(amounts.sum()) - joint)
    for rows in members:
        yield from rows
    for first, *others in less:
        yield from (replace(first, subtracted=True), *others)


def _notes(rows: Sequence[CapitalCharge], given: bool, outside: Sequence[str], formula: StandardFormula) -> list[str]:
    notes = []
    if outside:
        treated = "simulated in the total only" if given else "added without diversification"
        notes.append(f"{formula.name} has no place for {join_first(outside, 20)}: that risk is {treated}.")
    negative = [row.key for row in rows if row.diversification is None and (row.simulated or 0) < 0]
    if negative and not given:
        notes.append(f"The stand-alone capital of {join_first(negative)} is negative, and counts as 0.")
    return notes
