"""The jobs behind the page of a scenario set: make one, preview one, and write one as a workbook."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from collector.errors import Problem
from collector.interface.loading.scenario_set import ScenarioSet, load_scenario_set
from collector.interface.problems import Problems, pluralise
from collector.interface.specs.documents import parse_document
from collector.interface.specs.scenario import SET_FILE
from collector.interface.storage.table_writer import text_safe_workbook
from collector.scenarios.check import check_set
from collector.scenarios.generate import Definition, build_scenarios
from collector.server.db.models import Facts
from collector.server.forms.group_jobs import kept, zipped
from collector.server.jobs.queue import JobContext
from collector.server.jobs.unpacking import unpack
from collector.server.store import SCENARIO_FOLDER, SCENARIO_NAME, Tree, keep_views
from collector.views.scenarios import check_views

MAKING, UNPACKING, PREVIEW, WORKBOOK = "scenario set", "scenario zip", "scenario preview", "scenario workbook"
ROWS_IN_SHEET = 1_000_000
_ABOUT = {
    "Paths": "Each equally likely path stands on one economic scenario and one nat-cat year.",
    "Economic": "Rates and returns are decimals: 0.05 is 5%. Keep the column economic as the key of your results.",
    "Events": "One row for each event. A year without events has none. Losses are the market's, in single units.",
}


def make_set(context: JobContext, definition: Facts, files: Tree, synthetic: int) -> Facts:
    out = context.scratch / definition["id"] / SCENARIO_FOLDER
    context.progress("Making the set", 0, 2)
    made = build_scenarios(parse_document(Definition, definition, ""), context.store.files(files), "", out)
    members = {f"{made.id}/{path.name}": path for path in out.iterdir()}
    warnings = list(made.warnings)
    if synthetic:
        cause = f"{pluralise(synthetic, 'parameter has', 'parameters have')} the synthetic default, which is made up."
        warnings.append(Problem(cause, "Enter your own before you report on this set. Its name says so."))
    context.progress("Measuring it", 1, 2)
    found = preview_set(context, context.store.add_folder(out, f"{SCENARIO_FOLDER}/"))
    return found | {"upload": zipped(context, f"{made.id}.zip", members), "warnings": list(map(asdict, warnings))}


def unpack_set(context: JobContext, upload: Facts) -> Facts:
    path, problems = context.store.checked(upload["sha256"], upload["name"]), Problems()
    found = preview_set(context, unpack(context, path, upload["name"], SET_FILE, SCENARIO_FOLDER, problems))
    return found | {"upload": upload, "warnings": [*map(asdict, problems.warnings), *found["warnings"]]}


def preview_set(context: JobContext, files: Tree) -> Facts:
    result = check_set(context.store.files(files), SCENARIO_NAME)
    found, views = result.scenarios, [view for view in check_views(result, False) if view.rows or view.figures]
    views = [replace(view, notes=[note.replace("; --all shows them", "") for note in view.notes]) for view in views]
    return {
        "scenario_set": {"id": found.id, "paths": found.size, "content_hash": found.content_hash},
        "views": keep_views(context.store, views),
        "warnings": list(map(asdict, result.warnings)),
    }


def write_set_workbook(context: JobContext, files: Tree) -> Facts:
    found = load_scenario_set(context.store.files(files), SCENARIO_NAME)
    tables = dict(_tables(found))
    about = [("Scenario set", found.id), ("Name", found.spec.name), ("Hash", found.content_hash), ("Paths", found.size)]
    about += [("Currency of the losses", found.spec.event_currency)] * bool(found.spec.event_currency)
    about += [(f"Sheet {name}", _ABOUT[name]) for name in tables]
    with text_safe_workbook(out := context.scratch / f"{found.id}.xlsx", constant_memory=True) as book:
        bold, sheet = book.add_format({"bold": True}), book.add_worksheet("About")
        sheet.set_column(0, 0, 24, bold)
        sheet.set_column(1, 1, 110, book.add_format({"align": "left"}))
        for number, row in enumerate(about):
            sheet.write_row(number, 0, row)
        for done, (name, columns) in enumerate(tables.items()):
            context.progress("Writing the sheets", done, len(tables))
            _write_sheets(book, name, columns, bold)
    return {"upload": kept(context.store, out)}


def _tables(found: ScenarioSet) -> Iterator[tuple[str, dict[str, Any]]]:
    yield (
        "Paths",
        {name: found.spaces[name].keys[found.spaces[name].of_path] for name in ("path", "economic", "natcat")},
    )
    if economic := found.economic:
        columns = {"economic": np.repeat(economic.keys, economic.periods)}
        if economic.periods > 1:
            columns["period"] = np.tile(np.arange(1, economic.periods + 1), len(economic.keys))
        yield "Economic", columns | {name: values.T.ravel() for name, values in economic.values.items()}
    if (events := found.events) is not None:
        given = {"natcat": events.year, "event": events.event, "peril": events.peril, "region": events.region}
        yield "Events", {name: values for name, values in (given | {"loss": events.loss}).items() if values is not None}


def _write_sheets(book: Any, name: str, columns: Mapping[str, Any], bold: Any) -> None:
    """A table that is longer than a sheet goes on in "Events 2" and so on."""
    for start in range(0, max(len(next(iter(columns.values()))), 1), ROWS_IN_SHEET):
        sheet = book.add_worksheet(f"{name} {start // ROWS_IN_SHEET + 1}" if start else name)
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, len(columns) - 1, 16)
        sheet.write_row(0, 0, list(columns), bold)
        part = (values[start : start + ROWS_IN_SHEET] for values in columns.values())
        for number, row in enumerate(zip(*part, strict=True), 1):
            sheet.write_row(number, 0, [cell.item() if isinstance(cell, np.generic) else cell for cell in row])
