"""The words for units, kinds of entry, risk types, groupings and risk measures."""

from typing import Any

from collector.engine.ledger import NON_LINEAR_TAX, Line
from collector.measures.levels import percent
from collector.measures.tail import RiskMeasure
from collector.runs.groupings import UNTAGGED, Grouping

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


def unit_name(currency: str, unit: float) -> str:
    return currency + _UNITS.get(unit, f" x {unit:,.12g}")


def in_words(key: str) -> str:
    return _WORDS.get(key, key.replace("_", " ").capitalize())


def risk_type_name(key: str) -> str:
    named = {UNTAGGED: "Without a risk type", "non_life": "Non-life", NON_LINEAR_TAX: in_words(NON_LINEAR_TAX)}
    return named.get(key) or key.replace("_", " ").capitalize()


def grouping_name(by: Grouping) -> str:
    return "balance-sheet row" if by == "sheet" else by.replace("_", " ")


def measure_name(risk_measure: RiskMeasure) -> str:
    return f"{'TVaR' if risk_measure.measure == 'tvar' else 'VaR'} {percent(risk_measure.tail)}"


def sheet_labels(line: Line) -> dict[str, Any]:
    """Return a line's place on the balance sheet. The non-linear tax effect has none."""
    keys = ("business", "business_period", "category", "line")
    return {key: None if line.kind == NON_LINEAR_TAX else getattr(line, key) for key in keys}
