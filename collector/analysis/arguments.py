"""Check what callers pass, and open the files that they name."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from collector.analysis.parameters import Document, Location
from collector.engine.workers import Cluster, Progress, Workers, available_threads
from collector.errors import InputError, Problem
from collector.interface.problems import Problems, did_you_mean
from collector.interface.storage.cache import Cache
from collector.interface.storage.files import Files, RemoteFiles, as_url
from collector.interface.workbook.questions import Subject
from collector.interface.workbook.spelling import names_a_workbook, spelt_in
from collector.measures.levels import Level, tail_probability
from collector.measures.tail import MEASURES, QUANTILES, Quantile, RiskMeasure
from collector.runs.groupings import GROUPINGS, Grouping
from collector.runs.stored import StoredRun

if TYPE_CHECKING:
    from collector.analysis.steering.targets import Steering
    from collector.analysis.what_if.variants import Mapper
    from collector.interface.specs.fields import ReadOptions
    from collector.interface.specs.standard_formula import StandardFormula

T = TypeVar("T", bound=str)


def choice(value: str, allowed: Sequence[T], what: str) -> T:
    """Case, and a hyphen for an underscore, make no difference."""
    for each in allowed:
        if each.replace("-", "_") == value.strip().lower().replace("-", "_"):
            return each
    remedy = f"{did_you_mean(value, allowed)} The choices are: {', '.join(allowed)}.".strip()
    raise InputError(Problem(f'"{value}" is not a {what}.', remedy))


def grouping(by: str) -> Grouping:
    return choice(by, GROUPINGS, "grouping")


def quantile_name(quantile: str) -> Quantile:
    return choice(quantile, QUANTILES, "quantile")


def method_name(method: str) -> str:
    from collector.analysis.allocation.methods import METHODS

    return choice(method, list(METHODS), "method")


def risk_measure(run: StoredRun, measure: str | None, level: Level | None, quantile: str = "linear") -> RiskMeasure:
    """Without a measure or a level, those that the group reports by."""
    tail = run.settings.risk_measure.tail if level is None else tail_probability(level)
    return RiskMeasure(choice(measure or run.settings.measure, MEASURES, "measure"), tail, quantile_name(quantile))


def workers(
    threads: int | None, progress: Progress | None = None, scheduler: str | None = None, cache: bool = False
) -> Workers:
    if threads is not None and not 1 <= threads <= 1_024:
        raise InputError(Problem(f"{threads} is not a number of threads.", "Give 1 or more."))
    settings = (threads or available_threads(), progress, Cache.of_user() if cache else None)
    return Cluster(*settings, address=scheduler) if scheduler else Workers(*settings)


@contextmanager
def batch(
    stage: str, threads: int | None, progress: Progress | None, scheduler: str | None
) -> Iterator[tuple[int, "Mapper"]]:
    """Yield the threads for each variant of a group, and the way to map over the variants.

    On this machine they run one after another, each on all threads, so that a batch needs no more memory than one.
    """
    each = workers(threads or (1 if scheduler else None)).threads
    with workers(1, progress, scheduler) as pool:
        yield each, partial(pool.spread_calls, stage=stage)


def existing(location: Location) -> Path:
    path = Path(location)
    if not path.exists():
        known = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
        raise InputError(
            Problem("this does not exist.", did_you_mean(path.name, known, "Check the path."), file=str(path))
        )
    return path.absolute() if path.name not in ("", "..") else path.resolve()


def document(path: Path, names: tuple[str, ...]) -> Path:
    if not path.is_dir():
        return path
    subjects: dict[str, Subject] = {"group.toml": "group", "entity.toml": "entity"}
    for name in names:
        if (file := path / (spelt_in(Files(path), ".", subjects[name]) if name in subjects else name)).is_file():
            return file
    near = [each.name for each in path.iterdir() if each.name.lower().startswith(names)]
    remedy = f"Rename {near[0]}." if near else "Name the folder that does."
    raise InputError(Problem(f"the folder has no {' or '.join(names)}.", remedy, file=path.name))


def opened(location: Document, or_folder: bool = False) -> tuple[Files, str]:
    """Return the files around a file, and its name."""
    if isinstance(location, tuple):
        return location
    if (path := existing(location)).is_dir() and not or_folder:
        raise InputError(Problem("this is a folder.", "Name a file in it.", file=str(location)))
    return Files(path.parent), path.name


def group_file(location: Location) -> Path:
    return document(existing(location), ("group.toml",))


def group_inputs(location: Location) -> tuple[Files, str]:
    """Return the files around a group file, which may lie on an fsspec file system, and its name."""
    if url := as_url(location):
        is_file = url.endswith(".toml") or names_a_workbook(url)
        folder, _, name = url.rpartition("/") if is_file else (url.rstrip("/"), "/", "")
        files = RemoteFiles(Path(folder), url=folder)
        return files, name or spelt_in(files, ".", "group")
    return opened(group_file(location))


def steering_file(location: Document | None) -> "Steering":
    from collector.analysis.steering.targets import Steering
    from collector.interface.specs.documents import load_document
    from collector.interface.specs.steering import SteeringSpec

    if location is None:
        return Steering()
    files, name = opened(location)
    return Steering(load_document(SteeringSpec, files, name), name)


def standard_formula(matrices: Document, problems: Problems) -> "StandardFormula":
    """Return a published formula by its name, or the one in a file."""
    from collector.interface.reading import read_toml
    from collector.interface.specs.standard_formula import PUBLISHED, load_standard_formula, published_formula

    if (name := str(matrices).lower().replace("_", "-")) in PUBLISHED:
        return published_formula(name)
    if not isinstance(matrices, tuple) and not Path(matrices).suffix and not Path(matrices).is_file():
        remedy = f"{did_you_mean(name, PUBLISHED)} Choose {', '.join(PUBLISHED)}, or name a TOML file.".strip()
        raise InputError(Problem(f'"{matrices}" is not a known formula.', remedy))
    files, name = opened(matrices)
    return load_standard_formula(read_toml(files, name, problems), files, name, problems)


def read_options(read: Sequence[str] | str | None, *tables: str) -> list["ReadOptions"]:
    """Return how each table is read. `sheet=A` holds for all, and `returns.sheet=A` for the table of that name."""
    from collector.interface.specs.documents import parse_document, parse_settings
    from collector.interface.specs.fields import ReadOptions

    content = parse_settings([read] if isinstance(read, str) else read or (), "read")
    own: list[dict[str, object]] = [
        content.pop(table) if isinstance(content.get(table), dict) else {} for table in tables
    ]
    return [parse_document(ReadOptions, content | each, "") for each in own]


def given_charges(
    formula: "StandardFormula",
    charges: Document | Mapping[str, float] | None,
    problems: Problems,
    read: Sequence[str] | str | None = None,
) -> Mapping[str, float]:
    from collector.analysis.steering.standard_formula import checked_charges
    from collector.interface.loading.matrices import read_amounts

    if charges is None or isinstance(charges, Mapping):
        return checked_charges(formula, charges or {})
    files, name = opened(charges)
    return checked_charges(formula, read_amounts(files, name, problems, *read_options(read, "charges")), name)
