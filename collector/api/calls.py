"""Check a call of a public function against its signature, and turn the arguments into the types that it declares."""

import functools
import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from os import PathLike
from types import NoneType, UnionType
from typing import Any, ForwardRef, TypeVar, Union, cast, get_args, get_origin

from collector.errors import ArgumentError, InputError, Problem
from collector.interface.problems import did_you_mean, pluralise
from collector.interface.storage.files import Files

Public = TypeVar("Public", bound=Callable[..., object])
_WANTED: dict[object, str] = {
    str: "text",
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    PathLike: "a path",
    Callable: "a function",
    Mapping: "a dict",
    "Run": "a run from collector.open_run",
    "EntityInMemory": "an entity from collector.entity",
    "GroupInMemory": "a group from collector.group",
}
_LARGEST_WHOLE = 2**63 - 1


class _Misfit(Exception):
    """A value is not of a type."""


def checked(function: Public) -> Public:
    """Refuse wrong arguments with their cause and remedy. One item passes for a list, and numpy's types for Python's."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*arguments: object, **keywords: object) -> object:
        bound = _bind(function.__name__, signature, arguments, keywords)
        problems = []
        for name, value in bound.arguments.items():
            parameter, place = signature.parameters[name], f"{function.__name__}({name}=...)"
            if parameter.kind is not parameter.VAR_KEYWORD:
                try:
                    bound.arguments[name] = _convert(value, parameter.annotation)
                except _Misfit as misfit:
                    problems.append(_wrong_type(misfit.args[0], parameter, place))
                except OverflowError:
                    raise InputError(Problem("this number is too large.", "Give a smaller one.", place=place)) from None
        if problems:
            raise ArgumentError(problems)
        return function(*bound.args, **bound.kwargs)

    return cast(Public, call)


def _bind(
    function: str, signature: inspect.Signature, arguments: Sequence[object], keywords: Mapping[str, object]
) -> inspect.BoundArguments:
    with suppress(TypeError):
        return signature.bind(*arguments, **keywords)
    taken, place = signature.parameters, f"{function}()"
    named = [name for name, each in taken.items() if name != "self" and each.kind is not each.VAR_KEYWORD]
    positional = [name for name, each in taken.items() if each.kind is each.POSITIONAL_OR_KEYWORD]
    listing = f"The parameters are: {', '.join(named)}." if named else "It takes none."
    is_open = any(each.kind is each.VAR_KEYWORD for each in taken.values())
    found = [
        (f'there is no parameter "{name}".', did_you_mean(name, named, listing))
        for name in keywords
        if name not in named and not is_open
    ]
    if len(arguments) > len(positional):
        most, by_name = len(set(positional) - {"self"}), [name for name in named if name not in positional]
        remedy = f"Name the others, as in {by_name[0]}=... {listing}" if by_name else listing
        found.append((f"it takes {pluralise(most, 'argument')} by position.", remedy))
    given = positional[: len(arguments)]
    found += [(f'"{name}" is given twice.', "Give it once.") for name in given if name in keywords]
    found = found or [
        (f'"{name}" is missing.', f"{_give(taken[name].annotation)} {_misspelt(name, keywords, named)}".strip())
        for name in named
        if taken[name].default is taken[name].empty and name not in (*given, *keywords)
    ]
    found = found or [("it is called without its object.", "Call it on a run.")]
    raise ArgumentError(Problem(cause, remedy, place=place) for cause, remedy in found)


def _misspelt(name: str, keywords: Iterable[str], known: Sequence[str]) -> str:
    near = [each for each in keywords if each not in known and did_you_mean(each, [name], cutoff=0.75)]
    return f'Is "{near[0]}" meant to be it?' if near else ""


def _options(annotation: Any) -> list[Any]:
    members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    return [each.__forward_arg__ if isinstance(each, ForwardRef) else each for each in members]


def _convert(value: Any, annotation: Any) -> Any:
    if annotation in (Any, object, inspect.Parameter.empty):
        return value
    if type(value).__module__ == "numpy" and getattr(value, "ndim", None) == 0:
        # By its text, the single-precision 0.005 stays 0.005.
        value = float(str(value)) if value.dtype.kind == "f" else value.item()
    options, culprit = _options(annotation), value
    if type(value) in options and not isinstance(value, int | float):
        return value
    for option in sorted(options, key=lambda each: get_origin(each) is Sequence):
        try:
            return _as(value, option)
        except _Misfit as misfit:
            culprit = misfit.args[0] if misfit.args else culprit
    raise _Misfit(culprit)


def _as(value: Any, option: Any) -> Any:
    kind = get_origin(option) or option
    is_number = isinstance(value, Real | Decimal) and not isinstance(value, bool) and not math.isnan(value)
    if kind is bool:
        if value is None or (isinstance(value, Integral) and value in (0, 1)):
            return bool(value)
    elif kind is int:
        if is_number and value == int(value):
            if abs(value) > _LARGEST_WHOLE:
                raise OverflowError
            return int(value)
    elif kind is float:
        if is_number:
            return float(value)
    elif kind is Sequence:
        is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping) and not _is_table(value)
        return [_convert(each, get_args(option)[0]) for each in (value if is_list else [value])]
    elif kind is Mapping:
        if hasattr(value, "items") and not _is_table(value) and len(dict(value.items())) == len(value):
            keys, values = get_args(option)
            return {_convert(key, keys): _convert(each, values) for key, each in value.items()}
    elif kind is tuple:
        if isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], Files):
            return value
    elif kind in (each.__name__ for each in type(value).__mro__) if isinstance(kind, str) else isinstance(value, kind):
        return value
    raise _Misfit


def _is_table(value: object) -> bool:
    return len(getattr(value, "shape", ())) > 1


def _wanted(annotation: Any) -> list[str]:
    options = _options(annotation)
    if Fraction in options:
        return ['a level such as 0.995, "99.5%" or "1-in-200"']
    kinds = [get_origin(each) or each for each in options]
    words = []
    for option, kind in zip(options, kinds, strict=True):
        if kind is Sequence:
            words += [*_wanted(get_args(option)[0]), "a list of these"]
        elif kind not in (NoneType, tuple) and not (kind is str and PathLike in kinds):
            words.append(_WANTED.get(kind) or _WANTED.get(getattr(kind, "__name__", ""), "a value"))
    return list(dict.fromkeys(words))


def _give(annotation: Any) -> str:
    return f"Give {', or '.join(_wanted(annotation))}."


def _wrong_type(value: object, parameter: inspect.Parameter, place: str) -> Problem:
    is_short = isinstance(value, str | Real | NoneType) and len(repr(value)) <= 60
    shown, remedy = repr(value) if is_short else f"this {type(value).__name__}", _give(parameter.annotation)
    if parameter.name == "entity":
        remedy = 'Give an entity\'s id, such as "pc".'
    elif parameter.name in ("group", "entities") and (_is_table(value) or isinstance(value, Mapping)):
        remedy += " A table in memory goes into collector.entity, and the entities into collector.group."
    elif "a path" in remedy and _is_table(value):
        remedy += ' Write the table to a file first, as with to_csv("table.csv").'
    return Problem(f"{shown} cannot be used here.", remedy, place=place)
