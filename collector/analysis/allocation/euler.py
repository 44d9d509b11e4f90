"""Euler allocation of required capital, with stand-alone capital and the diversification benefit."""

import itertools
from dataclasses import dataclass

from collector.analysis.labels import in_words, measure_name, unit_name
from collector.analysis.results.balance_sheet import line_name, sheet_labels, sheet_order
from collector.arrays import Floats
from collector.engine.ledger import NON_LINEAR_TAX, Line, Scope
from collector.errors import InputError, Problem
from collector.interface.problems import pluralise
from collector.measures.allocation.euler import LONGEST_DISTRIBUTION, euler_weights, outcomes_near_var, plain_window
from collector.measures.clustered_errors import distinct
from collector.measures.levels import percent
from collector.measures.tail import RiskMeasure, required_capitals
from collector.runs.groupings import UNTAGGED, Grouping, grouped
from collector.runs.stored import StoredRun, reused_sources
from collector.views import captions
from collector.views.abridge import largest_and_rest, sum_of
from collector.views.view import Chart, Column, Figure, Row, Series, View

_AMOUNTS = ("mean", "capital", "share", "standalone", "diversification")
_FEWEST_OUTCOMES = 10


@dataclass(frozen=True)
class _Figures:
    tail_means: dict[str, float]
    standalone: dict[str, float]
    notes: list[str]
    window: tuple[int, int] | None


def euler_allocation(
    run: StoredRun, scope: Scope, risk_measure: RiskMeasure, by: Grouping, spread_tax: bool = False
) -> View:
    """With `spread_tax`, the non-linear tax effect goes to the lines whose latent tax causes it."""
    capital = run.on_paths(scope.capital)
    total, figures = required_capitals(capital, [risk_measure])[0], _figures(run, scope, risk_measure, by)
    means = {line.node: run.summary.statistics[line.node].mean for line in scope.lines}
    parts = {
        line: (line.contribution(means[line.node]), line.slope * (means[line.node] - figures.tail_means[line.node]))
        for line in scope.lines
    }
    if spread_tax:
        parts = _spread_tax(parts, means, figures.tail_means)
    rows: list[Row] = []
    for key, lines in grouped(sorted(parts, key=sheet_order), by).items():
        mean, allocated = (sum(parts[line][i] for line in lines) for i in (0, 1))
        alone = None if spread_tax and by != "entity" else figures.standalone.get(key)
        row = {
            "key": key,
            **row_labels(key, lines, by, run),
            "mean": mean,
            "capital": allocated,
            "share": allocated / total if total else None,
        }
        rows.append(row | {"standalone": alone, "diversification": None if alone is None else alone - allocated})
    if by in ("entry", "entity", "line", "risk_type"):
        rows.sort(key=lambda row: (row["key"].endswith(NON_LINEAR_TAX), -row["capital"], row["key"]))
    sums = sum_of(rows, _AMOUNTS)
    headline = [
        Figure("total", f"Required capital (mean - {measure_name(risk_measure)})", total),
        Figure("standalone", "Sum of stand-alone capitals", sums["standalone"]),
        Figure("diversification", "Diversification benefit", sums["diversification"]),
    ]
    notes = ["Means are signed and after tax. Stand-alone is the same measure of the row by itself.", *figures.notes]
    facts = {"measure": risk_measure.measure, "tail": float(risk_measure.tail), "by": by, "method": "euler"}
    if risk_measure.measure == "var":
        window, on_atoms = figures.window or (plain_window(capital, risk_measure), 0)
        facts |= {"window": window, "tied": on_atoms}
        notes.append(_window_note(window, on_atoms))
        notes += (
            _notes_on_weighted_rows(run, scope) if on_atoms else _notes_on_few_outcomes(capital, risk_measure, window)
        )
        notes += [] if figures.window else _notes_on_ignored_ties(run, scope, capital, risk_measure)
    closing = {"key": "total", "name": "Total", **sums, "capital": total}
    subtitle = captions.subtitle(run, scope, f"Euler allocation by {grouping_name(by)}")
    display = [*(_with_subtotals(rows) if by == "sheet" else rows), closing | {"key": "", "total": True}]
    facts |= captions.scope_facts(run, scope)
    return View(
        captions.title("Risk capital", scope),
        _columns(rows, by),
        rows,
        subtitle,
        headline,
        notes,
        facts,
        display=display,
    )


