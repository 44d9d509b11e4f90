"""Show a decomposition of risk, whatever was run to get it."""

import math
from collections.abc import Mapping
from itertools import combinations

from collector.measures.variance_decomposition import PERCENTILES, Decomposition, Stochastic, Variances
from collector.views.view import Chart, Column, Figure, Row, Series, View

_LEFT_OVER = "Left over by non-linearity"


def decomposition_view(result: Decomposition, names: Mapping[str, str], title: str, subtitle: str, money: str) -> View:
    """`names` has each factor's display name, and `money` the outcome's unit, such as `EUR millions`."""
    variances, everything = result.variances, frozenset(result.variances.factors)
    rows = [_factor_row(variances, factor, names[factor]) for factor in variances.factors]
    rows.append({"key": "(left over)", "name": _LEFT_OVER, **_part(variances.left_over, variances)})
    total = {"key": "(total)", "name": "Total", "sd": math.sqrt(variances.total), **_part(variances.total, variances)}
    columns = [
        Column("name", "factor", "text"),
        Column("sd", "sd alone", "number"),
        Column("variance", "variance alone"),
        Column("covariances", "covariances"),
        Column("contribution", "contribution"),
        Column("share", "share", "percent"),
        Column("variance_without", "variance if held"),
        Column("covariance_with_rest", "covariance with the rest"),
        Column("correlation_with_rest", "correlation with the rest", "ratio"),
    ]
    figures = [
        Figure("mean", "Mean", result.runs[everything].mean, "number"),
        Figure("deterministic", "With every factor held", result.runs[frozenset()].mean, "number"),
        Figure("sd", "Standard deviation", total["sd"], "number"),
        Figure("variance", "Variance", variances.total),
        Figure("interaction_sd", "Standard deviation of the interaction", result.interaction.variance**0.5, "number"),
    ]
    notes = [
        "Alone, a factor is the only stochastic one. Its contribution is that variance plus its covariances.",
        "The interaction is what remains of a path's outcome once each factor's effect alone is taken off.",
    ]
    shares = Series("Share", [row["name"] for row in rows], [row["share"] for row in rows])
    return View(
        title,
        columns,
        rows,
        f"{subtitle}; variances are in the square of the unit",
        figures,
        notes,
        display=[*rows, total | {"total": True}],
        totals=[total],
        appendices={"pairs": _pairs_view(result, names), "runs": _runs_view(result, names, money)},
        charts=[Chart("Share of the variance", "bars", [shares], y_percent=True)] if variances.total else [],
    )


def _part(variance: float, variances: Variances) -> Row:
    return {"contribution": variance, "share": variance / variances.total if variances.total else None}


def _factor_row(variances: Variances, factor: str, name: str) -> Row:
    own = frozenset([factor])
    rest, contribution = frozenset(variances.factors) - own, variances.contribution(factor)
    return {
        "key": factor,
        "name": name,
        "sd": math.sqrt(variances.of[own]),
        "variance": variances.of[own],
        "covariances": contribution - variances.of[own],
        **_part(contribution, variances),
        "variance_without": variances.of[rest],
        "covariance_with_rest": variances.covariance(own, rest),
        "correlation_with_rest": variances.correlation(own, rest),
    }


def _pairs_view(result: Decomposition, names: Mapping[str, str]) -> View:
    rows: list[Row] = []
    for first, second in combinations(result.variances.factors, 2):
        a, b = frozenset([first]), frozenset([second])
        covariance = result.variances.covariance(a, b)
        rows.append(
            {
                "first": first,
                "second": second,
                "name": f"{names[first]} with {names[second]}",
                "covariance": covariance,
                "correlation": result.variances.correlation(a, b),
                "non_linear": covariance - result.path_covariances[a | b],
            }
        )
    columns = [Column("name", "pair", "text"), Column("covariance", "covariance")]
    columns += [Column("correlation", "correlation", "ratio"), Column("non_linear", "of which non-linear")]
    notes = ["The non-linear part is the covariance less that of the two single runs, path by path."]
    if any(abs(row["correlation"] or 0) > 1 + 1e-9 for row in rows):
        notes.append("A correlation beyond 1 means that the two factors' effects do not add.")
    return View("Covariances", columns, rows, "cov(a, b) = (var(a + b) - var(a) - var(b)) / 2", notes=notes)


def _runs_view(result: Decomposition, names: Mapping[str, str], money: str) -> View:
    factors = result.variances.factors

    def label(stochastic: Stochastic) -> str:
        if len(stochastic) in (0, len(factors)):
            return "All" if stochastic else "None"
        if len(stochastic) > 2:
            return "All but " + next(names[factor] for factor in factors if factor not in stochastic)
        return " + ".join(names[factor] for factor in factors if factor in stochastic)

    rows: list[Row] = [
        {"stochastic": [factor for factor in factors if factor in stochastic], "name": label(stochastic)}
        | {"mean": spread.mean, "sd": math.sqrt(spread.variance), "variance": spread.variance}
        | {f"p{level}": value for level, value in zip(PERCENTILES, spread.percentiles, strict=True)}
        for stochastic, spread in result.runs.items()
    ]
    columns = [Column("name", "stochastic", "text"), Column("mean", "mean"), Column("sd", "sd")]
    columns += [Column(f"p{level}", f"{level}%") for level in PERCENTILES]
    drawn = [row for row in rows if len(row["stochastic"]) in (1, len(factors))]
    labels = [row["name"] for row in drawn]
    series = [
        Series(f"{level}th percentile", labels, [row[f"p{level}"] - rows[0]["mean"] for row in drawn])
        for level in (PERCENTILES[0], PERCENTILES[-1])
    ]
    chart = Chart("Range around the outcome with every factor held", "tornado", series, y_title=money)
    return View("Runs", columns, rows, f"{money}; percentiles of the outcome", charts=[chart])
