"""Make a submission for a company that has no model, or whose life model cannot run every scenario."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from collector.analysis.arguments import opened, workers
from collector.analysis.parameters import Location
from collector.api.calls import checked
from collector.engine.simulation.simulation import Simulation, simulate_period
from collector.errors import InputError, Problem
from collector.interface.loading.group import load_alone
from collector.interface.loading.scenario_set import ScenarioSet, load_scenario_set
from collector.interface.loading.submission import ENTITY_FILE
from collector.interface.problems import Problems
from collector.interface.storage.atomic_write import check_free, staged
from collector.interface.storage.files import Files
from collector.models.base.build import build_base_model
from collector.models.base.input.reading import read_statement
from collector.models.base.input.workbook import write_template
from collector.models.base.parameters import STANDARD_FILE, load_standard
from collector.models.draft import SubmissionDraft
from collector.models.life.build import build_life_model
from collector.models.market import Market
from collector.report.html import page_html
from collector.views.models.base_model import base_model_views
from collector.views.models.life_model import life_model_view
from collector.views.view import View

BASE_MODEL_PAGE, LIFE_MODEL_PAGE = "base-model.html", "life-proxy.html"
_DRAFT = "submission"


@dataclass(frozen=True)
class Built:
    """A submission that has been written and validated."""

    page: Path
    """The printable page, in the submission's folder."""
    views: tuple[View, ...] = field(repr=False)
    """What the page shows. The first is the summary."""
    warnings: tuple[Problem, ...]


@checked
def base_model(
    file: Location,
    out: Location,
    *,
    scenarios: Location | None,
    parameters: Location | None = None,
    volatility: bool = True,
    overwrite: bool = False,
) -> Built:
    """Make a submission from a balance sheet and a plan, for a non-life company without a model.

    Parameters
    ----------
    file
        The filled-in workbook, or a TOML file. Its amounts are positive, in the currency and unit that it states.
    out, overwrite
        The submission's folder, and whether to replace one that is there.
    scenarios, parameters
        The group's scenario set, which is required, and its standard parameters. Default: the built-in synthetic ones.
    volatility
        Without it every distribution stands at its mean, for checking.

    Returns
    -------
    An object with the printable `page` in that folder, and the `warnings`.

    >>> file = "demo/entities/pc_south/base-model.toml"
    >>> page = collector.base_model(file, "south", scenarios="demo/scenarios/ye2025").page
    """
    market, standard = (None if each is None else Path(each) for each in (scenarios, parameters))
    return build_submission(*opened(file), market, Path(out), standard, overwrite, volatility)


def build_submission(
    files: Files,
    name: str,
    scenarios: Path | str | None,
    out: Path,
    parameters: Path | str | None = None,
    overwrite: bool = False,
    volatility: bool = True,
) -> Built:
    """Like `base_model`, for a file among `files`. A `Path` is a place on disk, a `str` another name among `files`."""
    check_free(out, overwrite, BASE_MODEL_PAGE)
    market = None if scenarios is None else _Scenarios.load(*_among(files, scenarios))
    chosen = None if parameters is None else _among(files, parameters)
    standard = load_standard(*chosen) if chosen else load_standard()
    model = build_base_model(files, name, market.for_models() if market else None, standard, volatility)
    assert market is not None
    _check_apart(out, [files, market.files, *(chosen[:1] if chosen else ())])
    with staged(out, overwrite, BASE_MODEL_PAGE) as folder:
        simulation = _write_and_try(model.draft, folder, market, model.builder.problems)
        views = base_model_views(model, simulation)
        _write_page(folder / BASE_MODEL_PAGE, views)
    return Built(out / BASE_MODEL_PAGE, tuple(views), tuple(model.builder.problems.warnings))


