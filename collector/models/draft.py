"""A submission that a model has made, and how it is written for people to read."""

import hashlib
import json
import re
import shutil
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomli_w

from collector.errors import Problem
from collector.interface.expression import Expression, Operand, as_expression, total
from collector.interface.loading.submission import ENTITY_FILE
from collector.interface.storage.table_writer import Columns, write_table

Content = dict[str, Any]
DIGITS = 12
"""Significant digits of a computed number, as in formulas."""
_MOST_WARNINGS = 20


@dataclass(frozen=True)
class Draft:
    content: Content
    """What `entity.toml` holds. Keys whose value is None or an empty list are left out."""
    remarks: Sequence[str]
    """The comment at the top of that file."""
    tables: Mapping[str, Columns] = field(default_factory=dict)
    """By file name."""
    copies: Mapping[str, Path] = field(default_factory=dict)
    """Files to take along, by their name in the submission."""

    def write(self, folder: Path) -> None:
        (folder / ENTITY_FILE).write_text(self.text(), encoding="utf-8")
        for name, columns in self.tables.items():
            write_table(columns, folder / name)
        for name, source in self.copies.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, folder / name)

    def text(self) -> str:
        """Return TOML with a block for each entry, and each distribution on one line."""
        lines = ["# " + "".join(c if c.isprintable() else " " for c in remark) for remark in self.remarks]
        lines += _pairs({key: value for key, value in self.content.items() if not isinstance(value, dict | list)})
        for key, value in self.content.items():
            if isinstance(value, dict):
                lines += ["", f"[{key}]", *_pairs(value)]
            elif isinstance(value, list):
                lines += [line for item in value for line in ("", f"[[{key}]]", *_pairs(item))]
        return "\n".join(lines) + "\n"


def provenance(inputs: Any, doubts: Iterable[Problem], level: float | None = None) -> Content:
    """Return a submission's [provenance]. `inputs` is all that the model took, apart from the scenario set."""
    digest = hashlib.sha256(json.dumps(inputs, sort_keys=True, default=str).encode()).hexdigest()
    warnings = [" ".join(filter(None, (each.place and f"{each.place}:", each.cause, each.remedy))) for each in doubts]
    return {"inputs_hash": digest, "level": level, "warnings": warnings[:_MOST_WARNINGS] or None}


def rounded(value: float, digits: int = DIGITS) -> float:
    return float(f"{value:.{digits}g}") + 0.0


def weighted(terms: Iterable[tuple[float, Operand]]) -> Expression:
    """Return the sum of factor x term, written as a person would: without zeros, and with minus signs."""
    parts = ((float(factor), as_expression(term)) for factor, term in terms if factor)
    return total(factor * term if factor > 0 else -(-factor * term) for factor, term in parts)


def _pairs(content: Content) -> list[str]:
    return [f"{_key(key)} = {_inline(value)}" for key, value in content.items() if value is not None]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _inline(key)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_pairs(value)) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomli_w.dumps({"": rounded(value) if isinstance(value, float) else value}).partition(" = ")[2].rstrip("\n")
