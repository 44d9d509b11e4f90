"""Load one entity's submission from its folder or from a packed file."""

import json
import posixpath
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from collector.interface.loading.copula_matrix import with_matrices
from collector.interface.loading.entries_table import read_entries
from collector.interface.problems import Place, Problems
from collector.interface.reading import parquet_metadata, read_toml
from collector.interface.specs.documents import parse_document, salvage_document
from collector.interface.specs.entity import EntitySpec, EntriesFile
from collector.interface.specs.fields import Format, Model
from collector.interface.storage.files import Files, beside

ENTITY_FILE = "entity.toml"
PACK_KEY = b"risk-collector"


class PackedTable(Model):
    """Where one table lies in a packed file."""

    label: str
    """The file that it was packed from."""
    row_groups: list[int]
    columns: dict[str, str]
    """The table's headers, and the Parquet columns that hold them."""
    row_number_column: str


class PackHeader(Model):
    """The description that a packed file carries in its Parquet metadata."""

    format: Format
    entity: dict[str, Any]
    sections: dict[str, PackedTable]
    sources: dict[str, str]
    """The SHA-256 of each file that was packed."""


@dataclass(frozen=True)
class Submission:
    spec: EntitySpec
    file: str
    dropped: frozenset[str] = frozenset()
    """Ids and keys that were reported as faulty, and need no second message where they are used."""
    entry_places: Mapping[str, Place] = field(default_factory=dict)
    sections: Mapping[str, PackedTable] | None = None

    def place_of(self, entry: str) -> Place:
        return self.entry_places.get(entry) or Place(self.file, f'entry "{entry}"')


def load_submission(files: Files, name: str, problems: Problems) -> Submission:
    """Read a folder, its `entity.toml` or a packed file. Raises only if nothing of it can be understood."""
    if files.is_folder(name):
        name = posixpath.normpath(posixpath.join(name, ENTITY_FILE))
    if not name.lower().endswith(".toml"):
        return _load_packed(files, name, problems)
    content = read_toml(files, name)
    entries_file = content.pop("entries") if isinstance(content.get("entries"), str | dict) else None
    salvaged = salvage_document(EntitySpec, content, name, problems)
    spec, dropped = salvaged.model, salvaged.dropped
    places: Mapping[str, Place] = {}
    if entries_file is not None:
        listed = None
        with problems.gathering():
            listed = _entries_from_file(files, name, entries_file, problems)
        entries, places, faulty = listed or ([], {}, {"entries"})
        spec, dropped = spec.model_copy(update={"entries": list(entries)}), dropped | faulty
    spec = spec.model_copy(update={"copulas": with_matrices(spec.copulas, spec.id, files, name, problems)})
    return Submission(spec, name, dropped, places)


def _entries_from_file(
    files: Files, name: str, given: str | dict[str, Any], problems: Problems
) -> tuple[Sequence[Any], Mapping[str, Place], set[str]]:
    if isinstance(given, dict) and "file" not in given:
        raise Place(name, "entries").refuse("this is a single section.", "Write [[entries]] above each entry.")
    options = parse_document(EntriesFile, {"file": given} if isinstance(given, str) else given, name)
    return read_entries(files, beside(name, options.file), options, problems)


def _load_packed(files: Files, name: str, problems: Problems) -> Submission:
    remedy = "Name the folder that holds entity.toml, or a file made by `collector pack`."
    with files.path(name).open("rb") as stream:
        is_parquet = stream.read(4) == b"PAR1"
    metadata = parquet_metadata(files, name) if is_parquet else {}
    if PACK_KEY not in metadata:
        if name.lower().endswith((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")):
            remedy += " A base-model workbook is checked, and made into such a folder, by `collector base-model`."
        raise Place(name).refuse("this is not a packed submission.", remedy)
    try:
        content = dict(json.loads(metadata[PACK_KEY]))
    except (ValueError, TypeError, RecursionError) as error:
        raise Place(name).refuse("the description in this packed file is damaged.", "Pack it again.") from error
    header = parse_document(PackHeader, content, name)
    salvaged = salvage_document(EntitySpec, header.entity, name, problems)
    if any(isinstance(copula.correlation, str) for copula in salvaged.model.copulas):
        raise Place(name).refuse("this packed file refers to a matrix outside it.", "Pack it again.")
    return Submission(salvaged.model, name, salvaged.dropped, sections=header.sections)
