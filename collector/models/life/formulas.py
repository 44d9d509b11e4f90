"""An entry's formula with the functions and splines that it calls."""

from collections.abc import Sequence
from dataclasses import dataclass

from collector.models.draft import Content


@dataclass(frozen=True)
class Written:
    formula: str
    note: str
    functions: Sequence[Content] = ()
    splines: Sequence[Content] = ()
