"""Find input files by name, and remember which were used."""

import hashlib
import posixpath
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from collector.errors import InputError, Problem
from collector.interface.problems import did_you_mean


def beside(naming_file: str, name: str) -> str:
    """Return the name of a file that `naming_file` refers to. Windows separators are accepted."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(naming_file), name.replace("\\", "/")))


def sha256_of(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _stamp(path: Path) -> tuple[int, int, int]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


@dataclass
class Files:
    """The files of one job. A name is a normalised POSIX path relative to `root`, and is what messages show.

    With `stored`, names are looked up there and nowhere else: that is how an archive or an upload is read,
    whatever paths its files spell out.
    """

    root: Path
    stored: Mapping[str, Path] | None = None
    used: dict[str, Path] = field(default_factory=dict)
    _stamps: dict[str, tuple[int, int, int]] = field(default_factory=dict)
    _hashes: dict[str, str] = field(default_factory=dict)

    def is_folder(self, name: str) -> bool:
        if self.stored is None:
            return (self.root / name).is_dir()
        return name == "." or any(other.startswith(name + "/") for other in self.stored)

    def exists(self, name: str) -> bool:
        return (self.root / name).is_file() if self.stored is None else name in self.stored

    def below(self, folder: str) -> list[str]:
        """Return the names of all files below a folder, sorted."""
        if self.stored is not None:
            return sorted(name for name in self.stored if folder == "." or name.startswith(folder + "/"))
        base = self.root / folder
        inside = (path.relative_to(base).as_posix() for path in base.rglob("*") if path.is_file())
        return sorted(posixpath.normpath(posixpath.join(folder, name)) for name in inside)

    def path(self, name: str) -> Path:
        """Return where a file lies, and note it as an input."""
        try:
            if not self.exists(name):
                raise InputError(Problem("the file does not exist.", self._nearest(name), file=name))
            path = self.root / name if self.stored is None else self.stored[name]
            path.open("rb").close()
            self._stamps.setdefault(name, _stamp(path))
        except OSError as error:
            remedy = "Check its name and permissions, and close it in other programs."
            raise InputError(Problem(f"the file cannot be read ({error.strerror}).", remedy, file=name)) from error
        self.used[name] = path
        return path

    def sha256(self, name: str) -> str:
        if name not in self._hashes:
            self._hashes[name] = sha256_of(self.path(name))
        return self._hashes[name]

    def check_unchanged(self) -> None:
        """Refuse if a file was written since it was first opened: its hash might not be that of the numbers used."""
        changed = [name for name, path in self.used.items() if not path.exists() or _stamp(path) != self._stamps[name]]
        if changed:
            raise InputError(Problem("the file changed while it was in use.", "Try again.", file=n) for n in changed)

    def _nearest(self, name: str) -> str:
        folder = self.root / posixpath.dirname(name)
        if self.stored is not None:
            known = [posixpath.basename(other) for other in self.stored]
        else:
            known = [path.name for path in folder.iterdir()] if folder.is_dir() else []
        return did_you_mean(posixpath.basename(name), known, "A path is relative to the file that names it.")
