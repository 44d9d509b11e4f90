"""What waits for a user. It is read from the records each time, so an item goes as soon as anyone has done it."""

from collections.abc import Iterator
from dataclasses import dataclass

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.interface.problems import join_first
from collector.server.db.models import Round, RunRecord, SubmissionRecord, User
from collector.server.jobs import queue
from collector.server.platform import PlatformSettings
from collector.server.workflow import notices, questions, rounds, runs
from collector.server.workflow.accounts import ADMIN, AUDITOR, GROUP_RISK, SUBSIDIARY
from collector.server.workflow.sign_off import four_eyes

_TURNS = {"answer": "Answer the question on", "close": "Read the answer to the question on"}


@dataclass(frozen=True)
class Task:
    text: str
    link: str
    round: str | None = None
    deadline: str | None = None
    late: bool = False


def tasks(db: Session, settings: PlatformSettings, user: User) -> list[Task]:
    if user.role == ADMIN:
        return list(_of_an_administrator(db))
    found = list(_of_an_auditor(db)) if user.role == AUDITOR else []
    every = rounds.all_visible(db, user)
    for round in (each for each in every if not each.frozen):
        if user.role == GROUP_RISK:
            found += _of_the_team(db, settings, user, round)
        elif user.role == SUBSIDIARY and rounds.entities_of(round, user):
            found += _of_a_subsidiary(user.entity or "", round)
    if user.role == GROUP_RISK and not every:
        found.append(Task("Open the first round", "/rounds"))
    for question in questions.open_for(db, user):
        if turn := questions.turn(db, user, question):
            found.append(Task(f"{_TURNS[turn]} {questions.about(db, question)}", questions.link(question, user)))
    return found


def _of_an_administrator(db: Session) -> Iterator[Task]:
    for role, name in ((GROUP_RISK, "the group risk team"), (SUBSIDIARY, "each subsidiary")):
        if not notices.users_in(db, role):
            yield Task(f"Add a user for {name}", "/users")
    issued = select(User.name).where(User.active, User.must_change_password).order_by(User.name)
    if names := list(db.scalars(issued)):
        yield Task(f"Pass on the issued password, which is not yet changed, to {join_first(names)}", "/users")


def _of_an_auditor(db: Session) -> Iterator[Task]:
    for run in reversed(rounds.runs_in_force(db).values()):
        if (job := queue.latest(db, "verification", str(run.id))) is None:
            yield Task(f"Verify run {run.id}, which nobody has verified", f"/runs/{run.id}", run.round.name)
        elif job.state not in queue.PENDING and not job.result.get("ok"):
            yield Task(f"Read why run {run.id} was not verified", f"/runs/{run.id}#verification", run.round.name)


def _of_a_subsidiary(entity: str, round: Round) -> Iterator[Task]:
    due = round.name, round.deadline, rounds.is_late(round, entity)
    versions = rounds.versions(round, entity)
    if not versions:
        yield Task("Deliver your results", f"/rounds/{round.id}", *due)
    elif (last := versions[-1]).state in ("invalid", "returned"):
        why = "has problems" if last.state == "invalid" else "was returned"
        yield Task(f"Correct version {last.version}, which {why}", f"/submissions/{last.id}", *due)


def _of_the_team(db: Session, settings: PlatformSettings, user: User, round: Round) -> Iterator[Task]:
    page = f"/rounds/{round.id}"
    if round.definitions and round.definitions[-1].state == "invalid":
        yield Task("Correct the group file, whose last version has problems", page, round.name)
    elif round.definitions and round.definitions[-1].state == "waiting":
        yield Task("Give the round its scenario set", page, round.name)
    elif not round.definitions:
        yield Task("Enter the group", page, round.name)
    entities = rounds.entities_of(round, user)
    for entity in entities:
        if (waiting := _undecided(round, entity)) and not _uploaded_it(user, waiting):
            text = f"Approve or return version {waiting.version} of {entity}"
            yield Task(text, f"/submissions/{waiting.id}", round.name)
    if late := [each for each in entities if rounds.is_late(round, each) and not _has_delivered(round, each)]:
        yield Task(f"Remind {join_first(late)} to deliver", page, round.name, round.deadline, True)
    if entities and all(rounds.approved(round, entity) for entity in entities):
        yield from _next_with_runs(db, settings, user, round)


def _undecided(round: Round, entity: str) -> SubmissionRecord | None:
    """Return the newest valid version, unless it has been decided on."""
    valid = [each for each in rounds.versions(round, entity) if each.state not in ("checking", "invalid")]
    return valid[-1] if valid and valid[-1].state == "delivered" else None


def _uploaded_it(user: User, submission: SubmissionRecord) -> bool:
    same = (each for each in submission.round.submissions if each.upload["sha256"] == submission.upload["sha256"])
    return any(each.author == user.name for each in same)


def _has_delivered(round: Round, entity: str) -> bool:
    return any(each.state in (*rounds.IN_FORCE, "checking") for each in rounds.versions(round, entity))


def _next_with_runs(db: Session, settings: PlatformSettings, user: User, round: Round) -> Iterator[Task]:
    current = [run for run in round.runs if run.state != "cancelled" and not run.stand_ins and not runs.outdated(run)]
    if not current:
        yield Task("Start a run of the approved versions", f"/rounds/{round.id}#runs", round.name)
    elif (run := current[-1]).state == "failed":
        yield Task(f"Read why run {run.id} failed", f"/runs/{run.id}", round.name)
    elif run.state == "done":
        yield from _signing(db, settings, user, run)


def _signing(db: Session, settings: PlatformSettings, user: User, run: RunRecord) -> Iterator[Task]:
    checklist = f"/runs/{run.id}/checklist"
    if not (rounds.needs_four_eyes(run.round, settings) and four_eyes.why_alone(db, run, user.name)):
        yield Task(f"Settle the checklist of run {run.id}, and sign it off", checklist, run.round.name)
    elif not four_eyes.first_signature(run):
        yield Task(f"Settle the checklist of run {run.id}, for a colleague to sign it off", checklist, run.round.name)
