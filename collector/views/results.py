"""A run's results: the distribution of capital, the balance sheet, crucial paths and periods."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from collector.analysis.labels import in_words, measure_name, sheet_labels, unit_name
from collector.analysis.results.risk import PERCENTILES, PeriodDistribution
from collector.engine.ledger import FUNGIBLE
from collector.interface.problems import join_first
from collector.measures.levels import PUBLISHED_LEVELS, percent
from collector.views import captions, consolidated  # noqa: F401  (its layout is one of the results)
from collector.views.captions import money_of, scope_facts, scope_view
from collector.views.layout import layout
from collector.views.tables import columns, figures, text_columns, with_marker_values
from collector.views.view import Chart, Column, Figure, Marker, Row, Series, View, amount_decimals

if TYPE_CHECKING:
    from collector.analysis.results.balance_sheet import MeanBalanceSheet, SheetRow
    from collector.analysis.results.crucial_paths import CrucialPaths
    from collector.analysis.results.entry_values import ExceedanceCurve
    from collector.analysis.results.risk import CapitalFan, CapitalHistogram, CapitalRisk, GroupOverview

_BESIDE = {"minority_interest": "Mean minority interest", "limited_liability": "Mean value of limited liability"}
_SHEET_AMOUNTS = {"fair_value": "fair value", "latent_tax": "latent tax", "after_tax": "after tax"}
_BANDS = (("p0.5", "p99.5"), ("p5", "p95"), ("p25", "p75"))
_SHOWN_PATHS = 50


@layout
def histogram_view(histogram: "CapitalHistogram") -> View:
    run, scope, edges, var = histogram.run, histogram.scope, histogram.edges.tolist(), histogram.var
    bins = zip(edges[:-1], edges[1:], histogram.counts.tolist(), histogram.shares.tolist(), strict=True)
    rows = [{"from": low, "to": high, "paths": count, "share": share} for low, high, count, share in bins]
    level = percent(run.settings.risk_measure.tail)
    markers = [Marker(f"TVaR {level}", histogram.tvar), Marker(f"VaR {level}", var), Marker("Mean", histogram.mean)]
    if edges[0] < 0 < edges[-1]:
        markers.append(Marker("Ruin threshold", 0.0))
    title, axis = "Share of the paths at each level of capital", f"Economic capital, {money_of(scope)}"
    chart = Chart(title, "xy", _histogram_bars(rows, var), axis, "Share of paths", True, markers)
    table = [Column("from", "from"), Column("to", "to"), Column("paths", "paths", "count")]
    table.append(Column("share", "share", "percent"))
    beyond = f"Paths beyond the range shown: {histogram.below:,} below it and {histogram.above:,} above it."
    notes = [beyond] if histogram.below or histogram.above else []
    facts = scope_facts(run, scope) | {"below": histogram.below, "above": histogram.above}
    what, remark = "Distribution of capital", "low values are bad"
    return scope_view(what, run, scope, table, rows, remark, notes=notes, facts=facts, charts=[chart])


def _histogram_bars(rows: list[Row], var: float) -> list[Series]:
    parts = {
        "At or above the VaR": [row for row in rows if row["from"] >= var or len(rows) == 1],
        "Below the VaR": [row for row in rows if row["from"] < var and len(rows) > 1],
    }
    return [
        Series(name, [(row["from"] + row["to"]) / 2 for row in part], [row["share"] for row in part])
        for name, part in parts.items()
        if part
    ]


@layout
def risk_view(risk: "CapitalRisk") -> View:
    run, scope, quantile = risk.run, risk.scope, risk.risk_measure.quantile
    rows = []
    for level in risk.levels:
        labels = {"tail": float(level.tail), "level": percent(level.tail), "purpose": PUBLISHED_LEVELS.get(level.tail)}
        rows.append(labels | vars(level) | labels)
    table = columns("text", level="tail", purpose="") + columns("flag", achieved="VaR >= 0")
    table += columns(var="VaR", var_capital="mean - VaR", var_capital_discounted="discounted")
    table += columns(tvar="TVaR", tvar_capital="mean - TVaR", tvar_capital_discounted="discounted")
    table += columns("percent", average_shortfall="average shortfall")
    title, facts = captions.title("Economic capital", scope), scope_facts(run, scope) | {"quantile": quantile}
    subtitle = captions.subtitle(run, scope, "low values are bad", f"{quantile} quantiles")
    view = View(title, table, rows, subtitle, _risk_figures(risk), list(risk.notes), facts, "levels")
    if risk.histogram is None:
        return view
    return replace(view, charts=with_marker_values(histogram_view(risk.histogram), amount_decimals(view)).charts)


def _risk_figures(risk: "CapitalRisk") -> list[Figure]:
    shown = figures(risk, mean="Mean", sd="Standard deviation")
    shown += figures(risk, "percent", ruin_probability="Probability of ruin")
    if risk.cumulative_ruin_probability is not None:
        shown += figures(risk, "percent", cumulative_ruin_probability="Of ruin in any period so far")
    shown += figures(risk, average_ruin="Average ruin")
    shown += figures(risk, "percent", average_shortfall="Average shortfall")
    shown += figures(risk, "number", discount_factor="Discount factor")
    shown += figures(risk, downside_value="Downside value")
    shown += figures(risk, "percent", downside_probability="Probability below it")
    basis = ", unrestricted" if risk.scope.id == FUNGIBLE else ""
    shown += figures(risk, required_capital=f"Required capital (mean - {measure_name(risk.risk_measure)}{basis})")
    shown += figures(risk, "percent", solvency_ratio="Economic coverage (mean / required)")
    if risk.tax_absorption is not None:
        shown += figures(risk, tax_absorption="Loss-absorbing effect of deferred tax")
    shown += [Figure(name, _BESIDE[name], mean) for name, mean in risk.beside.items()]
    if risk.fungible:
        shown += figures(risk.fungible, non_fungible="Mean capital that cannot be handed up")
        shown += figures(risk.fungible, "percent", fungible_solvency_ratio="Economic coverage without it")
        shown += figures(risk.fungible, "percent", fungible_ruin_probability="Probability of ruin without it")
    return shown


@layout
def overview_view(overview: "GroupOverview") -> View:
    run, risk_measure = overview.run, overview.run.settings.risk_measure
    rows, level = [dict(vars(row)) for row in (*overview.entities, overview.group)], percent(risk_measure.tail)
    table, required = text_columns("entity", "name"), f"mean - {measure_name(risk_measure)}"
    if any(row["scr"] is not None for row in rows):
        table += columns(opening="assets less liabilities", eligible="eligible own funds", scr="SCR")
        table += columns("percent", ratio="solvency ratio")
        notes = ["The solvency ratio is eligible own funds / SCR, at the valuation date."]
    else:
        table += columns(mean="mean capital", var=f"VaR {level}", tvar=f"TVaR {level}")
        table += columns(required_capital="required capital")
        notes = [f"Required capital is {required}; economic coverage is mean / required."]
    if overview.group.scr is None:
        table += columns("percent", solvency_ratio="economic coverage")
    table += columns("percent", ruin_probability="ruin")
    if run.ledger.participations:
        notes.append(
            "An entity's capital includes its participations. The group's eliminates them, so the rows do not add up."
        )
    notes += overview.notes
    shown, seed = [*rows[:-1], rows[-1] | {"total": True}], f"seed {run.settings.seed}"
    return scope_view("Solvency", run, run.scope(), table, rows, seed, notes=notes, display=shown)


@layout
def balance_sheet_view(sheet: "MeanBalanceSheet") -> View:
    run, scope, rows = sheet.run, sheet.scope, [_sheet_row(row) for row in sheet.rows]
    table = captions.sheet_columns(rows) + (text_columns("entry") if sheet.by_entry and rows else [])
    table += columns("text", name="")
    for side, heading in (("asset", "asset/netted"), ("liability", "liability/surplus")):
        titles = _SHEET_AMOUNTS | {"fair_value": f"{heading} fair value"}
        table += [Column(f"{side}_{key}", title) for key, title in titles.items()]
    surplus = {business: dict(vars(amounts)) for business, amounts in sheet.surplus.items()}
    closing = {"non_linear_tax": sheet.non_linear_tax, "economic_capital": sheet.economic_capital}
    facts = scope_facts(run, scope) | {"selected_paths": sheet.selected_paths, "surplus": surplus, **closing}
    totals, named = _closing_rows(surplus, closing), rows
    if scope.entity == "group" and len(run.entities) > 1 and not sheet.by_entry:
        named = [cells | {"name": _name_with_entity(row)} for cells, row in zip(rows, sheet.rows, strict=True)]
    ordered = sorted([*named, *totals], key=lambda row: list(surplus).index(row.get("business") or "total"))
    means = f"means over {sheet.selected_paths:,} {sheet.selection}" if sheet.selection else "means over all of them"
    what, display = "Economic balance sheet", [_on_its_side(row) for row in ordered]
    return scope_view(what, run, scope, table, rows, means, facts=facts, display=display, totals=totals)


def _sheet_row(row: "SheetRow") -> Row:
    first = row.lines[0]
    entry = first.key if all(line.key == first.key for line in row.lines) else None
    return sheet_labels(first) | {"entry": entry, "name": row.name, "sign": first.sign} | vars(row.amounts)


def _name_with_entity(row: "SheetRow") -> str:
    """Without a line code, rows of different entities may have the same name."""
    entities = list(dict.fromkeys(line.entity for line in row.lines if line.entity != "group"))
    return f"{row.name} ({join_first(entities, 3)})" if entities and row.lines[0].line is None else row.name


def _closing_rows(surplus: dict[str, Row], closing: dict[str, float]) -> list[Row]:
    rows = [{"business": key, "category": "surplus", "name": "Surplus", **amounts} for key, amounts in surplus.items()]
    rows[-1] |= {"business": None, "name": "Total surplus"}
    return rows + [{"category": key, "name": in_words(key), "after_tax": value} for key, value in closing.items()]


def _on_its_side(row: Row) -> Row:
    side = "asset" if row.get("sign") == 1 else "liability"
    shown = row | {"business": (row.get("business") or "").replace("_", " ")}
    shown |= {} if "sign" in row else {"category": "", "total": True}
    return shown | {f"{side}_{key}": row.get(key) for key in _SHEET_AMOUNTS}


@layout
def crucial_paths_view(crucial: "CrucialPaths") -> View:
    run, scope = crucial.run, crucial.scope
    values = {"number": crucial.ranks, "path": crucial.paths, **crucial.scenarios, "capital": crucial.capital}
    table = columns("count", number="no.") + columns("id", path="path")
    table += columns("id", economic="economic scenario", natcat="nat-cat year") if crucial.scenarios else []
    table += columns(capital=scope.entity)
    for entity, capital in crucial.linked.items():
        key = f"{entity}.capital" if entity in ("number", "economic", "natcat", "capital", "total") else entity
        values[key] = capital
        table.append(Column(key, entity))
    rows = [dict(zip(values, row, strict=True)) for row in zip(*(v.tolist() for v in values.values()), strict=True)]
    shown = rows[:_SHOWN_PATHS] if crucial.selection.below is not None else rows
    notes = [f"The worst {_SHOWN_PATHS} are shown; --json and --csv give all {len(rows):,}."] * (len(shown) < len(rows))
    notes += [] if rows else ["There is no such path. --worst 10 shows the ten worst."]
    if scope.is_local:
        notes.append(f"The other entities are in {unit_name(run.settings.currency, run.settings.unit)}.")
    headline = [Figure("count", str(crucial.selection).capitalize(), len(rows), "count")]
    headline += figures(crucial, "percent", probability="Their share")
    remark = "economic capital, worst first"
    return scope_view("Crucial paths", run, scope, table, rows, remark, figures=headline, notes=notes, display=shown)


@layout
def exceedance_view(curve: "ExceedanceCurve") -> View:
    run, scope = curve.run, curve.run.scope(curve.run.ledger.origins[curve.entry].owner, local=True)
    table = columns("number", return_period="return period") + columns(loss="loss", tvar="TVaR")
    rows, headline = [asdict(point) for point in curve.points], figures(curve, mean="Mean", sd="Standard deviation")
    subtitle = captions.subtitle(run, scope, "before tax; high values are bad")
    facts = {"entry": curve.entry, **scope_facts(run, scope)}
    return View(f"Exceedance curve: {curve.entry}", table, rows, subtitle, headline, facts=facts)


@layout
def periods_view(fan: "CapitalFan") -> View:
    run, scope, rows = fan.run, fan.scope, fan_rows(fan.periods)
    subtitle = f"{money_of(scope)}; {run.settings.paths:,} paths; percentiles at each period's end, not discounted"
    return View(
        captions.title("Economic capital by period", scope),
        fan_columns(),
        rows,
        "; ".join((subtitle, *captions.later_corrections(run, scope))),
        notes=["Cumulative ruin is the share of paths with capital below 0 at the end of this or any earlier period."],
        facts={key: fact for key, fact in scope_facts(run, scope).items() if key != "period"},
        charts=[fan_chart(rows, "The spread of capital over time", f"Economic capital, {money_of(scope)}")],
    )


def fan_rows(periods: Sequence[PeriodDistribution]) -> list[Row]:
    keys = [column.key for column in fan_columns()]
    return [{key: cells[key] for key in keys} for cells in (vars(each) | each.percentiles for each in periods)]


def fan_columns() -> list[Column]:
    percentiles = [Column(key, percent(level)) for key, level in PERCENTILES.items()]
    ruin = columns("percent", ruin_probability="ruin", cumulative_ruin_probability="cumulative ruin")
    return [Column("period", "period", "id"), Column("mean", "mean"), *percentiles, *ruin]


def fan_chart(rows: list[Row], title: str, y_title: str) -> Chart:
    def across(key: str) -> list[float]:
        return [row[key] for row in rows]

    periods = across("period")
    bands = [Series(f"{low[1:]}% to {high[1:]}%", periods, across(high), "band", across(low)) for low, high in _BANDS]
    return Chart(title, "xy", [*bands, Series("Mean", periods, across("mean"), "line")], "End of period", y_title)
