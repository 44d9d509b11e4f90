"""Find the layout of an analysis's result.

A result from `collector.analysis.TOPIC` is laid out in `collector.views.TOPIC`, by the function marked `@layout` whose
argument has the result's class. The class is known by its name, so that a layout need not load the analysis.
A result without such a function gets a plain table, titled by its docstring.
"""

from collections.abc import Callable
from dataclasses import fields
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated, Any, TypeVar, get_args, get_origin

from collector.views.captions import scope_view
from collector.views.view import Column, Figure, Kind, View

Layout = TypeVar("Layout", bound=Callable[[Any], View])
_KINDS: dict[object, Kind] = {str: "text", float: "amount", float | None: "amount", int: "count", bool: "flag"}
_LAYOUTS: dict[str, Callable[[Any], View]] = {}


def layout(function: Layout) -> Layout:
    result = next(iter(function.__annotations__.values()))
    _LAYOUTS[getattr(result, "__name__", result)] = function
    return function


def lay_out(result: object) -> View:
    if find_spec(module := f"collector.views.{type(result).__module__.split('.')[2]}"):
        import_module(module)
    return _LAYOUTS.get(type(result).__name__, _plain_view)(result)


def _plain_view(result: Any) -> View:
    """Lay out a dataclass by its fields: `rows` are the table, `notes` the notes, and plain values the figures."""
    values = vars(result)
    rows = [vars(row) for row in values.get("rows", ())]
    table = _columns(result.rows[0]) if rows else []
    figures = [Figure(each.key, each.title.capitalize(), values[each.key], each.kind) for each in _columns(result)]
    title, notes = (result.__doc__ or "").partition("\n")[0].rstrip("."), list(values.get("notes", ()))
    if "scope" not in values:
        return View(title, table, rows, figures=figures, notes=notes)
    return scope_view(title, result.run, result.scope, table, rows, figures=figures, notes=notes)


def _columns(record: object) -> list[Column]:
    """A float is an amount, unless its type is annotated with another kind: `Annotated[float, "percent"]`."""
    columns = []
    for field in fields(record):  # type: ignore[arg-type]
        plain, *stated = get_args(field.type) if get_origin(field.type) is Annotated else (field.type,)
        if kind := next(iter(stated), None) or _KINDS.get(plain):
            columns.append(Column(field.name, field.name.replace("_", " "), kind))
    return columns
