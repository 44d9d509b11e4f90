"""`collector scenarios`: generate, import and check scenario sets."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from collector.cli.output import print_json
from collector.errors import InputError, Problem
from collector.report.terminal import print_problems, print_table

if TYPE_CHECKING:
    from collector.interface.loading.scenario_set import ScenarioSet

app = typer.Typer(help="Generate, import and check the scenarios that all entities run on.", no_args_is_help=True)

Out = Annotated[Path, typer.Option(help="The folder to write the set to.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a set that is there.")]
_ECONOMIC, _NATCAT = "Economic scenarios", "Nat-cat years"
_READING = "Reading the files"


def _option(text: str, panel: str, **settings: Any) -> Any:
    return typer.Option(help=text, rich_help_panel=panel, show_default=False, **settings)


@app.command()
def generate(
    definition: Annotated[Path, typer.Argument(help="A generator.toml, or its folder.")],
    out: Out,
    overwrite: Overwrite = False,
) -> None:
    """Write the scenario set that a definition describes."""
    from collector.scenarios.generate import generate_scenarios

    _announce(generate_scenarios(definition, out, overwrite), out)


@app.command("import")
def import_set(
    out: Out,
    set_id: Annotated[str, typer.Option("--id", help="The id that submissions will name.")],
    vendor: Annotated[Path | None, _option("A vendor's scenarios, long or wide.", _ECONOMIC)] = None,
    steps_per_year: Annotated[int | None, _option("12 if the vendor's steps are months.", _ECONOMIC)] = None,
    history: Annotated[Path | None, _option("A table of past returns.", _ECONOMIC)] = None,
    variable: Annotated[
        list[str] | None,
        _option(
            "Take only these, as level, return, log_return, index or change.", _ECONOMIC, metavar="NAME=COLUMN:KIND"
        ),
    ] = None,
    eiopa: Annotated[Path | None, _option("A table of EIOPA curves.", _ECONOMIC)] = None,
    curve: Annotated[list[str] | None, _option("Such as EUR=Euro.", _ECONOMIC, metavar="CURRENCY=COLUMN")] = None,
    oasis: Annotated[Path | None, _option("An Oasis occurrence file, or a period loss table.", _NATCAT)] = None,
    periods: Annotated[int | None, _option("The Oasis model's number of periods.", _NATCAT)] = None,
    samples: Annotated[int | None, _option("Loss samples per Oasis period.", _NATCAT)] = None,
    period_weights: Annotated[Path | None, _option("The Oasis periods file.", _NATCAT)] = None,
    catalogue: Annotated[list[Path] | None, _option("A table with EventId and Rate; repeatable.", _NATCAT)] = None,
    years: Annotated[int | None, _option("The number of years to draw from the catalogue.", _NATCAT)] = None,
    loss_currency: Annotated[str | None, _option("The currency of the catalogue's loss_column.", _NATCAT)] = None,
    sheet: Annotated[str | None, _option("The sheet of a workbook.", _READING)] = None,
    header_row: Annotated[int | None, _option("The row of the column names.", _READING)] = None,
    decimal: Annotated[str | None, _option("The decimal mark.", _READING)] = None,
    delimiter: Annotated[str | None, _option("The character between the fields.", _READING)] = None,
    encoding: Annotated[str | None, _option("Such as cp1250.", _READING)] = None,
    read: Annotated[
        list[str] | None,
        _option("Any other setting, such as step_column=Jahr; repeatable.", _READING, metavar="KEY=VALUE"),
    ] = None,
    paths: Annotated[int | None, typer.Option(help="Scenario paths. Default: the fewest that fit the weights.")] = None,
    seed: int = 1,
    overwrite: Overwrite = False,
) -> None:
    """Make a set from other models' files.

    A setting holds for all files, unless it starts with the option that names one: `--read vendor.start=2025`.
    """
    from collector.interface.specs.documents import parse_document, parse_settings
    from collector.interface.storage.files import Files
    from collector.scenarios.generate import Definition, build_scenarios

    _need("--vendor", vendor, steps_per_year=steps_per_year)
    _need("--vendor or --history", vendor or history, variable=variable)
    _need("--eiopa", eiopa, curve=curve)
    _need("--curve", curve, eiopa=eiopa)
    _need("--oasis", oasis, periods=periods, samples=samples, period_weights=period_weights)
    _need("--periods", periods, oasis=oasis)
    _need("--years", years, catalogue=catalogue)
    _need("--catalogue", catalogue, loss_currency=loss_currency)
    variables = dict(map(_series, variable)) if variable else None
    settings = _given(sheet=sheet, header_row=header_row, decimal=decimal, delimiter=delimiter, encoding=encoding)
    settings |= parse_settings(read or (), "--read")
    named = {"vendor": vendor, "history": history, "eiopa": eiopa, "oasis": oasis, "catalogue": catalogue}
    own = {option: settings.pop(option) for option in named if isinstance(settings.get(option), dict)}
    for option in own:
        _need(f"--{option}", named[option], read=read)

    def source(option: str, **stated: object) -> dict[str, object]:
        return _merged(_merged(_given(**stated), settings), own.get(option, {})) if named[option] else {}

    catalogues = [source("catalogue", files=[file.as_posix() for file in catalogue])] if catalogue else None
    sources = {
        "vendor": source("vendor", file=vendor, steps_per_year=steps_per_year, variables=variables),
        "history": source("history", file=history, variables=variables),
        "curves": dict(_curve(text, source("eiopa", file=eiopa)) for text in curve or ()),
        "oasis": source("oasis", file=oasis, periods=periods, samples=samples, weights=period_weights),
        "natcat": _given(years=years, catalogues=catalogues, currency=loss_currency),
    }
    if not any(sources.values()):
        raise InputError(Problem("Nothing to import.", "Give --vendor, --history, --eiopa, --oasis or --catalogue."))
    content = _given(format=1, id=set_id, seed=seed, paths=paths) | {key: v for key, v in sources.items() if v}
    _announce(build_scenarios(parse_document(Definition, content, ""), Files(Path()), "", out, overwrite), out)


@app.command()
def check(
    folder: Annotated[Path, typer.Argument(help="A scenario set's folder, or its scenarios.toml.")],
    targets: Annotated[Path | None, typer.Option(help="A TOML file of targets, in place of the set's own.")] = None,
    period: Annotated[int, typer.Option(help="The year of a multi-year set.")] = 1,
    everything: Annotated[bool, typer.Option("--all", help="Show every maturity and every correlation.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print every statistic as JSON.")] = False,
) -> None:
    """Show moments, percentiles and correlations against their targets, with standard errors."""
    from collector.scenarios.check import check_scenarios
    from collector.views.scenarios import check_as_dict, check_views

    result = check_scenarios(folder, targets, period)
    print_problems(result.warnings, "warning")
    if as_json:
        print_json(check_as_dict(result))
        return
    for view in check_views(result, everything):
        print_table(view)


def _announce(scenarios: "ScenarioSet", out: Path) -> None:
    from collector.views.scenarios import set_view

    print_problems(scenarios.warnings, "warning")
    print_table(set_view(scenarios, f"Written to {out}"))


def _need(option: str, value: object, **dependents: object) -> None:
    given = [f"--{name.replace('_', '-')}" for name, each in dependents.items() if each not in (None, [])]
    if given and value in (None, []):
        raise InputError(Problem(f"{given[0]} needs {option}.", "Add it."))


def _merged(content: dict[str, Any], more: dict[str, Any]) -> dict[str, Any]:
    both = (key for key in more if isinstance(content.get(key), dict) and isinstance(more[key], dict))
    return content | more | {key: _merged(content[key], more[key]) for key in both}


def _given(**values: object) -> dict[str, Any]:
    return {key: v.as_posix() if isinstance(v, Path) else v for key, v in values.items() if v is not None}


def _series(text: str) -> tuple[str, dict[str, str]]:
    name, _, rest = text.partition("=")
    column, _, kind = rest.rpartition(":")
    if not (name and kind and (column or kind in ("level", "return", "log_return", "index", "change"))):
        raise InputError(Problem(f'--variable "{text}" is not NAME=COLUMN:KIND.', "Write equity=EquityTRI:index."))
    return name, _given(column=column or None, kind=kind)


def _curve(text: str, table: dict[str, object]) -> tuple[str, dict[str, object]]:
    currency, _, column = text.partition("=")
    if not column:
        raise InputError(Problem(f'--curve "{text}" is not CURRENCY=COLUMN.', "Write EUR=Euro."))
    return currency.lower(), {"currency": currency, "opening": table | {"column": column}}
