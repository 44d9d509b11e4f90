"""Point out how a file differs from the one that it replaces in a folder whose `entity.toml` stays as it is."""

from collections.abc import Collection

from collector.interface.loading.submission import ENTITY_FILE, Submission
from collector.interface.mapping import questions as q
from collector.interface.mapping.inspection import InspectedSheet, inspect_sheet
from collector.interface.mapping.matching import describe_changes
from collector.interface.mapping.model import MappedTable, denomination
from collector.interface.mapping.translation import Destination
from collector.interface.problems import Place, Problems
from collector.interface.reading.sheet import fold
from collector.interface.storage.files import Files, beside


def refuse_unread(submission: Submission, files: Files, added: Collection[str], problems: Problems) -> None:
    """A file that is added under a name of its own would change nothing. `files` has loaded the submission."""
    texts = (value for table in submission.spec.tables for _, value in table if isinstance(value, str))
    named = {*files.used, *(beside(submission.file, text) for text in texts)}
    for name in sorted(added):
        if not any(name == each or name.startswith(each + "/") for each in named):
            remedy = "Remove it, and choose it beside the file whose place it takes."
            problems.error(Place(name).problem(f"{ENTITY_FILE} does not read a file of this name.", remedy))


def compare_replaced(
    submission: Submission, before: Files, after: Files, names: Collection[str], to: Destination, problems: Problems
) -> list[str]:
    """Return a sentence on each change in the tables of these files. Another currency or unit is an error."""
    changes = []
    for spec in submission.spec.tables:
        if (name := beside(submission.file, spec.file)) not in names:
            continue
        settings = {key: str(value) for key in q.READING if (value := getattr(spec, key))}
        if spec.delimiter in ("\t", " "):
            settings["delimiter"] = "tab" if spec.delimiter == "\t" else "space"
        table = MappedTable(id=spec.id, file=name, sheet=spec.sheet, answers=settings)
        read = [entry.column or entry.id for entry in submission.spec.entries if entry.table == spec.id]
        new = inspect_sheet(after, name, spec.sheet, table, read)
        place = Place(table.label)
        if not to.admits((new.fingerprint, new.sha256), spec.key, place, problems) and submission.spec.scenario_hash:
            cause = f"{ENTITY_FILE} states this round's scenario set, and these numbers are older."
            problems.error(place.problem(cause, "Run your model on the set."))
        if before.exists(name) and not new.problems:
            old = inspect_sheet(before, name, spec.sheet, table, read)
            changes += (
                [] if old.problems else [f"{table.label}: {c}" for c in describe_changes(old.columns, old.rows, new)]
            )
            _check_denomination(submission, old, new, read if spec.layout == "wide" else list(new.columns), problems)
    return changes


def _check_denomination(
    submission: Submission, old: InspectedSheet, new: InspectedSheet, read: list[str], problems: Problems
) -> None:
    spec, was = submission.spec, {fold(header): facts for header, facts in old.columns.items()}
    for header, facts in new.columns.items():
        for key in ("currency", "unit") if fold(header) in map(fold, read) else ():
            if getattr(facts, key) not in (None, getattr(spec, key), getattr(was.get(fold(header)), key, None)):
                cause = f'the file says "{facts.words}", but the entity is in {denomination(spec.currency, spec.unit)}.'
                remedy = f"Convert the file, or replace {submission.file} too, with all its amounts converted."
                problems.error(Place(new.file).problem(cause, remedy))
