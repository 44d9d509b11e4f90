"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

_OUTPUT = "Output"

RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run's folder or archive.", show_default=False)]
Inputs = Annotated[Path | None, Option(help="The folder of the group file, if the inputs have moved.")]
Period = Annotated[int, Option(help="The year, in a run of several.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what is there.")]
Threads = Annotated[int | None, Option(help="Default: all cores. The results do not depend on it.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler, such as tcp://host:8786.")]
Json = Annotated[bool, Option("--json", help="Print JSON.", rich_help_panel=_OUTPUT)]
Csv = Annotated[bool, Option("--csv", help="Print the table as CSV.", rich_help_panel=_OUTPUT)]
Html = Annotated[
    Path | None, Option(metavar="FILE", help="Also write a page with the charts.", rich_help_panel=_OUTPUT)
]
Xlsx = Annotated[Path | None, Option(metavar="FILE", help="Also write a workbook.", rich_help_panel=_OUTPUT)]
