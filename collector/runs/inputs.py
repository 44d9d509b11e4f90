"""Find a run's inputs again, and make sure that they are the same."""

from pathlib import Path
from typing import TYPE_CHECKING

from collector.errors import InputError, Problem
from collector.interface.problems import Problems
from collector.interface.storage.files import Files, RemoteFiles, as_url
from collector.runs.folder import RunFolder
from collector.runs.manifest import INPUTS, InputFile

if TYPE_CHECKING:
    from collector.interface.loading.group import Group


def bundled_name(file: InputFile) -> str:
    """Return where an archive keeps an input. The hash keeps apart files of one name, wherever they lay."""
    return f"{INPUTS}/{file.sha256[:16]}/{Path(file.name).name}"


def _find(run: RunFolder) -> Files:
    manifest = run.manifest
    if run.inputs is None and (run.folder / INPUTS).is_dir():
        return Files(run.folder, {file.name: run.folder / bundled_name(file) for file in manifest.inputs})
    if url := as_url(run.inputs):
        return RemoteFiles(Path(url), url=url)
    if run.inputs is None and (url := next(filter(as_url, manifest.input_folders), None)):
        # A run may come from anyone, so no address in it is followed unasked.
        raise InputError(Problem("this needs the inputs.", f"To fetch them, give --inputs {url}", file=run.label))
    places = [run.inputs] if run.inputs else [(run.folder / folder).resolve() for folder in manifest.input_folders]
    root = next((place for place in places if (place / manifest.group_file).is_file()), (run.folder, *places)[-1])
    return Files(root, {file.name: root / file.name for file in manifest.inputs})


def checked_inputs(run: RunFolder) -> Files:
    """Return the run's inputs and nothing else, or raise with every one that is missing or changed."""
    files, problems = _find(run), []
    root = files.url if isinstance(files, RemoteFiles) else files.root
    for file in run.manifest.inputs:
        if not (files.exists(file.name) if files.stored is None else files.stored[file.name].is_file()):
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


def load_again(run: RunFolder, problems: Problems) -> "Group":
    """Return the run's group, in the period that the run is read for. Its files note anew which are used."""
    from collector.interface.loading.group import load_group

    files = checked_inputs(run)
    files.used.clear()
    group = load_group(files, run.manifest.group_file, problems, run.settings.paths, run.settings.seed)
    return group.in_period(run.period)
