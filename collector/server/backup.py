"""Back a platform up into one zip file while it runs, and restore it into either kind of database."""

import json
import zipfile
import zlib
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, MetaData, inspect

from collector.errors import InputError, Problem
from collector.interface.problems import Place
from collector.interface.specs.documents import parse_document
from collector.interface.storage.atomic_write import check_free, staged
from collector.server.db.database import migrate
from collector.server.platform import SETTINGS_FILE, Platform, PlatformSettings, connected, write_settings
from collector.server.store import Store, sync
from collector.server.workflow import audit
from collector.server.workflow.audit_records import check_records

_INDEX, _VERSIONS = "backup.json", "alembic_version"
_FORMAT = 1
_BATCH = 1_000


@dataclass(frozen=True)
class Contents:
    events: int
    head: str
    files: int
    differences: tuple[str, ...] = ()
    """Between the records and the log. They do not stop a restore, since the backup may be the only copy."""

    def __str__(self) -> str:
        return f"{self.files:,} files and {self.events:,} events. Head: {self.head}"


def _tables(connection: Connection) -> list[Any]:
    """Return the tables as the database has them, so that an old backup is restored into its own schema."""
    found = MetaData()
    found.reflect(connection)
    return [table for table in found.sorted_tables if table.name != _VERSIONS]


def write_backup(platform: Platform, out: Path, overwrite: bool = False) -> Contents:
    """A file is stored before any row names it, so the files, listed after the rows were read, are complete."""
    with staged(out, overwrite) as draft:
        draft.touch(0o600)
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            with platform.reading() as db:
                chain = audit.check_chain(db)
                revision = _dump(db.connection(), archive)
            hashes = platform.store.hashes()
            for sha256 in hashes:
                archive.write(platform.store.checked(sha256, sha256), f"files/{sha256}", zipfile.ZIP_STORED)
            settings = platform.settings.model_dump(warnings=False)
            archive.writestr(_INDEX, json.dumps({"format": _FORMAT, "revision": revision, "settings": settings}))
        sync(draft)
    with platform.writing() as db:
        audit.record_seal(db, audit.COMMAND_LINE)
        audit.record(db, audit.COMMAND_LINE, "made a backup", f"up to event {chain.events}", chain.head)
    return Contents(chain.events, chain.head, len(hashes))


def _dump(connection: Connection, archive: zipfile.ZipFile) -> str:
    for table in _tables(connection):
        with archive.open(f"tables/{table.name}.jsonl", "w", force_zip64=True) as member:
            for row in connection.execute(table.select()).mappings():
                member.write(json.dumps(dict(row)).encode() + b"\n")
    return connection.exec_driver_sql(f"SELECT version_num FROM {_VERSIONS}").scalar_one()


def restore_backup(backup: Path, folder: Path, url: str | None) -> Contents:
    """The folder and the database must be empty. Nothing is kept unless every file and the audit log check out."""
    if (folder / SETTINGS_FILE).exists():
        raise InputError(Problem("this is a platform already.", "Restore into a new folder.", file=str(folder)))
    check_free(folder, marker=SETTINGS_FILE)
    place = Place(str(backup))
    try:
        with zipfile.ZipFile(backup) as archive, staged(folder, marker=SETTINGS_FILE) as draft:
            draft.chmod(0o700)
            return _restore(archive, place, draft, url)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, json.JSONDecodeError, FileNotFoundError) as error:
        cause = "this is not a backup, or it is damaged."
        raise place.refuse(cause, "Name a file that `collector backup` wrote.") from error


def _restore(archive: zipfile.ZipFile, place: Place, folder: Path, url: str | None) -> Contents:
    index = json.loads(archive.read(_INDEX))
    if index["format"] != _FORMAT:
        raise place.refuse(f"the backup has format {index['format']}.", "Upgrade Risk Collector.")
    database = {"database": "postgresql" if url else "sqlite"}
    settings, store = parse_document(PlatformSettings, index["settings"] | database, place.file), Store(folder)
    with connected(folder, url, settings) as platform, platform.writing() as db:
        if inspect(db.connection()).get_table_names():
            raise InputError(Problem("The database is not empty.", "Restore into a new one."))
        for name in (name for name in archive.namelist() if name.startswith("files/")):
            with archive.open(name) as member:
                if store.add(member) != name.removeprefix("files/"):
                    raise place.refuse(f"{name} has been changed.", "Use another backup.")
        migrate(db.connection(), index["revision"])
        _load(db.connection(), archive)
        migrate(db.connection())
        chain = audit.check_chain(db)
        if faults := chain.faults + audit.check_files(db, store):
            raise InputError(place.problem(fault) for fault in faults)
        audit.record(db, audit.COMMAND_LINE, "restored a backup", f"up to event {chain.events}", chain.head)
        write_settings(folder, settings)
        return Contents(chain.events, chain.head, len(store.hashes()), tuple(check_records(db)))


def _load(connection: Connection, archive: zipfile.ZipFile) -> None:
    for table in _tables(connection):
        with archive.open(f"tables/{table.name}.jsonl") as member:
            while rows := [json.loads(line) for line in islice(member, _BATCH)]:
                connection.execute(table.insert(), rows)
