"""Seal every change to a record with the hashes of its new values, so that a later edit of the database shows.

Each writing transaction leaves one seal, whose hash covers the seal before it. Only changed fields are sealed: a sound
change to one field does not cover up an edit of another.
"""

import hashlib
import json
from collections import defaultdict
from typing import Any

from sqlalchemy import event, inspect, select
from sqlalchemy.orm import Session, undefer

from collector.server.db import models
from collector.server.db.models import Base, Facts, Seal

START = "0" * 64
SEALED: dict[type[Base], str] = {
    models.User: "user",
    models.Round: "round",
    models.GroupDefinition: "group file",
    models.SubmissionRecord: "submission",
    models.Document: "document",
    models.RunRecord: "run",
    models.Waiver: "waiver",
    models.Comment: "comment",
}
"""The records, none of which is ever deleted. They must be changed as objects: a bulk UPDATE leaves no seal."""


def _hash(value: Any) -> str:
    as_stored = json.loads(json.dumps(value))
    return hashlib.sha256(json.dumps(as_stored, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def _name(record: Base) -> str:
    (key,) = inspect(type(record)).primary_key
    return f"{SEALED[type(record)]} {getattr(record, key.name)}"


def watch(db: Session) -> Facts:
    """Return a dict that gathers what the session changes, for `add_seal`."""
    changes: Facts = defaultdict(dict)

    @event.listens_for(db, "after_flush")
    def gather(*_: object) -> None:
        for record in (each for each in (*db.new, *db.dirty) if type(each) in SEALED):
            state = inspect(record)
            for field in state.mapper.column_attrs.keys():  # noqa: SIM118
                if record in db.new or state.attrs[field].history.has_changes():
                    changes[_name(record)][field] = _hash(state.dict.get(field))

    return changes


def latest(db: Session) -> Seal | None:
    return db.scalar(select(Seal).order_by(Seal.number.desc()).limit(1))


def add_seal(db: Session, changes: Facts) -> None:
    db.flush()
    if changes:
        last = latest(db)
        number, previous = (last.number + 1, last.hash) if last else (1, START)
        db.add(Seal(number=number, changes=dict(changes), hash=_hash([number, changes, previous])))
        db.flush()


def check_seals(db: Session, logged: set[str]) -> list[str]:
    """Return a sentence for each fault. `logged` are the hashes of seals that the audit log names."""
    faults, previous, missing = [], START, set(logged)
    expected: Facts = defaultdict(dict)
    for seal in db.scalars(select(Seal).order_by(Seal.number)):
        if seal.hash != _hash([seal.number, seal.changes, previous]):
            faults.append(f"Seal {seal.number} has been changed, or does not follow from the one before it.")
        for name, fields in seal.changes.items():
            expected[name] |= fields
        previous = seal.hash
        missing.discard(seal.hash)
    faults += [f"The log names the seal {each}, which is gone." for each in sorted(missing)]
    for table in SEALED:
        for record in db.scalars(select(table).options(undefer("*"))):
            sealed = expected.pop(_name(record), {})
            if edited := [field for field in sealed if _hash(getattr(record, field, None)) != sealed[field]]:
                faults.append(f"The {_name(record)} was edited after it was sealed: {', '.join(edited)}.")
    return faults + [f"The {name} was deleted after it was sealed." for name in expected]
