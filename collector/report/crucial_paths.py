"""The report's crucial paths: the worst few, each with a short explanation."""

from dataclasses import replace

import numpy as np

from collector.analysis.audit.explain import explain_path
from collector.analysis.labels import unit_name
from collector.analysis.results.crucial_paths import find_crucial_paths
from collector.analysis.selection import Selection
from collector.engine.ledger import Scope
from collector.runs.stored import StoredRun
from collector.views.abridge import abridged, first_rows, sum_of
from collector.views.charts import with_bars
from collector.views.layout import lay_out
from collector.views.view import Column, View

_PATHS, _ENTITIES, _ENTRIES, _APPENDED_ROWS, _ORIGIN_LENGTH = 10, 6, 10, 60, 150


def worst_paths_view(run: StoredRun, scope: Scope, complete: bool) -> View:
    """Unless `complete`, only the entities that lose most on these paths get a column."""
    view = replace(lay_out(find_crucial_paths(run, scope, Selection(worst=_PATHS))), figures=())
    if (stored := len(_stored(run, view))) < len(view.rows):
        note = f"The run stores the entries of {stored} of these paths. The others need the inputs to be explained."
        view = replace(view, notes=[*view.notes, note])
    others = [column.key for column in view.columns if column.kind == "amount" and column.key != "capital"]
    if complete or len(others) <= _ENTITIES:
        return view
    titles = {column.key: column.title for column in view.columns}

    def fall(key: str) -> float:
        mean = run.on_paths(run.ledger.scopes[titles[key]].capital).mean()
        return float(mean - np.mean([row[key] for row in view.rows]))

    hidden = set(sorted(others, key=fall)[:-_ENTITIES])
    note = f"Of {len(others):,} columns of capital, the {_ENTITIES} that fall furthest below their mean are shown."
    return replace(view, columns=[c for c in view.columns if c.key not in hidden], notes=[*view.notes, note])


def explanations(run: StoredRun, scope: Scope, paths: View, complete: bool) -> dict[int, View]:
    """Explain in brief each path whose values the run has stored; or, with `complete`, the worst of them in full."""
    return {path: _explanation(run, scope, path, complete) for path in _stored(run, paths)[: 1 if complete else None]}


def _stored(run: StoredRun, paths: View) -> list[int]:
    held = set(run.trace.paths.tolist())
    return [row["path"] for row in paths.rows if row["path"] - 1 in held]


def _explanation(run: StoredRun, scope: Scope, path: int, complete: bool) -> View:
    view = lay_out(explain_path(run, scope, path))
    closing = {"name": "Capital on this path less its mean", **sum_of(view.rows, ["effect"]), "total": True}
    view = replace(
        view,
        columns=[Column("name", "entry", "text"), Column("key", "id", "text"), *view.columns[1:]],
        display=[*view.rows, closing],
        notes=["The effect is the change in capital against the mean, after tax: negative is a loss."],
    )
    if complete:
        titled = {k: replace(each, title=f"Path {path} {k}: {each.title}") for k, each in view.appendices.items()}
        return replace(view, appendices=titled)
    view = abridged(view, _ENTRIES, ["effect"], unsummed=["value", "mean"])
    shown = [row | {"origin": _clipped(row.get("origin", ""))} for row in view.shown_rows]
    named = [
        row | {"name": f"{row['name']} ({row['key'].partition('.')[0]})"} if "key" in row else row for row in shown[:-1]
    ]
    axis = f"Effect on capital, {unit_name(scope.currency, scope.unit)}"
    charts = with_bars(replace(view, rows=named, display=shown), "What moved most", axis, {"effect": "Effect"}).charts
    appendices = {key: first_rows(view.appendices[key], _APPENDED_ROWS) for key in ("scenario", "events")}
    return replace(view, display=shown, charts=charts, appendices=appendices)


def _clipped(text: str) -> str:
    return text if len(text) <= _ORIGIN_LENGTH else text[:_ORIGIN_LENGTH].rpartition(" ")[0] + " …"
