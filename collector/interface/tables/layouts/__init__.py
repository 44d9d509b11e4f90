"""The layouts of a submitted table. A new one is a class in a file of its own, and one line in `LAYOUTS`.

Every `entity.toml` loads these modules, so they import the table readers, and with them pyarrow, only to read.
"""

import pkgutil

from collector.interface.tables.layouts.base import Layout


def _load(name: str) -> type[Layout]:
    return pkgutil.resolve_name(f"{__name__}.{name}")


LAYOUTS = {
    "wide": _load("base:WideLayout"),
    "long": _load("base:LongLayout"),
    "transposed": _load("transposed:TransposedLayout"),
    "yelt": _load("events:YearEventLayout"),
    "oasis-splt": _load("oasis:OasisSampleLayout"),
    "oasis-mplt": _load("oasis:OasisMomentLayout"),
    "oasis-plt": _load("oasis:OasisMomentLayout"),
    "rms-elt": _load("rms:RmsLayout"),
}
"""By the name that a user writes. Messages and the JSON Schemas list the layouts and their settings in this order."""
