"""A run's checklist: which items are open, which are waived, and whether that allows a sign-off."""

import json
from collections.abc import Collection

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.errors import InputError, Problem
from collector.interface.problems import join_first, pluralise
from collector.server.db.models import Facts, RunRecord, User, Waiver
from collector.server.errors import Conflict
from collector.server.store import Store
from collector.server.workflow import audit, runs
from collector.server.workflow.sign_off import group_files, precision
from collector.server.workflow.sign_off.items import TOPICS, Candidate, ChecklistItem, Topic


def current(db: Session, store: Store, run: RunRecord) -> list[Facts]:
    """Return the topics as they stand. Each topic, and each of its items, is `open`, `waived` or `settled`."""
    runs.require_results(run)
    candidate = Candidate(db, store, run)
    waivers = {each.item: each for each in db.scalars(select(Waiver).where(Waiver.run_id == run.id))}
    return [_topic(topic, candidate, waivers) for topic in TOPICS]


def _topic(topic: Topic, candidate: Candidate, waivers: dict[str, Waiver]) -> Facts:
    items = [_item(topic, each, waivers) for each in topic.items(candidate)]
    items = list({item["id"]: item for item in items}.values())
    state = next((state for state in ("open", "waived") if any(each["state"] == state for each in items)), "settled")
    text = topic.found(candidate) or ("" if items else topic.settled)
    return {
        "key": topic.key,
        "title": topic.title,
        "state": state,
        "text": text,
        "remedy": topic.remedy,
        "items": items,
    }


def _item(topic: Topic, item: ChecklistItem, waivers: dict[str, Waiver]) -> Facts:
    id = f"{topic.key}-{audit.text_hash(json.dumps(item.identity))[:16]}"
    waiver = waivers.get(id)
    return {
        "id": id,
        "state": "settled" if item.settled else "waived" if waiver else "open",
        "text": item.text,
        "details": list(item.details),
        "link": item.link,
        "pending": item.pending,
        "settled": item.settled,
        "waiver": waiver and waiver.fields("reason", "author", "created"),
    }


def lacks_jobs(db: Session, store: Store, run: RunRecord) -> bool:
    return bool(group_files.unrequested(db, run)) or precision.is_unrequested(db, store, run)


def request_jobs(db: Session, store: Store, user: User, run: RunRecord) -> None:
    group_files.request(db, user, run)
    precision.request(db, store, user, run)


def items_of(topics: list[Facts]) -> list[Facts]:
    return [item for topic in topics for item in topic["items"]]


def fingerprint(topics: list[Facts]) -> str:
    """It tells whether the checklist is still the one that the signer has read."""
    return audit.text_hash(json.dumps([(item["id"], item["waiver"]) for item in items_of(topics)], sort_keys=True))[:16]


def waive(db: Session, store: Store, user: User, run: RunRecord, ids: Collection[str], reason: str) -> None:
    """A waiver is for these items of this run, as they are at this moment."""
    runs.require_signable(run)
    found = {item["id"]: item for item in items_of(current(db, store, run)) if item["state"] != "settled"}
    if not ids:
        raise InputError(Problem("name at least one item.", "The checklist gives each an id.", place="items"))
    if unknown := [id for id in ids if id not in found]:
        cause = f"The checklist has no item {join_first(unknown, 3)}: it may have changed or been settled."
        raise Conflict(Problem(cause, "Read the checklist again."))
    for id in dict.fromkeys(ids):
        if waiver := found[id]["waiver"]:
            raise Conflict(Problem(f"{waiver['author']} has already waived this.", "Read the checklist again."))
        if found[id]["pending"]:
            raise Conflict(Problem("This item is still being worked out.", "Wait for it, and read it first."))
        db.add(Waiver(run_id=run.id, item=id, reason=reason, author=user.name))
        audit.record(db, user.name, "waived an item", f"{runs.subject(run)}, {id}", audit.text_hash(reason))


def require_complete(topics: list[Facts]) -> None:
    if unsettled := [topic for topic in topics if topic["state"] == "open"]:
        count = sum(item["state"] == "open" for item in items_of(unsettled))
        titles = "; ".join(topic["title"].lower() for topic in unsettled)
        cause = f"The checklist has {pluralise(count, 'open item')}: {titles}."
        raise Conflict(Problem(cause, "Read the checklist, and settle each or waive it with a reason."))


def require_unchanged(topics: list[Facts], seen: str | None) -> None:
    if seen and seen != fingerprint(topics):
        raise Conflict(Problem("The checklist has changed since you read it.", "Read it again, and then sign."))
