"""Find a run's inputs again, and make sure that they are the same."""

from pathlib import Path

from collector.errors import InputError, Problem
from collector.interface.files import Files
from collector.runs.manifest import INPUTS, InputFile
from collector.runs.stored import StoredRun


def bundled_name(file: InputFile) -> str:
    """Return where an archive keeps an input. The hash keeps apart files of one name, wherever they lay."""
    return f"{INPUTS}/{file.sha256[:16]}/{Path(file.name).name}"


def checked_inputs(run: StoredRun) -> Files:
    """Return the run's inputs and nothing else, or raise with every one that is missing or changed."""
    manifest = run.manifest
    if run.inputs is None and (run.folder / INPUTS).is_dir():
        root, stored = run.folder, {file.name: run.folder / bundled_name(file) for file in manifest.inputs}
    else:
        places = [run.inputs] if run.inputs else [(run.folder / folder).resolve() for folder in manifest.input_folders]
        root = next(
            (place for place in places if (place / manifest.group_file).is_file()), places[-1] if places else run.folder
        )
        stored = {file.name: root / file.name for file in manifest.inputs}
    files = Files(root, stored)
    problems = []
    for file in manifest.inputs:
        if not stored[file.name].is_file():
            remedy = "Restore it, name the group file's new folder with --inputs, or use the run's archive."
            problems.append(Problem(f"this input is needed, and is no longer in {root}.", remedy, file=file.name))
        elif files.sha256(file.name) != file.sha256:
            cause = (
                f"this input has changed since the run: its SHA-256 was {file.sha256[:12]} "
                f"and is {files.sha256(file.name)[:12]}."
            )
            problems.append(Problem(cause, "Restore it, use the run's archive, or run again.", file=file.name))
    if problems:
        raise InputError(problems)
    return files
