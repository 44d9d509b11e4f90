"""A partial internal model: charges without a model, joined to a run by the techniques of Regulation 2015/35."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from collector.analysis.allocation.units import sums_on_paths
from collector.analysis.labels import measure_name, risk_type_name
from collector.analysis.steering.standard_formula import (
    CapitalCharge,
    RiskMapping,
    charge_rows,
    interest_case,
    module_charge,
    operational_warning,
    scr_beside,
)
from collector.engine.ledger import Scope
from collector.errors import InputError, Problem
from collector.interface.problems import join_first
from collector.interface.specs.standard_formula import StandardFormula
from collector.measures.tail import RiskMeasure, required_capitals
from collector.runs.groupings import grouped
from collector.runs.stored import StoredRun

TECHNIQUES = {"matrices": "the standard matrices", "1": "technique 1", "3": "technique 3"}
_ABOVE_THE_SUM = (
    "The standard matrices give more than the plain sum of technique 1, because they also replace the model's own "
    "dependence between its risk types. Techniques 1 and 3 keep it."
)


@dataclass(frozen=True)
class AnnexTerms:
    """The amounts of Annex XVIII, under its symbols. The first three are the basic SCR without intangibles."""

    s: float
    """The formula on all charges."""
    ss: float
    """The formula on the unmodelled charges."""
    sc: float
    """The formula on the modelled charges."""
    p: float
    """The model's total."""
    pc: float
    """The model's capital for the risks under the formula's root."""
    ps: float
    """The model's capital for its other risks."""

    @property
    def w1(self) -> float:
        return _bounded(_implied_correlation(self.s, self.ss, self.sc))

    @property
    def w2(self) -> float:
        return self.w1 * self.w3 + math.sqrt((1 - self.w1**2) * (1 - self.w3**2)) / 2

    @property
    def w3(self) -> float:
        return _bounded(_implied_correlation(self.p, self.ps, self.pc))

    @property
    def by_technique_3(self) -> float:
        return math.sqrt(max(0.0, self.ss**2 + 2 * self.ss * (self.w1 * self.pc + self.w2 * self.ps) + self.p**2))


@dataclass(frozen=True)
class JoinedCharge:
    """A row of the formula on both sets of charges, and what each set gives there alone."""

    joined: CapitalCharge
    modelled: float
    unmodelled: float


@dataclass(frozen=True)
class PartialModel:
    run: StoredRun
    scope: Scope
    risk_measure: RiskMeasure
    name: str
    technique: str
    totals: dict[str, float]
    """The result by each technique."""
    added: float
    """Unmodelled charges outside the root, less adjustments. Every technique adds them in full."""
    terms: AnnexTerms
    charges: tuple[JoinedCharge, ...]
    interest_case: str | None
    other_case: float | None
    notes: tuple[str, ...]
    scr: float | None = None
    """Of the run alone."""


def join_partial_model(
    run: StoredRun,
    scope: Scope,
    risk_measure: RiskMeasure,
    formula: StandardFormula,
    unmodelled: Mapping[str, float],
    technique: str,
) -> PartialModel:
    """The modelled charges are the run's stand-alone capitals by risk type, as in `compare_with_formula`."""
    mapping = RiskMapping(formula, grouped(scope.lines, "risk_type"))
    rooted = {key for member in formula.modules["bscr"].members for key in formula.below(member)} | {"bscr"}
    if not unmodelled:
        raise InputError(Problem("there are no unmodelled charges.", "Give at least one."))
    if rooted.isdisjoint(mapping.inside) and technique != "1":
        cause = f"no entry has a risk type of the basic SCR; there are: {join_first(list(mapping.by_type))}."
        raise InputError(Problem(cause, "Give the entries a risk_type and run again, or choose technique 1."))
    inside, outside = mapping.capitals(run, risk_measure)
    modelled = {key: max(0.0, inside[key]) for key in mapping.inside}
    strays = [
        CapitalCharge(key, f"{risk_type_name(key)} (outside)", 0, max(0.0, alone), outside=True)
        for key, alone in outside.items()
    ]
    capitals = _model_capitals(run, scope, risk_measure, mapping, rooted)
    case = interest_case(formula, unmodelled, modelled.get("interest", 0.0))
    given = case.charges
    beside = sum(modelled[key] for key in modelled if key not in rooted) + sum(row.charge for row in strays)

    def join(formula: StandardFormula) -> tuple[AnnexTerms, float, dict[str, float]]:
        own, other = ({key: each[key] for key in each if key in rooted} for each in (modelled, given))
        s, ss, sc = (module_charge(formula, each, "bscr") for each in (_added(formula, own, other, "bscr"), other, own))
        terms, added = AnnexTerms(s, ss, sc, *capitals), module_charge(formula, given, formula.top) - ss
        joined = {"matrices": s + beside, "1": terms.p + ss, "3": terms.by_technique_3}
        return terms, added, {key: amount + added for key, amount in joined.items()}

    terms, added, totals = join(case.formula)
    rows = [
        JoinedCharge(row, *(module_charge(case.formula, each, row.key) for each in (modelled, given)))
        for row in charge_rows(case.formula, _added(case.formula, modelled, given, formula.top), formula.top)
    ]
    rows += [JoinedCharge(row, row.charge, 0.0) for row in strays]
    alone = terms.sc + beside if technique == "matrices" else terms.p
    notes = [
        *_warnings(run, risk_measure, terms, added, totals[technique] - alone),
        *operational_warning(given.get("operational", 0.0), totals[technique] - added + given.get("intangibles", 0.0)),
        *([_ABOVE_THE_SUM] if totals["matrices"] > totals["1"] * (1 + 1e-9) else []),
        *_overlap_notes(rows),
        *mapping.notes(inside, list(outside), "added in full by the standard matrices, and part of Ps"),
        *case.notes,
        *formula.notes,
    ]
    other_case = join(case.other)[2][technique] if case.other else None
    return PartialModel(
        run,
        scope,
        risk_measure,
        formula.name,
        technique,
        totals,
        added,
        terms,
        tuple(rows),
        case.shock,
        other_case,
        tuple(notes),
        scr_beside(run, scope, risk_measure),
    )


