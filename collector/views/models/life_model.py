"""Lay out how well a life company's proxies fit, and what its sensitivities cover."""

from dataclasses import asdict

from collector.analysis.labels import unit_name
from collector.measures.levels import percent
from collector.models.life.build import LifeModel, Surplus
from collector.models.life.fitting import FOLDS, describe_proxy
from collector.models.life.quality import TAIL
from collector.models.life.sensitivities import SensitivityTable
from collector.views.tables import columns, text_columns
from collector.views.view import Chart, Figure, Row, Series, View

_MOST_POINTS = 2_000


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
    table = text_columns("entry") + columns("count", terms="terms") + columns(sd="sd", rmse="RMSE")
    table += columns("percent", r_squared="R squared")
    table += columns(largest="largest error", tail_rmse="tail RMSE", tail_bias="tail bias")
    return View(
        title,
        table + columns("percent", beyond="paths outside"),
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
    table = columns("percent", tail="tail") + columns("number", scenarios="scenarios in it")
    table += columns(delivered="delivered", predicted="predicted") + columns("percent", error="error")
    return View("Capital of the signed sum", table, rows, f"{unit}; mean - TVaR on the delivered scenarios")


def _error_chart(surplus: Surplus, unit: str) -> Chart:
    order = surplus.delivered.argsort()[:: -(-len(surplus.delivered) // _MOST_POINTS)]
    x, error = surplus.delivered[order], (surplus.predicted - surplus.delivered)[order]
    series = [Series("Scenarios", x.tolist(), error.tolist(), "points")]
    return Chart("Error of the signed sum, by scenario", "xy", series, f"Delivered ({unit})", f"Error ({unit})")


def _sensitivities(sensitivities: SensitivityTable, unit: str) -> View:
    rows = [
        {"variable": each.variable, "base": each.base, "lowest": each.shocks[0], "highest": each.shocks[-1]}
        | {"beyond": each.beyond}
        for each in sensitivities.variables
    ]
    table = text_columns("variable") + columns("number", base="base", lowest="lowest shock", highest="highest shock")
    table += columns("percent", beyond="paths outside")
    figures = [Figure(f"base_{name}", f"Base value of {name}", value) for name, value in sensitivities.base.items()]
    note = "The effects are added up, without interactions, and extended beyond the shocks. Their error is not known."
    return View("Sensitivities", table, rows, unit, figures, [note])
