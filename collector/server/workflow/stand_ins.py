"""Which earlier submission stands in for a late entity in a provisional run. The run's job checks that it may."""

from collections.abc import Iterable

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.errors import Problem
from collector.server.db.models import Facts, Round, RunRecord, SubmissionRecord, find
from collector.server.errors import Conflict
from collector.server.workflow import rounds
from collector.server.workflow.approval import trials


def last_submission(db: Session, round: Round, entity: str) -> SubmissionRecord | None:
    """Return the version that was approved for the latest earlier reporting date, or in the round that is restated."""

    def place(each: Round) -> tuple[int, int]:
        return rounds.original(db, each).id, each.id

    query = select(SubmissionRecord).where(SubmissionRecord.entity == entity, SubmissionRecord.state == "approved")
    earlier = (each for each in db.scalars(query) if place(each.round) < place(round))
    return max(earlier, key=lambda each: place(each.round), default=None)


def choose(db: Session, round: Round, entities: Iterable[str]) -> dict[str, SubmissionRecord]:
    found = {entity: last_submission(db, round, entity) for entity in entities}
    if never := [entity for entity, submission in found.items() if submission is None]:
        cause = "Nothing can stand in for {}: no earlier round has an approved version of it."
        raise Conflict(Problem(cause.format(entity), "Wait for its delivery, and approve that.") for entity in never)
    return {entity: submission for entity, submission in found.items() if submission}


def on_same_scenarios(round: Round, submission: SubmissionRecord) -> bool:
    """Two rounds without a scenario set have nothing that says their keys mean the same."""
    current = trials.scenario_hash(round)
    return current is not None and current == trials.scenario_hash(submission.round)


def for_job(round: Round, chosen: dict[str, SubmissionRecord]) -> Facts:
    return {
        entity: {
            "main": each.findings["main"],
            "round": each.round.name,
            "same_scenarios": on_same_scenarios(round, each),
        }
        for entity, each in chosen.items()
    }


def _described(submission: SubmissionRecord) -> Facts:
    return submission.fields("id", "entity", "version", "round_id") | {"round": submission.round.name}


def describe(db: Session, run: RunRecord) -> list[Facts]:
    return [_described(find(db, SubmissionRecord, id)) for id in run.stand_ins.values()]


def on_offer(db: Session, round: Round, entities: Iterable[str]) -> list[Facts]:
    """Describe what would stand in for each of these entities that has anything. `may_be_keyed`: to other scenarios."""
    found = filter(None, (last_submission(db, round, entity) for entity in entities))
    return [
        _described(each)
        | {"may_be_keyed": each.findings.get("uses_scenarios", True) and not on_same_scenarios(round, each)}
        for each in found
    ]
