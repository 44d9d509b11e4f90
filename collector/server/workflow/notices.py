"""Tell users what has happened, or what waits for them."""

from collections.abc import Iterable

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.server.db.models import Notice, User, now


def users_in(db: Session, role: str, entity: str | None = None) -> list[User]:
    """Return the active users of a role, and of one entity if it is named."""
    query = select(User).where(User.role == role, User.active)
    return list(db.scalars(query.where(User.entity == entity) if entity else query))


def tell(db: Session, recipients: Iterable[User], text: str, link: str) -> None:
    """Put a line into each inbox. It may leave by e-mail, so it holds no figures and no users' remarks."""
    for user in {each.name: each for each in recipients}.values():
        db.add(Notice(recipient=user.name, text=text, link=link, mail_due=now() if user.email else None))
