"""Load one entity's submission from its folder or from a packed file. Its entries may stand in a table."""

import json
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from collector.errors import Doubt, InputError, Problem
from collector.interface import limits
from collector.interface.doubts import doubt
from collector.interface.loading.matrices import with_matrices
from collector.interface.problems import Place, Problems, did_you_mean
from collector.interface.reading import Sheet, open_table, parquet_metadata, read_toml
from collector.interface.specs.documents import parse_document, salvage_document
from collector.interface.specs.entity import EntitySpec, EntriesFile, Entry
from collector.interface.specs.fields import Format, Model, fold_choice
from collector.interface.storage.files import Files, beside
from collector.interface.workbook.questions import Subject
from collector.interface.workbook.spelling import names_a_workbook, spelt_in, subject_of

if TYPE_CHECKING:
    from collector.interface.workbook.translation import Translation

ENTITY_FILE = "entity.toml"
PACK_KEY = b"risk-collector"
_MOMENTS = ("mean", "sd", "cv")
_PARAMETERS = (*_MOMENTS, "lower", "upper", "dof", "alpha", "threshold", "shape", "scale", "probability", "amount")
_NUMBERS = ("value", "opening", "tax_base", "tax_rate", *_PARAMETERS)
_FLAGS = ("tax_exempt", "monetary", "redraw", "flow")
_KNOWN = (*Entry.model_fields, "family", *_PARAMETERS)
_YES = ("true", "yes", "y", "x", "1", "wahr", "ja", "vrai", "oui")
_NO = ("false", "no", "n", "0", "falsch", "nein", "faux", "non")


class PackedTable(Model):
    """Where one table lies in a packed file."""

    label: str
    """The file that it was packed from."""
    row_groups: list[int]
    columns: dict[str, str]
    """The table's headers, and the Parquet columns that hold them."""
    row_number_column: str
    warnings: list[Doubt] = []
    """Those about the file that was packed, whose titles and other columns are not kept."""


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
    """Read a folder, its `entity.toml`, its workbook or a packed file. Raises only if nothing can be understood."""
    if files.is_folder(name):
        name = spelt_in(files, name, "entity")
    if names_a_workbook(name) and subject_of(files, name):
        return submission_from(translated(files, name, "entity", problems).entities[name], files, name, problems)
    if not name.lower().endswith(".toml"):
        return _load_packed(files, name, problems)
    return submission_from(read_toml(files, name, problems), files, name, problems)


def translated(
    files: Files, name: str, subject: Subject, problems: Problems, paths: int | None = None
) -> "Translation":
    """Return what a workbook says, as the contents of TOML files."""
    from collector.interface.workbook.translation import translate

    return translate(files, name, subject, problems, lambda each: load_submission(files, each, Problems()).spec, paths)


def submission_from(content: dict[str, Any], files: Files, name: str, problems: Problems) -> Submission:
    entries_file = content.pop("entries") if isinstance(content.get("entries"), str | dict) else None
    salvaged = salvage_document(EntitySpec, content, name, problems)
    spec, dropped = salvaged.model, salvaged.dropped
    places: Mapping[str, Place] = {}
    if entries_file is not None:
        listed = None
        with problems.gathering():
            listed = _read_entries(files, name, entries_file, problems)
        entries, places, faulty = listed or ([], {}, {"entries"})
        spec, dropped = spec.model_copy(update={"entries": entries}), dropped | faulty
    spec = spec.model_copy(update={"copulas": with_matrices(spec.copulas, spec.id, files, name, problems)})
    return Submission(spec, name, dropped, places)


def _load_packed(files: Files, name: str, problems: Problems) -> Submission:
    remedy = "Name the folder that holds entity.toml, or a file made by `collector pack`."
    with files.path(name).open("rb") as stream:
        is_parquet = stream.read(4) == b"PAR1"
    metadata = parquet_metadata(files, name) if is_parquet else {}
    if PACK_KEY not in metadata:
        if names_a_workbook(name):
            remedy += " From files of results, `collector new entity FOLDER --from FILE` drafts such a folder."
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


