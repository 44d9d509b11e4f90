"""The words that go with the numbers, the same in every view."""

from collector.analysis.view import Row
from collector.engine.ledger import FUNGIBLE, Scope
from collector.interface.problems import counted
from collector.measures.levels import percent
from collector.measures.tail import Yardstick
from collector.runs.stored import StoredRun

_UNITS = {1.0: "", 1e3: " thousands", 1e6: " millions", 1e9: " billions"}
_WORDS = {
    "old": "Old business",
    "new": "New business",
    "not_assigned": "Not assigned",
    "asset": "Assets",
    "liability": "Liabilities",
    "netted": "Netted",
    "non_linear_tax": "Non-linear tax effect",
    "currency_impact": "Currency impact on surplus",
    "reinsurance": "Internal reinsurance",
    "default": "Default on internal claims",
    "capital_cost": "Cost of capital",
    "fungibility": "Capital that cannot be handed up",
}


def money(currency: str, unit: float) -> str:
    return currency + _UNITS.get(unit, f" x {unit:,.12g}")


def in_words(key: str) -> str:
    return _WORDS.get(key, key.replace("_", " ").capitalize())


def measure_name(yardstick: Yardstick) -> str:
    return f"{'TVaR' if yardstick.measure == 'tvar' else 'VaR'} {percent(yardstick.tail)}"


def title(what: str, scope: Scope) -> str:
    return f"{what}: {scope.name}" + (", fungible capital only" if scope.id == FUNGIBLE else "")


def subtitle(run: StoredRun, scope: Scope, *more: str) -> str:
    period = [f"end of period {run.period} of {run.settings.periods}"] if run.settings.periods > 1 else []
    older = later_corrections(run, scope)
    return "; ".join((money(scope.currency, scope.unit), *period, counted(run.settings.paths, "path"), *more, *older))


def later_corrections(run: StoredRun, scope: Scope) -> list[str]:
    return ["a later correction of the method may concern this run: verify it"] if run.suspected(scope) else []


def scope_facts(run: StoredRun, scope: Scope) -> Row:
    facts = {"entity": scope.entity, "currency": scope.currency, "unit": scope.unit}
    facts |= {"paths": run.settings.paths, "period": run.period}
    return facts | ({"may_be_corrected": True} if run.suspected(scope) else {})
