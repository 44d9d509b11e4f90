"""The commands for those who deliver: new, validate, pack."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import collector
from collector.cli import options as o
from collector.cli.output import print_json, progress_bar
from collector.errors import InputError
from collector.report.terminal import print_line, print_problems

if TYPE_CHECKING:
    from collector import Validation

new = typer.Typer(help="Start a file from a template.", no_args_is_help=True)

Scenarios = Annotated[Path | None, Option(help="The scenario set to check a submission's keys against.")]
Group = Annotated[Path | None, Option(help="The group file whose scenario set and chart of accounts apply.")]


def validate(
    path: Annotated[Path, Argument(metavar="FOLDER_OR_FILE", help="A submission, a group or a scenario set.")],
    scenarios: Scenarios = None,
    group: Group = None,
    as_json: o.Json = False,
) -> None:
    """Report every problem at once: file, row, column, cause and remedy."""
    with progress_bar() as progress:
        result = collector.validate(path, scenarios=scenarios, group=group, progress=progress)
    if as_json:
        print_json({"ok": result.ok, **asdict(result)})
        raise typer.Exit(0 if result.ok else 2)
    if not result.ok:
        raise InputError(result.problems, result.warnings)
    _announce(result, f"The {result.subject} is valid.")


def pack(
    folder: Annotated[Path, Argument(help="An entity's folder.")],
    out: Annotated[Path, Option(help="The Parquet file to write.")],
    scenarios: Scenarios = None,
    group: Group = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Validate a submission and make one self-describing Parquet file of it."""
    result = collector.pack(folder, out, scenarios=scenarios, group=group, overwrite=overwrite)
    _announce(result, f"Packed the {result.subject} into {out}")


def _announce(result: "Validation", message: str) -> None:
    print_problems(result.warnings, "warning")
    print_line(message)
    for note in result.not_checked:
        print_line(note)


@new.command("entity")
def new_entity(
    folder: Annotated[Path, Argument(help="The folder to create. Its name becomes the entity's id.")] = Path(
        "my_company"
    ),
) -> None:
    """Write a small submission to adapt."""
    from collector.example.templates import write_entity_template

    write_entity_template(folder)
    print_line(f"Wrote {folder}. Edit {folder / 'entity.toml'}, then: collector validate {folder}")


@new.command("group")
def new_group(folder: Annotated[Path, Argument(help="The folder to create.")] = Path("my_group")) -> None:
    """Write a small group of two entities to adapt."""
    from collector.example.templates import write_group_template

    write_group_template(folder)
    print_line(f"Wrote {folder}. Edit {folder / 'group.toml'}, then: collector run {folder} --out {folder / 'run'}")
