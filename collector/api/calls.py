"""Check a call of a public function against its signature, and turn the arguments into the types that it declares."""

import errno
import functools
import inspect
import math
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from os import PathLike
from types import NoneType, UnionType
from typing import Any, ForwardRef, TypeVar, Union, cast, get_args, get_origin

import numpy as np

from collector.errors import ArgumentError, InputError, InputWarning, Problem
from collector.interface.problems import did_you_mean, join_first, pluralise
from collector.interface.storage.files import Files

Public = TypeVar("Public", bound=Callable[..., object])
_WANTED: dict[object, str] = {
    str: "text",
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    PathLike: "a path",
    Mapping: "a dict",
    "Run": "a run from collector.open_run",
    "EntityInMemory": "an entity from collector.entity",
    "GroupInMemory": "a group from collector.group",
}
_YES = ("true", "yes", "y", "on", "1")
_NO = ("false", "no", "n", "off", "0", "none", "never")
_ELSEWHERE = dict.fromkeys(("correlation", "correlations", "matrix"), 'Give it in copulas=[{"correlation": ...}].')
_ELSEWHERE |= dict.fromkeys(("treaty", "treaties"), 'Did you mean "reinsurance"?')


class _Misfit(Exception):
    """A value is not of a type."""


def checked(function: Public) -> Public:
    """Refuse wrong arguments with their cause and remedy. One item passes for a list, and numpy's types for others."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*arguments: object, **keywords: object) -> object:
        bound = _bind(function.__name__, signature, arguments, keywords)
        problems = []
        for name, value in bound.arguments.items():
            parameter, place = signature.parameters[name], f"{function.__name__}({name}=...)"
            try:
                bound.arguments[name] = _convert(value, parameter.annotation)
            except _Misfit as misfit:
                problem = _wrong_type(misfit.args[0], parameter, place)
                if parameter.default is not parameter.empty and _says_nothing(value, parameter.default):
                    bound.arguments[name] = parameter.default
                elif (meant := _tolerated(value, parameter.annotation)) is not None:
                    bound.arguments[name] = meant
                    warn_caller([replace(problem, cause=f"{_shown(value)} is taken as {meant}.")])
                else:
                    problems.append(problem)
        if problems:
            raise ArgumentError(problems)
        try:
            return function(*bound.args, **bound.kwargs)
        except InputError as error:
            _note_flags(error, signature.parameters)
            raise
        except OSError as error:
            if error.errno != errno.ENAMETOOLONG:
                raise
            cause, remedy = "a path is too long.", "Give a file's name, not its content."
            raise InputError(Problem(cause, remedy, place=f"{function.__name__}()")) from None

    return cast(Public, call)


def refuse_unknown(function: Callable[..., object], settings: Iterable[str], allowed: Collection[str]) -> None:
    """Check the names that a function's `**settings` have gathered."""
    taken = inspect.signature(function).parameters.values()
    known = list(dict.fromkeys([*(each.name for each in taken if each.kind is not each.VAR_KEYWORD), *sorted(allowed)]))
    listing = f"The parameters are: {join_first(known, 30)}."
    remedies = {
        name: _ELSEWHERE.get(name) or did_you_mean(name, known, listing) for name in settings if name not in known
    }
    if remedies:
        place = f"{function.__name__}()"
        raise ArgumentError(Problem(f'there is no parameter "{n}".', each, place=place) for n, each in remedies.items())