def _figures(run: StoredRun, scope: Scope, risk_measure: RiskMeasure, by: Grouping) -> _Figures:
    summary, notes = run.summary, []
    stored = risk_measure.key in summary.yardsticks
    if not stored or (scope.lines and by not in summary.standalone.get(scope.id, {})):
        try:
            summary = run.replay.summary(scope, [risk_measure], [by])
        except InputError as error:
            if not stored:
                levels = ", ".join(percent(y.tail) for y in run.settings.stored_risk_measures if y.measure == "var")
                hint = Problem(f"Without its inputs, the run has the allocation at {levels}, with linear quantiles.")
                raise InputError([*error.problems, hint]) from error
            notes.append(f"Stand-alone capital by {by} needs the inputs. {error.problems[0]}")
    at = summary.yardsticks.index(risk_measure.key)
    tail_means = {node: means[at] for node, means in summary.tail_means.get(scope.id, {}).items()}
    standalone = {key: row[at] for key, row in summary.standalone.get(scope.id, {}).get(by, {}).items()}
    return _Figures(tail_means, standalone, notes, summary.windows[scope.id][at] if summary.windows else None)


def _window_note(window: int, on_atoms: int) -> str:
    if not on_atoms:
        return f"The allocation of VaR is smoothed over the {pluralise(window, 'path')} nearest to it."
    rest = f", and a line through the {pluralise(window - on_atoms, 'path')} beside them" if window > on_atoms else ""
    return f"The allocation of VaR is the mean over the {on_atoms:,} paths tied at it{rest}."


def _notes_on_few_outcomes(capital: Floats, risk_measure: RiskMeasure, window: int) -> list[str]:
    note = (
        f"Warning: those paths are copies of fewer than {_FEWEST_OUTCOMES} distinct outcomes, so the allocation is "
        "largely chance. Allocate TVaR, choose a less extreme level, or submit more scenarios or rows."
    )
    return [note] if outcomes_near_var(capital, risk_measure, window) < min(_FEWEST_OUTCOMES, window / 2 + 1) else []


def _notes_on_weighted_rows(run: StoredRun, scope: Scope) -> list[str]:
    return [
        f"The weighted {source.name} are taken for the distribution itself. If they are a sample of one, the "
        "allocation of VaR may rest on a single draw: allocate TVaR instead."
        for source in reused_sources(run, scope)[0]
        if source.weighted and distinct(source.of_path) > LONGEST_DISTRIBUTION
    ]


def _notes_on_ignored_ties(run: StoredRun, scope: Scope, capital: Floats, risk_measure: RiskMeasure) -> list[str]:
    """A summary without windows was smoothed across all ties."""
    (weights,) = euler_weights(capital, [risk_measure], lambda: reused_sources(run, scope)[0])
    note = (
        "Paths are tied or clustered near the VaR, and the release that stored this allocation smoothed across them, "
        "so the rows may be far out. Run the group again."
    )
    return [note] if weights.follows_ties else []


def _spread_tax(
    parts: dict[Line, tuple[float, float]], means: dict[str, float], tail_means: dict[str, float]
) -> dict[Line, tuple[float, float]]:
    """Share each entity's effect among its lines, in proportion to how far their tax asset grows in the tail."""
    parts = dict(parts)
    for lines in grouped(list(parts), "entity").values():
        growth = {
            line: max(0.0, line.sign * line.tax_slope * (tail_means[line.node] - means[line.node])) for line in lines
        }
        whole = sum(growth.values())
        for effect in [line for line in lines if line.kind == NON_LINEAR_TAX and (whole or parts[line] == (0, 0))]:
            mean, capital = parts.pop(effect)
            for line in (line for line in lines if growth[line]):
                parts[line] = (
                    parts[line][0] + mean * growth[line] / whole,
                    parts[line][1] + capital * growth[line] / whole,
                )
    return parts


