"""A round's scenario set while it is being prepared. The team shares one draft of it."""

from contextlib import ExitStack

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.errors import Problem
from collector.server.db.models import Draft, Facts, GroupDefinition, Round, User, find, now
from collector.server.errors import Conflict
from collector.server.store import Store, Upload
from collector.server.workflow import audit, rounds

KIND = "scenario set"


def _draft(db: Session, round: Round) -> Draft | None:
    return db.scalar(select(Draft).where(Draft.kind == KIND, Draft.round_id == round.id))


def content(db: Session, round: Round) -> Facts:
    """Return the form's `answers` and `files`, the `order` for the job and the set `chosen`, as far as given."""
    return draft.content if (draft := _draft(db, round)) else {}


def last_answers(db: Session, round: Round) -> Facts:
    """A round that is rolled forward starts from the parameters of the one before, but needs an id of its own."""
    if (answers := content(db, round).get("answers")) is not None or round.rolled_from is None:
        return answers or {}
    return last_answers(db, find(db, Round, round.rolled_from)) | {"id": "", "name": ""}


def refuse_if_open(round: Round) -> None:
    if round.definition:
        cause = "The round is open, so its scenario set cannot be replaced: the subsidiaries run their models on it."
        raise Conflict(Problem(cause, "Open a new round, or roll this one forward."))


def keep(db: Session, user: User, round: Round, **parts: Facts | None) -> None:
    if (draft := _draft(db, round)) is None:
        db.add(draft := Draft(kind=KIND, round_id=round.id, content={}))
    draft.content, draft.author, draft.changed = draft.content | parts, user.name, now()
    db.flush()


def choose(db: Session, store: Store, user: User, round: Round, made: Facts) -> None:
    """A round that has a group file opens on the set. Any other takes it along with its first group file."""
    keep(db, user, round, chosen={key: made[key] for key in ("upload", "scenario_set")})
    audit.record(db, user.name, "chose a scenario set", f"round {round.id}", made["upload"]["sha256"])
    if round.definitions:
        with ExitStack() as stack:
            rounds.define(db, store, user, round, None, again(store, made["upload"], stack))


def define(
    db: Session, store: Store, user: User, round: Round, group: Upload | None, scenarios: Upload | None, rerun: bool
) -> GroupDefinition:
    """As `rounds.define`, but a round's first group file takes the chosen set along unless it comes with its own."""
    with ExitStack() as stack:
        if scenarios is None and not round.definitions and (chosen := upload(db, round)):
            scenarios = again(store, chosen, stack)
        return rounds.define(db, store, user, round, group, scenarios, rerun)


def withdraw(db: Session, user: User, round: Round) -> None:
    if round.definitions:
        raise Conflict(Problem("The scenario set has gone into a version of the group file.", "Choose another set."))
    if chosen := upload(db, round):
        keep(db, user, round, chosen=None)
        audit.record(db, user.name, "withdrew a scenario set", f"round {round.id}", chosen["sha256"])


def upload(db: Session, round: Round) -> Facts | None:
    """Return the zip file of the set that the round's next group file is checked with."""
    if round.definitions:
        return (round.definition or round.definitions[-1]).uploads.get("scenarios")
    return (content(db, round).get("chosen") or {}).get("upload")


def facts(db: Session, round: Round) -> Facts | None:
    """Return that set's `id`, `paths` and `content_hash`, where they are known."""
    if round.definition:
        return round.definition.findings["scenario_set"]
    chosen = content(db, round).get("chosen")
    return chosen["scenario_set"] if chosen and chosen["upload"] == upload(db, round) else None


def again(store: Store, stored: Facts, stack: ExitStack) -> Upload:
    """Return a stored file as if it had just been uploaded. It is usable while `stack` is open."""
    with store.checked(stored["sha256"], stored["name"]).open("rb") as source:
        return store.receive(source, stored["name"], stack.enter_context(store.scratch()))
