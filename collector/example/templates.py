"""Write the templates that `collector new` starts a user with."""

import re
import shutil
from pathlib import Path

import numpy as np

from collector.errors import InputError, Problem
from collector.example.sources import shipped
from collector.interface.fields import RESERVED_IDS
from collector.interface.group import GROUP_FILE
from collector.interface.staging import staged
from collector.interface.streams import stream
from collector.interface.submission import ENTITY_FILE
from collector.interface.writing import write_table

_TEMPLATES = "interface_specs/templates"
_PLACEHOLDER = "my_company"
_ROWS = 2_000


def write_entity_template(folder: Path) -> None:
    _check_new(folder)
    entity = re.sub(r"[^a-z0-9]+", "_", folder.resolve().name.lower()).strip("_")
    with staged(folder, marker=ENTITY_FILE) as draft:
        _fill_entity(draft, entity if entity[:1].isalpha() and entity not in RESERVED_IDS else _PLACEHOLDER)


def write_group_template(folder: Path) -> None:
    _check_new(folder)
    with staged(folder, marker=GROUP_FILE) as draft:
        shutil.copytree(shipped(f"{_TEMPLATES}/group"), draft, copy_function=shutil.copyfile, dirs_exist_ok=True)
        (draft / _PLACEHOLDER).mkdir()
        _fill_entity(draft / _PLACEHOLDER, _PLACEHOLDER)


def _check_new(folder: Path) -> None:
    if folder.is_file() or (folder.is_dir() and any(folder.iterdir())):
        raise InputError(Problem("this exists already.", "Name a new or an empty folder.", file=str(folder)))


def _fill_entity(folder: Path, entity: str) -> None:
    text = (shipped(_TEMPLATES) / "entity" / ENTITY_FILE).read_text(encoding="utf-8")
    (folder / ENTITY_FILE).write_text(text.replace(f'"{_PLACEHOLDER}"', f'"{entity}"'), encoding="utf-8")
    bonds, claims = stream(1, "template").standard_normal((2, _ROWS))
    columns = {"bonds": np.round(1000 + 35 * bonds, 2), "claims": np.round(300 * np.exp(0.15 * claims), 2)}
    write_table({"path": np.arange(1, _ROWS + 1), **columns}, folder / "results.csv")
