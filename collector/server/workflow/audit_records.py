"""Hold the records against the audit log: replay the log, and compare what it says with what the database holds."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.server.db import seals
from collector.server.db.models import Comment, Event, Facts, Round, RunRecord, SubmissionRecord, User, Waiver
from collector.server.workflow import audit, runs, submissions

_SAME_TRANSACTION = timedelta(minutes=5)
"""A record and its event each read the clock."""
_TIMES = ("time", "time of the decision", "time of the sign-off")
_REMARKS = {
    "attached a document": "document",
    "commented": "comment",
    "asked a question": "comment",
    "answered": "comment",
}

_Remark = tuple[str, str, str, str]
"""A comment or a document: which of the two, its subject, its author and its hash."""


@dataclass
class _Account:
    """What the log, or the database, says. `facts` has each record's fields under its name in the log."""

    facts: dict[str, Facts] = field(default_factory=lambda: defaultdict(dict))
    remarks: Counter[_Remark] = field(default_factory=Counter)


def check_records(db: Session) -> list[str]:
    """Return a sentence for each difference between the records and the log, or their seals."""
    logged, stored, faults = _Account(), _stored(db), []
    for event in db.scalars(select(Event).order_by(Event.number)):
        faults += _late(logged, event)
        _replay(logged, event)
    anchors = set(db.scalars(select(Event.sha256).where(Event.action == audit.SEALED)))
    return [*faults, *_differences(logged, stored), *seals.check_seals(db, anchors)]


def _round_of(event: Event) -> str:
    return event.subject.partition(",")[0]


def _late(logged: _Account, event: Event) -> list[str]:
    """Somebody may lift a freeze by hand, act, and put it back."""
    refused = ("uploaded a ", "approved a ", "returned a ", "started a ", "signed ", "moved a ", "waived an ")
    if event.action.startswith(refused) and logged.facts.get(_round_of(event), {}).get("freeze"):
        return [f"Event {event.number} changes {_round_of(event)}, which was frozen by then."]
    return []


def _replay(logged: _Account, event: Event) -> None:
    if event.action in _REMARKS:
        logged.remarks[_REMARKS[event.action], event.subject, event.actor, event.sha256] += 1
    elif not event.subject.startswith("round ") or event.action.endswith((" user", " role")):
        _replay_user(logged.facts, event)
    elif event.action.endswith((" a run", " a provisional run", " a run first", " a checklist", " an item")):
        _replay_run(logged.facts, event)
    elif event.action == "carried over a submission":
        own, _, origin = event.subject.partition(", from ")
        source = logged.facts.get(origin.replace(", ", f", {own.split(', ')[1]}, "), {})
        logged.facts[own] = source | {"time": event.time, "file": event.sha256}
    elif re.fullmatch(r"round \d+, \w+, version \d+", event.subject):
        _replay_submission(logged.facts, event)
    else:
        _replay_round(logged.facts, event)


def _replay_user(facts: dict[str, Facts], event: Event) -> None:
    name, _, role = event.subject.partition(", ")
    match event.action:
        case "added a user":
            facts[f"user {name}"] = {"role": role, "being active": True}
        case "changed a role":
            facts[f"user {name}"]["role"] = role
        case "enabled a user" | "disabled a user":
            facts[f"user {name}"]["being active"] = event.action == "enabled a user"


