"""The parameters that several analyses share, each with its help."""

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Annotated

from collector.analysis.registry import Parameter
from collector.interface.storage.files import Files
from collector.measures import levels

Location = str | PathLike[str]
Document = Location | tuple[Files, str]
"""A file on this machine, or the name of one among given files."""

MEASURES = "collector.measures.tail:MEASURES"
METHODS = "collector.analysis.allocation.methods:METHODS"
_PATHS = {"rich_help_panel": "Choice of paths"}


def file(help: str, kind: str, **command: object) -> Parameter:
    return Parameter(help, Path, file=kind, command={"metavar": "FILE"} | command)


def paths_option(help: str, label: str = "", most: int | None = None, **command: object) -> Parameter:
    return Parameter(help, label=label, most=most, command=_PATHS | command)


Entity = Annotated[str | None, Parameter("An entity's id. Default: the group.")]
Local = Annotated[
    bool, Parameter("Show an entity in its own currency and unit, not the group's.", label="Own currency")
]
Fungible = Annotated[bool, Parameter("For the group: leave out what cannot be handed up.", offered="not on pages")]
Measure = Annotated[str | None, Parameter("var or tvar. Default: the group's reporting measure.", choices=MEASURES)]
Level = Annotated[
    levels.Level | None, Parameter("Such as 0.5%, 99.5% or 1-in-200. Default: the group's reporting level.", str)
]
Quantile = Annotated[
    str,
    Parameter("How VaR is read off the paths: linear, lower or upper.", choices="collector.measures.tail:QUANTILES"),
]
By = Annotated[
    str,
    Parameter(
        "The rows: entity, entry, risk_type, business, category, line, or sheet for those of the balance sheet.",
        choices="collector.runs.groupings:GROUPINGS",
    ),
]
Method = Annotated[str, Parameter("The allocation method, one of those of `allocate`.", choices=METHODS)]
Capital = Annotated[float | None, Parameter("Scale the shares to this amount. Default: the required capital.")]
Steering = Annotated[Document | None, file("A TOML file of planned returns, targets and limits.", "steering")]
Solvency2Formula = Annotated[
    str,
    Parameter(
        "solvency2, solvency2-down, solvency2-2027 or solvency2-2027-down.",
        choices="collector.interface.specs.standard_formula:SOLVENCY2",
        # On the platform, a field named `matrices` is a file.
        spelled="formula",
        command={"aliases": ["--matrices"]},
    ),
]
Factors = Annotated[
    Document | None, file("Your own factor sets. Default: liabilities, capital market, discount rates.", "factors")
]
Below = Annotated[
    float | None, paths_option("Paths with capital below this amount.", "Capital below", aliases=["--threshold"])
]
Worst = Annotated[int | None, paths_option("This many of the worst paths.", "Worst paths", 1_000)]
Around = Annotated[
    levels.Level | None,
    Parameter("Paths around the quantile at this level.", str, label="Around a level", command=_PATHS),
]
Count = Annotated[int, Parameter("How many paths `around` gives.", command=_PATHS, offered="not on pages")]
Paths = Annotated[
    Sequence[int] | None,
    Parameter("Paths by their numbers, from 1.", list[int], "path", command=_PATHS, offered="not on pages"),
]
Threads = Annotated[
    int | None, Parameter("Default: all cores. The results do not depend on it.", offered="not on pages")
]
Progress = Annotated[
    Callable[[str, int, int], None] | None,
    Parameter("Is called with a stage's name, the parts of it that are done, and their number.", offered="in Python"),
]
Scheduler = Annotated[
    str | None,
    Parameter("A Dask scheduler, such as tcp://host:8786.", command={"metavar": "ADDRESS"}, offered="not on pages"),
]
