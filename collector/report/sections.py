"""The sections of the report's appendix as data, so that the page and the workbook show the same views."""

from collections.abc import Sequence
from dataclasses import replace

from collector.analysis.allocation.euler import euler_allocation
from collector.analysis.allocation.units import Units
from collector.analysis.audit.explain import explain_path
from collector.analysis.audit.run_details import compute_structure, list_dependence, list_inputs, list_rules
from collector.analysis.own_funds.scr import ScrFigures
from collector.analysis.results.balance_sheet import compute_balance_sheet
from collector.analysis.results.consolidated import compute_consolidated
from collector.analysis.results.crucial_paths import CrucialPaths, Selection, find_crucial_paths
from collector.analysis.results.risk import compute_histogram, compute_overview, compute_periods, compute_risk
from collector.engine.keys import split_entry
from collector.engine.ledger import Scope
from collector.report.board.pages import ALL_CONCERNS
from collector.report.further_sections import Extras, further_sections
from collector.report.html import Section
from collector.report.narrative import Lead, Narrative
from collector.runs.groupings import Grouping
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.allocation import diversification
from collector.views.consolidated import consolidated_appendix
from collector.views.layout import lay_out
from collector.views.tables import abridged, first_rows, with_bars, with_marker_values
from collector.views.view import Column, Figure, View, amount_decimals

_ROWS = 40
_PATHS, _ENTITIES, _ENTRIES, _APPENDED_ROWS, _ORIGIN_LENGTH = 10, 6, 10, 60, 150
_ORDER = (
    *("all-concerns", "scr", "overview", "solvency", "limits", "change", "economic-capital", "distribution"),
    *("periods", "diversification", "structure"),
    *("consolidated", "balance-sheet", "allocation", "methods", "performance", "formula", "decomposition"),
    *("stress", "reverse-stress", "crucial-paths", "dependence", "bounds", "trust", "convergence", "stability"),
    *("any other", "warnings", "inputs"),
)
_RISK_TERMS = (
    "The downside value is the mean less half its size. "
    "Discounted is the column before it times the discount factor. Average shortfall is (t - m) / (mean - m), where "
    "t is the VaR, or 0 for ruin, and m is the mean capital below it."
)
_STRUCTURE = (
    "The group's capital counts every entity in full and takes out the participations, so that no capital counts "
    "twice. The part that belongs to outside shareholders is included."
)
_CONSOLIDATED = (
    "The group as one company, without what its entities owe to each other or hold of each other: at the start, on "
    "average at the end, and at the end in the tail."
)
_BALANCE_SHEET = (
    "Each amount is the mean over all paths. Assets and netted items add to the surplus, and liabilities reduce it. "
    "Latent tax is the tax that would fall due on the gap between fair value and tax base; it is added to the fair "
    "value. The non-linear tax effect takes out tax relief that could not be recovered."
)
_WARNINGS = {
    True: "These findings did not stop the run, but may bear on its results.",
    False: "The run gave no warnings.",
}
_INPUTS = "The results come from exactly these files. A file's SHA-256 hash changes if a single byte of it does."


def report_sections(
    run: StoredRun, scope: Scope, complete: bool = False, further: Sequence[Section] | None = None
) -> list[Section]:
    """Return the sections for the group or for one entity. With `complete`, long tables keep all their rows.

    An entity's sections are written for readers who may see the whole group.
    """
    report = _Report(run, scope, complete)
    further = further_sections(run, scope, Extras()) if further is None else further
    sections = [
        report.overview(),
        report.economic_capital(),
        report.distribution(),
        report.periods(),
        report.diversification(),
        report.structure(),
        report.consolidated(),
        report.balance_sheet(),
        report.allocation(),
        report.crucial_paths(),
        report.dependence(),
        *report.warnings_and_inputs(),
        *(replace(section, views=list(map(report.shortened, section.views))) for section in further),
    ]
    places = {key: place for place, key in enumerate(_ORDER)}
    return sorted(filter(None, sections), key=lambda section: places.get(section.key, places["any other"]))


def own_funds_section(solvency: ScrFigures, required_capital: float) -> Section:
    """The titles tell these tables from the summary's."""
    view = lay_out(solvency)
    tables = dict(view.appendices)
    tables |= {
        key: replace(tables[key], title=f"{tables[key].title}, in full") for key in ("by_risk_type", "by_entity")
    }
    lead = Lead(view).scr(solvency.unexpected_loss, required_capital)
    return Section("scr", "SCR and own funds", [replace(view, appendices=tables, charts=())], lead)


