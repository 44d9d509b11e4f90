"""The layouts of performance, solvency, limits and standard formulas."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from collector.analysis.allocation.methods import METHODS
from collector.analysis.labels import grouping_name, measure_name
from collector.interface.problems import join_first, pluralise
from collector.views.allocation import label_columns
from collector.views.captions import measure_facts, money_of, required_title, scope_view, scr_definition
from collector.views.layout import layout
from collector.views.tables import bars, columns, figures, text_columns
from collector.views.view import Chart, Figure, Row, Series, View

if TYPE_CHECKING:
    from collector.analysis.steering.partial_model import PartialModel
    from collector.analysis.steering.performance import Performance
    from collector.analysis.steering.standard_formula import CapitalCharge, FormulaCapital, FormulaComparison
    from collector.analysis.steering.targets import LimitCheck, SolvencyAssessment
    from collector.measures.tail import RiskMeasure

_CHARGE_COLUMNS = columns("text", label="") + columns(charge="charge", diversification="diversification")


@layout
def performance_view(performance: "Performance") -> View:
    units, total, risk_measure = performance.units, performance.total, performance.risk_measure
    labels = {row["key"]: row for row in units.rows()}
    rows = [labels[key] | vars(row) for key, row in performance.rows.items()]
    table = label_columns(rows, units.by)
    table += columns(revenue="revenue", outgo="costs and expected losses", result="result", capital="allocated capital")
    table += columns("percent", raroc="RAROC") + columns(capital_cost="cost of capital", sva="value added")
    table += columns("flag", incomplete="result incomplete") if total.incomplete else []
    above = figures(total, "percent", raroc="RAROC (result / capital)")
    above += figures(performance, "percent", required_return="Required return")
    above += figures(total, sva="Shareholder value added")
    amount = "the given capital" if performance.capital_given else f"mean - {measure_name(risk_measure)}"
    basis = f"after tax; {METHODS[performance.method][0]} allocation by {grouping_name(units.by)} of {amount}"
    facts = {"by": units.by, "method": performance.method, "total": total.capital, "incomplete": total.incomplete}
    closing = {key: getattr(total, key) for key in (*(c.key for c in table if c.kind != "text"), "incomplete")}
    series = {"result": "Result", "capital_cost": "Cost of capital", "sva": "Value added"}
    return replace(
        scope_view("Performance", units.run, units.scope, table, rows, basis, figures=above),
        notes=[*_performance_notes(rows), *performance.notes],
        facts=measure_facts(units.run, units.scope, risk_measure) | facts,
        display=[*rows, closing | {"name": "Total", "total": True}],
        charts=[bars("Result against the cost of capital", rows, series, money_of(units.scope))],
    )


def _performance_notes(rows: list[Row]) -> list[str]:
    planned = sum(row["planned"] for row in rows)
    notes = [f"The steering file gives the result of {pluralise(planned, 'row')}."] if planned else []
    if planned < len(rows):
        notes.append(
            f"{'The other results are' if planned else 'A result is'} the row's mean less its opening value: revenue "
            "is the gain on its asset and netted entries, costs and expected losses the rise in its liabilities."
        )
    if read := sorted({key for row in rows for key in row["opening_from_formula"]}):
        notes.append(
            f"The opening value of {join_first(read, 8)} is read from the formula. Give `opening` if it is another."
        )
    if assumed := sorted({key for row in rows for key in row["opening_assumed"]}):
        notes.append(
            f"The opening value of {join_first(assumed, 8)} is assumed: 0 for new business, gains and loss events, and "
            "otherwise the fixed closing value. Give `opening` if it is another."
        )
    if unknown := sorted({key for row in rows for key in row["without_opening"]}):
        withheld = " A row that lacks the income on investments has no result." * any(r["result"] is None for r in rows)
        notes.append(
            f"Warning: the opening value of {join_first(unknown, 8)} is not known or is in doubt, so what they earn or "
            f"cost is left out, and the rows marked incomplete cannot be ranked against the others.{withheld} "
            "Give these entries `opening`, or their entity `[own_funds] opening`, or plan the row's return in a "
            'steering file. For a fixed amount, business = "old" or "new" is enough.'
        )
    elif not any(row["revenue"] or row["outgo"] for row in rows):
        notes.append(
            'There is no result to measure. Give entries business = "new" or `opening`, or plan returns in a steering '
            "file."
        )
    if any(row["raroc"] is None and row["result"] for row in rows):
        notes.append("A row with no capital, or less, has no RAROC. Its value added still counts.")
    return notes


@layout
def solvency_view(solvency: "SolvencyAssessment") -> View:
    run, rows, notes = solvency.run, [asdict(each) for each in solvency.positions], list(solvency.notes)
    table = columns("text", entity="entity", name="")
    regulatory, economic = _requirements(rows)
    if regulatory:
        table += columns(eligible="eligible own funds", scr="SCR") + columns("percent", ratio="solvency ratio")
    if economic:
        table += columns(mean="mean capital", required_capital="required capital")
        table += columns("percent", solvency_ratio="economic coverage")
    table += columns("percent", target="target") + columns(headroom="above target")
    if levels := sorted(solvency.action_levels, key=lambda level: -level.below):
        table += columns("percent", action_probability=f"chance of a ratio below {levels[0].below:.0%}")
        listed = "; ".join(f"below {level.below:.0%}, {level.action}" for level in levels)
        notes.append(f"Action levels: {listed}.")
        notes += ["The chance is that of eligible own funds plus the year's result, with the SCR fixed."] * regulatory
        notes += ["The chance is that of capital at the horizon, with required capital fixed."] * economic
    shown = _held_figures(rows, "mean", "required_capital", "solvency_ratio")
    drawn = {"ratio": "Solvency ratio"} if regulatory else {}
    drawn |= {"solvency_ratio": "Economic coverage"} if economic else {}
    names, what = [row["name"] for row in rows], next(iter(drawn.values()))
    series = [Series(name, names, [row[key] for row in shown]) for key, name in (drawn | {"target": "Target"}).items()]
    axis = " or ".join(["Eligible own funds / SCR"] * regulatory + ["Mean / required capital"] * economic)
    chart = Chart(f"{what} against target", "bars", series, y_title=axis, y_percent=True)
    remark = _definitions(rows, solvency.risk_measure)
    below = sum(row["headroom"] < 0 for row in rows)
    return replace(
        scope_view("Solvency against target", run, run.scope(), table + text_columns("status"), rows, remark),
        figures=[Figure("below_target", "Balance sheets below target", below, "count")],
        notes=notes,
        facts=measure_facts(run, run.scope(), solvency.risk_measure),
        display=[*shown[:-1], shown[-1] | {"total": True}],
        charts=[chart],
    )


def _requirements(rows: list[Row]) -> tuple[bool, bool]:
    """Return whether any row is held against the SCR, and whether any is against required capital."""
    found = {row["requirement"] for row in rows}
    return "scr" in found, "required_capital" in found


def _held_figures(rows: list[Row], *economic: str) -> list[Row]:
    """A row shows only the figures that its verdict rests on."""
    return [row | dict.fromkeys(economic) if row["requirement"] == "scr" else row for row in rows]


def _definitions(rows: list[Row], risk_measure: "RiskMeasure") -> str:
    (regulatory, economic), required = _requirements(rows), f"required capital is mean - {measure_name(risk_measure)}"
    return "; ".join([scr_definition(risk_measure)] * regulatory + [required] * economic)


@layout
def limits_view(check: "LimitCheck") -> View:
    run, rows = check.run, [asdict(each) for each in check.limits]
    (regulatory, economic), table = _requirements(rows), columns("text", name="limit on", basis="basis")
    table += columns(scr="SCR") * regulatory + columns(capital="required capital") * economic + columns(limit="limit")
    table += columns("percent", use="used") + columns(headroom="headroom") + text_columns("status")
    labels = [row["name"] + (": breach" if row["breached"] else "") for row in rows]
    series = Series("Used", labels, [row["use"] for row in rows])
    view = scope_view("Limits", run, run.scope(), table, rows, _definitions(rows, check.risk_measure))
    allocated = any(each.basis == "allocated" for each in check.limits)
    return replace(
        view,
        subtitle=view.subtitle + (f"; {METHODS[check.method][0]} allocation" if allocated else ""),
        figures=[Figure("breaches", "Limits breached", sum(row["breached"] for row in rows), "count")],
        notes=list(check.notes),
        facts=measure_facts(run, run.scope(), check.risk_measure) | {"method": check.method},
        display=[row | {"total": row["breached"]} for row in _held_figures(rows, "capital")],
        charts=[Chart("Use of the limits", "bars", [series], y_title="Share of the limit", y_percent=True)],
    )


@layout
def formula_capital_view(formula: "FormulaCapital") -> View:
    rows = [_charge_row(each) for each in formula.charges]
    risks = [row for row in rows if row["diversification"] is None]
    above = [Figure("total", "Capital by the formula", formula.charges[0].charge), *_other_case(formula)]
    chart = bars("Charges", risks, {"charge": "Charge"}, "In the unit of the charges")
    view = View(f"{formula.name} formula", _CHARGE_COLUMNS, rows, "in the unit of the charges", above, formula.notes)
    return replace(view, facts=_formula_facts(formula), display=list(map(_emphasised, rows)), charts=[chart])


@layout
def formula_comparison_view(comparison: "FormulaComparison") -> View:
    run, scope, risk_measure, total = comparison.run, comparison.scope, comparison.risk_measure, comparison.total
    *rows, closing = (_charge_row(each, "simulated", "difference") for each in (*comparison.charges, total))
    table = _CHARGE_COLUMNS + columns(simulated="simulated", difference="formula - simulated")
    above = [
        Figure("formula_capital", "Capital by the formula", comparison.charges[0].charge),
        Figure("outside", "Risk outside the formula, added in full", comparison.outside_capital),
        Figure("total", "Together", total.charge),
        *_other_case(comparison),
        *figures(total, simulated=f"{required_title(risk_measure)}, simulated", difference="Difference"),
        *figures(comparison, "percent", relative_difference="Difference / simulated"),
        *_scr_beside(comparison),
    ]
    origin = (
        "The charges were given, and are taken to be in this currency and unit."
        if comparison.charges_given
        else "The charges are the run's stand-alone capitals. They are after tax, so they need no tax adjustment."
    )
    beside = [
        "The formula's charges count no expected result, so they are set against required capital, which counts none "
        "either. The SCR does: `collector scr` leads from the one to the other."
    ] * (comparison.scr is not None)
    drawn = [closing, *(row for row in rows if row["diversification"] is not None and row["simulated"] is not None)]
    series, remark = {"charge": "Formula", "simulated": "Simulated"}, f"after tax; mean - {measure_name(risk_measure)}"
    return replace(
        scope_view(f"{comparison.name} against the simulation", run, scope, table, rows, remark, figures=above),
        notes=[
            "Simulated is the same measure of the row's entries together, path by path.",
            origin,
            *beside,
            *comparison.notes,
        ],
        facts={"scr": None} | _formula_facts(comparison) | measure_facts(run, scope, risk_measure),
        display=[*map(_emphasised, rows), closing | {"total": True}],
        charts=[bars("Formula against simulation", drawn, series, money_of(scope))],
    )


@layout
def partial_model_view(model: "PartialModel") -> View:
    from collector.analysis.steering.partial_model import TECHNIQUES

    run, scope, terms = model.run, model.scope, model.terms
    rows = [
        _charge_row(each.joined) | {"modelled": each.modelled, "unmodelled": each.unmodelled} for each in model.charges
    ]
    by_technique = {
        key: Figure("by_matrices" if key == "matrices" else f"by_technique_{key}", f"By {name}", model.totals[key])
        for key, name in TECHNIQUES.items()
    }
    table = columns("text", label="") + columns(modelled="modelled", unmodelled="unmodelled")
    table += columns(charge="both", diversification="diversification")
    above = [
        Figure(
            "total", f"Capital of the partial model, by {TECHNIQUES[model.technique]}", model.totals[model.technique]
        ),
        *_other_case(model),
        *(each for key, each in by_technique.items() if key != model.technique),
        *figures(terms, p="The model alone (P)", ss="Unmodelled basic SCR, without intangibles (Ss)"),
        *figures(model, added="Other unmodelled charges, less adjustments"),
        *_scr_beside(model),
    ]
    if model.technique == "3":
        above += figures(terms, s="Formula on all charges (S)", sc="Formula on the modelled charges (Sc)")
        above += figures(terms, pc="Model, risks of the basic SCR (Pc)", ps="Model, operational and other risks (Ps)")
        above += figures(terms, "percent", w1="Correlation w1", w2="Correlation w2", w3="Correlation w3")
    facts = {"technique": model.technique, **asdict(terms), "w1": terms.w1, "w2": terms.w2, "w3": terms.w3}
    facts |= {each.key: each.value for each in by_technique.values()}
    drawn = [{"name": "The model alone", "capital": terms.p}]
    drawn += [{"name": each.title, "capital": each.value} for each in by_technique.values()]
    sums = {"modelled": sum(row["modelled"] for row in rows if not row["depth"]), "unmodelled": rows[0]["unmodelled"]}
    closing = sums | {"label": "Total by the matrices", "charge": model.totals["matrices"], "total": True}
    basis = (
        "The modelled charges are the run's stand-alone capitals: after tax, and measured from the mean, so an "
        "expected profit or loss is not counted. The table's are taken to be in this currency and unit, and its "
        "adjustments to be for its own charges only."
    )
    beside = [
        "P is required capital, and not the run's SCR, which starts from opening own funds and so counts the expected "
        "result. The totals are on the basis of P: do not set eligible own funds against them without that difference."
    ] * (model.scr is not None)
    title, remark = f"Partial model under {model.name}", f"after tax; mean - {measure_name(model.risk_measure)}"
    return replace(
        scope_view(title, run, scope, table, rows, remark, figures=above),
        notes=[basis, *beside, *model.notes],
        facts={"scr": None} | _formula_facts(model) | facts | measure_facts(run, scope, model.risk_measure),
        display=[*map(_emphasised, rows), closing | {"diversification": None}],
        charts=[bars("Capital by technique", drawn, {"capital": "Capital"}, money_of(scope))],
    )


def _scr_beside(result: "FormulaComparison | PartialModel") -> list[Figure]:
    return [] if result.scr is None else figures(result, scr="The run's SCR, after the expected result")


def _formula_facts(result: "FormulaCapital | FormulaComparison | PartialModel") -> Row:
    cases = {"interest_case": result.interest_case, "other_interest_case": result.other_case}
    return {"formula": result.name} | (cases if result.interest_case else {})


def _other_case(result: "FormulaCapital | FormulaComparison | PartialModel") -> list[Figure]:
    if result.other_case is None:
        return []
    rates = "falling" if result.interest_case == "up" else "rising"
    return [Figure("other_interest_case", f"The same if {rates} rates give the interest charge", result.other_case)]


def _charge_row(charge: "CapitalCharge", *more: str) -> Row:
    label = "  " * charge.depth + charge.name + (" (subtracted)" if charge.subtracted else "")
    cells = {key: getattr(charge, key) for key in ("depth", "charge", "diversification", "outside", *more)}
    return {"key": charge.key, "name": charge.name, "label": label} | cells


def _emphasised(row: Row) -> Row:
    return row if row["outside"] else row | {"total": row["diversification"] is not None}
