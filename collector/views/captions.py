"""The words that go with the numbers, the same in every view."""

from typing import Any

from collector.analysis.labels import measure_name, unit_name
from collector.engine.ledger import FUNGIBLE, Scope
from collector.interface.problems import pluralise
from collector.measures.tail import RiskMeasure
from collector.runs.stored import StoredRun
from collector.views.tables import columns
from collector.views.view import Column, Row, View


def title(what: str, scope: Scope) -> str:
    return f"{what}: {scope.name}" + (", fungible capital only" if scope.id == FUNGIBLE else "")


def subtitle(run: StoredRun, scope: Scope, *more: str) -> str:
    period = [f"end of period {run.period} of {run.settings.periods}"] if run.settings.periods > 1 else []
    older = later_corrections(run, scope)
    return "; ".join((money_of(scope), *period, pluralise(run.settings.paths, "path"), *more, *older))


def later_corrections(run: StoredRun, scope: Scope) -> list[str]:
    return ["a later correction of the method may concern this run: verify it"] if run.suspected(scope) else []


def scope_facts(run: StoredRun, scope: Scope) -> Row:
    facts = {"entity": scope.entity, "currency": scope.currency, "unit": scope.unit}
    facts |= {"paths": run.settings.paths, "period": run.period}
    return facts | ({"may_be_corrected": True} if run.suspected(scope) else {})


def required_title(risk_measure: RiskMeasure) -> str:
    return f"Required capital (mean - {measure_name(risk_measure)})"


def scr_definition(risk_measure: RiskMeasure) -> str:
    return f"the SCR is {measure_name(risk_measure)} of the change in own funds"


def measure_facts(run: StoredRun, scope: Scope, risk_measure: RiskMeasure) -> Row:
    return {"measure": risk_measure.measure, "tail": float(risk_measure.tail)} | scope_facts(run, scope)


def money_of(scope: Scope) -> str:
    return unit_name(scope.currency, scope.unit)


def sheet_columns(rows: list[Row]) -> list[Column]:
    """Return the columns for a place on the balance sheet that any of the rows fills."""
    labels = columns("text", business="business", business_period="period", category="category", line="line")
    return [column for column in labels if any(row[column.key] for row in rows)]


def scope_view(
    what: str, run: StoredRun, scope: Scope, table: list[Column], rows: list[Row], *remarks: str, **more: Any
) -> View:
    """Return a view with the title, subtitle and facts of a balance sheet. `more` sets its other fields."""
    more.setdefault("facts", scope_facts(run, scope))
    return View(title(what, scope), table, rows, subtitle(run, scope, *remarks), **more)
