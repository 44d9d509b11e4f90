"""A run's results, and the way from each down to a submitted row. A subsidiary sees its own."""

from collections.abc import Sequence
from dataclasses import replace

from pydantic import Field

from collector.analysis.allocation import euler
from collector.analysis.audit import explain, source_row
from collector.analysis.labels import unit_name
from collector.analysis.results import balance_sheet, crucial_paths, periods, risk
from collector.analysis.results.risk import compute_histogram
from collector.analysis.selection import Selection
from collector.api.arguments import risk_measure
from collector.measures.tail import Measure, Quantile
from collector.runs.groupings import Grouping
from collector.server.analyses.registry import analysis
from collector.server.jobs import queue
from collector.server.questions import Asked, EntityQuestion, PeriodQuestion, Question, ScopeQuestion, Target
from collector.views import charts
from collector.views.allocation import diversification
from collector.views.formats import amount_decimals
from collector.views.layout import lay_out
from collector.views.view import Chart, Row, View

_MOST_PATHS = 1_000
_KEY_FIGURES = ("mean", "ruin_probability", "required_capital", "solvency_ratio")
_OWN_COLUMNS = ("number", "path", "economic", "natcat", "capital")


class RiskQuestion(ScopeQuestion):
    level: str | None = None
    """Such as 0.5%, 99.5% or 1-in-200."""
    quantile: Quantile = "linear"


class AllocationQuestion(RiskQuestion):
    measure: Measure | None = None
    """Default: the one that the group reports by."""
    by: Grouping = "line"


class PathsQuestion(ScopeQuestion):
    worst: int | None = Field(default=None, ge=1, le=_MOST_PATHS, title="Worst paths")
    below: float | None = Field(default=None, title="Capital below")
    around: str | None = Field(default=None, title="Around a level")

    @property
    def selection(self) -> Selection:
        return Selection(self.below, self.worst, self.around)


class SheetQuestion(PathsQuestion):
    entries: bool = Field(default=False, title="Every entry")


class PathQuestion(ScopeQuestion):
    path: int


class EntryQuestion(PeriodQuestion):
    path: int
    entry: str
    """Such as pc.claims."""


def _to_entity(row: Row, column: str, question: Question) -> Target | None:
    return ("risk", {"entity": row["entity"]}) if column == "entity" else None


def _to_path(row: Row, column: str, question: PathsQuestion) -> Target | None:
    return (
        ("path", {"path": row["path"], "entity": question.entity, "local": question.local})
        if column == "path"
        else None
    )


def _to_entry(row: Row, column: str, question: PathQuestion) -> Target | None:
    followed = column == "key" and "source" in row and not row["key"].startswith("group.")
    return ("entry", {"path": question.path, "entry": row["key"]}) if followed else None


def _to_source(row: Row, column: str, question: EntryQuestion) -> Target | None:
    entry = row["key"].strip()
    submitted = column == "origin" and ":" not in entry and row.get("source") in source_row.SUBMITTED_KINDS
    return ("source", {"path": question.path, "entry": entry}) if submitted else None


def _distribution(asked: Asked, view: View) -> Sequence[Chart]:
    return charts.with_marker_values(lay_out(compute_histogram(asked.run, asked.scope)), amount_decimals(view)).charts


@analysis("headline", "Key figures", for_subsidiaries=True, link=_to_entity, in_menu=False)
def _headline(asked: Asked, question: ScopeQuestion) -> list[View]:
    """The key figures, and each entity's solvency beside the group's."""
    view = lay_out(risk.compute_risk(asked.run, asked.scope))
    figures = [figure for figure in view.figures if figure.key in _KEY_FIGURES]
    first = View(view.title, [], [], view.subtitle, figures, facts=view.facts, charts=_distribution(asked, view))
    return [first] if asked.confined else [first, lay_out(risk.compute_overview(asked.run))]


@analysis("risk", "Capital", for_subsidiaries=True)
def _risk(asked: Asked, question: RiskQuestion) -> list[View]:
    """The distribution of economic capital."""
    view = lay_out(
        risk.compute_risk(asked.run, asked.scope, [question.level] if question.level else None, question.quantile)
    )
    return [replace(view, charts=_distribution(asked, view))]


@analysis("periods", "By period", for_subsidiaries=True)
def _periods(asked: Asked, question: EntityQuestion) -> list[View]:
    """Capital year by year, with the cumulative probability of ruin."""
    return [lay_out(periods.compute_periods(asked.run, asked.scope))]


@analysis("balance-sheet", "Balance sheet", for_subsidiaries=True)
def _balance_sheet(asked: Asked, question: SheetQuestion) -> list[View]:
    """The economic balance sheet, over all paths or chosen ones."""
    return [lay_out(balance_sheet.compute_balance_sheet(asked.run, asked.scope, question.selection, question.entries))]


@analysis("allocation", "Allocation", for_subsidiaries=True)
def _allocation(asked: Asked, question: AllocationQuestion) -> list[View]:
    """Required capital, allocated to its parts."""
    measured = risk_measure(
        asked.run, question.measure or asked.run.settings.measure, question.level, question.quantile
    )
    allocation = euler.euler_allocation(asked.run, asked.scope, measured, question.by)
    view, waterfall = lay_out(allocation), diversification(allocation)
    return [replace(view, charts=waterfall.charts if waterfall else ())]


@analysis("crucial-paths", "Crucial paths", for_subsidiaries=True, link=_to_path)
def _crucial_paths(asked: Asked, question: PathsQuestion) -> list[View]:
    """The paths on which capital is low. Default: the ten worst."""
    view = lay_out(
        crucial_paths.find_crucial_paths(asked.whole, asked.scope, question.selection or Selection(worst=10))
    )
    columns = [column for column in view.columns if column.key in _OWN_COLUMNS or not asked.confined]
    rows = [{column.key: row[column.key] for column in columns} for row in view.rows]
    shown = rows[: len(view.shown_rows)]
    notes = ["Open a path to see every entry on it." if rows else "There is no such path."]
    notes += [f"The worst {len(shown)} are shown. The CSV file has all."] * (len(shown) < len(rows))
    if not asked.confined and asked.scope.id.endswith(":local"):
        notes.append(f"The other entities are in {unit_name(asked.run.settings.currency, asked.run.settings.unit)}.")
    figures = view.figures if question.below is not None else ()
    return [View(view.title, columns, rows, view.subtitle, figures, notes, view.facts, display=shown)]


@analysis("path", "Path", for_subsidiaries=True, in_menu=False, link=_to_entry)
def _path(asked: Asked, question: PathQuestion) -> list[View]:
    """Every entry on one path, with its origin."""
    view = lay_out(explain.explain_path(asked.run, asked.scope, question.path))
    note = "The effect is signed and after tax. A formula's inputs are in their own currency and unit."
    return [replace(view, notes=[note])]


@analysis("entry", "Entry", for_subsidiaries=True, in_menu=False, link=_to_source)
def _entry(asked: Asked, question: EntryQuestion) -> list[View]:
    """All that one entry is computed from on one path."""
    return [lay_out(explain.derive_entry(asked.run, question.path, question.entry))]


@analysis("source", "Submitted row", for_subsidiaries=True, in_menu=False, heavy=True, lane=queue.LOOKUPS)
def _source(asked: Asked, question: EntryQuestion) -> list[View]:
    """The row that an entry's value on one path was read from."""
    return [lay_out(source_row.find_source_rows(asked.run, question.path, question.entry, asked.whole))]
