"""Reporting rounds: their definition, and who has delivered."""

import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime

from sqlalchemy import select
from sqlalchemy.orm import Session, object_session

from collector.errors import InputError, Problem
from collector.server.db.models import (
    Facts,
    GroupDefinition,
    Job,
    Round,
    RunRecord,
    SubmissionRecord,
    User,
    find,
    next_number,
    now,
    timestamp,
)
from collector.server.errors import Conflict, NotFound
from collector.server.jobs import queue
from collector.server.platform import PlatformSettings
from collector.server.store import GROUP_NAME, PARAMETERS_NAME, SCENARIO_FOLDER, Store, Tree, Upload, inside
from collector.server.workflow import audit, notices
from collector.server.workflow.accounts import GROUP_RISK, SUBSIDIARY
from collector.server.workflow.sign_off import four_eyes as signers

IN_FORCE = ("delivered", "approved", "superseded")
"""The states of a version that counts as a delivery."""


def entities_of(round: Round, user: User) -> list[str]:
    listed = round.definition.findings["entities"] if round.definition else []
    return [entity for entity in listed if user.entity in (None, entity)]


def _may_see(user: User, round: Round) -> bool:
    return not user.entity or bool(entities_of(round, user) or versions(round, user.entity))


def all_visible(db: Session, user: User) -> list[Round]:
    return [round for round in db.scalars(select(Round).order_by(Round.id.desc())) if _may_see(user, round)]


def visible(db: Session, user: User, round_id: int) -> Round:
    if not _may_see(user, round := find(db, Round, round_id)):
        raise NotFound
    return round


def refuse_if_frozen(round: Round) -> None:
    if round.frozen:
        remedy = "Restate it to correct its figures, or use a new round."
        raise Conflict(Problem("A run of this round is signed off, so the round is frozen.", remedy))


def definition_of(round: Round) -> GroupDefinition:
    if round.definition is None:
        raise Conflict(Problem("The round is not open: it has no valid group file yet."))
    return round.definition


def signed_off_run(round: Round) -> RunRecord | None:
    return next((run for run in round.runs if run.signed), None)


def original(db: Session, round: Round) -> Round:
    """Return the round that was first opened for this reporting date: itself, unless it is a restatement."""
    return original(db, find(db, Round, round.restates)) if round.restates else round


def restatement(db: Session, round: Round) -> Round | None:
    """Return the round that restates this one, whether or not it is signed off yet."""
    return db.scalar(select(Round).where(Round.restates == round.id))


def runs_in_force(db: Session) -> dict[int, RunRecord]:
    """Return the signed-off run of each reporting date, oldest first, by the id of the date's original round.

    A restatement takes the place of what it restates once it is signed off.
    """
    signed = db.scalars(select(RunRecord).where(RunRecord.signed.is_not(None)).order_by(RunRecord.round_id))
    return dict(sorted({original(db, run.round).id: run for run in signed}.items()))


def previous_signed_off_run(db: Session, round: Round) -> RunRecord | None:
    """Return what a round is compared with: the run that it restates, or else the last date's run in force."""
    if round.restates:
        return signed_off_run(find(db, Round, round.restates))
    return next((run for first, run in reversed(runs_in_force(db).items()) if first < round.id), None)


def definition_used(run: RunRecord) -> GroupDefinition:
    return next(each for each in run.round.definitions if each.id == run.definition_id)


def public_files(definition: GroupDefinition) -> Tree:
    """Return what every subsidiary may have."""
    files = definition.findings["files"]
    parameters = {PARAMETERS_NAME: files[PARAMETERS_NAME]} if PARAMETERS_NAME in files else {}
    return inside(files, SCENARIO_FOLDER) | parameters | {GROUP_NAME: definition.findings["public_group_file"]}


