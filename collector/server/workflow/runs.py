"""Start a round's runs, have them verified, and sign one off."""

import json
from collections.abc import Iterable
from dataclasses import asdict

from sqlalchemy.orm import Session

from collector.errors import Problem
from collector.interface.problems import join_first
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
)
from collector.server.errors import Conflict, Forbidden, NotFound
from collector.server.jobs import queue
from collector.server.workflow import audit, notices, rounds, stand_ins
from collector.server.workflow.accounts import AUDITOR, GROUP_RISK
from collector.server.workflow.sign_off import four_eyes, group_files


def may_see(user: User, run: RunRecord) -> bool:
    """A subsidiary sees the signed-off run that it is part of. Drafts are the group's own."""
    return not user.entity or (run.signed is not None and user.entity in run.submissions)


def visible(db: Session, user: User, run_id: int) -> RunRecord:
    if not may_see(user, run := find(db, RunRecord, run_id)):
        raise NotFound
    return run


def subject(run: RunRecord) -> str:
    return f"round {run.round_id}, run {run.id}"


def input_named(run: RunRecord, submission: SubmissionRecord) -> str:
    """Return what the audit log calls one of a run's submissions."""
    origin = f" of round {submission.round_id}" if submission.entity in run.stand_ins else ""
    return f"{submission.entity} {submission.version}{origin}"


def for_job(run: RunRecord) -> Facts:
    return {"id": run.id, "files": run.findings["files"]}


def start(
    db: Session, user: User, round: Round, note: str, paths: int | None, seed: int | None, provisional: bool = False
) -> RunRecord:
    """With `provisional`, an entity that has no approved version is stood in for by its last submission."""
    definition = rounds.definition_of(round)
    rounds.refuse_if_frozen(round)
    found = {entity: rounds.approved(round, entity) for entity in definition.findings["entities"]}
    missing = [entity for entity, submission in found.items() if submission is None]
    if missing and not provisional:
        cause = f"No version is approved for {join_first(missing, 20)}."
        raise Conflict(Problem(cause, "A run needs one of each entity."))
    standing_in = stand_ins.choose(db, round, missing)
    chosen = [submission or standing_in[entity] for entity, submission in found.items()]
    run = RunRecord(
        id=next_number(db, RunRecord.id),
        definition_id=definition.id,
        submissions={each.entity: each.id for each in chosen},
        stand_ins={entity: each.id for entity, each in standing_in.items()},
        note=note,
        author=user.name,
    )
    round.runs.append(run)
    files = definition.findings["files"] | {k: v for each in chosen for k, v in each.findings["files"].items()}
    arguments = {"files": files, "entities": [each.findings["main"] for each in chosen], "paths": paths, "seed": seed}
    arguments |= {"stand_ins": stand_ins.for_job(round, standing_in)} if standing_in else {}
    queue.enqueue(db, user, "run", queue.RUNS, str(run.id), arguments)
    group_files.request(db, user, run)
    used = ", ".join(input_named(run, each) for each in chosen)
    action = "started a provisional run" if standing_in else "started a run"
    audit.record(db, user.name, action, f"{subject(run)}, on {used}", definition.uploads["group"]["sha256"])
    return run


def record_definition(db: Session, job: Job) -> None:
    """Record the check of a group file, and start the run that was asked for with it."""
    definition = find(db, GroupDefinition, job.key)
    is_wanted = "rerun" in definition.findings
    rounds.record_check(db, job)
    if not is_wanted or definition.state != "valid":
        return
    author, note = find(db, User, definition.author), f"On version {definition.version} of the group file"
    try:
        rerun: Facts = {"run": start(db, author, find(db, Round, definition.round_id), note, None, None).id}
    except Conflict as refusal:
        rerun = {"problems": [asdict(problem) for problem in refusal.problems]}
    definition.findings = definition.findings | {"rerun": rerun}


def _tell(db: Session, readers: Iterable[User], run: RunRecord, news: str, page: str = "") -> None:
    what = "Provisional run" if run.stand_ins else "Run"
    notices.tell(db, readers, f'{what} {run.id} of "{run.round.name}" {news}', f"/runs/{run.id}{page}")


def _starter(db: Session, run: RunRecord) -> list[User]:
    """Whoever started the run, while still in the team."""
    return [each for each in notices.users_in(db, GROUP_RISK) if each.name == run.author]


def _colleagues(db: Session, user: User) -> list[User]:
    return [each for each in notices.users_in(db, GROUP_RISK) if each.name != user.name]


def record_run(db: Session, job: Job) -> None:
    run = find(db, RunRecord, int(job.key))
    run.state, run.findings = job.state, job.result
    action = "finished a run" if run.state == "done" else "failed a run"
    audit.record(db, audit.WORKER, action, subject(run), job.result.get("sha256", ""))
    _tell(db, _starter(db, run), run, "has finished." if run.state == "done" else "has failed.")


