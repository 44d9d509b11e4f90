"""The one reader for users' tables and TOML files.

The table readers load on first use, so that reading a TOML file does not wait for pyarrow.
"""

import importlib
from typing import TYPE_CHECKING

from collector.interface.reading.options import ReadOptions
from collector.interface.reading.toml import read_toml

__all__ = [
    "ReadOptions",
    "Sheet",
    "open_parquet_section",
    "open_table",
    "parquet_metadata",
    "read_matrix",
    "read_toml",
    "sheet_names",
    "widen",
]

if TYPE_CHECKING:
    from collector.interface.reading.long_form import widen
    from collector.interface.reading.matrix import read_matrix
    from collector.interface.reading.opening import open_table, sheet_names
    from collector.interface.reading.parquet import open_parquet_section, parquet_metadata
    from collector.interface.reading.sheet import Sheet
else:
    _MODULE_OF = {
        "Sheet": "sheet",
        "open_parquet_section": "parquet",
        "open_table": "opening",
        "parquet_metadata": "parquet",
        "read_matrix": "matrix",
        "sheet_names": "opening",
        "widen": "long_form",
    }

    def __getattr__(name):
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
