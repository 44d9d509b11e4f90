"""Make a command of each declared analysis, with every form of output."""

import inspect
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_origin

import typer
from typer import Argument, Option

import collector
from collector.analysis.registry import Analysis, Parameter, analyses
from collector.cli import options as o
from collector.cli.output import progress_bar, show
from collector.cli.warnings import print_warnings
from collector.errors import Doubt, InputError, Problem
from collector.interface.acknowledgements import unacknowledged
from collector.report.terminal import print_line, print_problems
from collector.views.view import View

if TYPE_CHECKING:
    from collector import Projection

File = Annotated[Path, Argument(help="A projection.toml, or its folder.", show_default=False)]
Scenarios = Annotated[Path | None, Option(help="A scenario set or its definition. Default: the projection's own.")]


def register(app: typer.Typer) -> None:
    for analysis in analyses().values():
        if analysis.has_command:
            app.command(analysis.name, help=analysis.summary, rich_help_panel=analysis.topic)(_command(analysis))


def _command(analysis: Analysis) -> Callable[..., None]:
    """The command takes what opens its subject, the analysis's own parameters, and the options of output."""
    answer = _SPECIAL.get(analysis.name) or _USUAL[analysis.subject]
    reports_progress = any(each.name == "progress" for each, _ in analysis.parameters)

    def command(
        html: o.Html = None,
        xlsx: o.Xlsx = None,
        overwrite: o.Overwrite = False,
        as_json: o.Json = False,
        as_csv: o.Csv = False,
        **given: Any,
    ) -> None:
        from collector.report.view_files import with_files

        def work() -> View:
            if not reports_progress:
                return answer(analysis.name, **given)
            with progress_bar() as progress:
                return answer(analysis.name, **given, progress=progress)

        warnings = cache(partial(_warnings_of, analysis, given))
        view = with_files(work, html, xlsx, overwrite, warnings)
        print_warnings(unacknowledged(warnings()))
        show(view, as_json, as_csv)

    opening = [each for each in _named(answer)[1:] if analysis.by_period or each.name != "period"]
    own = [_option(each, said) for each, said in analysis.parameters if said.offered != "in Python"]
    taken = [*opening[:1], *own, *opening[1:], *_named(command)]
    command.__dict__["__signature__"] = inspect.Signature(taken)
    command.__annotations__ = {each.name: each.annotation for each in taken}
    return command


def _warnings_of(analysis: Analysis, given: dict[str, Any]) -> tuple[Doubt, ...]:
    """Return those of the run that has been analysed; of two that are compared, the second's."""
    run = given.get("run") or given.get("second")
    is_projection = analysis.name == "decompose" and run and _is_projection(run)
    return collector.open_run(run).warnings if run and not is_projection else ()


def _is_projection(path: Path) -> bool:
    # A group file is left to the message that says that it is no run.
    return (path.suffix.lower() == ".toml" and path.name != "group.toml") or (path / "projection.toml").is_file()


def _named(function: Callable[..., object]) -> list[inspect.Parameter]:
    taken = inspect.signature(function).parameters.values()
    starred = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    return [each.replace(kind=each.KEYWORD_ONLY) for each in taken if each.kind not in starred]


def _option(parameter: inspect.Parameter, said: Parameter) -> inspect.Parameter:
    kind, settings = said.as_text or parameter.annotation.__origin__, dict(said.command)
    flags = [f"--{(said.spelled or parameter.name).replace('_', '-')}", *settings.pop("aliases", ())]
    if settings.pop("positional", False):
        info = Argument(help=said.help, show_default=False, **settings)
    else:
        # Within `Annotated`, Typer takes the first argument for a flag too.
        info = Option(*flags, help=said.help + " Repeatable." * (get_origin(kind) is list), **settings)
    annotation = Annotated[kind | None if parameter.default is None else kind, info]  # type: ignore[valid-type]
    return parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=annotation)


def _alone(name: str, *subject: object, **given: Any) -> View:
    from collector.api.analyses import ask

    return ask(name, *subject, **given)


def _of_run(name: str, run: o.RunFolder, inputs: o.Inputs = None, period: o.Period = 1, **given: Any) -> View:
    return _alone(name, collector.open_run(run, inputs=inputs).in_period(period), **given)


def _of_projection(name: str, file: File, scenarios: Scenarios = None, **given: Any) -> View:
    return _alone(name, _opened(file, scenarios), **given)


def _opened(file: Path, scenarios: Path | None) -> "Projection":
    projection = collector.open_projection(file, scenarios=scenarios)
    print_problems(projection.warnings, "warning")
    return projection


def _compare(
    name: str,
    first: Annotated[Path, Argument(metavar="A", help="The run to start from.", show_default=False)],
    second: Annotated[Path, Argument(metavar="B", help="The run to arrive at.", show_default=False)],
    inputs_a: Annotated[Path | None, Option(help="The folder of A's group file, if it has moved.")] = None,
    inputs_b: Annotated[Path | None, Option(help="The same for B.")] = None,
    period: o.Period = 1,
    **given: Any,
) -> View:
    pairs = ((first, inputs_a), (second, inputs_b))
    return _alone(name, *(collector.open_run(run, inputs=inputs).in_period(period) for run, inputs in pairs), **given)


def _formula(
    name: str,
    run: Annotated[Path | None, Argument(metavar="[RUN]", help="A run's folder or archive.")] = None,
    inputs: o.Inputs = None,
    period: o.Period = 1,
    **given: Any,
) -> View:
    if run:
        return _of_run(name, run, inputs, period, **given)
    if given["entity"] or given["measure"] or given["level"]:
        raise InputError(Problem("--entity, --measure and --level belong to a run.", "Name one, or leave them out."))
    _refuse("charges without a run", local=given["local"] or None)
    return _alone("formula-of-charges", given["charges"], given["matrices"], read=given["read"])


def _decompose(
    name: str,
    run: Annotated[Path, Argument(metavar="RUN", help="A run's folder or archive, or a projection.")],
    inputs: o.Inputs = None,
    period: Annotated[int | None, Option(help="The year. Default: a run's first, a projection's last.")] = None,
    basis: Annotated[str | None, Option(help="For a projection: economic (default), gaap or statutory.")] = None,
    scenarios: Scenarios = None,
    **given: Any,
) -> View:
    if _is_projection(run):
        _refuse("a projection", inputs=inputs, **{key: given[key] for key in ("entity", "threads", "scheduler")})
        asked = {"basis": basis or "economic", "factors": given["factors"], "year": period}
        return _alone("decompose-projection", _opened(run, scenarios), **asked)
    _refuse("a run", basis=basis, scenarios=scenarios)
    return _of_run(name, run, inputs, 1 if period is None else period, **given)


def _project(
    name: str,
    file: File,
    scenarios: Scenarios = None,
    submit: Annotated[Path | None, Option(metavar="FOLDER", help="Also write a submission for the group.")] = None,
    *,
    context: typer.Context,
    **given: Any,
) -> View:
    view = _alone(name, projection := _opened(file, scenarios), **given)
    if submit:
        projection.submit(submit, overwrite=context.params["overwrite"])
        print_line(f"Wrote the submission {submit}", error=True)
    return view


def _refuse(what: str, **options: object) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(Problem(f"--{name} does not apply to {what}.", "Leave it out.") for name in given)


_USUAL: dict[str, Callable[..., View]] = {"run": _of_run, "projection": _of_projection, "": _alone}
_SPECIAL: dict[str, Callable[..., View]] = {
    "compare": _compare,
    "formula": _formula,
    "decompose": _decompose,
    "project": _project,
}
"""The commands that open more or less than one run or projection."""
