"""The code that numba compiles, and how a kernel is compiled or loaded from numba's cache."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba import types

F = TypeVar("F", bound=Callable[..., Any])

F4, F8, I4, I8, U8 = types.float32, types.float64, types.int32, types.int64, types.uint64

_LOADS_DIRECTLY = ((0, 68),)
"""The numba releases whose internals `_load_directly` has been tested with. Others take the ordinary way."""


def given(kind: Any, dimensions: int = 1) -> Any:
    return types.Array(kind, dimensions, "C", readonly=True)


def owned(kind: Any, dimensions: int = 1) -> Any:
    return types.Array(kind, dimensions, "C")


def kernel(*arguments: Any) -> Callable[[F], F]:
    """Compile for one signature, so that read-only and writable inputs share one cached machine code."""

    def compiled(function: F) -> F:
        dispatcher = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
        if dispatcher is not function:
            if numba.version_info.short in _LOADS_DIRECTLY:
                _load_directly(dispatcher._cache)
            dispatcher.compile(types.void(*arguments))
            dispatcher.disable_compile()
        return cast(F, dispatcher)

    return compiled


def _load_directly(cache: Any) -> None:
    """Before it loads machine code numba sets up its whole compiler, which takes half a second and is not needed."""
    from numba.core.runtime import rtsys

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with suppress(OSError):
            return cache._load_overload(signature, context)

    cache.load_overload = load_overload
