"""Read an entity's entries from a table that has one row for each."""

import tomllib
from dataclasses import replace
from typing import Any

from collector.errors import InputError, Problem
from collector.interface import limits
from collector.interface.problems import Place, Problems, did_you_mean
from collector.interface.reading import Sheet, open_table
from collector.interface.specs.documents import parse_document
from collector.interface.specs.entity import EntriesFile, Entry
from collector.interface.specs.fields import fold_choice
from collector.interface.storage.files import Files

_MOMENTS = ("mean", "sd", "cv")
_PARAMETERS = (*_MOMENTS, "lower", "upper", "dof", "alpha", "threshold", "shape", "scale", "probability", "amount")
_NUMBERS = ("value", "opening", "tax_base", "tax_rate", *_PARAMETERS)
_FLAGS = ("tax_exempt", "monetary", "redraw", "flow")
_KNOWN = (*Entry.model_fields, "family", *_PARAMETERS)
_YES = ("true", "yes", "y", "x", "1", "wahr", "ja", "vrai", "oui")
_NO = ("false", "no", "n", "0", "falsch", "nein", "faux", "non")


def read_entries(
    files: Files, name: str, options: EntriesFile, problems: Problems
) -> tuple[list[Entry], dict[str, Place], set[str]]:
    """Return the sound entries, where each stands, and the ids of the faulty ones."""
    sheet = open_table(files, name, options, expect=("id", "category"))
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
            problems.warn(Problem("this is not a key of an entry, and is ignored.", remedy, sheet.label, column=header))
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
