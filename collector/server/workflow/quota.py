"""How much of the disk each entity takes, and may take."""

import json
import re
from contextlib import suppress
from dataclasses import replace

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.server.db.models import Document, Draft, SubmissionRecord
from collector.server.platform import MB, Platform
from collector.server.store import Quota, Store
from collector.server.workflow.audit import text_hash

_HASH = re.compile(r'"([0-9a-f]{64})"')


def store_of(db: Session, platform: Platform, entity: str | None) -> Store:
    """Return the store for an entity's files. It counts whatever it keeps, and refuses what would pass the quota."""
    return replace(platform.store, quota=quota_of(db, platform, entity)) if entity else platform.store


def quota_of(db: Session, platform: Platform, entity: str) -> Quota:
    """A file counts once, however often it was sent, and whether or not another entity has it too."""
    ledger = platform.store.folder / "quota" / text_hash(entity)[:32]
    sizes = {}
    for sha256 in _in_records(db, entity) | {path.name for path in ledger.glob("*")}:
        with suppress(FileNotFoundError):
            sizes[sha256] = platform.store.path(sha256).stat().st_size
    megabytes = (platform.settings.quota_mb or {}).get(entity, platform.limits.quota_mb)
    return Quota(entity, int(megabytes * MB), sizes, ledger)


def _in_records(db: Session, entity: str) -> set[str]:
    """The ledger is in no backup, and an older data folder has none."""
    of_entity = SubmissionRecord.entity == entity
    versions = db.execute(select(SubmissionRecord.upload, SubmissionRecord.findings).where(of_entity))
    records = [
        [(upload, findings.get("files")) for upload, findings in versions],
        db.scalars(select(Document.upload).join(SubmissionRecord).where(of_entity)).all(),
        db.scalars(select(Draft.content).where(Draft.entity == entity)).all(),
    ]
    return set(_HASH.findall(json.dumps(records)))
