"""Open a run from a folder or an archive, and bundle a run with its inputs as a zip file."""

import shutil
import zipfile
import zlib
from pathlib import Path
from tempfile import TemporaryDirectory

from collector.errors import InputError, Problem
from collector.interface.storage.atomic_write import staged
from collector.runs.inputs import bundled_name, checked_inputs
from collector.runs.manifest import MANIFEST
from collector.runs.stored import StoredRun, read_manifest


def open_stored(path: Path, inputs: Path | None = None, period: int = 1) -> StoredRun:
    return _open(path, inputs).in_period(period)


def _open(path: Path, inputs: Path | None) -> StoredRun:
    if not path.is_file():
        return StoredRun(path, str(path), read_manifest(path, str(path)), inputs)
    scratch = TemporaryDirectory(prefix="collector-run-")
    folder = Path(scratch.name)
    try:
        with zipfile.ZipFile(path) as archive:
            size, free = sum(member.file_size for member in archive.infolist()), shutil.disk_usage(folder).free
            if size > free:
                cause = f"the archive holds {size / 1e9:.1f} GB, and the temporary folder has {free / 1e9:.1f} GB free."
                raise InputError(Problem(cause, "Unzip it elsewhere, and name that folder.", file=str(path)))
            # extractall drops drive letters and "..", so that no member lands outside the folder.
            archive.extractall(folder)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        cause = f"this is not a run's archive, or it is damaged ({error})."
        remedy = "Name a run's folder, or a file from `collector archive`."
        raise InputError(Problem(cause, remedy, file=str(path))) from error
    return StoredRun(folder, str(path), read_manifest(folder, str(path)), inputs, scratch)


def write_archive(run: StoredRun, out: Path, overwrite: bool = False) -> None:
    """Unzipped, the archive is the run folder with an `inputs` folder in it."""
    files = checked_inputs(run)
    members = {MANIFEST: run.folder / MANIFEST} | {name: run.output(name) for name in run.manifest.outputs}
    members |= {bundled_name(file): files.path(file.name) for file in run.manifest.inputs}
    with staged(out, overwrite) as draft:
        with zipfile.ZipFile(draft, "w", strict_timestamps=False) as archive:
            for name, path in members.items():
                dense = path.suffix.lower() in (".parquet", ".gz", ".xlsx")
                archive.write(path, name, zipfile.ZIP_STORED if dense else zipfile.ZIP_DEFLATED)
        files.check_unchanged()
