"""A submission that a model has made, and how it is written for people to read."""

import hashlib
import json
import shutil
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import AoT, Table

from collector.errors import Problem
from collector.interface.doubts import as_provenance
from collector.interface.expression import Expression, Operand, as_expression, total
from collector.interface.loading.submission import ENTITY_FILE
from collector.interface.storage.table_writer import Columns, write_table

Content = dict[str, Any]
DIGITS = 12
"""Significant digits of a computed number, as in formulas."""


@dataclass(frozen=True)
class SubmissionDraft:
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
        document = tomlkit.document()
        for remark in self.remarks:
            document.add(tomlkit.comment("".join(c if c.isprintable() else " " for c in remark)))
        document.update(_pairs({key: each for key, each in self.content.items() if not isinstance(each, dict | list)}))
        for key, value in self.content.items():
            if isinstance(value, dict):
                document[key] = _block(value)
            elif isinstance(value, list) and value:
                document[key] = AoT([_block(item) for item in value])
        return document.as_string()


def provenance(inputs: Any, doubts: Iterable[Problem], level: float | None = None) -> Content:
    """Return a submission's [provenance]. `inputs` is all that the model took, apart from the scenario set."""
    digest = hashlib.sha256(json.dumps(inputs, sort_keys=True, default=str).encode()).hexdigest()
    texts = {" ".join(filter(None, (w.place and f"{w.place}:", w.cause, w.remedy))): w for w in doubts}
    return {"inputs_hash": digest, "level": level, **as_provenance(texts)}


def rounded(value: float, digits: int = DIGITS) -> float:
    return float(f"{value:.{digits}g}") + 0.0


def weighted(terms: Iterable[tuple[float, Operand]]) -> Expression:
    """Return the sum of factor x term, written as a person would: without zeros, and with minus signs."""
    parts = ((float(factor), as_expression(term)) for factor, term in terms if factor)
    return total(factor * term if factor > 0 else -(-factor * term) for factor, term in parts)


def _block(content: Content) -> Table:
    """Keep the order of the keys. Given a plain dict, tomlkit would put the inline tables last."""
    table = tomlkit.table()
    table.update(_pairs(content))
    return table


def _pairs(content: Content) -> Content:
    return {key: _inline(value) for key, value in content.items() if value is not None}


def _inline(value: Any) -> Any:
    if isinstance(value, dict):
        table = tomlkit.inline_table().add(tomlkit.ws(" "))
        table.update(_pairs(value))
        return table.add(tomlkit.ws(" "))
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    return rounded(value) if isinstance(value, float) else value