def _as_parts(view: View, title: str = "allocated") -> View:
    """Only the whole is called required capital."""
    table = [replace(each, title=title) if each.title == "required capital" else each for each in view.columns]
    return replace(view, columns=table)


class _Report:
    """Holds what several sections need."""

    def __init__(self, run: StoredRun, scope: Scope, complete: bool) -> None:
        self.run, self.scope, self.complete = run, scope, complete
        self.risk_measure, self.risk = run.settings.risk_measure, lay_out(compute_risk(run, scope))
        self.narrative = Narrative(self.risk, scope.name, self.risk_measure)
        self.of_several = scope.entity == "group" and len(run.entities) > 1
        groupings: list[Grouping] = ["entity", "line"] if self.of_several else ["line"]
        self.euler = [euler_allocation(Units(run, scope, by), self.risk_measure) for by in groupings]
        self.allocations = [lay_out(allocation) for allocation in self.euler]

    def overview(self) -> Section | None:
        if not self.of_several:
            return None
        view, title = lay_out(compute_overview(self.run)), "Each entity and the group"
        lead = self.narrative.entities([row for row in view.rows if row["entity"] != "group"])
        return Section("overview", title, [replace(view, title=title)], lead)

    def economic_capital(self) -> Section:
        risk = self.risk.summary
        figures = [
            Figure("mean", "Mean capital", risk["mean"]),
            Figure("required_capital", captions.required_title(self.risk_measure), risk["required_capital"]),
            Figure("solvency_ratio", "Economic coverage (mean / required)", risk["solvency_ratio"], "percent"),
            Figure("ruin_probability", "Probability of ruin (capital below 0)", risk["ruin_probability"], "percent"),
        ]
        title = captions.title("Economic capital in brief", self.scope)
        views = [View(title, [], [], captions.subtitle(self.run, self.scope), figures)]
        return Section("economic-capital", "Economic capital", views, self.narrative.economic_capital())

    def distribution(self) -> Section:
        histogram = with_marker_values(lay_out(compute_histogram(self.run, self.scope)), amount_decimals(self.risk))
        views = [self._chart_only(histogram), replace(self.risk, notes=[*self.risk.notes, _RISK_TERMS])]
        return Section("distribution", "How capital is distributed", views, self.narrative.distribution())

    def periods(self) -> Section | None:
        if self.run.settings.periods == 1:
            return None
        lead = f"The other sections show the end of period {self.run.period}. This one follows capital through all."
        return Section("periods", "Capital over time", [lay_out(compute_periods(self.run, self.scope))], [lead])

    def diversification(self) -> Section | None:
        if (view := diversification(self.euler[0])) is None:
            return None
        lead = self.narrative.diversification(view)
        return Section("diversification", "Diversification", [self._chart_only(_as_parts(view, "amount"))], lead)

    def structure(self) -> Section | None:
        if len(self.run.entities) == 1:
            return None
        views, lead = [lay_out(compute_structure(self.run))], [_STRUCTURE]
        if self.of_several:
            rules = lay_out(list_rules(self.run))
            appended = rules.appendices.values()
            views += [self._first_rows(view) for view in (replace(rules, appendices={}), *appended) if view.rows]
        return Section("structure", "Structure of the group", views, lead if self.run.ledger.participations else [])

    def consolidated(self) -> Section | None:
        if not self.of_several:
            return None
        view = lay_out(compute_consolidated(self.run)) if self.complete else consolidated_appendix(self.run)
        return Section("consolidated", "Consolidated balance sheet", [view], [_CONSOLIDATED])

    def balance_sheet(self) -> Section:
        view = lay_out(compute_balance_sheet(self.run, self.scope, Selection(), entries=False))
        view = self._abridged(view, "asset_fair_value", "liability_fair_value")
        return Section("balance-sheet", "Balance sheet", [view], [_BALANCE_SHEET])

    def allocation(self) -> Section:
        views, axis = [], f"{captions.required_title(self.risk_measure)}, {captions.money_of(self.scope)}"
        for view in self.allocations:
            by = view.facts["by"]
            series = {"capital": "Allocated"} | ({"standalone": "Stand-alone"} if by == "entity" else {})
            view = replace(_as_parts(view), title=captions.title(f"Allocation by {by}", self.scope), figures=())
            view = with_bars(view, f"Required capital by {by}", axis, series)
            views.append(self._abridged(view, "capital"))
        return Section("allocation", "Where the risk comes from", views, self.narrative.allocation(self.allocations))

    def crucial_paths(self) -> Section | None:
        if not self.risk.summary["sd"]:
            return None
        worst = find_crucial_paths(self.run, self.scope, Selection(worst=_PATHS))
        held = set(self.run.trace.paths.tolist())
        stored = [path for path in worst.paths.tolist() if path - 1 in held]
        view = _worst_paths_view(worst, len(stored), self.complete)
        # Each stored path is explained in brief, or else the worst of them in full.
        chosen = stored[:1] if self.complete else stored
        explained = {path: _explanation(self.run, self.scope, path, self.complete) for path in chosen}
        return Section("crucial-paths", "Crucial paths", [view], self.narrative.crucial_paths(view.rows), explained)

    def dependence(self) -> Section:
        subtitle = "Correlations in the measure stated, for the whole group"
        view = replace(lay_out(list_dependence(self.run)), subtitle=subtitle)
        if self.complete and view.display != view.rows:
            view = replace(view, display=None, notes=[])
        views = [self._first_rows(view)] if view.rows else []
        return Section("dependence", "Dependence", views, Lead(view).dependence())

    def warnings_and_inputs(self) -> list[Section]:
        inputs = lay_out(list_inputs(self.run))
        warnings = replace(inputs.appendices["warnings"], subtitle="For the whole run")
        return [
            Section("warnings", "Warnings", [warnings] if warnings.rows else [], [_WARNINGS[bool(warnings.rows)]]),
            Section("inputs", "Inputs", [replace(inputs, appendices={})], [_INPUTS]),
        ]

    def shortened(self, view: View) -> View:
        """An allocation keeps adding up. A table without totals keeps its first rows."""
        view = _as_parts(view) if view.title.startswith("Euler allocation") else view
        sizes = [column.key for column in view.columns if column.key in ("euler", "capital")]
        if sizes and "by" in view.facts:
            view = self._abridged(view, *sizes, unsummed=["raroc"])
        elif view.title != ALL_CONCERNS and not any(row.get("total") for row in view.shown_rows):
            view = self._first_rows(view)
        return replace(view, appendices={key: self.shortened(each) for key, each in view.appendices.items()})

    def _chart_only(self, view: View) -> View:
        return view if self.complete else replace(view, display=[])

    def _first_rows(self, view: View) -> View:
        return view if self.complete else first_rows(view, _ROWS)

    def _abridged(self, view: View, *sizes: str, unsummed: Sequence[str] = ()) -> View:
        return view if self.complete else abridged(view, _ROWS, sizes, unsummed)


