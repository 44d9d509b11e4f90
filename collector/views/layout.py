"""Find the layout of an analysis's result.

A result from `collector.analysis.TOPIC` is laid out in `collector.views.TOPIC`, by the function marked `@layout` whose
argument has the result's class. The class is known by its name, so that a layout loads no analysis.
"""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any, TypeVar

from collector.views.view import View

Layout = TypeVar("Layout", bound=Callable[[Any], View])
_LAYOUTS: dict[str, Callable[[Any], View]] = {}


def layout(function: Layout) -> Layout:
    result = next(iter(function.__annotations__.values()))
    _LAYOUTS[getattr(result, "__name__", result)] = function
    return function


def lay_out(result: object) -> View:
    if isinstance(result, View):
        return result
    if find_spec(module := f"collector.views.{type(result).__module__.split('.')[2]}"):
        import_module(module)
    return _LAYOUTS[type(result).__name__](result)