def _model_capitals(
    run: StoredRun, scope: Scope, risk_measure: RiskMeasure, mapping: RiskMapping, rooted: set[str]
) -> list[float]:
    """Return P, Pc and Ps."""
    within = [line for key, lines in mapping.inside.items() if key in rooted for line in lines]
    others = [line for key, lines in mapping.inside.items() if key not in rooted for line in lines]
    others += [line for lines in mapping.outside.values() for line in lines]
    sums = (run.on_paths(scope.capital), *sums_on_paths(run, [within, others]))
    whole, *parts = (max(0.0, required_capitals(each, [risk_measure])[0]) for each in sums)
    # A constant leaves a capital of rounding errors, by which w3 would be divided.
    return [whole, *(part if part > 1e-9 * whole else 0.0 for part in parts)]


def _added(
    formula: StandardFormula, first: Mapping[str, float], second: Mapping[str, float], key: str
) -> dict[str, float]:
    """Add two sets of charges risk by risk. Where one has a whole module, the other's is aggregated to it first."""
    if key in first or key in second:
        return {key: module_charge(formula, first, key) + module_charge(formula, second, key)}
    parts = formula.modules[key].parts if key in formula.modules else []
    return {risk: charge for part in parts for risk, charge in _added(formula, first, second, part).items()}


def _implied_correlation(whole: float, first: float, second: float) -> float:
    """Without one of the parts, the annex divides a numerator of 0 by 1."""
    return (whole**2 - first**2 - second**2) / (2 * first * second) if first and second else 0.0


def _bounded(correlation: float) -> float:
    return min(1.0, max(-1.0, correlation))


def _overlap_notes(rows: list[JoinedCharge]) -> list[str]:
    both = [row.joined.key for row in rows if row.joined.diversification is None and row.modelled and row.unmodelled]
    if not both:
        return []
    return [
        f"Both the run and the table have a charge for {join_first(both, 20)}. The two are added without "
        "diversification, which is right only if the table is for business that the run lacks. Bringing in a whole "
        "company as part of a partial model needs its own justification to the supervisor."
    ]


def _warnings(run: StoredRun, risk_measure: RiskMeasure, terms: AnnexTerms, added: float, increase: float) -> list[str]:
    """`increase` is what the unmodelled charges add to the result of the chosen technique."""
    found = []
    if (risk_measure.measure, risk_measure.tail) != ("var", Fraction(1, 200)) or run.period > 1:
        found.append(
            f"the model is measured by {measure_name(risk_measure)} at the end of period {run.period}, but the "
            "standard formula's charges stand for VaR 0.5% over one year."
        )
    if abs(w3 := _implied_correlation(terms.p, terms.ps, terms.pc)) > 1 + 1e-6:
        found.append(f"P, Pc and Ps imply w3 = {w3:.3f}, which is no correlation. Technique 3 takes {terms.w3:g}.")
    if added < 0 and increase < 0:
        found.append(
            "the table's adjustments exceed what its charges add after diversification, so they lower the modelled "
            "capital, which is after tax already. Give the unmodelled charges net of the adjustments instead."
        )
    return [f"Warning: {each}" for each in found]
