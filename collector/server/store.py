"""Files, kept under the hash of their content. None is ever changed or deleted, and no user's name is a path."""

import hashlib
import io
import json
import os
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from pydantic import TypeAdapter

from collector.errors import InputError, Problem
from collector.interface.loading.group import GROUP_FILE
from collector.interface.specs.scenario import SET_FILE
from collector.interface.storage.files import Files, sha256_of
from collector.server.errors import TooLarge
from collector.views.view import View

Tree = dict[str, str]
"""File names, with the hash of each."""
GROUP_FOLDER, SCENARIO_FOLDER = "group", "scenario"
"""Both words are reserved, so no entity's folder can be mistaken for them. Checks and runs use the same names."""
GROUP_NAME = f"{GROUP_FOLDER}/{GROUP_FILE}"
PARAMETERS_NAME = f"{GROUP_FOLDER}/base-model-parameters.toml"
SCENARIO_NAME = f"{SCENARIO_FOLDER}/{SET_FILE}"
_CHUNK = 2**20


def size_in_words(count: int) -> str:
    if count >= 2**30:
        return f"{count / 2**30:,.1f} GB"
    return f"{count / 2**20:,.1f} MB" if count >= 2**20 else f"{max(min(count, 1), round(count / 1024)):,} kB"


def inside(tree: Mapping[str, str], folder: str) -> Tree:
    return {name: sha256 for name, sha256 in tree.items() if name.startswith(folder + "/")}


@dataclass(frozen=True)
class Upload:
    """A file that has arrived whole, and waits in the scratch folder to be kept."""

    name: str
    sha256: str
    size: int
    draft: Path


def sync(path: Path) -> None:
    """Return once a file, or a folder's list of names, is on the disk."""
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@dataclass(frozen=True)
class Quota:
    """The room that one entity has on the disk."""

    entity: str
    limit: int
    sizes: dict[str, int]
    """The size of each file that counts against it, by hash."""
    ledger: Path
    """Holds an empty file for each, since no record names what a failed check or a discarded draft leaves behind."""

    @property
    def used(self) -> int:
        return sum(self.sizes.values())

    def charge(self, uploads: Sequence[Upload]) -> None:
        """Count all these files, or refuse and count none. A file that the entity holds already is free."""
        added = {upload.sha256: upload.size for upload in uploads if upload.sha256 not in self.sizes}
        if not added:
            return
        if self.used + (needed := sum(added.values())) > self.limit:
            cause = (
                f'This needs {size_in_words(needed)} on the disk, and "{self.entity}" has used '
                f"{size_in_words(self.used)} of its quota of {size_in_words(self.limit)}."
            )
            remedy = "Ask the administrator to raise the quota, or send less: Parquet files take the least room."
            raise TooLarge(Problem(cause, remedy))
        self.ledger.mkdir(parents=True, exist_ok=True)
        for sha256 in added:
            (self.ledger / sha256).touch()
        self.sizes.update(added)


