"""Write the files that `collector new` starts a base-model or a life company with."""

from pathlib import Path

from collector.api.models import write_workbook
from collector.errors import InputError, Problem
from collector.example.sources import BASE_MODEL, LIFE_PROXY, shipped
from collector.interface.staging import staged
from collector.models.projection.company import PROJECTION_FILE
from collector.scenarios.definition import DEFINITION_FILE


def write_base_model_template(out: Path, example: bool, parameters: Path | None) -> None:
    if out.suffix.lower() not in (".xlsx", ".toml"):
        raise InputError(Problem("the name does not say which format to write.", "End it in .xlsx or .toml.", str(out)))
    check_new(out)
    if out.suffix.lower() == ".toml":
        _copy(BASE_MODEL, out)
    else:
        write_workbook(out, parameters, shipped(BASE_MODEL) if example else None)


def write_life_template(out: Path) -> None:
    check_new(out)
    _copy(LIFE_PROXY, out)


def write_projection_template(out: Path) -> None:
    check_new(out)
    with staged(out, marker=PROJECTION_FILE) as folder:
        for name in (PROJECTION_FILE, DEFINITION_FILE):
            _copy(f"examples/projection/{name}", folder / name)


def _copy(name: str, out: Path) -> None:
    with staged(out) as draft:
        draft.write_bytes(shipped(name).read_bytes())


def check_new(out: Path) -> None:
    if out.exists():
        raise InputError(Problem("this exists already.", "Choose another name.", str(out)))
