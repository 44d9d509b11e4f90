"""A standard formula, such as Solvency II's or an RBC formula, and its comparison with the internal model.

Stand-alone capital charges are aggregated module by module with correlation matrices: sqrt(c' R c), less adjustments.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from collector.analysis.allocation.units import sums_on_paths
from collector.analysis.labels import risk_type_name
from collector.analysis.own_funds.scr import SolvencyOfRun, own_funds_scope, why_no_scr
from collector.engine.ledger import Line, Scope
from collector.errors import InputError, Problem
from collector.interface.problems import Place, Problems, did_you_mean, join_first
from collector.interface.specs.fields import fold_choice
from collector.interface.specs.standard_formula import StandardFormula
from collector.measures.closed_forms import square_root_rule
from collector.measures.tail import RiskMeasure, required_capitals
from collector.runs.groupings import grouped
from collector.runs.stored import StoredRun

_SHOCKS = ("interest_up", "interest_down")
_OPERATIONAL_CAP = 0.3
_UPWARD_ASSUMED = (
    "which is an assumption. If falling rates give the interest charge, choose solvency2-down (or "
    "solvency2-2027-down), or give the charges interest_up and interest_down."
)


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
    interest_case: str | None = None
    """`up` or `down`. None where it plays no part."""
    other_case: float | None = None
    """The result in the other interest case, unless the charges themselves decide the case."""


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
    interest_case: str | None = None
    other_case: float | None = None
    """The total in the other interest case."""
    scr: float | None = None


@dataclass(frozen=True)
class InterestCase:
    """The charges with one for interest, and the formula with the market matrix of the shock that gives it."""

    formula: StandardFormula
    charges: Mapping[str, float]
    shock: str | None = None
    other: StandardFormula | None = None
    """The formula in the other case, unless the charges themselves decide the case."""
    notes: tuple[str, ...] = ()


def checked_charges(formula: StandardFormula, given: Mapping[str, float], file: str = "") -> dict[str, float]:
    """Return the charges by the ids of the risks or modules that they are for."""
    shocks = _SHOCKS if formula.is_solvency2 else ()
    known, charges, problems = [*formula.below(formula.top), *shocks], dict[str, float](), Problems()

    def covers(key: str) -> list[str]:
        return [*formula.below(key), *(shocks if "interest" in formula.below(key) else ())]

    for name, charge in given.items():
        key, place = formula.aliases.get(fold_choice(name), fold_choice(name)), Place(file, f'"{name}"')
        if key not in known and (choices := _meanings(formula, key)):
            problems.error(place.problem(f"several modules of {formula.name} have this risk.", f"Write {choices}."))
        elif key not in known:
            remedy = did_you_mean(key, known, f"Its risks and modules are: {join_first(known, 50)}.", 0.75)
            problems.error(place.problem(f"{formula.name} has no such risk.", remedy))
        elif not 0 <= charge < np.inf:
            problems.error(place.problem(f"{charge:g} is not a charge.", "Give 0 or more, for an adjustment too."))
        elif overlap := [other for other in charges if key in covers(other) or other in covers(key)]:
            remedy = "Give one of them." + " A module's charge stands for all its risks." * (key != overlap[0])
            problems.error(place.problem(f"this charge overlaps that for {overlap[0]}.", remedy))
        else:
            charges[key] = float(charge)
    problems.stop_on_errors()
    return charges


def _meanings(formula: StandardFormula, key: str) -> str:
    """Return the choices for a name, such as lapse, that several modules have. Otherwise nothing."""
    found = [f"{module}_{key}" for module, each in formula.modules.items() if f"{module}_{key}" in each.members]
    return " or ".join(found) if len(found) > 1 else ""


def interest_case(formula: StandardFormula, charges: Mapping[str, float], modelled: float = 0.0) -> InterestCase:
    """Settle which shock gives the interest charge. `modelled` is a further one, which names no shock."""
    if formula.downward_market is None:
        return InterestCase(formula, charges)
    up, down = (charges.get(key, 0.0) for key in _SHOCKS)
    settled = {key: charge for key, charge in charges.items() if key not in _SHOCKS}
    if len(settled) < len(charges):
        settled["interest"] = max(up, down)
    if not (settled.get("interest") or modelled):
        idle = formula.assumes_downward and "interest" not in settled
        note = "No charge is for interest alone, so the downward case changes nothing."
        return InterestCase(formula, settled, notes=(note,) if idle else ())
    if formula.assumes_downward and up > down and not modelled:
        cause = "the formula is that of the downward case, but interest_up is the larger charge."
        raise InputError(Problem(cause, 'Leave "-down" out of its name: the two charges decide the case.'))
    falling = replace(formula, matrices=formula.matrices | {"market": formula.downward_market})
    if formula.assumes_downward:
        is_down, why = True, "as the formula's name asks."
    elif up or down:
        is_down, why = down >= up, f"since interest_{'down' if down >= up else 'up'} gives the charge."
        why += " The run's interest risk is assumed to be of the same case." if modelled else ""
    else:
        is_down, why = False, _UPWARD_ASSUMED
    shock, rates, chosen, other = (
        ("down", "falling", falling, formula) if is_down else ("up", "rising", formula, falling)
    )
    note = f"The market matrix is that of {rates} interest rates (A = {0.5 * is_down:g}), {why}"
    return InterestCase(chosen, settled, shock, other if modelled or not (up or down) else None, (note,))


def aggregate_charges(formula: StandardFormula, charges: Mapping[str, float]) -> FormulaCapital:
    """Apply the matrices to given charges. A risk without one counts as 0."""
    case = interest_case(formula, charges)
    rows = tuple(charge_rows(case.formula, case.charges, formula.top))
    absent = [row.key for row in rows if row.key not in case.charges and row.diversification is None]
    absent += [key for key in _SHOCKS if key not in charges and "interest" in case.charges.keys() - charges.keys()]
    notes = [f"No charge, so 0: {join_first(absent, 20)}."] if absent else []
    if formula.is_solvency2:
        found = {row.key: row.charge for row in rows}
        notes += operational_warning(found.get("operational", 0.0), found.get("bscr", 0.0))
        if rows[0].charge < 0:
            notes.append("Warning: the adjustments are larger than the loss that they absorb. Check their unit.")
    other = module_charge(case.other, case.charges, formula.top) if case.other else None
    return FormulaCapital(formula.name, rows, (*case.notes, *notes, *formula.notes), case.shock, other)


def operational_warning(operational: float, basic: float) -> list[str]:
    if operational <= _OPERATIONAL_CAP * basic * (1 + 1e-9):
        return []
    return [
        f"Warning: the operational charge is above {_OPERATIONAL_CAP:.0%} of the basic SCR, where the standard formula "
        "caps it. It is taken as it is. Only the expenses of unit-linked business can justify the excess."
    ]


def compare_with_formula(
    run: StoredRun, scope: Scope, risk_measure: RiskMeasure, formula: StandardFormula, given: Mapping[str, float]
) -> FormulaComparison:
    """The charges are the run's stand-alone capitals by risk type, unless they are `given`."""
    mapping = RiskMapping(formula, grouped(scope.lines, "risk_type"))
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
    treated = "simulated in the total only" if given else "added without diversification"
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
        notes=(*mapping.notes(inside, list(outside), treated, bool(given)), *aggregate.notes),
        interest_case=aggregate.interest_case,
        other_case=None if aggregate.other_case is None else aggregate.other_case + total - rows[0].charge,
        scr=scr_beside(run, scope, risk_measure),
    )


