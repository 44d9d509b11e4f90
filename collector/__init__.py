"""Risk Collector: the stochastic balance sheet of an insurance group.

The names in `__all__` are the public interface. Each is imported when it is first used.
"""

import importlib
from typing import TYPE_CHECKING

from collector.errors import InputError, Problem

__all__ = ["InputError", "Problem", "Run", "Validation", "open_run", "pack", "run", "validate"]

if TYPE_CHECKING:
    from collector.api.results import Run, open_run, run
    from collector.api.submissions import Validation, pack, validate
else:

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module 'collector' has no attribute {name!r}")
        module = "results" if name in ("Run", "open_run", "run") else "submissions"
        return getattr(importlib.import_module(f"collector.api.{module}"), name)

    def __dir__():
        return __all__
