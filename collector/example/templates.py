"""Write the templates that `collector new` starts a user with."""

import re
import shutil
from pathlib import Path

import numpy as np

from collector.api.models import write_workbook
from collector.errors import InputError, Problem
from collector.example import BASE_MODEL, LIFE_PROXY, shipped
from collector.interface.loading.group import GROUP_FILE
from collector.interface.loading.submission import ENTITY_FILE
from collector.interface.specs.fields import RESERVED_IDS
from collector.interface.storage.atomic_write import staged
from collector.interface.storage.table_writer import write_table
from collector.measures.sampling import stream
from collector.models.projection.company import PROJECTION_FILE
from collector.scenarios.generate import DEFINITION_FILE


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


_TEMPLATES = "interface_specs/templates"
_PLACEHOLDER = "my_company"
_ROWS = 2_000


def write_entity_template(folder: Path) -> None:
    check_empty(folder)
    entity = re.sub(r"[^a-z0-9]+", "_", folder.resolve().name.lower()).strip("_")
    with staged(folder, marker=ENTITY_FILE) as draft:
        _fill_entity(draft, entity if entity[:1].isalpha() and entity not in RESERVED_IDS else _PLACEHOLDER)


def write_group_template(folder: Path) -> None:
    check_empty(folder)
    with staged(folder, marker=GROUP_FILE) as draft:
        shutil.copytree(shipped(f"{_TEMPLATES}/group"), draft, copy_function=shutil.copyfile, dirs_exist_ok=True)
        (draft / _PLACEHOLDER).mkdir()
        _fill_entity(draft / _PLACEHOLDER, _PLACEHOLDER)


def check_empty(folder: Path) -> None:
    if folder.is_file() or (folder.is_dir() and any(folder.iterdir())):
        raise InputError(Problem("this exists already.", "Name a new or an empty folder.", file=str(folder)))


def _fill_entity(folder: Path, entity: str) -> None:
    text = (shipped(_TEMPLATES) / "entity" / ENTITY_FILE).read_text(encoding="utf-8")
    (folder / ENTITY_FILE).write_text(text.replace(f'"{_PLACEHOLDER}"', f'"{entity}"'), encoding="utf-8")
    bonds, claims = stream(1, "template").standard_normal((2, _ROWS))
    columns = {"bonds": np.round(1000 + 35 * bonds, 2), "claims": np.round(300 * np.exp(0.15 * claims), 2)}
    write_table({"path": np.arange(1, _ROWS + 1), **columns}, folder / "results.csv")