def _deadline(text: str) -> str:
    try:
        moment = datetime.fromisoformat(text if ":" in text else f"{text.strip()}T23:59:59")
        return timestamp(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
    except (ValueError, OverflowError) as error:
        remedy = "Write 2026-02-15 for the end of that day in UTC, or 2026-02-15T12:00+01:00."
        raise InputError(Problem(f'"{text}" is not a deadline.', remedy)) from error


def namesake(db: Session, name: str, apart: Round | None = None) -> Round | None:
    """Return another round of this name. Case and spacing make no difference."""

    def folded(text: str) -> str:
        return "".join(unicodedata.normalize("NFKC", text).casefold().split())

    others = (each for each in db.scalars(select(Round).order_by(Round.id)) if each is not apart)
    return next((each for each in others if folded(each.name) == folded(name)), None)


def refuse_taken_name(db: Session, name: str, apart: Round | None = None) -> None:
    if other := namesake(db, name, apart):
        raise Conflict(Problem(f'Round {other.id} is already called "{other.name}".', "Choose another name."))


def open_round(db: Session, user: User, name: str, deadline: str, four_eyes: bool = False) -> Round:
    round = Round(id=next_number(db, Round.id), name=name, deadline=_deadline(deadline))
    db.add(round)
    audit.record(db, user.name, "opened a round", f"round {round.id}, {name}, due {round.deadline[:16]} UTC")
    db.flush()
    if four_eyes:
        require_four_eyes(db, user, round)
    return round


def require_four_eyes(db: Session, user: User, round: Round) -> None:
    """Nothing undoes this."""
    refuse_if_frozen(round)
    if not round.four_eyes:
        round.four_eyes = True
        audit.record(db, user.name, "required four eyes", f"round {round.id}")


def needs_four_eyes(round: Round, settings: PlatformSettings) -> bool:
    return round.four_eyes or (settings.require_four_eyes and not round.frozen)


def rename(db: Session, user: User, round: Round, name: str) -> None:
    """A frozen round can be renamed too. Its sign-off keeps the name that it had."""
    refuse_taken_name(db, name, round)
    round.name = name
    audit.record(db, user.name, "renamed a round", f"round {round.id}, {name}")


def move_deadline(db: Session, user: User, round: Round, deadline: str) -> None:
    refuse_if_frozen(round)
    round.deadline = _deadline(deadline)
    audit.record(db, user.name, "moved a deadline", f"round {round.id}, due {round.deadline[:16]} UTC")
    text = f'The deadline of "{round.name}" has moved to {_due(round)}.'
    notices.tell(db, users_of(db, entities_of(round, user)), text, f"/rounds/{round.id}")


def _due(round: Round) -> str:
    return f"{round.deadline[:10]} {round.deadline[11:16]} UTC"


def users_of(db: Session, entities: Iterable[str]) -> list[User]:
    return [user for entity in entities for user in notices.users_in(db, SUBSIDIARY, entity)]


def announce(db: Session, round: Round, definition: GroupDefinition) -> None:
    """Tell those for whom a valid group file opens the round: the team at first, and each entity once it is listed."""
    earlier = [each for each in round.definitions if each.state == "valid" and each is not definition]
    told = {entity for each in earlier for entity in each.findings["entities"]}
    readers = users_of(db, (entity for entity in definition.findings["entities"] if entity not in told))
    readers += [] if earlier else [each for each in notices.users_in(db, GROUP_RISK) if each.name != definition.author]
    what = "a restatement, and is open" if round.restates else "open"
    notices.tell(
        db, readers, f'The round "{round.name}" is {what}. Its deadline is {_due(round)}.', f"/rounds/{round.id}"
    )


def define(
    db: Session,
    store: Store,
    user: User,
    round: Round,
    group: Upload | None,
    scenarios: Upload | None,
    rerun: bool = False,
) -> GroupDefinition:
    """Queue the check of a group file. It takes the place of the one before if it passes.

    Of the two files, one that is not given stays as it was. With `rerun`, a run starts in the user's name once the
    file is found valid; `findings["rerun"]` then holds the `run`'s id, or the `problems` that kept it from starting.
    """
    refuse_if_frozen(round)
    if any(each.state == "checking" for each in round.definitions):
        raise Conflict(Problem("The last group file is still being checked.", "Wait for the result."))
    if round.definition and scenarios:
        cause = "The scenario set of an open round cannot be replaced: the subsidiaries run their models on it."
        raise Conflict(Problem(cause, "Open a new round."))
    earlier = round.definition or (round.definitions[-1] if round.definitions else None)
    if group is None and (earlier is None or scenarios is None):
        raise InputError(Problem("this is needed.", "Choose the group file.", place="group"))
    if group is None and earlier:
        subject = f"round {round.id}, from group file {earlier.version}"
        audit.record(db, user.name, "carried over a group file", subject, earlier.uploads["group"]["sha256"])
    uploads = {what: store.keep(each) for what, each in (("group", group), ("scenarios", scenarios)) if each}
    for what, upload in uploads.items():
        action = "uploaded a group file" if what == "group" else "uploaded a scenario set"
        audit.record(db, user.name, action, f"round {round.id}", upload["sha256"])
    return queue_check(db, user, round, (earlier.uploads if earlier else {}) | uploads, rerun)


def queue_check(db: Session, user: User, round: Round, uploads: Facts, rerun: bool = False) -> GroupDefinition:
    """Make the next version of the group file out of files that are stored and logged."""
    definition = GroupDefinition(version=len(round.definitions) + 1, uploads=uploads, author=user.name)
    definition.findings = {"rerun": {}} if rerun else {}
    round.definitions.append(definition)
    db.flush()
    queue.enqueue(db, user, "definition", queue.CHECKS, definition.id, {"scenarios": None} | uploads)
    return definition


def record_check(db: Session, job: Job) -> None:
    definition = find(db, GroupDefinition, job.key)
    round, result = find(db, Round, definition.round_id), job.result
    if round.frozen:
        result = queue.failure("The round was frozen while this was being checked.", "Use a new round.")
    definition.state, definition.findings = "invalid" if result.get("problems") else "valid", result
    subject = f"round {definition.round_id}, group file {definition.version}"
    audit.record(db, audit.WORKER, f"found it {definition.state}", subject, definition.uploads["group"]["sha256"])
    if definition.state == "valid":
        announce(db, round, definition)


def versions(round: Round, entity: str) -> list[SubmissionRecord]:
    return [each for each in round.submissions if each.entity == entity]


def approved(round: Round, entity: str) -> SubmissionRecord | None:
    return next((each for each in versions(round, entity) if each.state == "approved"), None)


def is_late(round: Round, entity: str) -> bool:
    """A version that has problems or was returned is no delivery. One that is being checked may yet be."""
    deliveries = [each.created for each in versions(round, entity) if each.state in (*IN_FORCE, "checking")]
    return min(deliveries, default=now()) > round.deadline


def _linked(other: Round | None, user: User) -> Facts | None:
    return other.fields("id", "name", "frozen") if other and _may_see(user, other) else None


def links(round: Round, user: User) -> Facts:
    """Name the rounds that this one comes from or gives way to, as far as the user may see them."""
    db = object_session(round)
    assert db is not None
    found = {key: db.get(Round, id) if id else None for key, id in round.fields("rolled_from", "restates").items()}
    return {key: _linked(other, user) for key, other in (found | {"restated_by": restatement(db, round)}).items()}


def describe(round: Round, user: User) -> Facts:
    """Return what pages and the API show. Whatever is not listed here stays inside."""
    definition, entities = round.definition, entities_of(round, user)
    unopened = round.definitions[-1].state if round.definitions else "preparing"
    state = "frozen" if round.frozen else "open" if definition else unopened
    signed = signed_off_run(round)
    return round.fields("id", "name", "deadline", "four_eyes") | {
        **links(round, user),
        "state": state,
        "sign_off_label": signed and signers.label(signed),
        "overdue": now() > round.deadline,
        "group": definition and definition.findings["group"],
        "scenario_set": definition and definition.findings["scenario_set"],
        "entities": entities,
        "approved": [entity for entity in entities if approved(round, entity)],
        "late": [entity for entity in entities if is_late(round, entity)],
    }


def describe_definition(definition: GroupDefinition) -> Facts:
    shown = definition.fields("version", "state", "uploads", "author", "created")
    return shown | queue.findings(definition.findings) | {"rerun": definition.findings.get("rerun")}