def scr_beside(run: StoredRun, scope: Scope, risk_measure: RiskMeasure) -> float | None:
    """Return the balance sheet's SCR in its own money, if it has one by this measure."""
    if why_no_scr(run, scope.entity) or risk_measure != run.settings.risk_measure:
        return None
    return SolvencyOfRun(run).position(own_funds_scope(run.ledger, scope.entity, scope.is_local)).scr


@dataclass
class RiskMapping:
    """Which of a run's lines count as which risk of the formula, and which it has no place for."""

    formula: StandardFormula
    by_type: Mapping[str, list[Line]]
    inside: dict[str, list[Line]] = field(default_factory=dict)
    outside: dict[str, list[Line]] = field(default_factory=dict)
    pooled: dict[str, list[str]] = field(default_factory=dict)
    """For a module that is measured as a whole, the run's types for risks within it."""

    def __post_init__(self) -> None:
        formula = self.formula
        subtracted = [key for module in formula.modules.values() for key in module.less]
        adjustments = {each for key in subtracted for each in formula.below(key)}
        homes = {key: key for key in formula.below(formula.top) if key not in adjustments}
        homes |= {each: risk for risk, types in formula.risk_types.items() for each in types if risk in homes}
        homes |= {alias: risk for alias, risk in formula.aliases.items() if risk in homes}
        taken = {homes[each] for each in self.by_type if each in homes}
        mixed = [
            key for key in formula.below(formula.top) if key in taken and taken.intersection(formula.below(key)[1:])
        ]
        for risk_type, lines in self.by_type.items():
            home = homes.get(risk_type)
            # The released formulas keep their numbers: there a module's own type, beside its risks', stays outside.
            if home is None or (home in mixed and not formula.is_solvency2):
                self.outside[risk_type] = lines
                continue
            if formula.is_solvency2 and home != (whole := next((m for m in mixed if home in formula.below(m)), home)):
                self.pooled.setdefault(home := whole, []).append(risk_type)
            self.inside.setdefault(home, []).extend(lines)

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

    def notes(
        self, inside: Mapping[str, float], outside: Sequence[str], treated: str, given: bool = False
    ) -> list[str]:
        """Say what became of each of the run's risks that is not simply a charge of its own."""
        formula, notes = self.formula, []
        if outside:
            notes.append(f"{formula.name} has no place for {join_first(outside, 20)}: that risk is {treated}.")
        if given:
            return notes
        for key in outside:
            if choices := _meanings(formula, key):
                notes.append(f"Warning: several modules have a risk {key}. Give its entries the type {choices}.")
            elif key in formula.modules:
                notes.append(f"Other entries have types within {key}. Give one of these to the entries of type {key}.")
        notes += [
            f"Warning: some entries have the type {key}, and others {join_first(types, 20)}. All of them are measured "
            f"together as {key}, so that module's matrix is not used. To use it, give each entry a type within {key}."
            for key, types in self.pooled.items()
        ]
        if formula.is_solvency2 and "expense" in self.by_type:
            notes.append("The type expense counts as life expense risk. Give other expenses another type.")
        if negative := [key for key in self.inside if inside[key] < 0]:
            notes.append(f"The stand-alone capital of {join_first(negative)} is negative, and counts as 0.")
        return notes


