"""The commands that make a submission: base-model and life-proxy, and the templates of the models."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from collector.cli import options as o
from collector.cli.output import print_json, show
from collector.cli.submissions import new
from collector.report.terminal import print_line, print_problems

if TYPE_CHECKING:
    from collector.api.models import Built

Out = Annotated[Path, Option(help="The submission's folder, to be written.")]
Scenarios = Annotated[Path, Option(help="The folder of the group's scenario set.")]
Parameters = Annotated[Path | None, Option(help="The group's parameters. Default: the synthetic ones built in.")]


def register(app: typer.Typer) -> None:
    for command in (base_model, life_proxy):
        app.command(rich_help_panel="Prepare")(command)
    new.command("base-model")(new_base_model)
    new.command("base-parameters")(new_base_parameters)
    new.command("life-proxy")(new_life_proxy)
    new.command("projection")(new_projection)


def base_model(
    file: Annotated[Path, Argument(help="The filled-in workbook, or a TOML file.")],
    scenarios: Scenarios,
    out: Out,
    parameters: Parameters = None,
    volatility: Annotated[bool, Option(help="Without it every distribution stands at its mean, for checking.")] = True,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Make a submission from a balance sheet and a plan, for a company without a model."""
    from collector.api import models

    built = models.base_model(
        file, out, scenarios=scenarios, parameters=parameters, volatility=volatility, overwrite=overwrite
    )
    _announce(built, as_json)


def life_proxy(
    file: Annotated[Path, Argument(help="The definition: see `collector new life-proxy`.")],
    scenarios: Scenarios,
    out: Out,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Make a submission from results on some of the scenarios, or from sensitivities."""
    from collector.api import models

    _announce(models.life_proxy(file, out, scenarios=scenarios, overwrite=overwrite), as_json)


def _announce(built: "Built", as_json: bool) -> None:
    print_problems(built.warnings, "warning")
    if as_json:
        print_json(built.views[0].to_dict() | {"page": str(built.page), "warnings": list(map(asdict, built.warnings))})
    else:
        show(built.views[0])
        print_line(f"Wrote the submission {built.page.parent}. To review or print it, open {built.page}")


def new_base_model(
    file: Annotated[Path, Argument(help="The file to write: .xlsx, or .toml.")] = Path("base-model.xlsx"),
    example: Annotated[bool, Option("--example", help="Fill the workbook with a synthetic company.")] = False,
    parameters: Parameters = None,
) -> None:
    """Write the workbook for a company without a model, with instructions and drop-downs."""
    from collector.example.templates import write_base_model_template

    write_base_model_template(file, example, parameters)
    print_line(f"Wrote {file}. Fill it in, then: collector base-model {file} --scenarios SET --out FOLDER")


def new_base_parameters(
    file: Annotated[Path, Argument(help="The file to write.")] = Path("base-parameters.toml"),
) -> None:
    """Write the base model's standard parameters, for the group to set its own."""
    from collector.api.models import write_parameters
    from collector.example.templates import check_new

    check_new(file)
    write_parameters(file)
    print_line(f"Wrote {file}. Set its values and its version, and pass it as --parameters.")


def new_life_proxy(file: Annotated[Path, Argument(help="The file to write.")] = Path("life-proxy.toml")) -> None:
    """Write a life company's definition to adapt."""
    from collector.example.templates import write_life_template

    write_life_template(file)
    print_line(f"Wrote {file}. Edit it, then: collector life-proxy {file} --scenarios SET --out FOLDER")


def new_projection(folder: Annotated[Path, Argument(help="The folder to write.")] = Path("projection")) -> None:
    """Write a synthetic company and its scenarios, to adapt."""
    from collector.example.templates import write_projection_template

    write_projection_template(folder)
    print_line(f"Wrote {folder}. Edit its projection.toml, then: collector project {folder}")
