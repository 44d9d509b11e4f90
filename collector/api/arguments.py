"""Check what callers pass."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TypeVar

from collector.engine.cluster import Cluster
from collector.engine.workers import Progress, Workers, available_threads
from collector.errors import InputError, Problem
from collector.interface.problems import did_you_mean
from collector.interface.storage.cache import Cache
from collector.interface.storage.files import Files
from collector.interface.storage.remote_files import RemoteFiles, as_url
from collector.measures.levels import Level, tail_probability
from collector.measures.tail import MEASURES, QUANTILES, RiskMeasure
from collector.runs.stored import StoredRun

T = TypeVar("T", bound=str)
Location = str | PathLike[str]
Document = Location | tuple[Files, str]
"""A file on this machine, or the name of one among given files."""


@dataclass(frozen=True)
class Batch:
    """How the reruns of an analysis are carried out."""

    threads: int | None = None
    progress: Progress | None = None
    scheduler: str | None = None


def choice(value: str, allowed: Sequence[T], what: str) -> T:
    for each in allowed:
        if each == value.strip().lower():
            return each
    remedy = f"{did_you_mean(value, allowed)} The choices are: {', '.join(allowed)}.".strip()
    raise InputError(Problem(f'"{value}" is not a {what}.', remedy))


def risk_measure(run: StoredRun, measure: str, level: Level | None, quantile: str = "linear") -> RiskMeasure:
    """Without a level, the one that the group reports at."""
    tail = run.settings.risk_measure.tail if level is None else tail_probability(level)
    return RiskMeasure(choice(measure, MEASURES, "measure"), tail, choice(quantile, QUANTILES, "quantile"))


def reported(run: StoredRun, measure: str | None, level: Level | None) -> RiskMeasure:
    """Without a measure or a level, those that the group reports by."""
    return risk_measure(run, measure or run.settings.measure, level)


def workers(
    threads: int | None, progress: Progress | None = None, scheduler: str | None = None, cache: bool = False
) -> Workers:
    if threads is not None and not 1 <= threads <= 1_024:
        raise InputError(Problem(f"{threads} is not a number of threads.", "Give 1 or more."))
    settings = (threads or available_threads(), progress, Cache.of_user() if cache else None)
    return Cluster(*settings, address=scheduler) if scheduler else Workers(*settings)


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
    for name in names:
        if (path / name).is_file():
            return path / name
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
        folder, _, name = url.rpartition("/") if url.endswith(".toml") else (url.rstrip("/"), "/", "group.toml")
        return RemoteFiles(Path(folder), url=folder), name
    return opened(group_file(location))