def cancel(db: Session, user: User, run: RunRecord) -> None:
    if run.state != "running":
        raise Conflict(f"Run {run.id} has already ended, so it cannot be cancelled.")
    queue.cancel(db, "run", str(run.id))
    run.state, run.findings = "cancelled", {"cancelled": {"by": user.name, "time": now()}}
    audit.record(db, user.name, "cancelled a run", subject(run))
    if user.name != run.author:
        _tell(db, _starter(db, run), run, f"was cancelled by {user.name}.")


def outdated(run: RunRecord) -> list[str]:
    """Return what has been replaced, returned or, in place of a stand-in, approved since the run was started."""
    if rounds.definition_of(run.round).id != run.definition_id:
        return ["the group file"]
    current = run.stand_ins | {each.entity: each.id for each in run.round.submissions if each.state == "approved"}
    return [f"the submission of {entity}" for entity, used in run.submissions.items() if used != current.get(entity)]


def require_results(run: RunRecord) -> None:
    if run.state != "done":
        raise Conflict(f"Run {run.id} has no results.")


def require_signable(run: RunRecord) -> None:
    """Refuse what no waiver and no second person can mend."""
    rounds.refuse_if_frozen(run.round)
    require_results(run)
    if run.stand_ins:
        cause = f"Run {run.id} is provisional: an earlier submission stands in for {join_first(list(run.stand_ins))}."
        raise Conflict(Problem(cause, "Approve a version of each entity, start a new run, and sign that off."))
    if replaced := outdated(run):
        cause = f"Since this run, {join_first(replaced)} changed."
        raise Conflict(Problem(cause, "Start a new run, and sign that off."))


def require_second_person(db: Session, user: User, run: RunRecord) -> None:
    if run.round.four_eyes and (deeds := four_eyes.why_alone(db, run, user.name)):
        remedy = "Ask a colleague to sign it off. If all of you prepared it, one signs first and another signs it off."
        raise Forbidden(Problem(f"This round needs four eyes, and you {deeds}.", remedy))


def sign_first(db: Session, user: User, run: RunRecord) -> None:
    """Give the first of two signatures. Any colleague can then sign the run off, even one who prepared it too."""
    require_signable(run)
    if first := four_eyes.first_signature(run):
        raise Conflict(Problem(f"{first['by']} has signed first.", "Another member of the team signs the run off."))
    run.sign_off = {"first_signature": {"by": user.name, "time": now()}}
    audit.record(db, user.name, "signed a run first", subject(run), run.findings["sha256"])
    _tell(db, _colleagues(db, user), run, f"is signed by {user.name}, and waits for a second person.", "/checklist")


def sign_off(db: Session, user: User, run: RunRecord, checklist: list[Facts] | None = None) -> None:
    """Freeze the run and its round, and keep the checklist as it stands."""
    require_signable(run)
    require_second_person(db, user, run)
    audit.record_seal(db, user.name)
    run.sign_off = run.sign_off | {
        "one_person": bool(four_eyes.why_alone(db, run, user.name)),
        "prepared_by": four_eyes.preparers(db, run),
        "round_name": run.round.name,
        "checklist": checklist,
    }
    # Once this is written, the database refuses every change to the run.
    run.signed_by, run.signed, run.round.frozen = user.name, now(), True
    audit.record(db, user.name, "signed off a run", subject(run), run.findings["sha256"])
    audit.record(db, user.name, "kept a checklist", subject(run), sign_off_hash(run))
    if run.sign_off["one_person"]:
        audit.record(db, user.name, "noted a one-person sign-off", subject(run))
    readers = [*_colleagues(db, user), *notices.users_in(db, AUDITOR), *rounds.users_of(db, run.submissions)]
    _tell(db, readers, run, f"is {(sign_off_label(run) or '').lower()}.")


def sign_off_hash(run: RunRecord) -> str:
    return audit.text_hash(json.dumps(run.sign_off, sort_keys=True))


def sign_off_label(run: RunRecord) -> str | None:
    """Return "Signed off", and whether by one person or with open items. Whatever shows a sign-off uses these words."""
    return four_eyes.label(run)


def file_stem(run: RunRecord) -> str:
    """Return what the names of a run's downloads begin with."""
    return f"run-{run.id}" + "-provisional" * bool(run.stand_ins)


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
    state = "provisional" if run.stand_ins and run.state == "done" else run.state
    linked = rounds.links(run.round, user)
    shared = run.fields("id", "round_id", "signed", "signed_by") | {
        "round": run.round.name,
        "state": "signed off" if run.signed else state,
        "sign_off_label": sign_off_label(run),
        "restates": linked["restates"],
        "restated_by": linked["restated_by"] if run.signed else None,
    }
    if user.entity:
        return shared
    return {
        **shared,
        **run.fields("note", "author", "created"),
        **{key: run.findings.get(key) for key in ("sha256", "headline", "cancelled")},
        "stand_ins": stand_ins.describe(db, run),
        "first_signature": four_eyes.first_signature(run),
        "unsettled": four_eyes.unsettled(run),
        "outdated": outdated(run),
        "job": queue.describe(queue.latest(db, "run", str(run.id))) if run.state == "running" else None,
    }
