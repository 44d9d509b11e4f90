"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

_OUTPUT, _PATHS = "Output", "Choice of paths"

RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run's folder or archive.", show_default=False)]
Inputs = Annotated[Path | None, Option(help="The folder of the group file, if the inputs have moved.")]
Period = Annotated[int, Option(help="The year, in a run of several.")]
Entity = Annotated[str | None, Option(help="An entity's id. Default: the group.")]
Local = Annotated[bool, Option("--local", help="Show an entity in its own currency and unit.")]
Fungible = Annotated[bool, Option("--fungible", help="Leave out the capital that cannot be handed up.")]
Measure = Annotated[str | None, Option(metavar="var|tvar", help="Default: the group's reporting measure.")]
Level = Annotated[str | None, Option(help="Such as 0.5% or 1-in-200. Default: the group's reporting level.")]
Capital = Annotated[float | None, Option(help="Scale the shares to this amount. Default: the measure's total.")]
Steering = Annotated[Path | None, Option(metavar="FILE", help="A TOML file of planned returns, targets and limits.")]
Factors = Annotated[
    Path | None,
    Option(metavar="FILE", help="Your own factor sets. Default: liabilities, capital market, discount rates."),
]
Quantile = Annotated[str, Option(metavar="linear|lower|upper", help="How VaR is read off the paths.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what is there.")]
Threads = Annotated[int | None, Option(help="Default: all cores. The results do not depend on it.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler, such as tcp://host:8786.")]
Json = Annotated[bool, Option("--json", help="Print JSON.", rich_help_panel=_OUTPUT)]
Csv = Annotated[bool, Option("--csv", help="Print the table as CSV.", rich_help_panel=_OUTPUT)]
Html = Annotated[
    Path | None, Option(metavar="FILE", help="Also write a page with the charts.", rich_help_panel=_OUTPUT)
]
Xlsx = Annotated[Path | None, Option(metavar="FILE", help="Also write a workbook.", rich_help_panel=_OUTPUT)]
Below = Annotated[
    float | None, Option("--below", "--threshold", help="Paths with capital below this.", rich_help_panel=_PATHS)
]
Worst = Annotated[int | None, Option(metavar="K", help="The K worst paths.", rich_help_panel=_PATHS)]
Around = Annotated[str | None, Option(metavar="LEVEL", help="Paths around a quantile.", rich_help_panel=_PATHS)]
Count = Annotated[int, Option(help="How many paths --around gives.", rich_help_panel=_PATHS)]
Paths = Annotated[list[int] | None, Option("--path", help="A path's number; repeatable.", rich_help_panel=_PATHS)]
