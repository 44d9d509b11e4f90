"""Tell whether a group or an entity is spelt in TOML or as a workbook. This loads no reader until it needs one."""

import posixpath
from contextlib import suppress

from collector.errors import InputError
from collector.interface.problems import Place, Problems
from collector.interface.storage.files import Files
from collector.interface.workbook.questions import Subject


def names_a_workbook(name: str) -> bool:
    return name.lower().endswith((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"))


def subject_of(files: Files, name: str) -> Subject | None:
    """Return what a workbook describes, or None if `collector new` did not draft it."""
    from collector.interface.workbook.answers import FilledWorkbook

    return FilledWorkbook(files, name, Problems()).subject()


def spelt_in(files: Files, folder: str, subject: Subject) -> str:
    """Return the name of the file that describes a folder's group or entity; the TOML file's if there is none."""
    toml, workbook = (posixpath.normpath(posixpath.join(folder, subject + end)) for end in (".toml", ".xlsx"))
    if not files.exists(workbook):
        return toml
    if not files.exists(toml):
        return workbook
    # A table or a report may have this name too, and is then no input of the run.
    known, found = set(files.used), None
    with suppress(InputError):
        found = subject_of(files, workbook)
    if found == subject:
        cause = f"the folder has both {subject}.toml and {subject}.xlsx, and they could differ."
        raise Place(files.root.name if folder == "." else folder).refuse(cause, "Remove one, or name the file to use.")
    if workbook not in known:
        files.forget(workbook)
    return toml
