"""Trial runs: what a version would do to the group, and whether the approved versions fit together.

A trial belongs to one group file and one version of each entity, so it is never stale: after a change, another trial
is wanted. Nothing here is for a subsidiary.
"""

import json
from dataclasses import dataclass

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.errors import Problem, without_id
from collector.server.db.models import Facts, GroupDefinition, Job, Round, SubmissionRecord, User, find
from collector.server.jobs import queue
from collector.server.store import PARAMETERS_NAME
from collector.server.workflow import audit, notices, rounds
from collector.server.workflow.accounts import GROUP_RISK

KIND = "trial"


@dataclass(frozen=True)
class Trial:
    definition: GroupDefinition
    versions: dict[str, SubmissionRecord]
    """By entity. An entity that has nothing to be tried with is absent."""

    @property
    def absent(self) -> list[str]:
        return [entity for entity in self.definition.findings["entities"] if entity not in self.versions]

    @property
    def key(self) -> str:
        ids = sorted(each.id for each in self.versions.values())
        return f"{self.definition.id}:{audit.text_hash(json.dumps(ids))[:32]}"

    @property
    def arguments(self) -> Facts:
        files = {name: sha256 for each in self.versions.values() for name, sha256 in each.findings["files"].items()}
        return {
            "definition": self.definition.id,
            "files": self.definition.findings["files"] | files,
            "versions": {entity: each.id for entity, each in self.versions.items()},
            "mains": [each.findings["main"] for each in self.versions.values()],
            "absent": self.absent,
        }

    def job(self, db: Session) -> Job | None:
        return queue.latest(db, KIND, self.key)

    def with_version(self, entity: str, version: SubmissionRecord | None) -> "Trial":
        versions = self.versions | {entity: version}
        listed = self.definition.findings["entities"]
        return Trial(self.definition, {each: found for each in listed if (found := versions.get(each))})


def of_approved(round: Round) -> Trial:
    definition = rounds.definition_of(round)
    found = {entity: rounds.approved(round, entity) for entity in definition.findings["entities"]}
    return Trial(definition, {entity: version for entity, version in found.items() if version})


def of_round(db: Session, round: Round) -> Trial:
    """Take each entity's approved version, or else its latest delivery, or else the one last signed off."""
    trial = of_approved(round)
    for entity in trial.absent:
        trial = trial.with_version(entity, _awaiting(round, entity) or _carried_over(db, round, entity))
    return trial


def around(db: Session, submission: SubmissionRecord) -> tuple[Trial | None, Trial]:
    """Return the trials before and after. They differ in this entity's version, and in nothing else."""
    round, entity = submission.round, submission.entity
    after = of_round(db, round).with_version(entity, submission)
    earlier = rounds.approved(round, entity)
    earlier = earlier if earlier is not submission else replaced(submission)
    earlier = earlier or _carried_over(db, round, entity)
    return after.with_version(entity, earlier) if earlier and not after.absent else None, after


def seen(db: Session, submission: SubmissionRecord) -> list[str | None]:
    """Return the ids of the jobs before and after, each if it has finished. An approval keeps them."""
    jobs = [trial and trial.job(db) for trial in around(db, submission)] if is_open_for(submission) else [None, None]
    return [job.id if job and job.state == "done" else None for job in jobs]


def replaced(submission: SubmissionRecord) -> SubmissionRecord | None:
    """Return the version whose place an approved one took."""
    former = [each for each in rounds.versions(submission.round, submission.entity) if each.state == "superseded"]
    return max(former, key=lambda each: each.decided or "", default=None)


def last_signed_off(db: Session, round: Round, entity: str) -> SubmissionRecord | None:
    run = rounds.previous_signed_off_run(db, round)
    return find(db, SubmissionRecord, run.submissions[entity]) if run and entity in run.submissions else None


def scenario_hash(round: Round) -> str | None:
    return (rounds.definition_of(round).findings["scenario_set"] or {}).get("content_hash")


def _awaiting(round: Round, entity: str) -> SubmissionRecord | None:
    return next((each for each in reversed(rounds.versions(round, entity)) if each.state == "delivered"), None)


def _carried_over(db: Session, round: Round, entity: str) -> SubmissionRecord | None:
    """Results that were computed on other scenarios would put the group's losses on the wrong paths."""
    last = last_signed_off(db, round, entity)
    if last is None or (scenario_hash(round) and scenario_hash(last.round) == scenario_hash(round)):
        return last
    return None if last.findings.get("uses_scenarios", True) else last


def is_open_for(submission: SubmissionRecord) -> bool:
    round = submission.round
    return not round.frozen and submission.entity in rounds.definition_of(round).findings["entities"]


def start(db: Session, user: User, *wanted: Trial | None, again: bool = False) -> None:
    """Queue the trials that have not been made. With `again`, also those that broke off."""
    for trial in wanted:
        if trial and trial.versions and ((job := trial.job(db)) is None or (again and job.state == "failed")):
            queue.enqueue(db, user, KIND, queue.ANALYSES, trial.key, trial.arguments)