def _replay_round(facts: dict[str, Facts], event: Event) -> None:
    round, _, rest = event.subject.partition(", ")
    name, _, due = rest.rpartition("due ")
    count = sum(each.startswith(f"{round}, group file ") for each in facts)
    match event.action:
        case "opened a round":
            facts[round] = {"name": name.removesuffix(", "), "deadline": due[:16], "freeze": False}
            facts[round] |= {"four eyes": False, "source": None, "restated round": None}
        case "required four eyes":
            facts[round]["four eyes"] = True
        case "rolled a round forward":
            facts[round]["source"] = int(rest.removeprefix("from round "))
        case "restated a round":
            facts[round] |= {"restated round": int(rest.removeprefix("from round ")), "reason": event.sha256}
        case "moved a deadline":
            facts[round]["deadline"] = due[:16]
        case "renamed a round":
            facts[round]["name"] = rest
        case "uploaded a group file" | "carried over a group file":
            state = "valid" if facts[round].get("restated round") and not count else "checking"
            facts[f"{round}, group file {count + 1}"] = _begun(event) | {"file": event.sha256, "state": state}
        case "left it waiting":
            facts[event.subject]["state"] = "waiting"
        case "uploaded a scenario set" | "carried over a scenario set":
            facts[f"{round}, group file {count}"]["scenario set"] = event.sha256
        case "found it valid" | "found it invalid":
            facts[event.subject]["state"] = event.action.removeprefix("found it ")


def _begun(event: Event) -> Facts:
    return {"author": event.actor, "time": event.time}


def _replay_submission(facts: dict[str, Facts], event: Event) -> None:
    if event.action == "uploaded a submission":
        facts[event.subject] = _begun(event) | {"file": event.sha256, "state": "checking", "approver": None}
    elif re.fullmatch(r"found (it valid|[\d,]+ problems?)", event.action):
        facts[event.subject]["state"] = "delivered" if event.action == "found it valid" else "invalid"
    elif event.action in ("approved a submission", "returned a submission"):
        decision, entity = event.action.partition(" ")[0], event.subject.rstrip("0123456789")
        for name, other in facts.items():
            if name.startswith(entity) and other.get("state") == decision == "approved":
                other["state"] = "superseded"
        facts[event.subject] |= {"state": decision, "approver": event.actor, "time of the decision": event.time}


def _replay_run(facts: dict[str, Facts], event: Event) -> None:
    run, _, used = event.subject.partition(", on ")
    match event.action:
        case "waived an item":
            facts[event.subject] = _begun(event) | {"reason": event.sha256}
        case "signed a run first":
            facts[run]["first signer"] = event.actor
        case "kept a checklist":
            facts[run]["checklist"] = event.sha256
        case "started a run" | "started a provisional run":
            inputs: Facts = {"submissions": used, "group file": event.sha256, "first signer": None}
            inputs["being provisional"] = event.action == "started a provisional run"
            facts[run] = _begun(event) | inputs | {"state": "running", "signer": None}
        case "finished a run":
            facts[run] |= {"state": "done", "result": event.sha256}
        case "failed a run":
            facts[run]["state"] = "failed"
        case "cancelled a run":
            facts[run]["state"] = "cancelled"
        case "signed off a run":
            facts[run] |= {"signer": event.actor, "time of the sign-off": event.time}
            facts[_round_of(event)]["freeze"] = True


def _stored(db: Session) -> _Account:
    stored = _Account()
    for user in db.scalars(select(User)):
        role = f"{user.role} of {user.entity}" if user.entity else user.role
        stored.facts[f"user {user.name}"] = {"role": role, "being active": user.active}
    delivered = {each.id: each for each in db.scalars(select(SubmissionRecord))}
    for round in db.scalars(select(Round)):
        stored.facts |= _stored_round(round)
        stored.facts |= {runs.subject(run): _stored_run(run, delivered) for run in round.runs}
    for waiver, run in db.execute(select(Waiver, RunRecord).join(RunRecord)):
        reason = {"reason": audit.text_hash(waiver.reason)}
        stored.facts[f"{runs.subject(run)}, {waiver.item}"] = {"author": waiver.author, "time": waiver.created} | reason
    for each in delivered.values():
        stored.facts[submissions.subject(each)] = {
            "author": each.author,
            "time": each.created,
            "file": each.upload.get("sha256"),
            "state": each.state,
            "approver": each.decided_by,
            "time of the decision": each.decided,
        }
        for document in each.documents:
            stored.remarks["document", submissions.subject(each), document.author, document.upload["sha256"]] += 1
    for comment in db.scalars(select(Comment)):
        subject = _subject(comment, delivered, db.get(RunRecord, comment.run_id) if comment.run_id else None)
        stored.remarks["comment", subject, comment.author, audit.text_hash(comment.text)] += 1
    return stored


