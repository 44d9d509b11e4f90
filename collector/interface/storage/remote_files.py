"""Inputs on an fsspec file system. Each process fetches the files that it reads into a scratch folder of its own."""

import posixpath
import re
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

from collector.errors import InputError, Problem
from collector.interface.storage.files import Files, lock_for


def as_url(location: object) -> str | None:
    """Return a location such as `s3://bucket/group.toml`, also after `Path` has dropped one of its slashes."""
    found = re.fullmatch(r"([a-z][a-z0-9+]+):/+(.*)", str(location).replace("\\", "/"))
    return f"{found[1]}:{'///' if found[1] == 'file' else '//'}{found[2]}" if found else None


@dataclass
class RemoteFiles(Files):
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