def warn_caller(problems: Iterable[Problem]) -> None:
    """Issue Python warnings that point at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("collector."):
        frame, level = frame.f_back, level + 1
    for problem in problems:
        warnings.warn(InputWarning(problem), stacklevel=level)


def _says_nothing(value: object, default: object) -> bool:
    """None leaves a parameter at its default. So does anything false or empty, if the default is None or False."""
    is_empty = isinstance(value, int | str | list | tuple | set | dict) and not value
    return value is None or (is_empty and (default is None or default is False))


def _tolerated(value: Any, annotation: Any) -> bool | int | None:
    """Return what Python itself makes of an odd flag or count, on which programs may rely. "no" would count as true."""
    if annotation is bool and not (isinstance(value, str) and value.strip().lower() in _NO):
        with suppress(ValueError, TypeError):
            return bool(value)
    return int(value) if isinstance(value, bool | np.bool_) and int in _options(annotation) else None


def _note_flags(error: InputError, parameters: Mapping[str, inspect.Parameter]) -> None:
    """The commands raise the same errors, so the remedies keep their flags. A traceback shows the notes."""
    for flag in dict.fromkeys(re.findall(r"--[a-z][a-z-]*", str(error))):
        if (parameter := parameters.get(flag[2:].replace("-", "_"))) is not None:
            error.add_note(f"In Python, {flag} is {parameter.name}={'True' if parameter.annotation is bool else '...'}")
        elif flag == "--inputs":
            error.add_note("In Python, --inputs is collector.open_run(..., inputs=...)")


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
    if isinstance(value, np.generic | np.ndarray) and value.size == 1 and value.dtype.kind != "O":
        # By its text, the single-precision 0.005 stays 0.005.
        value = float(str(value.flat[0])) if value.dtype.kind == "f" else value.item()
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
    is_number = _is_number(value)
    if kind is bool:
        if value is None or isinstance(value, Real) or (isinstance(value, str) and value.lower() in ("", *_YES)):
            return bool(value)
    elif kind is int:
        if is_number and math.isfinite(value) and value == int(value):
            return int(value)
    elif kind is float:
        if is_number:
            return float(value)
    elif kind is Sequence:
        # A dict passes for its keys, unless they would be taken for the names of files.
        is_one = isinstance(value, Mapping) and "a path" in _wanted(option)
        is_list = isinstance(value, Iterable) and not (is_one or isinstance(value, str | bytes) or _is_table(value))
        return [_convert(each, get_args(option)[0]) for each in (value if is_list else [value])]
    elif kind is Mapping:
        if hasattr(value, "items") and not _is_table(value) and len(dict(value.items())) == len(value):
            keys, values = get_args(option)
            return {_convert(key, keys): _convert(each, values) for key, each in value.items()}
    elif kind is Callable:
        if callable(value) and _takes(value, get_args(option)[0]):
            return value
    elif kind is tuple:
        if isinstance(value, tuple) and (... in get_args(option) or (len(value) == 2 and isinstance(value[0], Files))):
            return value
    elif kind in (each.__name__ for each in type(value).__mro__) if isinstance(kind, str) else isinstance(value, kind):
        return value
    raise _Misfit


def _takes(function: Callable[..., object], arguments: Sequence[object]) -> bool:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    except ValueError:
        # Some built-in functions state no signature.
        pass
    return True


def _is_number(value: Any) -> bool:
    with suppress(OverflowError, ValueError):
        return isinstance(value, Real | Decimal) and not isinstance(value, bool) and not math.isnan(value)
    return False


def _is_table(value: object) -> bool:
    return len(getattr(value, "shape", ())) > 1


def _wanted(annotation: Any) -> list[str]:
    options = _options(annotation)
    if Fraction in options:
        return ['a level such as 0.995, "99.5%" or "1-in-200"']
    kinds: list[Any] = [get_origin(each) or each for each in options]
    words = []
    for option, kind in zip(options, kinds, strict=True):
        if kind is Sequence:
            words += [*_wanted(get_args(option)[0]), "a list of these"]
        elif kind is Callable:
            words.append(f"a function of {pluralise(len(get_args(option)[0]), 'argument')}")
        elif kind not in (NoneType, tuple) and not (kind is str and PathLike in kinds):
            words.append(_WANTED.get(kind) or _WANTED.get(getattr(kind, "__name__", ""), "a value"))
    return list(dict.fromkeys(words))


def _give(annotation: Any) -> str:
    return f"Give {', or '.join(_wanted(annotation))}."


def _shown(value: object) -> str:
    is_short = isinstance(value, str | Real | NoneType) and len(repr(value)) <= 60
    return repr(value) if is_short else f"this {type(value).__name__}"


def _wrong_type(value: object, parameter: inspect.Parameter, place: str) -> Problem:
    remedy = _give(parameter.annotation)
    if parameter.name == "entity":
        remedy = 'Give an entity\'s id, such as "pc".'
    elif parameter.name in ("losses", "gains"):
        remedy = "Give the name of a column of the table, or a list of names."
    elif type(value).__name__ in ("GroupInMemory", "EntityInMemory") and parameter.name != "entities":
        remedy += " A group in memory is checked by its run(), and its write(folder) gives the files."
    elif parameter.name in ("group", "entities") and (_is_table(value) or isinstance(value, Mapping)):
        remedy += " A table in memory goes into collector.entity, and the entities into collector.group."
    elif "a path" in remedy and _is_table(value):
        remedy += ' Write the table to a file first, as with to_csv("table.csv").'
    return Problem(f"{_shown(value)} cannot be used here.", remedy, place=place)
