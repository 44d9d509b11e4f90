"""The commands for those who deliver: new, validate, pack."""

import shlex
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import collector
from collector.cli import options as o
from collector.cli.output import print_json, progress_bar
from collector.cli.warnings import Acknowledge, Strict, print_warnings, reasons
from collector.errors import InputError, Problem
from collector.interface.problems import pluralise
from collector.report.terminal import print_line, print_problems

if TYPE_CHECKING:
    from collector import Validation
    from collector.interface.workbook.questions import Subject

new = typer.Typer(help="Start a file from a template.", no_args_is_help=True)

Scenarios = Annotated[Path | None, Option(help="The scenario set to check a submission's keys against.")]
Group = Annotated[Path | None, Option(help="The group file whose scenario set and chart of accounts apply.")]
Sources = Annotated[
    list[Path] | None,
    Option("--from", metavar="FILE...", help="Your own files of results: Excel, CSV or Parquet. Drafts a workbook."),
]
MoreSources = Annotated[list[Path] | None, Argument(hidden=True, metavar="FILE")]
AsToml = Annotated[bool, Option("--toml", help="Convert the filled-in workbook after --from into TOML files.")]


def validate(
    path: Annotated[Path, Argument(metavar="FOLDER_OR_FILE", help="A submission, a group or a scenario set.")],
    scenarios: Scenarios = None,
    group: Group = None,
    acknowledge: Acknowledge = None,
    strict: Strict = False,
    as_json: o.Json = False,
) -> None:
    """Report every problem at once: file, row, column, cause and remedy."""
    with progress_bar() as progress:
        result = collector.validate(
            path, scenarios=scenarios, group=group, progress=progress, acknowledge=reasons(acknowledge), strict=strict
        )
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
    print_warnings(result.warnings)
    print_line(message)
    for note in result.not_checked:
        print_line(note)


def _from_files(
    folder: Path, subject: "Subject", sources: list[Path] | None, more: list[Path] | None, toml: bool
) -> None:
    from collector.example.drafts import write_as_toml, write_drafted_folder

    if not sources or folder.is_file():
        remedy = f"Write: collector new {subject} FOLDER --from FILE..."
        raise InputError(Problem("the new folder comes first, and your files after --from.", remedy))
    quoted, sources = shlex.quote(str(folder)), [*sources, *(more or [])]
    step = f"collector run {quoted} --report" if subject == "group" else f"collector validate {quoted}"
    if toml:
        print_line(f"Wrote {write_as_toml(folder, subject, sources)}. Next: {step}")
        return
    drafted = write_drafted_folder(folder, subject, sources)
    print_problems(drafted.warnings, "warning")
    for line in drafted.detected:
        print_line(line)
    counts = drafted.open_questions
    by_sheet = ", ".join(f"{sheet} {count}" for sheet, count in counts.items())
    print_line(f"\nWrote {drafted.workbook}, beside copies of your files.")
    print_line(f"Answer its {pluralise(sum(counts.values()), 'orange cell')} ({by_sheet}).")
    if subject == "group":
        print_line("Some answers, such as a parent or a copula, turn further cells orange.")
    print_line(f"Check what was detected, and add any treaties. Then:\n  {step}")


@new.command("entity")
def new_entity(
    folder: Annotated[Path, Argument(help="The folder to create. Its name becomes the entity's id.")] = Path(
        "my_company"
    ),
    more: MoreSources = None,
    sources: Sources = None,
    toml: AsToml = False,
) -> None:
    """Draft a submission from your own files, or write a small one to adapt."""
    from collector.example.templates import write_entity_template

    if sources or more or toml:
        _from_files(folder, "entity", sources, more, toml)
        return
    write_entity_template(folder)
    print_line(f"Wrote {folder}. Edit {folder / 'entity.toml'}, then: collector validate {folder}")


@new.command("group")
def new_group(
    folder: Annotated[Path, Argument(help="The folder to create.")] = Path("my_group"),
    more: MoreSources = None,
    sources: Sources = None,
    toml: AsToml = False,
) -> None:
    """Draft a group from your own files, or write a small one of two entities to adapt."""
    from collector.example.templates import write_group_template

    if sources or more or toml:
        _from_files(folder, "group", sources, more, toml)
        return
    write_group_template(folder)
    print_line(f"Wrote {folder}. Edit {folder / 'group.toml'}, then: collector run {folder} --out {folder / 'run'}")