def module_charge(formula: StandardFormula, charges: Mapping[str, float], key: str) -> float:
    return next(charge_rows(formula, charges, key)).charge


def charge_rows(
    formula: StandardFormula, charges: Mapping[str, float], key: str, depth: int = 0
) -> Iterator[CapitalCharge]:
    """Yield a module, and then what it is made of. Solvency II has too many risks to list an empty module's."""
    module = formula.modules.get(key)
    name = (module and module.name) or formula.names.get(key) or risk_type_name(key)
    if module is None or key in charges or (formula.is_solvency2 and charges.keys().isdisjoint(formula.below(key))):
        yield CapitalCharge(key, name, depth, charges.get(key, 0.0))
        return
    members, plus, less = (
        [list(charge_rows(formula, charges, each, depth + 1)) for each in keys]
        for keys in (module.members, module.plus, module.less)
    )
    amounts = np.array([rows[0].charge for rows in members])
    joint = square_root_rule(amounts, formula.matrices[key])
    beside = sum(rows[0].charge for rows in plus) - sum(rows[0].charge for rows in less)
    yield CapitalCharge(key, name, depth, joint + beside, float(amounts.sum()) - joint)
    for rows in (*members, *plus):
        yield from rows
    for first, *others in less:
        yield from (replace(first, subtracted=True), *others)
