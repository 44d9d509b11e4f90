"""The fields of rounds, submissions and runs that pages and the API show. Whatever is not listed here stays inside."""

from sqlalchemy.orm import Session

from collector.server.db.models import Facts, GroupDefinition, Round, RunRecord, SubmissionRecord, User, now
from collector.server.jobs import queue
from collector.server.workflow import rounds, runs


def findings(found: Facts) -> Facts:
    return {key: found.get(key, []) for key in ("problems", "warnings")}


def round_of(round: Round, user: User) -> Facts:
    definition, entities = round.definition, rounds.entities_of(round, user)
    state = "frozen" if round.frozen else "open" if definition else round.definitions[-1].state
    return round.fields("id", "name", "deadline") | {
        "state": state,
        "overdue": now() > round.deadline,
        "group": definition and definition.findings["group"],
        "scenario_set": definition and definition.findings["scenario_set"],
        "entities": entities,
        "approved": [entity for entity in entities if rounds.approved(round, entity)],
        "late": [entity for entity in entities if rounds.is_late(round, entity)],
    }


def definition_of(definition: GroupDefinition) -> Facts:
    return definition.fields("version", "state", "uploads", "author", "created") | findings(definition.findings)


def submission_of(submission: SubmissionRecord) -> Facts:
    names = ("id", "round_id", "entity", "version", "state", "upload", "note", "author", "created")
    return submission.fields(*names, "decided_by", "decided")


def run_of(db: Session, run: RunRecord, user: User) -> Facts:
    shared = run.fields("id", "round_id", "signed", "signed_by") | {
        "round": run.round.name,
        "state": "signed off" if run.signed else run.state,
    }
    if user.entity:
        return shared
    return {
        **shared,
        **run.fields("note", "author", "created"),
        **{key: run.findings.get(key) for key in ("sha256", "headline")},
        "outdated": runs.outdated(run),
        "job": queue.describe(queue.latest(db, "run", str(run.id))) if run.state == "running" else None,
    }