def _read_entries(
    files: Files, entity_file: str, source: str | dict[str, Any], problems: Problems
) -> tuple[list[Entry], dict[str, Place], set[str]]:
    """Read a table with a row for each entry. Return the sound ones, where each stands, and the faulty ones' ids."""
    if isinstance(source, dict) and "file" not in source:
        raise Place(entity_file, "entries").refuse("this is a single section.", "Write [[entries]] above each entry.")
    options = parse_document(EntriesFile, {"file": source} if isinstance(source, str) else source, entity_file)
    sheet = open_table(files, beside(entity_file, options.file), options, expect=("id", "category"))
    problems.extend([], sheet.warnings)
    if len(sheet) > limits.ENTRIES:
        raise Place(sheet.label).refuse(f"there are more than {limits.ENTRIES:,} entries.", "Add small ones together.")
    headers = _known_headers(sheet, problems)
    cells = {key: sheet.text(header) for key, header in headers.items()}
    entries, places, faulty = [], {}, set()
    for position, row in enumerate(sheet.row_numbers.tolist()):
        given = {key: column[position] for key, column in cells.items() if column[position]}
        if not given:
            continue
        label = f'entry "{given["id"]}"' if "id" in given else ""
        try:
            entry = parse_document(Entry, _content(given, sheet, headers), sheet.label)
        except InputError as error:
            faulty.add(given.get("id", ""))
            problems.extend(_located(problem, Place(sheet.label, label), row, headers) for problem in error.problems)
        else:
            entries.append(entry)
            places[entry.id] = Place(sheet.label, f"row {row}, {label}")
    return entries, places, faulty


def _known_headers(sheet: Sheet, problems: Problems) -> dict[str, str]:
    headers: dict[str, str] = {}
    faults = []
    absent = [known for known in _KNOWN if known not in map(fold_choice, sheet.columns)]
    for header in sheet.columns:
        key = fold_choice(header)
        if key in headers:
            faults.append(Problem("this column is there twice.", "Remove one.", sheet.label, column=header))
        elif key in _KNOWN:
            headers[key] = header
        elif not header or not any(sheet.text(header)):
            continue
        elif near := did_you_mean(key, absent, cutoff=0.75):
            faults.append(Problem("this is not a key of an entry.", near, sheet.label, column=header))
        else:
            remedy = 'Call it "note" to keep it with the entry.'
            problems.warn(
                doubt(
                    "ignored-column",
                    Problem("this is not a key of an entry, and is ignored.", remedy, sheet.label, column=header),
                )
            )
    lacking = (key for key in ("id", "category") if key not in headers)
    faults += [Problem(f'there is no column "{key}".', "Add it.", sheet.label) for key in lacking]
    if faults:
        raise InputError(faults)
    return headers


def _content(given: dict[str, str], sheet: Sheet, headers: dict[str, str]) -> dict[str, Any]:
    content = {key: _cell(key, text, sheet, headers[key]) for key, text in given.items()}
    if isinstance(content.get("distribution"), str) and "family" not in content:
        content["family"] = content.pop("distribution")
    parameters = {key: content.pop(key) for key in ("family", *_PARAMETERS) if key in content}
    if parameters and "distribution" in content:
        raise InputError(Problem("the distribution is given twice.", "Use one cell, or the parameters' columns."))
    return {**content, "distribution": parameters} if parameters else content


def _cell(key: str, text: str, sheet: Sheet, header: str) -> Any:
    if key in _NUMBERS:
        if (number := sheet.number_or_none(text)) is None:
            raise InputError(Problem(f'"{text}" is not a number.', "Write a number, or nothing.", column=header))
        return number
    if key in _FLAGS:
        if text.lower() not in _YES + _NO:
            raise InputError(Problem(f'"{text}" is neither yes nor no.', "Write yes or no.", column=header))
        return text.lower() in _YES
    if key == "cash_flows" or (key == "distribution" and "=" in text):
        pairs = text.removeprefix("{").removesuffix("}" * text.startswith("{"))
        try:
            return tomllib.loads("cell = {" + pairs + "}")["cell"]
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            remedy = 'Write it on one line as in entity.toml: { family = "normal", mean = 10, sd = 2 }.'
            raise InputError(Problem("this cell cannot be read.", remedy, column=header)) from error
    return text


def _located(problem: Problem, entry: Place, row: int, headers: dict[str, str]) -> Problem:
    column = problem.column or headers.get(problem.place.rpartition(".")[2])
    place = entry.place if column or not problem.place else f"{entry.place}, {problem.place}"
    return replace(problem, file=entry.file, place=place, row=row, column=column)
