"""The entities that the platform knows, as its administrator sees them: their users and their room on the disk."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.errors import Problem
from collector.interface.problems import did_you_mean, join_first
from collector.server.db.models import Facts, Round, User
from collector.server.platform import Platform
from collector.server.workflow import quota


def listed(db: Session) -> list[str]:
    """Return the entities that the group file of any round lists."""
    definitions = filter(None, (round.definition for round in db.scalars(select(Round))))
    return sorted({entity for definition in definitions for entity in definition.findings["entities"]})


def doubts(db: Session, entity: str | None) -> list[Problem]:
    """Return why an entity may be mistyped. Before the first group file there is nothing to hold it against."""
    if not entity or not (known := listed(db)) or entity in known:
        return []
    remedy = did_you_mean(entity, known, f"The entities are: {join_first(known, 20)}.", cutoff=0.5)
    return [Problem(f'No round has an entity "{entity}", so this user would see no round.', remedy)]


def overview(db: Session, platform: Platform) -> list[Facts]:
    """Return a row for each entity that a round or an active user names. Sizes are in bytes."""
    known, rows = listed(db), []
    of_users = list(db.scalars(select(User.entity).where(User.active)))
    for entity in sorted({*known, *filter(None, of_users)}):
        room = quota.quota_of(db, platform, entity)
        facts = {"entity": entity, "in_a_round": entity in known, "users": of_users.count(entity)}
        rows.append(facts | {"used": room.used, "quota": room.limit})
    return rows
