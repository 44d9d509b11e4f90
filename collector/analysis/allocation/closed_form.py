"""Allocate from amounts and a covariance matrix of their returns, without a run."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from collector.analysis.allocation.comparison import side_by_side
from collector.analysis.allocation.methods import Inapplicable, Options, Unscaled, scaled
from collector.analysis.labels import measure_name
from collector.arrays import Floats
from collector.errors import InputError, Problem
from collector.measures.allocation.closed_forms import contributions, lognormal_put, normal_multiple, square_root_rule
from collector.measures.tail import RiskMeasure
from collector.views.view import Column, Figure, Row, View

_IN_PERCENT = Column("marginal_percent", "marginal default value, %", "ratio")


def allocate_in_closed_form(
    amounts: Mapping[str, float],
    covariance: Floats,
    risk_measure: RiskMeasure,
    capital: float | None = None,
    multiple: float | None = None,
) -> View:
    """`multiple` is the number of standard deviations, in place of the risk_measure's. Liabilities are negative."""
    values, z = np.array(list(amounts.values())), multiple or normal_multiple(risk_measure)
    _check(capital, multiple, sd := square_root_rule(values, covariance))
    amount, alone = capital or z * sd, z * np.abs(values) * np.sqrt(np.diag(covariance))
    measure = f"{z:g} standard deviations" if multiple else f"mean - {measure_name(risk_measure)}"
    rows: list[Row] = [{"key": name, "name": name, "amount": value} for name, value in amounts.items()]
    found = {
        "assets": Unscaled(np.maximum(values, 0.0), "assets"),
        "standalone": Unscaled(alone, "stand-alone capital"),
        "covariance": Unscaled(z * contributions(values, covariance), "normal contribution"),
    }
    figures = [
        Figure("total", "Capital allocated", amount),
        Figure("required", f"Required capital, if normal ({measure})", z * sd),
        Figure("standalone", "Sum of stand-alone capitals", float(alone.sum())),
    ]
    notes, more = list[str](), list[Column]()
    try:
        found["default-value"] = put = _default_value(values, covariance, amount)
        figures, notes, more = [*figures, *put.figures], list(put.notes), [_IN_PERCENT]
        rows = [row | {column.key: cells[i] for column, cells in put.more.items()} for i, row in enumerate(rows)]
    except Inapplicable as error:
        notes.append(f"No allocation by default value: {error}")
    results = {m: (u, scaled(u.values, amount, u.title)) if u.values.any() else None for m, u in found.items()}
    view = side_by_side(rows, [Column("name", "unit", "text")], results, "In the unit of the amounts")
    shown = [row | {"marginal_percent": 100 * row["marginal_default_value"]} if more else row for row in view.rows]
    return replace(
        view,
        title="Allocation in closed form",
        columns=[view.columns[0], Column("amount", "amount"), *view.columns[1:], *more],
        subtitle="in the unit of the amounts; over the period of the covariances",
        figures=figures,
        notes=notes,
        facts={"z": z, "sd": sd},
        display=[*shown, view.shown_rows[-1] | {"amount": float(values.sum())}],
    )


def _check(capital: float | None, multiple: float | None, sd: float) -> None:
    Options(capital).check([])
    if multiple is not None and not 0 < multiple < math.inf:
        raise InputError(Problem(f"{multiple:g} is not a number of standard deviations.", "Give one such as 2.33."))
    if not sd:
        raise InputError(Problem("the amounts together have no risk to allocate.", "Check them and the covariances."))


def _default_value(assets: Floats, covariance: Floats, capital: float) -> Unscaled:
    whole = float(assets.sum())
    if assets.min() < 0 or capital >= whole:
        raise Inapplicable("its closed form is for assets alone, financed by the capital and some fixed liabilities.")
    put = lognormal_put(assets, covariance, capital)
    figures = [
        Figure("volatility", "Volatility of the assets", square_root_rule(assets, covariance) / whole, "number"),
        Figure("default_put", "Default put, if lognormal", put.value * whole),
        Figure("default_put_ratio", "Default put / assets", put.value, "number"),
        Figure("delta", "Its delta", put.delta, "ratio"),
        Figure("vega", "Its vega", put.vega, "ratio"),
    ]
    note = "Marginal default values are per unit of assets, if all units held the same capital ratio."
    more = {Column("marginal_default_value", "marginal default value", "percent"): put.marginal_values.tolist()}
    return Unscaled(assets * put.capital_ratios, "capital for equal default value", [note], figures, more)
