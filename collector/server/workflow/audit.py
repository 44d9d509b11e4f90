"""The audit log. Each event's hash covers its fields and the hash before it."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.server.db import seals
from collector.server.db.models import Document, Event, Facts, GroupDefinition, RunRecord, SubmissionRecord, now
from collector.server.store import Store

START = seals.START
SEALED = "sealed the records"
COMMAND_LINE, WORKER, VISITOR = "(command line)", "(worker)", "(visitor)"
_HASHED = ("number", "time", "actor", "action", "subject", "sha256", "previous")


def text_hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def hash_of(event: Event) -> str:
    return text_hash(json.dumps([getattr(event, name) for name in _HASHED], separators=(",", ":")))


def describe(event: Event) -> Facts:
    return event.fields(*_HASHED, "hash")


def record(db: Session, actor: str, action: str, subject: str, sha256: Any = "") -> None:
    """Append an event in the transaction of the change itself: either both are kept, or neither."""
    last = db.scalar(select(Event).order_by(Event.number.desc()).limit(1))
    number, previous = (last.number + 1, last.hash) if last else (1, START)
    event = Event(
        number=number, time=now(), actor=actor, action=action, subject=subject, sha256=sha256, previous=previous
    )
    event.hash = hash_of(event)
    db.add(event)


def record_seal(db: Session, actor: str) -> None:
    """Name the last seal in the log, whose head then vouches for every record as it stood before this transaction."""
    if last := seals.latest(db):
        record(db, actor, SEALED, f"up to seal {last.number}", last.hash)


@dataclass(frozen=True)
class ChainCheck:
    events: int
    head: str
    faults: list[str]


def check_chain(db: Session, known_head: str | None = None) -> ChainCheck:
    """`known_head` is a hash noted earlier. Only with it can one see that the end was cut off or all was rewritten."""
    number, head, faults, found = 0, START, [], known_head in (None, START)
    for event in db.scalars(select(Event).order_by(Event.number).execution_options(yield_per=1000)):
        if event.number != number + 1 or event.previous != head:
            faults.append(f"Event {event.number} does not follow from the one before it.")
        if hash_of(event) != event.hash:
            faults.append(f"Event {event.number} has been changed.")
        number, head, found = event.number, event.hash, found or event.hash == known_head
    if not found:
        faults.append(f"No event has the hash {known_head}: the log has been cut short or rewritten.")
    return ChainCheck(number, head, faults)


def check_files(db: Session, store: Store) -> list[str]:
    """Return a sentence for each file that is missing or changed, or that is in use without having been logged."""
    logged = set(db.scalars(select(Event.sha256)))
    faults, needed = [], set(store.hashes())
    for sha256, parts in _in_use(db):
        needed |= {sha256, *parts.values()}
        if sha256 not in logged:
            faults.append(f"The file {sha256} is in use, but the log does not know it.")
    return faults + [f"The file {each} is missing or changed." for each in sorted(needed) if not store.is_intact(each)]


def _in_use(db: Session) -> Iterator[tuple[str, Facts]]:
    for definition in db.scalars(select(GroupDefinition)):
        yield from ((upload["sha256"], definition.findings.get("files", {})) for upload in definition.uploads.values())
    for upload, findings in db.execute(select(SubmissionRecord.upload, SubmissionRecord.findings)):
        yield upload["sha256"], findings.get("files", {})
    yield from ((document.upload["sha256"], {}) for document in db.scalars(select(Document)))
    for run in db.scalars(select(RunRecord).where(RunRecord.state == "done")):
        yield run.findings["sha256"], run.findings["files"] | run.findings["reports"]
