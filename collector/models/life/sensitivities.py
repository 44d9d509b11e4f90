"""Turn a table of sensitivities into formulas: the base value plus one curve for each shocked variable."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from collector.arrays import Floats
from collector.errors import Problem
from collector.interface.expression import Expression, Name, call, to_formula, total
from collector.interface.loading.scenario_tables import variable_name
from collector.interface.problems import Place, Problems
from collector.interface.reading import Sheet
from collector.models.draft import Content, rounded, weighted
from collector.models.life.fitting import EntryFormula
from collector.models.life.spec import Sensitivities, SensitivityCurves
from collector.models.market import Market

_BASE = ("base", "base_case", "central")
_MOST_SDS = 20
"""A shock of more standard deviations is in percent or basis points, unless it is small in itself."""
_SMALL_SHOCK = 0.1
_UNIT_SLIP = 10


@dataclass(frozen=True)
class ShockCurve:
    """One variable's shocks, rising, with the base among them as 0."""

    variable: str
    base: float
    shocks: list[float]
    changes: dict[str, list[float]]
    """By column."""
    beyond: float
    """The share of the set's paths that lie outside the shocks."""
    is_centred: bool
    """True if no base is known, so that the set's mean stands in for it."""

    def parabola(self, column: str) -> tuple[float, float]:
        """Return the slope and the bend of the least-squares parabola through the base."""
        x = self.shocks
        slope, bend = np.linalg.lstsq(np.column_stack([x, np.square(x)]), np.array(self.changes[column]))[0]
        return slope, 0.0 if math.isclose(slope + bend * max(map(abs, x)), slope) else bend

    def effect(self, column: str, terms: SensitivityCurves, moves: Floats) -> Floats:
        """Return what the written formula gives for these moves from the base."""
        x, y = np.array(self.shocks), np.array(self.changes[column])
        if terms.method == "quadratic" and len(x) > 2:
            slope, bend = self.parabola(column)
            return slope * moves + bend * moves**2
        left = np.clip(np.searchsorted(x, moves) - 1, 0, len(x) - 2)
        effects: Floats = y[left] + (np.diff(y) / np.diff(x))[left] * (moves - x[left])
        return effects


@dataclass(frozen=True)
class SensitivityTable:
    base: dict[str, float]
    variables: list[ShockCurve]


def read_sensitivities(
    sheet: Sheet, spec: Sensitivities, columns: Sequence[str], market: Market, place: Place, problems: Problems
) -> SensitivityTable:
    found = Problems()
    with found.gathering():
        names, shocks = list(map(variable_name, sheet.text("variable"))), sheet.numbers(["shock"], blank=0.0)["shock"]
    with found.gathering():
        values = sheet.numbers(columns)
    found.stop_on_errors()
    bases = [row for row, name in enumerate(names) if name in _BASE]
    if len(bases) != 1 or shocks[bases[0]]:
        remedy = 'Give one row whose variable is "base", with no shock and the unshocked values.'
        raise Place(sheet.label).refuse("the table needs exactly one base case.", remedy)
    base = {column: float(values[column][bases[0]]) for column in columns}
    problems.extend([], _doubt_kind(sheet, spec, base, {c: np.delete(values[c], bases) for c in columns}))
    changes = {column: values[column] - (base[column] if spec.holds == "values" else 0.0) for column in columns}
    variables = []
    for name in dict.fromkeys(name for name in names if name not in _BASE):
        rows = sorted((row for row, each in enumerate(names) if each == name), key=lambda row: shocks[row])
        with found.gathering():
            paths = market.on_paths(name, Place(sheet.label, f"row {sheet.row_numbers[rows[0]]}"))
            found.extend(_check_shocks(sheet, name, rows, shocks, paths))
            at = int(np.searchsorted(shocks[rows], 0))
            known = spec.base.get(name, market.opening.get(name))
            steps, centre = np.insert(shocks[rows], at, 0), rounded(paths.mean(), 6) if known is None else known
            beyond = float(np.mean((paths - centre < steps[0]) | (paths - centre > steps[-1])))
            moved = {column: np.insert(changes[column][rows], at, 0).tolist() for column in columns}
            variables.append(ShockCurve(name, centre, steps.tolist(), moved, beyond, known is None))
            if abs(centre - paths.mean()) > _MOST_SDS * paths.std() > 0 and _is_other_unit(centre, paths.mean()):
                found.error(place.problem(f"the base of {name} is far from all its scenarios.", "Write 3% as 0.03."))
    for stray in sorted(spec.base.keys() - set(names)):
        found.error(place.problem(f'base names "{stray}", which the table does not shock.', "Correct or remove it."))
    found.stop_on_errors()
    return SensitivityTable(base, variables)


def _is_other_unit(base: float, mean: float) -> bool:
    """A shocked set may lie far from the base too, but not by such a factor."""
    return abs(base - mean) >= _SMALL_SHOCK and max(abs(base), abs(mean)) > _UNIT_SLIP * min(abs(base), abs(mean))


def _check_shocks(sheet: Sheet, name: str, rows: list[int], shocks: Floats, paths: Floats) -> Iterator[Problem]:
    seen = {0.0}
    for row in rows:
        number, shock = int(sheet.row_numbers[row]), float(shocks[row])
        if shock in seen:
            cause = f"{name} has this shock twice." if shock else "the shock is empty or 0."
            yield Problem(cause, "Give each row a shock of its own.", sheet.label, row=number, column="shock")
        elif abs(shock) > _MOST_SDS * paths.std() > 0 and abs(shock) >= _SMALL_SHOCK:
            cause = f"{shock:g} is {abs(shock) / paths.std():,.0f} standard deviations of {name}."
            yield Problem(cause, "Write 100 basis points as 0.01 or 1%.", sheet.label, row=number, column="shock")
        seen.add(shock)


def _doubt_kind(
    sheet: Sheet, spec: Sensitivities, base: dict[str, float], shocked: dict[str, Floats]
) -> Iterator[Problem]:
    other = "changes" if spec.holds == "values" else "values"
    for column, figures in shocked.items():
        near_base = np.abs(figures - base[column]) < np.abs(figures)
        if base[column] and figures.size and np.all(near_base == (other == "values")):
            cause = f"the shocked rows look like {other}, but are read as {spec.holds}."
            yield Problem(cause, f'If they are, set holds = "{other}".', sheet.label, column=column)


def write_sensitivities(entry: str, column: str, terms: SensitivityCurves, table: SensitivityTable) -> EntryFormula:
    parts: list[Expression] = []
    splines: list[Content] = []
    for shocked in table.variables:
        x, y = shocked.shocks, shocked.changes[column]
        move = Name(f"scenario.{shocked.variable}") - shocked.base
        if not any(y):
            continue
        if len(x) == 2:
            parts.append(weighted([((y[1] - y[0]) / (x[1] - x[0]), move)]))
        elif terms.method == "quadratic":
            slope, bend = shocked.parabola(column)
            parts.append(weighted([(slope, move), (bend, call("**", move, 2))]))
        else:
            splines.append({"id": f"{entry}_by_{shocked.variable}", "x": x, "y": y})
            parts.append(call(splines[-1]["id"], move))
    note = f"From sensitivities ({terms.method}), added up. Their error is not known."
    return EntryFormula(to_formula(total([table.base[column], *parts])), note, splines=splines)