def refresh(db: Session, user: User, round: Round) -> None:
    """After a change, queue the trials that the next decisions need, in place of those that still wait."""
    if round.frozen or round.definition is None:
        return
    wanted = [of_round(db, round)] if of_approved(round).versions else []
    for entity in round.definition.findings["entities"]:
        if awaiting := _awaiting(round, entity):
            wanted += [trial for trial in reversed(around(db, awaiting)) if trial]
    keys, definitions = {trial.key for trial in wanted}, {each.id for each in round.definitions}
    for job in db.scalars(select(Job).where(Job.kind == KIND, Job.state == "queued")).all():
        if job.key not in keys and job.key.partition(":")[0] in definitions:
            db.delete(job)
    start(db, user, *wanted)


def follow(db: Session, job: Job) -> None:
    """Check the submissions again after a new group file, and tell the team of approved ones that do not fit."""
    if job.kind == "definition" and (definition := find(db, GroupDefinition, job.key)).state == "valid":
        refresh(db, find(db, User, job.owner), find(db, Round, definition.round_id))
    if job.kind == KIND:
        round = find(db, Round, find(db, GroupDefinition, job.key.partition(":")[0]).round_id)
        for misfit in misfits(db, round) if not round.frozen and of_round(db, round).key == job.key else ():
            _tell_once(db, misfit.submission)


def _tell_once(db: Session, submission: SubmissionRecord) -> None:
    round, definition = submission.round, rounds.definition_of(submission.round)
    if submission.findings.get("told_misfit") != definition.id:
        submission.findings = submission.findings | {"told_misfit": definition.id}
        text = f"{round.name}: the approved version {submission.version} of {submission.entity} does not fit the group."
        notices.tell(db, notices.users_in(db, GROUP_RISK), text, f"/submissions/{submission.id}")


def failures(db: Session, submission: SubmissionRecord) -> list[Problem]:
    """Return what is known to fail the run if this version stands beside the others that are approved."""
    if not is_open_for(submission):
        return []
    trial = of_round(db, submission.round).with_version(submission.entity, submission)
    return _failures_in(_results(db, trial, submission.findings.get("fit")), submission)


def _results(db: Session, trial: Trial, *planned: Facts | None) -> list[Facts]:
    """Until the trial itself has finished, what was found earlier under the same group file is all there is."""
    if (job := trial.job(db)) and job.state == "done":
        return [job.result]
    done = select(Job.result).where(Job.kind == KIND, Job.state == "done", Job.key.startswith(trial.definition.id))
    return [*db.scalars(done), *(each for each in planned if each and each["definition"] == trial.definition.id)]


def _failures_in(results: list[Facts], submission: SubmissionRecord) -> list[Problem]:
    """A conflict counts if every version that it rests on is this one, or is approved."""
    in_force = {each.entity: each.id for each in submission.round.submissions if each.state == "approved"}
    in_force[submission.entity] = submission.id
    found = (
        problem_of(conflict)
        for result in results
        for conflict in result["conflicts"]
        if submission.entity in conflict["entities"]
        and all(result["versions"][entity] == in_force.get(entity) for entity in conflict["entities"])
    )
    return list(dict.fromkeys(found))


def problem_of(found: Facts) -> Problem:
    """Return a conflict or a warning without what either adds to a problem."""
    return Problem(**without_id(found))


def other_parameters(submission: SubmissionRecord) -> list[Problem]:
    """A workbook goes through the base model once, with the parameters of that moment."""
    current = rounds.definition_of(submission.round).findings["files"].get(PARAMETERS_NAME)
    if submission.findings.get("parameters", current) == current:
        return []
    cause = "the base model worked this out with other parameters than the group file has."
    return [Problem(cause, "Have the workbook uploaded again.", submission.upload["name"])]


@dataclass(frozen=True)
class Misfit:
    """An approved version that does not go with the group file in force, or with another approved version."""

    submission: SubmissionRecord
    problems: list[Problem]


def misfits(db: Session, round: Round) -> list[Misfit]:
    """Return the approved versions that are known not to fit. More may follow while `is_rechecking`."""
    if round.frozen or round.definition is None:
        return []
    approved = of_approved(round).versions.values()
    results = _results(db, of_round(db, round), *(each.findings.get("fit") for each in approved))
    found = (Misfit(each, _failures_in(results, each) + other_parameters(each)) for each in approved)
    return [misfit for misfit in found if misfit.problems]


def is_rechecking(db: Session, round: Round) -> bool:
    """Tell whether the approved versions are being tried, after a new group file or a decision."""
    if round.frozen or round.definition is None or not of_approved(round).versions:
        return False
    return (job := of_round(db, round).job(db)) is not None and job.state in queue.PENDING
