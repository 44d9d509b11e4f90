"""The report's crucial paths: the worst few, each with a short explanation."""

from dataclasses import replace

from collector.analysis.audit.explain import explain_path
from collector.analysis.labels import unit_name
from collector.analysis.results.crucial_paths import CrucialPaths, find_crucial_paths
from collector.analysis.selection import Selection
from collector.engine.ledger import Scope
from collector.runs.stored import StoredRun
from collector.views.abridge import abridged, first_rows
from collector.views.charts import with_bars
from collector.views.layout import lay_out
from collector.views.view import Column, View

_PATHS, _ENTITIES, _ENTRIES, _APPENDED_ROWS, _ORIGIN_LENGTH = 10, 6, 10, 60, 150


def worst_paths(run: StoredRun, scope: Scope) -> CrucialPaths:
    return find_crucial_paths(run, scope, Selection(worst=_PATHS))


def worst_paths_view(worst: CrucialPaths, complete: bool) -> View:
    """Unless `complete`, only the entities that lose most on these paths get a column."""
    notes, count = [], len(worst.linked)
    if (stored := len(_stored(worst))) < len(worst.paths):
        notes.append(
            f"The run stores the entries of {stored} of these paths. The others need the inputs to be explained."
        )
    view = lay_out(worst)
    if not complete and count > _ENTITIES:
        hidden = sorted(worst.linked, key=worst.fall)[:-_ENTITIES]
        view = replace(view, columns=[column for column in view.columns if column.title not in hidden])
        notes.append(f"Of {count:,} columns of capital, the {_ENTITIES} that fall furthest below their mean are shown.")
    return replace(view, figures=(), notes=[*view.notes, *notes])


def explanations(worst: CrucialPaths, complete: bool) -> dict[int, View]:
    """Explain in brief each path whose values the run has stored; or, with `complete`, the worst of them in full."""
    paths = _stored(worst)[: 1 if complete else None]
    return {path: _explanation(worst.run, worst.scope, path, complete) for path in paths}


def _stored(worst: CrucialPaths) -> list[int]:
    held = set(worst.run.trace.paths.tolist())
    return [path for path in worst.paths.tolist() if path - 1 in held]


def _explanation(run: StoredRun, scope: Scope, path: int, complete: bool) -> View:
    explanation = explain_path(run, scope, path)
    view = lay_out(explanation)
    closing = {"name": "Capital on this path less its mean", "effect": explanation.total_effect, "total": True}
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