def _subject(comment: Comment, delivered: dict[str, SubmissionRecord], run: RunRecord | None) -> str:
    """A question on a run is logged with its path and entry. All else is logged on its submission, if it has one."""
    if run and comment.thread == comment.id:
        return ", ".join(
            part for part in (runs.subject(run), comment.path and f"path {comment.path}", comment.entry) if part
        )
    if submission := delivered.get(comment.submission_id or ""):
        return submissions.subject(submission)
    return runs.subject(run) if run else "nothing"


def _stored_round(round: Round) -> dict[str, Facts]:
    facts = {f"round {round.id}": {"name": round.name, "deadline": round.deadline[:16], "freeze": round.frozen}}
    reason = round.definitions[0].findings.get("reason") if round.definitions else None
    facts[f"round {round.id}"] |= {"four eyes": round.four_eyes, "reason": reason and audit.text_hash(reason)}
    facts[f"round {round.id}"] |= {"source": round.rolled_from, "restated round": round.restates}
    for each in round.definitions:
        facts[f"round {round.id}, group file {each.version}"] = {
            "author": each.author,
            "time": each.created,
            "file": each.uploads.get("group", {}).get("sha256"),
            "scenario set": each.uploads.get("scenarios", {}).get("sha256"),
            "state": each.state,
        }
    return facts


def _stored_run(run: RunRecord, delivered: dict[str, SubmissionRecord]) -> Facts:
    used = [delivered.get(each) for each in run.submissions.values()]
    definition = next((each for each in run.round.definitions if each.id == run.definition_id), None)
    manifests = {run.findings.get("sha256"), run.findings.get("files", {}).get("run.json")}
    return {
        "author": run.author,
        "time": run.created,
        "submissions": ", ".join(runs.input_named(run, each) if each else "?" for each in used),
        "being provisional": bool(run.stand_ins),
        "first signer": run.sign_off.get("first_signature", {}).get("by"),
        "checklist": runs.sign_off_hash(run),
        "group file": definition and definition.uploads.get("group", {}).get("sha256"),
        "state": run.state,
        "result": " and ".join(sorted(map(str, manifests))),
        "signer": run.signed_by or (run.signed and "nobody"),
        "time of the sign-off": run.signed,
    }


def _differences(logged: _Account, stored: _Account) -> Iterator[str]:
    for name in sorted(logged.facts.keys() | stored.facts.keys()):
        title = name[0].upper() + name[1:]
        if name not in stored.facts:
            yield f"{title} is in the log, but not among the records."
        elif name not in logged.facts:
            yield f"{title} is among the records, but not in the log."
        else:
            for what, said in logged.facts[name].items():
                if not _agree(what, said, held := stored.facts[name].get(what)):
                    yield f"{title}, {what}: the record has {_shown(held)}, but the log has {_shown(said)}."
    for kind, subject, author, _ in stored.remarks - logged.remarks:
        yield f"A {kind} by {author} on {subject} is not in the log as it stands now."
    for kind, subject, author, _ in logged.remarks - stored.remarks:
        yield f"The log has a {kind} by {author} on {subject} that has been changed or removed."


def _agree(what: str, said: object, held: object) -> bool:
    if what not in _TIMES:
        return said == held
    try:
        return abs(datetime.fromisoformat(str(said)) - datetime.fromisoformat(str(held))) < _SAME_TRANSACTION
    except (ValueError, TypeError):
        return False


def _shown(value: object) -> str:
    return "none" if value is None else "yes" if value is True else "no" if value is False else f'"{value}"'
