"""Risk Collector: the stochastic balance sheet of an insurance group.

The names in `__all__` are the public interface. Each is imported when it is first used.
"""

import importlib
from typing import TYPE_CHECKING

from collector.errors import InputError, Problem

__all__ = [
    "InputError",
    "Problem",
    "Projection",
    "Run",
    "Validation",
    "allocate_table",
    "base_model",
    "formula",
    "life_proxy",
    "open_projection",
    "open_run",
    "pack",
    "run",
    "validate",
    "write_report",
]

if TYPE_CHECKING:
    from collector.api.models import base_model, life_proxy
    from collector.api.projections import Projection, open_projection
    from collector.api.reports import write_report
    from collector.api.run import Run, open_run, run
    from collector.api.steering import allocate_table, formula
    from collector.api.submissions import Validation, pack, validate
else:
    _NAMES_IN = {
        "models": ("base_model", "life_proxy"),
        "projections": ("Projection", "open_projection"),
        "reports": ("write_report",),
        "results": ("Run", "open_run", "run"),
        "steering": ("allocate_table", "formula"),
        "submissions": ("Validation", "pack", "validate"),
    }

    def __getattr__(name):
        for module, names in _NAMES_IN.items():
            if name in names:
                return getattr(importlib.import_module(f"collector.api.{module}"), name)
        raise AttributeError(f"module 'collector' has no attribute {name!r}")

    def __dir__():
        return __all__
