"""Write the folder that `collector new --from` starts a user with, and turn its workbook into TOML files."""

import os
import posixpath
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import tomli_w

from collector.analysis.arguments import document, existing, opened
from collector.api.submissions import validate
from collector.errors import InputError, Problem
from collector.example.templates import check_empty
from collector.interface.loading.submission import translated
from collector.interface.problems import Problems
from collector.interface.storage.atomic_write import staged
from collector.interface.storage.files import Files
from collector.interface.workbook.drafting import draft_workbook
from collector.interface.workbook.entities import Content
from collector.interface.workbook.questions import Subject
from collector.interface.workbook.spelling import names_a_workbook, subject_of
from collector.interface.workbook.survey import survey
from collector.interface.workbook.writing import write_draft


@dataclass(frozen=True)
class Drafted:
    workbook: Path
    detected: list[str]
    open_questions: dict[str, int]
    warnings: list[Problem]


def write_drafted_folder(folder: Path, subject: Subject, sources: Sequence[Path]) -> Drafted:
    """Copy the files into a new folder, and draft its workbook from them."""
    check_empty(folder)
    workbook, problems = f"{subject}.xlsx", Problems()
    with staged(folder, marker=workbook) as draft:
        names: list[str] = []
        for source in dict.fromkeys(map(existing, sources)):
            if names_a_workbook(source.name) and subject_of(*opened(source)):
                remedy = "Name the files of results, or add --toml to convert it."
                raise InputError(Problem("this is a drafted workbook already.", remedy, source.name))
            if source.is_dir() and folder.resolve().is_relative_to(source.resolve()):
                raise InputError(Problem("the new folder would lie in this one.", "Name its files.", str(source)))
            name = source.name
            while name.casefold() in (workbook, *map(str.casefold, names)):
                name = f"{source.parent.name or 'results'}_{name}"
            names.append(name)
            _copy(source, draft / name)
        found = survey(Files(draft), names, problems)
        problems.stop_on_errors()
        drafted, detected = draft_workbook(found, subject, folder.resolve().name, problems)
        write_draft(draft / workbook, drafted)
        # A copy that plays no part would be edited in vain.
        for name in sorted(found.matrix_files - {table.file for table in found.tables}):
            if (draft / name).is_file():
                (draft / name).unlink()
                detected.append(f"{name}: not copied. Only the matrix in the workbook counts, so make changes there.")
    return Drafted(folder / workbook, detected, drafted.open_questions, problems.warnings)


def write_as_toml(folder: Path, subject: Subject, sources: Sequence[Path]) -> Path:
    """Write the TOML files that say what a valid workbook says, beside copies of its tables."""
    check_empty(folder)
    if len(sources) != 1:
        raise InputError(Problem("--toml converts one workbook.", f"Name it: --from FOLDER/{subject}.xlsx."))
    workbook = document(existing(sources[0]), (f"{subject}.xlsx",))
    translation = translated(*opened(workbook), subject, Problems())
    if not (checked := validate(workbook)).ok:
        raise InputError(checked.problems, checked.warnings)

    def from_folder(name: str) -> str:
        return Path(os.path.relpath((workbook.parent / name).resolve(), folder.resolve())).as_posix()

    with staged(folder, marker=f"{subject}.toml") as draft:
        for content in translation.entities.values():
            _write_entity(content, workbook.parent, draft / content["id"] if subject == "group" else draft)
        if group := dict(translation.group):
            own = translation.entities
            group["entities"] = [own[name]["id"] if name in own else from_folder(name) for name in group["entities"]]
            group |= {"scenarios": from_folder(group["scenarios"])} if "scenarios" in group else {}
            (draft / "group.toml").write_text(tomli_w.dumps(group), encoding="utf-8")
    return folder / f"{subject}.toml"


def _write_entity(content: Content, origin: Path, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    copies: dict[str, str] = {}
    for table in content.get("tables", []):
        if (file := table["file"].replace("\\", "/")) not in copies:
            name = posixpath.basename(file)
            copies[file] = f"{table['id']}_{name}" if name in copies.values() else name
            _copy(origin / file, folder / copies[file])
        table["file"] = copies[file]
    (folder / "entity.toml").write_text(tomli_w.dumps(content), encoding="utf-8")


def _copy(source: Path, target: Path) -> None:
    if source.is_dir():
        shutil.copytree(source, target, copy_function=shutil.copyfile)
    else:
        shutil.copyfile(source, target)
