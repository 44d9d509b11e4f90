"""Sign-off by two people, linked rounds, drafts, the inbox, seals, and accounts of an identity provider."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"


def upgrade() -> None:
    _add("users", _flag("must_change_password"), _optional("email"), _optional("sso_subject"))
    _add("rounds", _flag("four_eyes"), _optional("rolled_from", sa.BigInteger), _optional("restates", sa.BigInteger))
    # A default fills the old rows without an UPDATE, which the trigger on signed-off runs would refuse.
    _add("runs", _facts("stand_ins"), _facts("sign_off"))
    _add("comments", _flag("is_question"), _optional("closed"), _optional("closed_by"))
    op.execute("UPDATE comments SET is_question = true WHERE run_id IS NOT NULL AND thread = id")
    _table("waivers", _link("run_id", "runs.id", sa.BigInteger), *_texts("item", "reason"), _author())
    _table(
        "drafts",
        _link("round_id", "rounds.id", sa.BigInteger, nullable=True),
        *_texts("kind", "changed"),
        _optional("entity"),
        _facts("content"),
        _author(),
    )
    _table(
        "notices",
        _link("recipient", "users.name"),
        *_texts("text", "link"),
        _optional("read"),
        _facts("mail"),
        sa.Column("mail_due", sa.Text, index=True),
    )
    number = sa.Column("number", sa.BigInteger, primary_key=True, autoincrement=False)
    op.create_table("seals", number, _facts("changes"), *_texts("hash"))


def _add(table: str, *columns: sa.Column[Any]) -> None:
    for column in columns:
        op.add_column(table, column)


def _table(name: str, *columns: sa.Column[Any]) -> None:
    op.create_table(name, sa.Column("id", sa.Text, primary_key=True), *_texts("created"), *columns)


def _texts(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names]


def _optional(name: str, kind: Any = sa.Text) -> sa.Column[Any]:
    return sa.Column(name, kind)


def _flag(name: str) -> sa.Column[Any]:
    return sa.Column(name, sa.Boolean, nullable=False, server_default=sa.false())


def _facts(name: str) -> sa.Column[Any]:
    return sa.Column(name, sa.JSON, nullable=False, server_default="{}")


def _link(name: str, target: str, kind: Any = sa.Text, nullable: bool = False) -> sa.Column[Any]:
    return sa.Column(name, kind, sa.ForeignKey(target), nullable=nullable, index=True)


def _author() -> sa.Column[Any]:
    return sa.Column("author", sa.Text, sa.ForeignKey("users.name"), nullable=False)
