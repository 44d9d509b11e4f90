"""A user's notices, read and unread."""

from sqlalchemy import func, select, update
from sqlalchemy.orm import Session

from collector.server.db.models import Notice, User, find, now
from collector.server.errors import NotFound

PER_PAGE = 50


def unread(db: Session, user: User) -> int:
    return db.scalar(select(func.count()).where(Notice.recipient == user.name, Notice.read.is_(None))) or 0


def latest(db: Session, user: User, page: int) -> tuple[list[Notice], bool]:
    """Return a page of notices, newest first, and whether there are older ones."""
    query = select(Notice).where(Notice.recipient == user.name).order_by(Notice.created.desc(), Notice.id)
    found = list(db.scalars(query.offset((page - 1) * PER_PAGE).limit(PER_PAGE + 1)))
    return found[:PER_PAGE], len(found) > PER_PAGE


def _own(db: Session, user: User, notice_id: str) -> Notice:
    if (notice := find(db, Notice, notice_id)).recipient != user.name:
        raise NotFound
    return notice


def mark_read(db: Session, user: User, notice_id: str) -> Notice:
    notice = _own(db, user, notice_id)
    notice.read = notice.read or now()
    return notice


def mark_all_read(db: Session, user: User, newest_id: str | None) -> None:
    """A notice that came after the newest one that the user saw stays unread."""
    until = _own(db, user, newest_id).created if newest_id else now()
    seen = update(Notice).where(Notice.recipient == user.name, Notice.read.is_(None), Notice.created <= until)
    db.execute(seen.values(read=now()))
