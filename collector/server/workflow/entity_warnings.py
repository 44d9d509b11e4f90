"""Notice a mistyped or forgotten entity in a round's group file. A warning goes once its cause does."""

from collections.abc import Iterator

from sqlalchemy.orm import Session

from collector.errors import Problem
from collector.interface.problems import Place, did_you_mean
from collector.server.db.models import Round, find
from collector.server.store import GROUP_NAME
from collector.server.workflow import notices, rounds
from collector.server.workflow.accounts import SUBSIDIARY

_PLACE = Place(GROUP_NAME, "entities")


def _known_before(db: Session, round: Round) -> dict[str, str]:
    """Return the entities that one would expect, each with the reason."""
    last = rounds.previous_signed_off_run(db, round)
    sources = [*([last.round] if last else ()), *([find(db, Round, round.rolled_from)] if round.rolled_from else ())]
    found = {
        entity: f'was part of "{source.name}"'
        for source in sources
        for entity in rounds.definition_of(source).findings["entities"]
    }
    return found | {each.entity: "has uploaded to this round" for each in round.submissions}


def entity_warnings(db: Session, round: Round) -> Iterator[Problem]:
    if round.frozen or round.definition is None:
        return
    listed, before = round.definition.findings["entities"], _known_before(db, round)
    with_users = {user.entity for user in notices.users_in(db, SUBSIDIARY) if user.entity}
    unlisted = sorted({*with_users, *before} - set(listed))
    for entity in listed:
        if entity not in with_users:
            guess = "" if entity in before else did_you_mean(entity, unlisted)
            remedy = f"{guess} If the id is right, ask the administrator for a user, or deliver for it yourself."
            yield _PLACE.problem(f'no active user belongs to "{entity}".', remedy.strip())
    newcomers = [entity for entity in listed if entity not in before]
    for entity in (each for each in before if each not in listed):
        guess = did_you_mean(entity, newcomers).replace("Did you mean", "Is it now spelt")
        remedy = f"{guess} Unless it has left the group, list it again: runs leave it out."
        yield _PLACE.problem(f'"{entity}" {before[entity]}, but is not in the group file.', remedy.strip())
