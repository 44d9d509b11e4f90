"""The correlation-matrix approach: stand-alone charges joined by nested matrices, beside the simulated figure."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from collector.analysis.allocation.euler import risk_type_name
from collector.analysis.allocation.units import sums_on_paths
from collector.analysis.labels import measure_name
from collector.engine.ledger import Line, Scope
from collector.errors import InputError, Problem
from collector.interface.problems import Place, Problems, did_you_mean, join_first
from collector.interface.specs.fields import fold_choice
from collector.interface.specs.standard_formula import PUBLISHED, StandardFormula, load_cascade
from collector.interface.storage.files import Files
from collector.measures.allocation.closed_forms import square_root_rule
from collector.measures.tail import RiskMeasure, required_capitals
from collector.runs.groupings import grouped
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.captions import measure_facts, money_of, required_title
from collector.views.charts import bars
from collector.views.view import Column, Figure, Row, View

_COLUMNS = (Column("label", "", "text"), Column("charge", "charge"), Column("diversification", "diversification"))


def published(name: str = "qis4") -> StandardFormula:
    return load_cascade(PUBLISHED[name], Files(Path()), name, Problems())


def checked_charges(cascade: StandardFormula, given: Mapping[str, float], file: str = "") -> dict[str, float]:
    """Return the charges by the ids of the risks or modules that they are for."""
    known, charges, problems = cascade.below(cascade.top), dict[str, float](), Problems()
    for name, charge in given.items():
        key, place = fold_choice(name), Place(file, f'"{name}"')
        if key not in known:
            remedy = did_you_mean(key, known, f"Its risks and modules are: {join_first(known, 30)}.", 0.75)
            problems.error(place.problem(f"{cascade.name} has no such risk.", remedy))
        elif not 0 <= charge < np.inf:
            problems.error(place.problem(f"{charge:g} is not a charge.", "Give 0 or more, for an adjustment too."))
        elif overlap := [other for other in charges if key in cascade.below(other) or other in cascade.below(key)]:
            problems.error(place.problem(f"this charge overlaps that for {overlap[0]}.", "Give one of them."))
        else:
            charges[key] = float(charge)
    problems.stop_on_errors()
    return charges


def aggregate_charges(cascade: StandardFormula, charges: Mapping[str, float]) -> View:
    """Apply the matrices to given charges. A risk without one counts as 0."""
    rows = list(_rows(cascade, charges, cascade.top))
    absent = [row["key"] for row in rows if row["key"] not in charges and row["key"] not in cascade.modules]
    risks = [row for row in rows if row["key"] in charges]
    return View(
        f"{cascade.name} formula",
        _COLUMNS,
        rows,
        "in the unit of the charges",
        [Figure("total", "Capital by the formula", rows[0]["charge"])],
        [f"No charge, so 0: {join_first(absent, 20)}."] if absent else [],
        {"formula": cascade.name},
        display=_emphasised(rows),
        charts=[bars("Charges", risks, {"charge": "Charge"}, "In the unit of the charges")],
    )


def compare_with_formula(
    run: StoredRun,
    scope: Scope | None = None,
    risk_measure: RiskMeasure | None = None,
    cascade: StandardFormula | None = None,
    given: Mapping[str, float] | None = None,
) -> View:
    """The charges are the run's stand-alone capitals by risk type, unless they are `given`."""
    scope, risk_measure, cascade = (
        scope or run.scope(),
        risk_measure or run.settings.risk_measure,
        cascade or published(),
    )
    sorting = _Sorting(cascade, grouped(scope.lines, "risk_type"))
    if not given and not sorting.inside:
        cause = f"no entry has a risk type that {cascade.name} knows; there are: {join_first(list(sorting.outside)) or 'none'}."
        raise InputError(Problem(cause, "Give the entries a risk_type and run again, or give charges."))
    inside, outside = sorting.capitals(run, risk_measure)
    view = aggregate_charges(cascade, given or {key: max(0.0, inside[key]) for key in sorting.inside})
    rows = [_compared(row, inside.get(row["key"])) for row in view.rows]
    # Given charges stand for all risk, whatever the run has tagged.
    added = [
        _compared(_row(key, f"{risk_type_name(key)} (outside)", 0, max(0.0, alone)) | {"outside": True}, alone)
        for key, alone in outside.items()
        if not given
    ]
    simulated, formula = required_capitals(run.on_paths(scope.capital), [risk_measure])[0], rows[0]["charge"]
    closing = _compared(_row("total", "Total", 0, formula + sum(row["charge"] for row in added)), simulated)
    drawn = [closing, *(row for row in rows if row["diversification"] is not None and row["simulated"] is not None)]
    series = {"charge": "Formula", "simulated": "Simulated"}
    return replace(
        view,
        title=captions.title(f"{cascade.name} against the simulation", scope),
        columns=[*_COLUMNS, Column("simulated", "simulated"), Column("difference", "formula - simulated")],
        rows=[*rows, *added],
        subtitle=captions.subtitle(run, scope, "after tax", f"mean - {measure_name(risk_measure)}"),
        figures=_figures(formula, closing, risk_measure),
        notes=[*_notes([*rows, *added], bool(given), list(outside), cascade), *view.notes],
        facts={**view.facts, **measure_facts(run, scope, risk_measure)},
        display=[*_emphasised(rows), *added, closing | {"total": True}],
        charts=[bars("Formula against simulation", drawn, series, money_of(scope))],
    )


