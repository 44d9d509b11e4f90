"""What the database holds. A change here needs a new file in `migrations/versions`.

Times are ISO 8601 text in UTC, which sorts and hashes alike in every database.
"""

import secrets
from datetime import UTC, datetime, timedelta
from typing import Any, TypeVar

from sqlalchemy import JSON, BigInteger, ForeignKey, Text, UniqueConstraint, func, select
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column, relationship

from collector.server.errors import NotFound

Facts = dict[str, Any]


def timestamp(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="microseconds")


def now(**offset: float) -> str:
    """Return the time, moved by an offset such as `hours=12`."""
    return timestamp(datetime.now(UTC) + timedelta(**offset))


def random_id() -> str:
    """Running numbers would tell a subsidiary how much the others have uploaded."""
    return secrets.token_hex(8)


class Base(DeclarativeBase):
    type_annotation_map = {str: Text, int: BigInteger, Facts: JSON}

    def fields(self, *names: str) -> Facts:
        return {name: getattr(self, name) for name in names}


class Record(Base):
    __abstract__ = True
    id: Mapped[str] = mapped_column(primary_key=True, default=random_id)
    created: Mapped[str] = mapped_column(default=now)


R = TypeVar("R", bound=Base)


def find(db: Session, table: type[R], key: str | int) -> R:
    possible = "\x00" not in key if isinstance(key, str) else abs(key) < 2**63
    if not possible or (row := db.get(table, key)) is None:
        raise NotFound
    return row


def next_number(db: Session, column: Any) -> int:
    """Safe because writing transactions take turns."""
    return (db.scalar(select(func.max(column))) or 0) + 1


class Identity(Base):
    __tablename__ = "identity"
    id: Mapped[str] = mapped_column(primary_key=True)


class User(Base):
    __tablename__ = "users"
    name: Mapped[str] = mapped_column(primary_key=True)
    role: Mapped[str]
    entity: Mapped[str | None]
    """Set for a subsidiary, and for nobody else."""
    password_hash: Mapped[str]
    active: Mapped[bool] = mapped_column(default=True)
    created: Mapped[str] = mapped_column(default=now)
    must_change_password: Mapped[bool] = mapped_column(default=False)
    """The password was issued, so somebody else has seen it."""
    email: Mapped[str | None]
    sso_subject: Mapped[str | None]
    """Who the user is to the identity provider. Set for those who sign in there."""


class Credential(Record):
    """A browser's session or an API token. Only its hash is kept."""

    __tablename__ = "credentials"
    kind: Mapped[str]
    secret_hash: Mapped[str] = mapped_column(unique=True)
    owner: Mapped[str] = mapped_column(ForeignKey("users.name"))
    label: Mapped[str]
    expires: Mapped[str]


class Attempt(Record):
    """A try at a password that has not succeeded."""

    __tablename__ = "attempts"
    name_hash: Mapped[str]
    address: Mapped[str]


class Job(Record):
    __tablename__ = "jobs"
    kind: Mapped[str]
    lane: Mapped[str]
    key: Mapped[str] = mapped_column(index=True)
    """What the job is about: the id of a submission or a run, or the hash of a question."""
    arguments: Mapped[Facts] = mapped_column(deferred=True)
    owner: Mapped[str] = mapped_column(ForeignKey("users.name"))
    state: Mapped[str] = mapped_column(default="queued", index=True)
    """queued, running, done or failed."""
    attempts: Mapped[int] = mapped_column(default=0)
    lease_ends: Mapped[str | None]
    progress: Mapped[Facts] = mapped_column(default=dict)
    result: Mapped[Facts] = mapped_column(default=dict, deferred=True)


class Round(Base):
    __tablename__ = "rounds"
    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    name: Mapped[str]
    deadline: Mapped[str]
    frozen: Mapped[bool] = mapped_column(default=False)
    four_eyes: Mapped[bool] = mapped_column(default=False)
    """Whoever changed the group file or started a run cannot sign that run off."""
    rolled_from: Mapped[int | None]
    """The round whose group file it began with."""
    restates: Mapped[int | None]
    """The frozen round whose figures it replaces."""
    definitions: Mapped[list["GroupDefinition"]] = relationship(order_by="GroupDefinition.version")
    submissions: Mapped[list["SubmissionRecord"]] = relationship(
        order_by="[SubmissionRecord.version, SubmissionRecord.entity]", back_populates="round"
    )
    runs: Mapped[list["RunRecord"]] = relationship(order_by="RunRecord.id", back_populates="round")

    @property
    def definition(self) -> "GroupDefinition | None":
        """The one in force. Without it the round is not open yet."""
        return next((each for each in reversed(self.definitions) if each.state == "valid"), None)


class GroupDefinition(Record):
    """One version of a round's group file, with its scenario set."""

    __tablename__ = "definitions"
    __table_args__ = (UniqueConstraint("round_id", "version"),)
    round_id: Mapped[int] = mapped_column(ForeignKey("rounds.id"))
    version: Mapped[int]
    uploads: Mapped[Facts]
    state: Mapped[str] = mapped_column(default="checking")
    """checking, invalid or valid."""
    findings: Mapped[Facts] = mapped_column(default=dict)
    author: Mapped[str] = mapped_column(ForeignKey("users.name"))


