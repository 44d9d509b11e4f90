"""Find input files by name, on this machine or on an fsspec file system, and remember which were used."""

import hashlib
import mmap
import os
import posixpath
import re
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any
from weakref import WeakValueDictionary

from collector.errors import InputError, Problem
from collector.interface.problems import did_you_mean

MAPPED_BYTES = 4 * 2**20
"""Larger files are mapped into memory, which saves a copy."""
_WINDOW = 32 * 2**20
_LOCKS: WeakValueDictionary[str, threading.Lock] = WeakValueDictionary()


def beside(naming_file: str, name: str) -> str:
    """Return the name of a file that `naming_file` refers to. Windows separators are accepted."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(naming_file), name.replace("\\", "/")))


def sha256_of(path: Path) -> str:
    with path.open("rb") as stream:
        if (size := os.fstat(stream.fileno()).st_size) < MAPPED_BYTES:
            return hashlib.file_digest(stream, "sha256").hexdigest()
        digest = hashlib.sha256()
        for start in range(0, size, _WINDOW):
            with mmap.mmap(stream.fileno(), min(_WINDOW, size - start), access=mmap.ACCESS_READ, offset=start) as part:
                digest.update(part)
        return digest.hexdigest()


def lock_for(name: str) -> threading.Lock:
    """Return the lock that keeps two threads from doing the same work on one file."""
    return _LOCKS.setdefault(name, threading.Lock())


@dataclass
class Files:
    """The files of one job. A name is a normalised POSIX path relative to `root`, and is what messages show.

    With `stored`, names are looked up there and nowhere else: that is how an archive or an upload is read,
    whatever paths its files spell out.
    """

    root: Path
    stored: Mapping[str, Path] | None = None
    used: dict[str, Path] = field(default_factory=dict)
    _stamps: dict[str, object] = field(default_factory=dict)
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

    def size(self, name: str) -> int:
        return self._local(name).stat().st_size

    def path(self, name: str) -> Path:
        """Return where a file lies, and note it as an input."""
        try:
            if not self.exists(name):
                known = [posixpath.basename(other) for other in self._siblings(name)]
                remedy = did_you_mean(posixpath.basename(name), known, "A path is relative to the file that names it.")
                raise InputError(Problem("the file does not exist.", remedy, file=name))
            self._watch(name)
            path = self._local(name)
            path.open("rb").close()
        except OSError as error:
            remedy = "Check its name and permissions, and close it in other programs."
            cause = f"the file cannot be read ({error.strerror or error})."
            raise InputError(Problem(cause, remedy, file=name)) from error
        return path

    def watch(self, names: Iterable[str]) -> None:
        """Note as inputs files that another process is going to read."""
        for name in filter(self.exists, names):
            self._watch(name)

    def forget(self, name: str) -> None:
        """Note that a file which was looked at is no input after all."""
        self.used.pop(name, None)
        self._stamps.pop(name, None)

    def sha256(self, name: str) -> str:
        if name not in self._hashes:
            path = self.path(name)
            with lock_for(str(path)):
                self._hashes[name] = self._hashes.get(name) or sha256_of(path)
        return self._hashes[name]

    def is_hashed(self, name: str) -> bool:
        return name in self._hashes

    def note_sha256(self, name: str, sha256: str) -> None:
        if self._hashes.setdefault(name, sha256) != sha256:
            raise InputError(_changed(name))

    def check_unchanged(self, names: Iterable[str] | None = None) -> None:
        """Refuse if a file was written since it was first opened: its hash might not be that of the numbers used."""
        watched = list(self._stamps if names is None else names)
        if changed := [name for name in watched if not self.exists(name) or self._stamp(name) != self._stamps[name]]:
            raise InputError(map(_changed, changed))

    def _watch(self, name: str) -> None:
        if name not in self._stamps:
            self._stamps.setdefault(name, self._stamp(name))
        self.used[name] = self.root / name if self.stored is None else self.stored[name]

    def _local(self, name: str) -> Path:
        return self.root / name if self.stored is None else self.stored[name]

    def _stamp(self, name: str) -> object:
        status = self._local(name).stat()
        return status.st_ino, status.st_size, status.st_mtime_ns

    def _siblings(self, name: str) -> list[str]:
        if self.stored is not None:
            return list(self.stored)
        folder = self.root / posixpath.dirname(name)
        return [path.name for path in folder.iterdir()] if folder.is_dir() else []


def _changed(name: str) -> Problem:
    return Problem("the file changed while it was in use.", "Try again.", file=name)


def as_url(location: object) -> str | None:
    """Return a location such as `s3://bucket/group.toml`, also after `Path` has dropped one of its slashes."""
    found = re.fullmatch(r"([a-z][a-z0-9+]+):/+(.*)", str(location).replace("\\", "/"))
    return f"{found[1]}:{'///' if found[1] == 'file' else '//'}{found[2]}" if found else None


@dataclass
class RemoteFiles(Files):
    """Each process fetches the files that it reads into a scratch folder of its own."""

    url: str = ""
    """Of the folder that names are relative to."""
    _scratch: TemporaryDirectory[str] | None = field(default=None, init=False)
    _fetched: dict[str, Path] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        try:
            from fsspec import url_to_fs

            self._system, self._base = url_to_fs(self.url)
        except (ImportError, ValueError) as error:
            remedy = "Check the address, and install the `cluster` extra and the package for this file system."
            raise InputError(Problem(f"this cannot be opened ({error}).", remedy, file=self.url)) from error

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_scratch": None, "_fetched": {}}

    def is_folder(self, name: str) -> bool:
        return self._system.isdir(self._remote(name))

    def exists(self, name: str) -> bool:
        return self._system.isfile(self._remote(name))

    def below(self, folder: str) -> list[str]:
        base = self._remote(folder)
        inside = (posixpath.relpath(path, base) for path in self._system.find(base))
        return sorted(posixpath.normpath(posixpath.join(folder, name)) for name in inside)

    def size(self, name: str) -> int:
        return self._system.size(self._remote(name))

    def _remote(self, name: str) -> str:
        return posixpath.normpath(posixpath.join(self._base, name))

    def _stamp(self, name: str) -> object:
        self._system.invalidate_cache()
        return self._system.ukey(self._remote(name))

    def _local(self, name: str) -> Path:
        with lock_for(self.url):
            self._scratch = self._scratch or TemporaryDirectory(prefix="collector-inputs-")
        with lock_for(self.url + name):
            if name not in self._fetched:
                path = Path(mkdtemp(dir=self._scratch.name), posixpath.basename(name))
                self._system.get_file(self._remote(name), str(path))
                self._fetched[name] = path
        return self._fetched[name]

    def _siblings(self, name: str) -> list[str]:
        folder = posixpath.dirname(self._remote(name))
        return self._system.ls(folder, detail=False) if self._system.isdir(folder) else []