@dataclass
class _Sorting:
    """Which of a run's lines count as which risk of the formula, and which it has no place for."""

    cascade: StandardFormula
    by_type: Mapping[str, list[Line]]
    inside: dict[str, list[Line]] = field(default_factory=dict)
    outside: dict[str, list[Line]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        cascade = self.cascade
        adjustments = {
            each for module in cascade.modules.values() for key in module.less for each in cascade.below(key)
        }
        homes = {key: key for key in cascade.below(cascade.top) if key not in adjustments}
        homes |= {each: risk for risk, types in cascade.risk_types.items() for each in types if risk in homes}
        taken = {homes[each] for each in self.by_type if each in homes}
        for risk_type, lines in self.by_type.items():
            # A type that names a whole module stands for it only if nothing within the module has a charge.
            if risk_type in homes and not taken.intersection(cascade.below(homes[risk_type])[1:]):
                self.inside.setdefault(homes[risk_type], []).extend(lines)
            else:
                self.outside[risk_type] = lines

    def capitals(self, run: StoredRun, risk_measure: RiskMeasure) -> tuple[dict[str, float], dict[str, float]]:
        """Return the simulated capital of each risk and module that has lines, and of each risk outside."""
        below = self.cascade.below
        within = {
            key: [line for each in below(key) for line in self.inside.get(each, ())] for key in below(self.cascade.top)
        }
        within = {key: lines for key, lines in within.items() if lines}
        sums = sums_on_paths(run, [*within.values(), *self.outside.values()])
        inside, outside = (
            {key: required_capitals(next(sums), [risk_measure])[0] for key in keys} for keys in (within, self.outside)
        )
        return inside, {key: capital for key, capital in outside.items() if capital}


def _rows(cascade: StandardFormula, charges: Mapping[str, float], key: str, depth: int = 0) -> Iterator[Row]:
    """Yield a module, and then what it is made of."""
    module = cascade.modules.get(key)
    name = (module and module.name) or risk_type_name(key)
    if module is None or key in charges:
        yield _row(key, name, depth, charges.get(key, 0.0))
        return
    members, less = (
        [list(_rows(cascade, charges, k, depth + 1)) for k in keys] for keys in (module.members, module.less)
    )
    amounts = np.array([rows[0]["charge"] for rows in members])
    joint = square_root_rule(amounts, cascade.matrices[key])
    row = _row(key, name, depth, joint - sum(rows[0]["charge"] for rows in less))
    yield row | {"diversification": float(amounts.sum()) - joint}
    for rows in members:
        yield from rows
    for first, *others in less:
        yield from (first | {"label": f"{first['label']} (subtracted)"}, *others)


def _row(key: str, name: str, depth: int, charge: float) -> Row:
    row = {"key": key, "name": name, "label": "  " * depth + name, "depth": depth}
    return row | {"charge": charge, "diversification": None, "outside": False}


def _compared(row: Row, simulated: float | None) -> Row:
    return row | {"simulated": simulated, "difference": None if simulated is None else row["charge"] - simulated}


def _emphasised(rows: Sequence[Row]) -> list[Row]:
    return [row | {"total": row["diversification"] is not None} for row in rows]


def _figures(formula: float, closing: Row, risk_measure: RiskMeasure) -> list[Figure]:
    total, simulated = closing["charge"], closing["simulated"]
    return [
        Figure("formula_capital", "Capital by the formula", formula),
        Figure("outside", "Risk outside the formula, added in full", total - formula),
        Figure("total", "Together", total),
        Figure("simulated", f"{required_title(risk_measure)}, simulated", simulated),
        Figure("difference", "Difference", total - simulated),
        Figure(
            "relative_difference", "Difference / simulated", total / simulated - 1 if simulated > 0 else None, "percent"
        ),
    ]


def _notes(rows: Sequence[Row], given: bool, outside: Sequence[str], cascade: StandardFormula) -> list[str]:
    notes = [
        "Simulated is the same measure of the row's entries together, path by path.",
        "The charges were given, and are taken to be in this currency and unit."
        if given
        else "The charges are the run's stand-alone capitals. They are after tax, so they need no tax adjustment.",
    ]
    if outside:
        treated = "simulated in the total only" if given else "added without diversification"
        notes.append(f"{cascade.name} has no place for {join_first(outside, 20)}: that risk is {treated}.")
    negative = [row["key"] for row in rows if row["diversification"] is None and (row["simulated"] or 0) < 0]
    if negative and not given:
        notes.append(f"The stand-alone capital of {join_first(negative)} is negative, and counts as 0.")
    return notes
