"""Lay out how well a life company's proxies fit, and what its sensitivities cover."""

from dataclasses import asdict

from collector.analysis.labels import unit_name
from collector.measures.levels import percent
from collector.models.life.build import LifeModel, Surplus
from collector.models.life.fitting import FOLDS, describe_proxy
from collector.models.life.quality import TAIL
from collector.models.life.sensitivities import SensitivityTable
from collector.views.view import Chart, Column, Figure, Row, Series, View

_MOST_POINTS = 2_000
_ERRORS = [
    Column("entry", "entry", "text"),
    Column("terms", "terms", "count"),
    Column("sd", "sd", "amount"),
    Column("rmse", "RMSE", "amount"),
    Column("r_squared", "R squared", "percent"),
    Column("largest", "largest error", "amount"),
    Column("tail_rmse", "tail RMSE", "amount"),
    Column("tail_bias", "tail bias", "amount"),
    Column("beyond", "paths outside", "percent"),
]


def life_model_view(model: LifeModel) -> View:
    title, unit = f"Life proxy: {model.spec.name}", unit_name(model.spec.currency, model.spec.unit)
    appendices = {"sensitivities": _sensitivities(model.sensitivities, unit)} if model.sensitivities else {}
    surplus = model.surplus
    doubts = [f"Warning: {each}" for each in model.doubts]
    if surplus is None:
        return View(title, [], [], unit, notes=doubts, appendices=appendices)
    rows: list[Row] = [
        {"entry": each.id, "terms": each.fit.basis.size, **asdict(each.errors), "beyond": each.beyond}
        for each in model.fitted
    ]
    overall = {"entry": "Signed sum", **asdict(surplus.errors), "total": True}
    proxies = [(each.id, each.fit.basis.proxy) for each in model.fitted]
    notes = [
        f"Each scenario is predicted by a fit without it ({FOLDS}-fold cross-validation). The tail is the "
        f"{percent(TAIL)} of them with the lowest signed sum of the entries above. "
        "An error is predicted less delivered.",
        "Paths outside: where a variable of the set is beyond the delivered scenarios, so the proxy extrapolates.",
        *(f"{id}: {describe_proxy(proxy)} in {', '.join(proxy.variables)}." for id, proxy in proxies),
        *doubts,
    ]
    outside = model.tail_outside
    figures = [
        Figure("scenarios", "Scenarios delivered", len(surplus.delivered), "count"),
        Figure("tail_outside", f"Share of the worst {percent(model.level)} of paths outside them", outside, "percent"),
    ]
    return View(
        title,
        _ERRORS,
        rows,
        f"{unit}, before tax; errors out of sample",
        figures,
        notes,
        {"signed_sum": asdict(surplus.errors)},
        display=[*rows, overall],
        totals=[{"entry": overall["entry"], **asdict(surplus.errors)}],
        appendices={"capital": _capital(surplus, unit), **appendices},
        charts=[_error_chart(surplus, unit)],
    )


def _capital(surplus: Surplus, unit: str) -> View:
    rows = [
        asdict(each)
        | {"tail": float(each.tail), "scenarios": float(each.tail * len(surplus.delivered)), "error": each.error}
        for each in surplus.capital
    ]
    columns = [
        Column("tail", "tail", "percent"),
        Column("scenarios", "scenarios in it", "number"),
        Column("delivered", "delivered"),
        Column("predicted", "predicted"),
        Column("error", "error", "percent"),
    ]
    return View("Capital of the signed sum", columns, rows, f"{unit}; mean - TVaR on the delivered scenarios")


def _error_chart(surplus: Surplus, unit: str) -> Chart:
    order = surplus.delivered.argsort()[:: -(-len(surplus.delivered) // _MOST_POINTS)]
    x, error = surplus.delivered[order], (surplus.predicted - surplus.delivered)[order]
    series = [Series("Scenarios", x.tolist(), error.tolist(), "points")]
    return Chart("Error of the signed sum, by scenario", "xy", series, f"Delivered ({unit})", f"Error ({unit})")


def _sensitivities(table: SensitivityTable, unit: str) -> View:
    rows = [
        {"variable": each.variable, "base": each.base, "lowest": each.shocks[0], "highest": each.shocks[-1]}
        | {"beyond": each.beyond}
        for each in table.variables
    ]
    columns = [
        Column("variable", "variable", "text"),
        Column("base", "base", "number"),
        Column("lowest", "lowest shock", "number"),
        Column("highest", "highest shock", "number"),
        Column("beyond", "paths outside", "percent"),
    ]
    figures = [Figure(f"base_{column}", f"Base value of {column}", value) for column, value in table.base.items()]
    note = "The effects are added up, without interactions, and extended beyond the shocks. Their error is not known."
    return View("Sensitivities", columns, rows, unit, figures, [note])
