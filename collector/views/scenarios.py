"""Lay out a scenario set and its check as views."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

from collector.interface.loading.scenario_set import ScenarioSet
from collector.scenarios.check import MOST_STANDARD_ERRORS, Comparison, SetCheck
from collector.scenarios.pairing import ResamplingError
from collector.scenarios.targets import natcat_name
from collector.views.tables import columns, text_columns
from collector.views.view import Column, Figure, Row, View

_SHOWN_CORRELATION = 0.4
_KEY_NAMES = {"economic": "economic scenarios", "natcat": "nat-cat years"}
_COMPARED = columns("number", value="value", error="s.e.", target="target")
_VARIABLE = Column("variable", "variable", "text")


def set_view(scenarios: ScenarioSet, subtitle: str = "") -> View:
    figures = [Figure("paths", "Scenario paths", scenarios.size, "count")]
    if scenarios.economic:
        figures.append(Figure("economic", "Economic scenarios", len(scenarios.economic.keys), "count"))
        figures.append(Figure("periods", "Periods", scenarios.economic.periods, "count"))
        figures.append(Figure("variables", "Variables", len(scenarios.variables), "count"))
    if scenarios.events or scenarios.spec.natcat_years:
        figures.append(Figure("natcat", "Nat-cat years", len(scenarios.spaces["natcat"].keys), "count"))
    if scenarios.events:
        figures.append(Figure("occurrences", "Occurrences of events", len(scenarios.events.year), "count"))
    facts = {"id": scenarios.id, "content_hash": scenarios.content_hash}
    title = f'Scenario set "{scenarios.id}"' + (f": {scenarios.spec.name}" if scenarios.spec.name else "")
    notes = [f"A group on this set runs a multiple of {scenarios.size:,} paths.", f"Hash: {scenarios.content_hash}"]
    return View(title, [], [], subtitle, figures, notes, facts)


def check_as_dict(result: SetCheck) -> Row:
    return {
        "format": 1,
        **set_view(result.scenarios).summary,
        "period": result.period,
        "off_target": len(result.off_target),
        **{name: list(map(asdict, getattr(result, name))) for name in ("statistics", "correlations", "resampling")},
    }


def check_views(result: SetCheck, everything: bool) -> Iterator[View]:
    scenarios = result.scenarios
    yield set_view(scenarios, f"Year {result.period}, measured on the scenario paths")
    hidden = {
        variable
        for curve in scenarios.curves.values()
        for maturity, variable in zip(curve.maturities, curve.variables, strict=True)
        if not everything and len(curve.maturities) > 5 and maturity not in (1, 5, 10, 30)
    }
    economic = [each for each in result.statistics if each.variable in scenarios.variables.keys() - hidden]
    natcat = [each for each in result.statistics if each.variable.startswith(natcat_name("") + ".")]
    currency = f"Yearly totals; market losses in {code}" if (code := scenarios.spec.event_currency) else "Yearly totals"
    for title, subtitle, rows, statistics in (
        ("Economic moments", "", economic, ("mean", "sd", "skewness")),
        ("Economic percentiles", "", economic, ("0.5%", "50%", "99.5%")),
        ("Nat-cat moments", currency, natcat, ("mean", "sd")),
        ("Nat-cat percentiles", currency, natcat, ("50%", "95%", "99.5%")),
    ):
        if rows:
            yield _side_by_side(title, subtitle, rows, statistics)
    if result.correlations:
        yield _correlations(result.correlations, everything)
    yield from map(_resampling, result.resampling)
    yield _verdict(result)


def _digits(value: float | None, digits: int = 4) -> float | None:
    return None if value is None else float(f"{round(value, 6):.{digits}g}")


def _compared(each: Comparison) -> Row:
    return {"value": _digits(each.value), "error": _digits(each.standard_error, 2), "target": _digits(each.target)}


def _side_by_side(title: str, subtitle: str, comparisons: list[Comparison], statistics: Sequence[str]) -> View:
    rows: dict[str, Row] = {}
    for each in comparisons:
        row = rows.setdefault(each.variable, {"variable": each.variable})
        row |= {f"{each.statistic} {key}": value for key, value in _compared(each).items()}
    table = [
        Column(f"{statistic} {column.key}", statistic if column.key == "value" else column.title, "number")
        for statistic in statistics
        for column in _COMPARED
    ]
    filled = [column for column in table if any(row.get(column.key) is not None for row in rows.values())]
    return View(title, [_VARIABLE, *filled], list(rows.values()), subtitle)


def _correlations(comparisons: list[Comparison], everything: bool) -> View:
    shown = [
        c for c in comparisons if everything or c.off or c.source == "stated" or abs(c.value) >= _SHOWN_CORRELATION
    ]
    rows = [{"variable": each.variable, "other": each.other, **_compared(each)} for each in shown]
    hidden = len(comparisons) - len(shown)
    notes = [f"Correlations below {_SHOWN_CORRELATION} in size: {hidden:,}; --all shows them."] if hidden else []
    return View("Correlations", [_VARIABLE, Column("other", "with", "text"), *_COMPARED], rows, "Pearson", notes=notes)


def _resampling(error: ResamplingError) -> View:
    figures = [
        Figure("moved", "Probability moved to other keys", round(error.moved, 9), "percent"),
        Figure("largest", "Largest error in one weight", round(error.largest, 12), "number"),
        Figure("dropped", "Keys with weight but no path", error.dropped, "count"),
    ]
    table = [_VARIABLE, *columns("number", weighted="weighted mean", on_paths="mean on paths")]
    title = f"The error of turning the {_KEY_NAMES[error.key]} into equally likely paths"
    return View(title, table, list(map(asdict, error.means)), figures=figures)


def _verdict(result: SetCheck) -> View:
    judged = sum(each.off is not None for each in (*result.statistics, *result.correlations))
    if not judged:
        return View("Nothing was compared with a target", [], [], "Name a file of targets with --targets.")
    rows = [
        {"variable": each.variable, "statistic": f"{each.statistic} {each.other or ''}".strip(), **_compared(each)}
        for each in result.off_target
    ]
    subtitle = f"Further than {MOST_STANDARD_ERRORS} standard errors, plus any stated tolerance"
    table = text_columns("variable", "statistic") + _COMPARED
    return View(f"Off target: {len(rows):,} of {judged:,} statistics", table, rows, subtitle)
