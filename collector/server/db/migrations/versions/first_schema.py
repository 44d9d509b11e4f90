"""The first schema."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def _texts(*names: str, nullable: bool = False) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Text, nullable=nullable) for name in names]


def _of(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _link(name: str, target: str, kind: Any = sa.Text, nullable: bool = False, index: bool = False) -> sa.Column[Any]:
    return sa.Column(name, kind, sa.ForeignKey(target), nullable=nullable, index=index)


def _table(name: str, *columns: Any, key: str = "id", kind: Any = sa.Text) -> None:
    op.create_table(name, sa.Column(key, kind, primary_key=True, autoincrement=False), *columns)


def _authored() -> list[sa.Column[Any]]:
    return [_link("author", "users.name"), *_texts("created")]


def upgrade() -> None:
    _accounts()
    _deliveries()
    _results()
    _table(
        "audit_log",
        *_texts("time", "actor", "action", "subject", "sha256", "previous", "hash"),
        key="number",
        kind=sa.BigInteger,
    )
    _refuse_changes("audit_log", "true", "The audit log is append-only.")
    _refuse_changes("runs", "OLD.signed IS NOT NULL", "A run that is signed off is frozen.")


def _accounts() -> None:
    _table("identity")
    _table(
        "users",
        *_texts("role", "password_hash", "created"),
        *_texts("entity", nullable=True),
        *_of(sa.Boolean, "active"),
        key="name",
    )
    _table(
        "credentials",
        *_texts("kind", "secret_hash", "label", "created", "expires"),
        _link("owner", "users.name"),
        sa.UniqueConstraint("secret_hash"),
    )
    _table("attempts", *_texts("name_hash", "address", "created"))


def _deliveries() -> None:
    _table("rounds", *_texts("name", "deadline"), *_of(sa.Boolean, "frozen"), kind=sa.BigInteger)
    _table(
        "definitions",
        _link("round_id", "rounds.id", sa.BigInteger),
        *_of(sa.BigInteger, "version"),
        *_of(sa.JSON, "uploads", "findings"),
        *_texts("state"),
        *_authored(),
        sa.UniqueConstraint("round_id", "version"),
    )
    _table(
        "submissions",
        _link("round_id", "rounds.id", sa.BigInteger),
        *_of(sa.BigInteger, "version"),
        *_of(sa.JSON, "upload", "findings"),
        *_texts("entity", "note", "state"),
        *_authored(),
        _link("decided_by", "users.name", nullable=True),
        *_texts("decided", nullable=True),
        sa.UniqueConstraint("round_id", "entity", "version"),
    )
    _table("documents", _link("submission_id", "submissions.id", index=True), *_of(sa.JSON, "upload"), *_authored())


def _results() -> None:
    _table(
        "jobs",
        *_texts("kind", "lane", "key", "state", "created"),
        *_texts("lease_ends", nullable=True),
        *_of(sa.JSON, "arguments", "progress", "result"),
        *_of(sa.BigInteger, "attempts"),
        _link("owner", "users.name"),
        sa.Index("ix_jobs_key", "key"),
        sa.Index("ix_jobs_state", "state"),
    )
    _table(
        "runs",
        _link("round_id", "rounds.id", sa.BigInteger),
        _link("definition_id", "definitions.id"),
        *_of(sa.JSON, "submissions", "findings"),
        *_texts("note", "state"),
        *_authored(),
        _link("signed_by", "users.name", nullable=True),
        *_texts("signed", nullable=True),
        kind=sa.BigInteger,
    )
    _table(
        "comments",
        _link("submission_id", "submissions.id", nullable=True, index=True),
        _link("run_id", "runs.id", sa.BigInteger, nullable=True, index=True),
        sa.Column("path", sa.BigInteger),
        *_texts("entry", nullable=True),
        *_texts("thread", "text"),
        *_authored(),
    )


def _refuse_changes(table: str, when: str, message: str) -> None:
    if op.get_bind().dialect.name == "sqlite":
        for change in ("UPDATE", "DELETE"):
            op.execute(
                f"CREATE TRIGGER {table}_no_{change.lower()} BEFORE {change} ON {table} WHEN {when} "
                f"BEGIN SELECT RAISE(ABORT, '{message}'); END"
            )
        return
    op.execute(
        f"CREATE FUNCTION {table}_refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE '{message}'; END $$"
    )
    action = f"EXECUTE FUNCTION {table}_refuse()"
    op.execute(
        f"CREATE TRIGGER {table}_no_change BEFORE UPDATE OR DELETE ON {table} FOR EACH ROW WHEN ({when}) {action}"
    )
    op.execute(f"CREATE TRIGGER {table}_no_truncate BEFORE TRUNCATE ON {table} {action}")
