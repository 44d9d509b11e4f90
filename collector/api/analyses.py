"""Answer a declared analysis: as a view for commands and pages, and as a pandas frame for Python."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ParamSpec

from collector.analysis.declarations import steering
from collector.analysis.registry import analyses, declaration
from collector.api.calls import checked
from collector.api.notebook import view_frame
from collector.views.layout import lay_out
from collector.views.view import View

if TYPE_CHECKING:
    import pandas as pd

P = ParamSpec("P")


class Subject:
    """A run or a projection as users hold it. An analysis is given what it wraps."""

    @property
    def _wrapped(self) -> object:
        raise NotImplementedError


def ask(name: str, /, *arguments: object, **keywords: object) -> View:
    """Return an analysis's result, laid out. The first argument is its `Run` or `Projection`, if it takes one."""
    compute = analyses()[name].compute
    return lay_out(compute(*map(_unwrapped, arguments), **{key: _unwrapped(each) for key, each in keywords.items()}))


def _unwrapped(argument: object) -> object:
    return argument._wrapped if isinstance(argument, Subject) else argument


def as_frame(compute: Callable[P, object], name: str = "") -> Callable[P, "pd.DataFrame"]:
    """Return a declared analysis as a documented function that gives a frame; as a method, if it has a subject."""
    analysis, whole = declaration(compute), inspect.signature(compute)
    taken = [inspect.Parameter("self", inspect.Parameter.POSITIONAL_OR_KEYWORD)] * bool(analysis.subject)
    # A declaration cannot name `Run`, which lies above it, and takes another run as `Any`.
    kinds = {each.name: each.annotation.__origin__ for each, _ in analysis.parameters}
    taken += [whole.parameters[key].replace(annotation="Run" if kind is Any else kind) for key, kind in kinds.items()]
    signature = whole.replace(parameters=taken, return_annotation="pandas.DataFrame")

    def function(*arguments: Any, **keywords: Any) -> "pd.DataFrame":
        return view_frame(ask(analysis.name, *arguments, **keywords), arguments[0].warnings if analysis.subject else ())

    function.__name__ = function.__qualname__ = name or compute.__name__
    function.__doc__ = analysis.documentation()
    function.__dict__["__signature__"] = signature
    return checked(function)


allocate_table = as_frame(steering.allocate_table)
formula = as_frame(steering.formula_of_charges, "formula")
