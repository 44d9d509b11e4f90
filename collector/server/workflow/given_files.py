"""The small files that analyses take. The store keeps them, and the audit log is their list."""

from dataclasses import dataclass

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.errors import InputError, Problem
from collector.server.analyses import FILE_KINDS, Question
from collector.server.db.models import Event, Facts, RunRecord, User
from collector.server.workflow import audit, runs

MOST_MB = 1
_LISTED = 30


@dataclass(frozen=True)
class GivenFile:
    name: str
    sha256: str
    author: str
    time: str


def _action(kind: str) -> str:
    return f"gave a {kind} file"


def pasted_name(kind: str) -> str:
    return f"{kind}.{'csv' if kind == 'charges' else 'toml'}"


def record(db: Session, user: User, run: RunRecord, kind: str, name: str, sha256: str) -> None:
    audit.record(db, user.name, _action(kind), f"{runs.subject(run)}: {name}", sha256)


def listed(db: Session, kind: str, sha256: str | None = None) -> list[GivenFile]:
    """Return the latest files of a kind, whichever run they were given for; or the one with this hash."""
    events = select(Event).where(Event.action == _action(kind)).order_by(Event.number.desc()).limit(_LISTED)
    found: dict[str, GivenFile] = {}
    for each in db.scalars(events if sha256 is None else events.where(Event.sha256 == sha256)):
        found.setdefault(each.sha256, GivenFile(each.subject.partition(": ")[2], each.sha256, each.actor, each.time))
    return list(found.values())


def named_in(db: Session, question: Question) -> Facts:
    """Return the name and hash of each file that a question names. No other file of the store can be named."""
    files: Facts = {}
    for kind in FILE_KINDS:
        if sha256 := getattr(question, kind, None):
            if not (found := listed(db, kind, sha256)):
                raise InputError(Problem(f"no {kind} file has this hash.", "Paste or upload the file.", place=kind))
            files[kind] = {"name": found[0].name, "sha256": sha256}
    return files
