"""A user's edits to a round's group. They are a draft of that user's own until they are saved as a group file."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache, cached_property

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.errors import Problem
from collector.interface.loading.group_changes import entity_id_of
from collector.server.db.models import Draft, Facts, GroupDefinition, Round, SubmissionRecord, User, now
from collector.server.errors import Conflict
from collector.server.forms import scenario_drafts
from collector.server.forms.editors import EditedGroup
from collector.server.forms.group_text import carried_over
from collector.server.store import SCENARIO_FOLDER, Store, read_views
from collector.server.workflow import rounds
from collector.server.workflow.submissions import VALID

KIND = "group"
NOTHING: Facts = {"files": {}, "content": {"format": 1}, "matrices": {}}
"""What is read of a round that has no group file."""


def starting_point(round: Round) -> GroupDefinition | None:
    """Return the version in force; or, until the round is open, the last one."""
    return round.definition or next(reversed(round.definitions), None)


def _drafts(db: Session, round: Round) -> list[Draft]:
    return list(db.scalars(select(Draft).where(Draft.kind == KIND, Draft.round_id == round.id)))


def _is_saved(draft: Draft, round: Round) -> bool:
    """A draft outlives its saving until the check has passed, so that a refusal loses no edit."""
    taken = (each for each in round.definitions if each.state == "valid" or each is starting_point(round))
    return any(each.id == draft.content.get("saved") for each in taken)


def others_editing(db: Session, user: User, round: Round) -> list[str]:
    return sorted(each.author for each in _drafts(db, round) if each.author != user.name and not _is_saved(each, round))


def discard(db: Session, user: User, round: Round) -> None:
    for draft in _drafts(db, round):
        if draft.author == user.name:
            db.delete(draft)


@dataclass
class Editing:
    """One user's view of a round's group. `read` is what the reading job made of the starting point."""

    db: Session
    store: Store
    user: User
    round: Round
    read: Facts

    @cached_property
    def draft(self) -> Draft | None:
        own = (each for each in _drafts(self.db, self.round) if each.author == self.user.name)
        return next((each for each in own if not self.round.frozen and not _is_saved(each, self.round)), None)

    @property
    def content(self) -> Facts:
        return self.draft.content["edited"] if self.draft else self.read["content"]

    @property
    def is_stale(self) -> bool:
        """Whether another version has come since the draft was begun."""
        return self.draft is not None and self.draft.content["begun_on"]["files"] != self.read["files"]

    @cached_property
    def group(self) -> EditedGroup:
        latest = cache(self._latest_submission)
        entities = (entity_id_of(each) for each in self.content.get("entities", []))
        names = {entity: found.findings["name"] for entity in entities if (found := latest(entity))}

        @cache
        def entries(entity: str) -> Mapping[str, Facts]:
            found = latest(entity)
            return read_views(self.store, found.findings["preview"])[0].summary["entries"] if found else {}

        matrices = (self.draft.content["begun_on"] if self.draft else self.read)["matrices"]
        last = next((run.findings for run in reversed(self.round.runs) if run.state == "done"), {})
        warnings = [each for each in last.get("warnings", []) if each.get("id")]
        return EditedGroup(self.content, matrices, scenario_drafts.facts(self.db, self.round), names, entries, warnings)

    def _latest_submission(self, entity: str) -> SubmissionRecord | None:
        """Until the entity has delivered, that of an earlier round."""
        record = SubmissionRecord
        valid = select(record).where(record.entity == entity, record.state.in_(VALID), record.round_id <= self.round.id)
        return self.db.scalar(valid.order_by(record.round_id.desc(), record.version.desc()).limit(1))

    def keep(self, content: Facts, begun_on: Facts | None = None) -> None:
        """Edits that have been undone leave no draft."""
        rounds.refuse_if_frozen(self.round)
        self._refuse_while_checking()
        begun_on = begun_on or (self.draft.content["begun_on"] if self.draft else self.read)
        discard(self.db, self.user, self.round)
        if content != begun_on["content"]:
            kept = {"edited": content, "begun_on": begun_on}
            self.db.add(Draft(kind=KIND, round_id=self.round.id, content=kept, author=self.user.name))

    def _refuse_while_checking(self) -> None:
        saved = self.draft and self.draft.content.get("saved")
        if any(each.id == saved and each.state == "checking" for each in self.round.definitions):
            raise Conflict(Problem("What you saved is still being checked.", "Try again in a moment."))

    def carry_over(self) -> None:
        if self.draft and self.is_stale:
            begun_on = self.draft.content["begun_on"]["content"]
            self.keep(carried_over(begun_on, self.content, self.read["content"]), self.read)

    def lacking(self) -> list[str]:
        """Return the forms that a group file cannot do without."""
        return [form for form, key in (("settings", "name"), ("entities", "entities")) if not self.content.get(key)]

    def review_arguments(self) -> Facts:
        scenarios, content = scenario_drafts.upload(self.db, self.round), self.content
        if scenarios and not self.read["files"]:
            content = content | {"scenarios": f"../{SCENARIO_FOLDER}"}
        used = {
            entity: rounds.approved(self.round, entity) or self._delivered(entity) for entity in self.group.entities
        }
        submissions = {e: {key: s.findings[key] for key in ("files", "main")} for e, s in used.items() if s}
        return {"files": self.read["files"], "content": content, "scenarios": scenarios, "submissions": submissions}

    def _delivered(self, entity: str) -> SubmissionRecord | None:
        return next((each for each in reversed(rounds.versions(self.round, entity)) if each.state == "delivered"), None)

    def unapproved(self) -> list[str]:
        return [entity for entity in self.group.entities if rounds.approved(self.round, entity) is None]

    def save(self, reviewed: Facts, run: bool) -> GroupDefinition:
        """`reviewed` describes the stored file that the review made of the draft."""
        assert self.draft is not None
        with ExitStack() as stack:
            group = scenario_drafts.again(self.store, reviewed, stack)
            definition = scenario_drafts.define(self.db, self.store, self.user, self.round, group, None, run)
        self.draft.content, self.draft.changed = self.draft.content | {"saved": definition.id}, now()
        return definition
