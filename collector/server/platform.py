"""One platform: its data folder, its settings and its database, opened together."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import tomli_w
from sqlalchemy import Engine, select
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from collector.errors import InputError, Problem
from collector.interface.reading import read_toml
from collector.interface.specs.documents import parse_document
from collector.interface.specs.fields import Count, Format, Id, Model, Positive
from collector.interface.storage.atomic_write import staged
from collector.interface.storage.files import Files
from collector.server.db.database import SQLITE_FILE, connect, migrate, transaction
from collector.server.db.models import Identity, random_id
from collector.server.store import Store, sync

SETTINGS_FILE = "platform.toml"
"""Marks a data folder, and holds its limits."""
MB = 2**20


class Limits(Model):
    upload_mb: Positive = 2048
    """One request with its files."""
    unpacked_mb: Positive = 8192
    """The files of one zip."""
    files_in_zip: Count = 5000
    check_seconds: Positive = 900
    check_memory_mb: Positive = 8192
    run_seconds: Positive = 6 * 3600
    """A run, or an analysis of one."""
    attempts: Count = 3
    """How often a job is started before it counts as failed."""
    lease_seconds: Positive = 30
    """A job whose worker has been silent for this long is started again."""
    session_hours: Positive = 12
    quota_mb: Positive = 102_400
    """All that one entity keeps on the disk, over all rounds."""


class PlatformSettings(Model):
    format: Format
    id: str
    """The database holds the same id, so that it is never used with another platform's files."""
    database: Literal["sqlite", "postgresql"]
    demo: bool = False
    require_four_eyes: bool = False
    """Every round that is not yet signed off needs four eyes, whatever was chosen when it was opened."""
    quota_mb: dict[Id, Positive] | None = None
    """For single entities, in place of the one in `limits`."""
    limits: Limits = Limits()


@dataclass(frozen=True)
class Platform:
    settings: PlatformSettings
    store: Store
    engine: Engine
    url: str | None = field(repr=False)

    @property
    def limits(self) -> Limits:
        return self.settings.limits

    def with_settings(self, **changes: object) -> "Platform":
        """Return the platform with other settings, which are not written to its folder."""
        return replace(self, settings=self.settings.model_copy(update=changes))

    def reading(self) -> AbstractContextManager[Session]:
        return transaction(self.engine, writing=False)

    def writing(self) -> AbstractContextManager[Session]:
        """Commit if the block succeeds. Other writers wait meanwhile, so do nothing slow in it."""
        return transaction(self.engine, writing=True)


@contextmanager
def open_platform(folder: Path, url: str | None = None, create: bool = False, demo: bool = False) -> Iterator[Platform]:
    """With `create`, a new or empty folder becomes a platform."""
    folder = folder.absolute()
    is_new = create and not (folder / SETTINGS_FILE).exists()
    if is_new:
        if folder.is_file() or (folder.is_dir() and any(folder.iterdir())):
            raise InputError(Problem("this is not empty.", "Name a new or an empty folder.", file=str(folder)))
        folder.mkdir(parents=True, exist_ok=True)
        folder.chmod(0o700)
        settings = PlatformSettings(format=1, id=random_id(), database="postgresql" if url else "sqlite", demo=demo)
    else:
        settings = _read_settings(folder, url)
    with connected(folder, url, settings) as platform:
        with platform.writing() as db:
            migrate(db.connection())
            known = db.scalar(select(Identity.id))
            if known is None and not platform.store.hashes():
                db.add(Identity(id=settings.id))
            elif known != settings.id:
                cause = f"the database is {'that of another platform' if known else 'empty'}."
                raise InputError(Problem(cause, "Name the right one, or restore a backup.", file=str(folder)))
            if is_new:
                write_settings(folder, settings)
        yield platform


@contextmanager
def connected(folder: Path, url: str | None, settings: PlatformSettings) -> Iterator[Platform]:
    engine = connect(folder, url)
    try:
        try:
            engine.connect().close()
        except DBAPIError as error:
            cause = f"The database cannot be opened: {str(error.orig).splitlines()[0]}."
            raise InputError(Problem(cause, "Check its URL, and that it is running.")) from error
        yield Platform(settings, Store(folder), engine, url)
    finally:
        engine.dispose()


def write_settings(folder: Path, settings: PlatformSettings) -> None:
    with staged(folder / SETTINGS_FILE) as draft:
        draft.write_text(tomli_w.dumps(settings.model_dump(exclude_none=True, warnings=False)), encoding="utf-8")
        sync(draft)


def _read_settings(folder: Path, url: str | None) -> PlatformSettings:
    if not (folder / SETTINGS_FILE).is_file():
        remedy = "Name the platform's data folder with --data. `collector user add` starts a new one."
        raise InputError(Problem(f"there is no {SETTINGS_FILE} here.", remedy, file=str(folder)))
    settings = parse_document(PlatformSettings, read_toml(Files(folder), SETTINGS_FILE), SETTINGS_FILE)
    if settings.database == "postgresql" and not url:
        remedy = "Give its URL with --database or COLLECTOR_DATABASE."
        raise InputError(Problem("this platform's database is PostgreSQL.", remedy, file=str(folder)))
    if settings.database == "sqlite" and url:
        remedy = "Leave out the URL. To move to PostgreSQL, make a backup and restore it there."
        raise InputError(Problem(f"this platform's database is {SQLITE_FILE}.", remedy, file=str(folder)))
    return settings
