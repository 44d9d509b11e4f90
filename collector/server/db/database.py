"""Connect to SQLite or PostgreSQL, and bring the schema up to date.

Writing transactions take turns, under one lock. They are short, and so no check can be overtaken by another writer.
Reading ones see one snapshot and wait for nobody.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError
from sqlalchemy.orm import Session

from collector.errors import InputError, Problem
from collector.server.db import seals

SQLITE_FILE = "platform.sqlite"
_WRITERS_LOCK = 7_465_001
_POOL = {"pool_size": 5, "max_overflow": 45, "pool_timeout": 120}


def connect(folder: Path, url: str | None) -> Engine:
    if url:
        return create_engine(_postgresql(url), pool_pre_ping=True, **_POOL)
    location = URL.create("sqlite", database=str(folder / SQLITE_FILE))
    engine = create_engine(location, connect_args={"timeout": 120, "isolation_level": None}, **_POOL)

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _postgresql(url: str) -> URL:
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError):
        parsed = None
    if parsed is None or parsed.get_backend_name() not in ("postgresql", "postgres"):
        remedy = "Write postgresql://USER:PASSWORD@HOST/NAME, or leave it out to use SQLite."
        raise InputError(Problem("The database URL is not one of PostgreSQL.", remedy))
    return parsed.set(drivername="postgresql+psycopg")


@contextmanager
def transaction(engine: Engine, writing: bool) -> Iterator[Session]:
    with engine.connect() as connection, connection.begin():
        if engine.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")
        elif writing:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_WRITERS_LOCK})")
        else:
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        with Session(connection) as db:
            changes = seals.watch(db)
            yield db
            if writing:
                seals.add_seal(db, changes)


def migrate(connection: Connection, revision: str = "head") -> None:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    try:
        command.upgrade(config, revision)
    except CommandError as error:
        raise InputError(Problem("The database was written by a later release.", "Upgrade Risk Collector.")) from error