def row_labels(key: str, lines: list[Line], by: Grouping, run: StoredRun) -> Row:
    first = lines[0]
    if by == "entry":
        labels = sheet_labels(first) | ({"business": None} if len(lines) > 1 else {})
        return {"name": first.name, "entity": first.entity, **labels}
    if by == "entity":
        return {"name": "Eliminations" if key == "group" else run.ledger.scopes[key].name}
    if by in ("line", "sheet"):
        return {"name": line_name(lines, run.ledger), **(sheet_labels(first) if by == "sheet" else {})}
    return {"name": risk_type_name(key) if by == "risk_type" else in_words(key)}


def risk_type_name(key: str) -> str:
    named = {UNTAGGED: "Without a risk type", "non_life": "Non-life", NON_LINEAR_TAX: in_words(NON_LINEAR_TAX)}
    return named.get(key) or key.replace("_", " ").capitalize()


def grouping_name(by: Grouping) -> str:
    return "balance-sheet row" if by == "sheet" else by.replace("_", " ")


def label_columns(rows: list[Row], by: Grouping) -> list[Column]:
    labels = {"business": "business", "business_period": "period", "category": "category", "line": "line"}
    shown = (
        {key: name for key, name in labels.items() if any(row[key] for row in rows)}
        if by == "sheet"
        else {"key": grouping_name(by)}
    )
    return [
        *(Column(key, name, "text") for key, name in shown.items() if by not in ("business", "category")),
        Column("name", "", "text"),
    ]


def _columns(rows: list[Row], by: Grouping) -> list[Column]:
    return [
        *label_columns(rows, by),
        Column("mean", "mean"),
        Column("capital", "required capital"),
        Column("share", "share", "percent"),
        Column("standalone", "stand-alone"),
        Column("diversification", "diversification"),
    ]


def _with_subtotals(rows: list[Row]) -> list[Row]:
    shown: list[Row] = []
    for business, part in itertools.groupby(rows, lambda row: row["business"]):
        members = list(part)
        if business is None:
            shown.append(
                {
                    "name": "Before the non-linear tax effect",
                    **sum_of((r for r in rows if r["business"]), _AMOUNTS[:3]),
                    "total": True,
                }
            )
            shown += members
        else:
            shown += [row | {"business": business.replace("_", " ")} for row in members]
            shown.append({"name": in_words(business), **sum_of(members, _AMOUNTS[:3]), "total": True})
    return shown


_STEPS = 10
_ENTITIES = (
    "An entity stands here without its participations, so that no risk counts twice. A parent's figure therefore "
    "differs from its own required capital. Internal reinsurance and support stay in place."
)


def diversification_view(allocation: View, scope: Scope) -> View | None:
    """Return the waterfall behind an allocation, or None if that has no stand-alone capitals or no risk."""
    figures, by = allocation.summary, allocation.facts["by"]
    if figures["standalone"] is None or not (figures["standalone"] or figures["total"]):
        return None
    parts = [{"name": row["name"], "amount": row["standalone"]} for row in allocation.rows if row["standalone"]]
    parts.sort(key=lambda part: -part["amount"])
    rows: list[Row] = [
        *largest_and_rest(parts, _STEPS, lambda part: abs(part["amount"]), ["amount"]),
        {"name": "Sum of stand-alone capitals", "amount": figures["standalone"], "total": True},
        {"name": "Diversification", "amount": figures["total"] - figures["standalone"]},
        {"name": "Required capital together", "amount": figures["total"], "total": True},
    ]
    # The chart knows a total by its label, so a part of the same name is set apart.
    totals = [row["name"] for row in rows if row.get("total")]
    labels = [row["name"] + " " * (row["name"] in totals and not row.get("total")) for row in rows]
    measure = allocation.figures[0].title
    chart = Chart(
        f"Each {by} alone, and all together",
        "waterfall",
        [Series(measure, labels, [row["amount"] for row in rows])],
        y_title=f"{measure}, {unit_name(scope.currency, scope.unit)}",
        totals=totals,
    )
    return View(
        captions.title("Diversification", scope),
        [Column("name", "step", "text"), Column("amount", "required capital")],
        rows,
        f"{allocation.subtitle.rpartition('; ')[0]}; {measure[0].lower()}{measure[1:]}",
        notes=[_ENTITIES] * (by == "entity"),
        facts={key: figures[key] for key in ("standalone", "total", "by")},
        charts=[chart],
    )