@checked
def life_proxy(file: Location, out: Location, *, scenarios: Location, overwrite: bool = False) -> Built:
    """Make a life company's submission from its results on some of the scenarios, or from sensitivities.

    Parameters
    ----------
    file, scenarios
        The company's definition, and the group's scenario set. Amounts are in the currency and unit of the former.
    out, overwrite
        The submission's folder, and whether to replace one that is there.

    Returns
    -------
    An object with the printable `page` of the proxies' errors, and the `warnings`.

    >>> built = collector.life_proxy("demo/entities/life/life-proxy.toml", "life", scenarios="demo/scenarios/ye2025")
    """
    out, (files, name) = Path(out), opened(file)
    check_free(out, overwrite, LIFE_MODEL_PAGE)
    market = _Scenarios.load(*opened(scenarios, or_folder=True))
    draft, model = build_life_model(files, name, market.for_models())
    _check_apart(out, [files, market.files])
    with staged(out, overwrite, LIFE_MODEL_PAGE) as folder:
        _write_and_try(draft, folder, market, model.problems)
        views = [life_model_view(model)]
        _write_page(folder / LIFE_MODEL_PAGE, views)
    return Built(out / LIFE_MODEL_PAGE, tuple(views), tuple(model.problems.warnings))


def write_submission(
    draft: SubmissionDraft, views: list[View], inputs: Files, scenarios: Path, page: Path, overwrite: bool = False
) -> None:
    """Write and validate a submission that is already drafted, as the folder that holds `page`."""
    market = _Scenarios.load(*opened(scenarios, or_folder=True))
    _check_apart(page.parent, [inputs, market.files])
    with staged(page.parent, overwrite, page.name) as folder:
        _write_and_try(draft, folder, market, Problems())
        _write_page(folder / page.name, views)


def write_workbook(
    out: Path, parameters: Path | None = None, filled_from: Path | None = None, overwrite: bool = False
) -> None:
    """Write the base-model workbook: empty, or holding the data of another base-model file."""
    standard = load_standard() if parameters is None else load_standard(*opened(parameters))
    problems = Problems()
    statement = None if filled_from is None else read_statement(*opened(filled_from), problems)
    problems.stop_on_errors()
    with staged(out, overwrite) as draft:
        write_template(draft, standard.parameters, statement)


def write_parameters(out: Path, overwrite: bool = False) -> None:
    """Write the standard parameters, for a group to make its own."""
    with staged(out, overwrite) as draft:
        draft.write_bytes(STANDARD_FILE.read_bytes())


@dataclass(frozen=True)
class _Scenarios:
    files: Files
    loaded: ScenarioSet

    @classmethod
    def load(cls, files: Files, name: str) -> "_Scenarios":
        return cls(files, load_scenario_set(files, name))

    def for_models(self) -> Market:
        return Market.of(self.loaded, self.files)


def _among(files: Files, location: Path | str) -> tuple[Files, str]:
    return (files, location) if isinstance(location, str) else opened(location, or_folder=True)


def _check_apart(out: Path, sources: Iterable[Files]) -> None:
    for name, path in (each for files in sources for each in files.used.items()):
        if path.resolve().is_relative_to(out.resolve()):
            cause = f"this folder would be replaced, but {name} lies in it."
            raise InputError(Problem(cause, "Choose another folder.", str(out)))


def _write_and_try(draft: SubmissionDraft, folder: Path, scenarios: _Scenarios, problems: Problems) -> Simulation:
    """Write the submission, and run it by itself as `collector validate` would."""
    draft.write(folder)
    written = {f"{_DRAFT}/{path.relative_to(folder).as_posix()}": path for path in folder.rglob("*") if path.is_file()}
    files = Files(folder, scenarios.files.used | written)
    found = Problems()
    found.extend([], problems.warnings)
    with workers(1) as pool:
        group = load_alone(files, f"{_DRAFT}/{ENTITY_FILE}", found, scenarios.loaded.file)
        simulation = simulate_period(group, pool, found)
    # The submission repeats the model's own warnings.
    problems.extend(found.errors, (each for each in found.warnings if each.place != "provenance"))
    return simulation


def _write_page(path: Path, views: list[View]) -> None:
    path.write_text(page_html(views[0].title, [replace(views[0], title="Summary"), *views[1:]]), encoding="utf-8")