class SubmissionRecord(Record):
    __tablename__ = "submissions"
    __table_args__ = (UniqueConstraint("round_id", "entity", "version"),)
    round_id: Mapped[int] = mapped_column(ForeignKey("rounds.id"))
    entity: Mapped[str]
    version: Mapped[int]
    upload: Mapped[Facts]
    note: Mapped[str]
    state: Mapped[str] = mapped_column(default="checking")
    """checking, invalid, delivered, approved, returned or superseded."""
    findings: Mapped[Facts] = mapped_column(default=dict, deferred=True)
    author: Mapped[str] = mapped_column(ForeignKey("users.name"))
    decided_by: Mapped[str | None] = mapped_column(ForeignKey("users.name"))
    decided: Mapped[str | None]
    round: Mapped[Round] = relationship(back_populates="submissions")
    documents: Mapped[list["Document"]] = relationship(order_by="Document.created")


class Document(Record):
    __tablename__ = "documents"
    submission_id: Mapped[str] = mapped_column(ForeignKey("submissions.id"), index=True)
    upload: Mapped[Facts]
    author: Mapped[str] = mapped_column(ForeignKey("users.name"))


class RunRecord(Base):
    __tablename__ = "runs"
    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    round_id: Mapped[int] = mapped_column(ForeignKey("rounds.id"))
    definition_id: Mapped[str] = mapped_column(ForeignKey("definitions.id"))
    submissions: Mapped[Facts]
    """For each entity, the id of its submission."""
    note: Mapped[str]
    state: Mapped[str] = mapped_column(default="running")
    """running, failed or done."""
    findings: Mapped[Facts] = mapped_column(default=dict)
    author: Mapped[str] = mapped_column(ForeignKey("users.name"))
    created: Mapped[str] = mapped_column(default=now)
    signed_by: Mapped[str | None] = mapped_column(ForeignKey("users.name"))
    signed: Mapped[str | None]
    stand_ins: Mapped[Facts] = mapped_column(default=dict)
    """For each late entity of a provisional run, the submission of an earlier round that stands in."""
    sign_off: Mapped[Facts] = mapped_column(default=dict)
    """The checklist as it stood when the run was signed off. Empty for a run signed off without one."""
    round: Mapped[Round] = relationship(back_populates="runs")


class Waiver(Record):
    """Why an item of a run's checklist does not stand in the way of its sign-off."""

    __tablename__ = "waivers"
    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id"), index=True)
    item: Mapped[str]
    reason: Mapped[str]
    author: Mapped[str] = mapped_column(ForeignKey("users.name"))


class Draft(Record):
    """Work in a form that is no record yet: an entity's files with their mapping, or changes to the group file."""

    __tablename__ = "drafts"
    kind: Mapped[str]
    round_id: Mapped[int | None] = mapped_column(ForeignKey("rounds.id"), index=True)
    entity: Mapped[str | None]
    content: Mapped[Facts] = mapped_column(default=dict)
    author: Mapped[str] = mapped_column(ForeignKey("users.name"))
    changed: Mapped[str] = mapped_column(default=now)


class Notice(Record):
    """A line in a user's inbox, which also goes out by e-mail where that is set up."""

    __tablename__ = "notices"
    recipient: Mapped[str] = mapped_column(ForeignKey("users.name"), index=True)
    text: Mapped[str]
    link: Mapped[str]
    read: Mapped[str | None]
    mail: Mapped[Facts] = mapped_column(default=dict)
    """How the e-mail has fared."""
    mail_due: Mapped[str | None] = mapped_column(index=True)
    """When to try sending it next. Not set once it is sent or given up."""


class Comment(Record):
    """A subsidiary reads those that have one of its submissions, and no others."""

    __tablename__ = "comments"
    thread: Mapped[str]
    """The id of the comment that it answers, or its own."""
    submission_id: Mapped[str | None] = mapped_column(ForeignKey("submissions.id"), index=True)
    run_id: Mapped[int | None] = mapped_column(ForeignKey("runs.id"), index=True)
    path: Mapped[int | None]
    entry: Mapped[str | None]
    text: Mapped[str]
    author: Mapped[str] = mapped_column(ForeignKey("users.name"))
    is_question: Mapped[bool] = mapped_column(default=False)
    """It begins a thread that is open until somebody closes it."""
    closed: Mapped[str | None]
    closed_by: Mapped[str | None]


class Event(Base):
    """A line of the audit log. Triggers refuse to change or delete one."""

    __tablename__ = "audit_log"
    number: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    time: Mapped[str]
    actor: Mapped[str]
    action: Mapped[str]
    subject: Mapped[str]
    sha256: Mapped[str]
    """Of what was acted on; empty where that is no file or text."""
    previous: Mapped[str]
    hash: Mapped[str]


class Seal(Base):
    """What one transaction changed in the records. See `seals.py`."""

    __tablename__ = "seals"
    number: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    changes: Mapped[Facts]
    """For each record, the SHA-256 of each field's new value."""
    hash: Mapped[str]
