"""Keep work on large tables between runs. A run gives the same bits with the cache, without it, or after losing it."""

import hashlib
import json
import logging
import os
import tempfile
import time
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from collector.errors import InputError, Problem
from collector.interface.storage.files import Files

WORTHWHILE_BYTES = 4_000_000
"""Smaller files are quicker to read again."""
DEFAULT_GB = 10.0
_SUFFIX = ".cached"
_SETTLED_NS = 3_000_000_000
"""A file this old cannot be changed again within the same tick of its file system's clock."""

Arrays = Mapping[str, NDArray[Any]]


@cache
def _code() -> str:
    """Return what changes with any upgrade or edit, so that no entry outlives the code that made it."""
    import pyarrow

    package = Path(__file__).parents[2]
    sources = sorted(p for part in ("measures", "interface", "engine", "runs") for p in (package / part).rglob("*.py"))
    return repr([np.__version__, pyarrow.__version__, *((p.name, p.stat().st_mtime_ns) for p in sources)])


def cache_key(*parts: object) -> str:
    return hashlib.sha256(repr((_code(), parts)).encode()).hexdigest()


def _checksum(text: bytes, arrays: Arrays) -> bytes:
    checksum = zlib.crc32(text)
    for values in arrays.values():
        checksum = zlib.crc32(values.data, checksum)
    return checksum.to_bytes(4, "big")


@cache
def _complain(message: str) -> None:
    logging.getLogger("collector").warning("warning: %s", message)


@dataclass(frozen=True)
class Cache:
    folder: Path
    limit: int
    """In bytes."""

    @classmethod
    def of_user(cls) -> "Cache":
        home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
        size = os.environ.get("COLLECTOR_CACHE_GB") or str(DEFAULT_GB)
        if not size.replace(".", "", 1).isdecimal():
            raise InputError(Problem(f'COLLECTOR_CACHE_GB is "{size}".', "Give a number of gigabytes, such as 2.5."))
        return cls(Path(os.environ.get("COLLECTOR_CACHE") or Path(home, "risk-collector")), int(float(size) * 1e9))

    def load(self, key: str) -> tuple[Any, Arrays] | None:
        """Return what was saved under a key, or None if it is absent or damaged."""
        path = self.folder / f"{key}{_SUFFIX}"
        with suppress(OSError, ValueError, TypeError), path.open("rb") as stream:
            content, shapes = json.loads(text := stream.readline())
            arrays = {name: np.fromfile(stream, kind, size) for name, kind, size in shapes}
            if stream.read() == _checksum(text, arrays):
                os.utime(path)
                return content, arrays
        return None

    def save(self, key: str, content: Any, arrays: Arrays) -> None:
        """`content` is anything that JSON can hold, and each array has one dimension."""
        if sum(values.nbytes for values in arrays.values()) >= self.limit:
            return
        shapes = [(name, values.dtype.str, len(values)) for name, values in arrays.items()]
        text = json.dumps([content, shapes]).encode() + b"\n"
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=self.folder, prefix="draft-", suffix=_SUFFIX, delete=False) as stream:
                stream.write(text)
                stream.writelines(values.data for values in arrays.values())
                stream.write(_checksum(text, arrays))
            os.replace(stream.name, self.folder / f"{key}{_SUFFIX}")
        except OSError as error:
            _complain(f"the cache {self.folder} cannot be written ({error.strerror}). Set COLLECTOR_CACHE.")

    def sizes(self) -> list[tuple[Path, int]]:
        """Return the entries, the most recently used first."""
        found = []
        for path in self.folder.glob(f"*{_SUFFIX}"):
            with suppress(OSError):
                found.append((path.stat(), path))
        return [(path, status.st_size) for status, path in sorted(found, key=lambda each: -each[0].st_mtime_ns)]

    def trim(self, limit: int) -> None:
        for path, size in self.sizes():
            limit -= size
            if limit < 0:
                with suppress(OSError):
                    path.unlink()

    def sha256(self, files: Files, name: str) -> str:
        """Return a file's hash, without reading it if it has not been touched since it was last hashed."""
        path = files.path(name)
        status = path.stat()
        # No program can set the change time back. Windows reports the creation time in its place.
        settled = os.name == "posix" and time.time_ns() - status.st_ctime_ns > _SETTLED_NS
        if status.st_size < WORTHWHILE_BYTES or not settled or files.is_hashed(name):
            return files.sha256(name)
        key = cache_key(str(path.resolve()), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        if found := self.load(key):
            files.note_sha256(name, found[0])
        else:
            self.save(key, files.sha256(name), {})
        return files.sha256(name)