def _worst_paths_view(worst: CrucialPaths, stored: int, complete: bool) -> View:
    """Unless `complete`, only the entities that lose most on these paths get a column."""
    notes, count = [], len(worst.linked)
    if stored < len(worst.paths):
        notes = [f"The run stores the entries of {stored} of these paths. The others need the inputs to be explained."]
    view = lay_out(worst)
    if not complete and count > _ENTITIES:
        hidden = sorted(worst.linked, key=worst.fall)[:-_ENTITIES]
        view = replace(view, columns=[column for column in view.columns if column.title not in hidden])
        notes.append(f"Of {count:,} columns of capital, the {_ENTITIES} that fall furthest below their mean are shown.")
    return replace(view, figures=(), notes=[*view.notes, *notes])


def _explanation(run: StoredRun, scope: Scope, path: int, complete: bool) -> View:
    explanation = explain_path(run, scope, path)
    view = lay_out(explanation)
    closing = {"name": "Capital on this path less its mean", "effect": explanation.total_effect, "total": True}
    view = replace(
        view,
        columns=[Column("name", "entry", "text"), Column("key", "id", "text"), *view.columns[1:]],
        display=[*view.rows, closing],
        notes=["The effect is the change in capital against the mean, after tax: negative is a loss."],
        story=(),
    )
    if complete:
        titled = {k: replace(each, title=f"Path {path} {k}: {each.title}") for k, each in view.appendices.items()}
        return replace(view, appendices=titled)
    view = abridged(view, _ENTRIES, ["effect"], unsummed=["value", "mean"])
    shown = [row | {"origin": _clipped(row.get("origin", ""))} for row in view.shown_rows]
    named = [r | {"name": f"{r['name']} ({split_entry(r['key'])[0]})"} if "key" in r else r for r in shown[:-1]]
    axis = f"Effect on capital, {captions.money_of(scope)}"
    charts = with_bars(replace(view, rows=named, display=shown), "What moved most", axis, {"effect": "Effect"}).charts
    appendices = {key: first_rows(view.appendices[key], _APPENDED_ROWS) for key in ("scenario", "events")}
    return replace(view, display=shown, charts=charts, appendices=appendices)


def _clipped(text: str) -> str:
    return text if len(text) <= _ORIGIN_LENGTH else text[:_ORIGIN_LENGTH].rpartition(" ")[0] + " …"