@dataclass(frozen=True)
class Store:
    folder: Path
    quota: Quota | None = None
    """What is kept counts against it."""

    def path(self, sha256: str) -> Path:
        return self.folder / "files" / sha256[:2] / sha256

    def hashes(self) -> list[str]:
        return sorted(path.name for path in self.folder.glob("files/*/*"))

    def is_intact(self, sha256: str) -> bool:
        return self.path(sha256).is_file() and sha256_of(self.path(sha256)) == sha256

    def checked(self, sha256: str, name: str) -> Path:
        if not self.is_intact(sha256):
            raise InputError(Problem("the stored file is missing or damaged.", "Restore it from a backup.", file=name))
        return self.path(sha256)

    def files(self, tree: Mapping[str, str]) -> Files:
        """Return these files, checked against their hashes, as the only ones that a loader can reach."""
        return Files(self.folder, {name: self.checked(sha256, name) for name, sha256 in tree.items()})

    @property
    def scratch_root(self) -> Path:
        (self.folder / "scratch").mkdir(exist_ok=True)
        return self.folder / "scratch"

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(dir=self.scratch_root, ignore_cleanup_errors=True) as folder:
            yield Path(folder)

    def sweep(self, seconds: float) -> None:
        """Remove what killed processes left in the scratch folder at least this long ago."""
        for path in self.scratch_root.iterdir():
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > seconds:
                    shutil.rmtree(path)

    def receive(self, content: IO[bytes], name: str, scratch: Path) -> Upload:
        digest = hashlib.sha256()
        with tempfile.NamedTemporaryFile(dir=scratch, delete=False) as draft:
            while chunk := content.read(_CHUNK):
                digest.update(chunk)
                draft.write(chunk)
            draft.flush()
            os.fsync(draft.fileno())
            upload = Upload(name, digest.hexdigest(), draft.tell(), Path(draft.name))
        # A copy that has been damaged on the disk must not stand in for the one that has just arrived.
        if self.path(upload.sha256).exists() and not self.is_intact(upload.sha256):
            self.path(upload.sha256).unlink(missing_ok=True)
        return upload

    def reserve(self, *uploads: Upload | None) -> None:
        """Refuse files that are of use only together before any is kept, unless all fit into the quota."""
        if self.quota:
            self.quota.charge([upload for upload in uploads if upload])

    def keep(self, upload: Upload) -> dict[str, str | int]:
        """Return the file's description once it is safe on the disk."""
        self.reserve(upload)
        target = self.path(upload.sha256)
        target.parent.mkdir(parents=True, exist_ok=True)
        upload.draft.chmod(0o440)
        try:
            # Unlike a rename, a link never takes the place of a file that a run is reading.
            target.hardlink_to(upload.draft)
        except OSError:
            if not target.exists():
                upload.draft.replace(target)
        for folder in target.parents[:3]:
            sync(folder)
        return {"name": upload.name, "sha256": upload.sha256, "size": upload.size}

    def add(self, content: IO[bytes] | bytes) -> str:
        with self.scratch() as scratch:
            upload = self.receive(io.BytesIO(content) if isinstance(content, bytes) else content, "", scratch)
            self.keep(upload)
        return upload.sha256

    def add_folder(self, folder: Path, prefix: str = "") -> Tree:
        tree = {}
        for name in Files(folder).below("."):
            with (folder / name).open("rb") as content:
                tree[prefix + name] = self.add(content)
        return tree

    def as_folder(self, tree: Mapping[str, str]) -> Path:
        """Return a folder of links to stored files. It is a cache, made again when it is missing."""
        folder = self.folder / "cache" / hashlib.sha256(json.dumps(tree, sort_keys=True).encode()).hexdigest()[:32]
        if not folder.is_dir():
            with self.scratch() as scratch:
                for name, sha256 in tree.items():
                    self._link(sha256, name, scratch / "tree")
                folder.parent.mkdir(exist_ok=True)
                try:
                    (scratch / "tree").rename(folder)
                except OSError:
                    if not folder.is_dir():
                        raise
        return folder

    def _link(self, sha256: str, name: str, folder: Path) -> None:
        link = (folder / name).resolve()
        if not link.is_relative_to(folder.resolve()):
            raise ValueError(f"{name} lies outside its folder.")
        link.parent.mkdir(parents=True, exist_ok=True)
        try:
            link.hardlink_to(self.path(sha256))
        except OSError:
            shutil.copyfile(self.checked(sha256, name), link)


_VIEWS = TypeAdapter(list[View])


def keep_views(store: Store, views: Sequence[View]) -> str:
    content = _VIEWS.dump_json(list(views), warnings=False, fallback=lambda array: array.tolist())
    return store.add(b'{"format":1,"views":' + content + b"}")


def read_views(store: Store, sha256: str) -> list[View]:
    return _VIEWS.validate_python(json.loads(store.checked(sha256, "a stored result").read_bytes())["views"])
