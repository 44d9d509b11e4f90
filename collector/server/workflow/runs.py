"""Start a round's runs, have them verified, and sign one off."""

from sqlalchemy.orm import Session

from collector.errors import Problem
from collector.interface.problems import join_first
from collector.server.db.models import Facts, Job, Round, RunRecord, User, find, next_number, now
from collector.server.errors import Conflict, NotFound
from collector.server.jobs import queue
from collector.server.workflow import audit, rounds


def may_see(user: User, run: RunRecord) -> bool:
    """A subsidiary sees the signed-off run that it is part of. Drafts are the group's own."""
    return not user.entity or (run.signed is not None and user.entity in run.submissions)


def visible(db: Session, user: User, run_id: int) -> RunRecord:
    if not may_see(user, run := find(db, RunRecord, run_id)):
        raise NotFound
    return run


def subject(run: RunRecord) -> str:
    return f"round {run.round_id}, run {run.id}"


def for_job(run: RunRecord) -> Facts:
    return {"id": run.id, "files": run.findings["files"]}


def start(db: Session, user: User, round: Round, note: str, paths: int | None, seed: int | None) -> RunRecord:
    definition = rounds.definition_of(round)
    rounds.refuse_if_frozen(round)
    found = {entity: rounds.approved(round, entity) for entity in definition.findings["entities"]}
    if missing := [entity for entity, submission in found.items() if submission is None]:
        cause = f"No version is approved for {join_first(missing, 20)}."
        raise Conflict(Problem(cause, "A run needs one of each entity."))
    chosen = [submission for submission in found.values() if submission]
    run = RunRecord(
        id=next_number(db, RunRecord.id),
        definition_id=definition.id,
        submissions={each.entity: each.id for each in chosen},
        note=note,
        author=user.name,
    )
    round.runs.append(run)
    files = definition.findings["files"] | {k: v for each in chosen for k, v in each.findings["files"].items()}
    arguments = {"files": files, "entities": [each.findings["main"] for each in chosen], "paths": paths, "seed": seed}
    queue.enqueue(db, user, "run", queue.RUNS, str(run.id), arguments)
    used = ", ".join(f"{each.entity} {each.version}" for each in chosen)
    audit.record(db, user.name, "started a run", f"{subject(run)}, on {used}", definition.uploads["group"]["sha256"])
    return run


def record_run(db: Session, job: Job) -> None:
    run = find(db, RunRecord, int(job.key))
    run.state, run.findings = job.state, job.result
    action = "finished a run" if run.state == "done" else "failed a run"
    audit.record(db, audit.WORKER, action, subject(run), job.result.get("sha256", ""))


def outdated(run: RunRecord) -> list[str]:
    """Return what has been replaced or returned since the run was started."""
    if rounds.definition_of(run.round).id != run.definition_id:
        return ["the group file"]
    current = {each.id for each in run.round.submissions if each.state == "approved"}
    return [f"the submission of {entity}" for entity, used in run.submissions.items() if used not in current]


def require_results(run: RunRecord) -> None:
    if run.state != "done":
        raise Conflict(f"Run {run.id} has no results.")


def sign_off(db: Session, user: User, run: RunRecord) -> None:
    rounds.refuse_if_frozen(run.round)
    require_results(run)
    if replaced := outdated(run):
        cause = f"Since this run, {join_first(replaced)} changed."
        raise Conflict(Problem(cause, "Start a new run, and sign that off."))
    audit.record_seal(db, user.name)
    run.signed_by, run.signed, run.round.frozen = user.name, now(), True
    audit.record(db, user.name, "signed off a run", subject(run), run.findings["sha256"])


def sign_off_label(run: RunRecord) -> str | None:
    """Return "Signed off", or "Signed off by one person". Whatever shows a sign-off uses these words."""
    if not run.signed:
        return None
    used = next(each.version for each in run.round.definitions if each.id == run.definition_id)
    preparers = {run.author, *(each.author for each in run.round.definitions if each.version <= used)}
    return "Signed off by one person" if run.signed_by in preparers else "Signed off"


def request_verification(db: Session, user: User, run: RunRecord) -> None:
    require_results(run)
    last = queue.latest(db, "verification", str(run.id))
    if last is None or last.state not in queue.PENDING:
        queue.enqueue(db, user, "verification", queue.ANALYSES, str(run.id), {"run": for_job(run)})
        audit.record(db, user.name, "asked for a verification", subject(run), run.findings["sha256"])


def record_verification(db: Session, job: Job) -> None:
    run = find(db, RunRecord, int(job.key))
    action = "verified a run" if job.result.get("ok") else "could not verify a run"
    if job.result.get("corrected"):
        action = "found a run changed by a correction of the method"
    audit.record(db, audit.WORKER, action, subject(run), run.findings["sha256"])


def describe(db: Session, run: RunRecord, user: User) -> Facts:
    """Return what pages and the API show. Whatever is not listed here stays inside."""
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
        "outdated": outdated(run),
        "job": queue.describe(queue.latest(db, "run", str(run.id))) if run.state == "running" else None,
    }
