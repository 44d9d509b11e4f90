"""An entity's own files on their way to a submission, and the mappings that are kept for the next one.

A round has one draft for each entity, which that entity's users and the group team share.
"""

import posixpath
import shutil
import unicodedata
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel
from sqlalchemy import select
from sqlalchemy.orm import Session
from sqlalchemy.orm.attributes import set_committed_value

from collector.errors import InputError, Problem
from collector.interface.mapping.model import EntityMapping
from collector.interface.problems import join_first
from collector.interface.workbook.spelling import names_a_workbook
from collector.server.db.models import Draft, Event, Facts, Job, Round, SubmissionRecord, User, find, now, random_id
from collector.server.errors import Conflict, NotFound
from collector.server.jobs import queue
from collector.server.jobs.unpacking import is_zip
from collector.server.store import Store, Tree, Upload
from collector.server.workflow import audit, rounds, submissions
from collector.server.workflow.approval import baselines
from collector.views.view import View

WORKING, KEPT = "files", "mapping"
"""The kinds of draft: the one in hand, and one that was submitted."""
_ADDED = "added a file to a draft"


class StoredFile(BaseModel):
    sha256: str
    size: int


class Work(BaseModel):
    """What a draft holds."""

    revision: str = ""
    """A form names the revision that it showed, so that nobody saves or submits over a change that they did not see."""
    files: dict[str, StoredFile] = {}
    mapping: EntityMapping | None = None
    zipped: Facts | None = None
    """In place of a mapping: the upload whose folder the files go into."""
    origin: str = ""
    """The version that it started from, in words."""
    earlier_files: dict[str, StoredFile] = {}
    versions_seen: int = 0
    suppliers: list[str] = []
    """All who added a file or changed an answer."""
    note: str = ""
    job: str | None = None
    submitted_as: str = ""
    """The hash of the upload that it became."""


@dataclass
class EntityDraft:
    """One user's access to the draft of one entity in one round."""

    db: Session
    user: User
    round: Round
    entity: str

    def __post_init__(self) -> None:
        if self.user.entity not in (None, self.entity):
            raise NotFound
        rounds.definition_of(self.round)
        if self.entity not in rounds.entities_of(self.round, self.user):
            raise NotFound

    def _drafts(self, kind: str) -> Sequence[Draft]:
        query = select(Draft).where(Draft.kind == kind, Draft.entity == self.entity).order_by(Draft.created)
        return self.db.scalars(query).all()

    @property
    def record(self) -> Draft | None:
        return next((each for each in self._drafts(WORKING) if each.round_id == self.round.id), None)

    def load(self) -> tuple[Work | None, Job | None]:
        """Return the work, with the mapping as its check left it, and that check."""
        if (record := self.record) is None:
            return None, None
        work = Work.model_validate(record.content)
        job = self.db.get(Job, work.job) if work.job else None
        if job and "mapping" in job.result:
            work.mapping = EntityMapping.model_validate(job.result["mapping"])
        return work, job

    def _is_same_date(self, other: Round) -> bool:
        return rounds.original(self.db, other).id == rounds.original(self.db, self.round).id

    def _kept(self) -> dict[str, Work]:
        """Return the mappings that were submitted, by the hash of their upload, which a restatement's copy has too."""
        works = (Work.model_validate(each.content) for each in self._drafts(KEPT))
        return {work.submitted_as: work for work in works}

    def _versions(self) -> list[SubmissionRecord]:
        """Return the entity's versions up to this round. The last is the one nearest to it."""
        mine = (SubmissionRecord.entity == self.entity) & (SubmissionRecord.round_id <= self.round.id)

        def nearness(each: SubmissionRecord) -> tuple[int, ...]:
            return self._is_same_date(each.round), rounds.original(self.db, each.round).id, each.round_id, each.version

        return sorted(self.db.scalars(select(SubmissionRecord).where(mine)), key=nearness)

    def last_mapped(self) -> SubmissionRecord | None:
        """Return the version whose mapping is offered. Of another date, that is the approved one if there is one."""
        made_in = {
            each.content["submitted_as"]: find(self.db, Round, each.round_id or 0) for each in self._drafts(KEPT)
        }

        def counts(version: SubmissionRecord) -> bool:
            # The same folder may have been uploaded again for a later date, with the amounts of its own.
            made = made_in.get(version.upload["sha256"])
            return made is not None and rounds.original(self.db, made) is rounds.original(self.db, version.round)

        mapped = list(filter(counts, reversed(self._versions())))
        if not mapped or self._is_same_date(mapped[0].round):
            return next(iter(mapped), None)
        return next((each for each in mapped if each.state == "approved"), mapped[0])

    def changeable(self, store: Store) -> list[SubmissionRecord]:
        """Return the versions in which a file can be replaced. Another date's would bring that date's amounts along."""

        def is_folder(upload: Facts) -> bool:
            path = store.path(upload["sha256"])
            return not names_a_workbook(upload["name"]) and path.exists() and is_zip(path)

        versions = self._versions()
        older = {each.upload["sha256"] for each in versions if not self._is_same_date(each.round)}
        return [each for each in reversed(versions) if each.upload["sha256"] not in older and is_folder(each.upload)]

    def in_words(self, version: SubmissionRecord) -> str:
        of_round = f" of {version.round.name}" if version.round is not self.round else ""
        return f"version {version.version}{of_round}{' (returned)' * (version.state == 'returned')}"

    def begin(self, store: Store, version_id: str | None) -> Work:
        """Start from a version with its files, or else without files from the last mapping."""
        work = Work(versions_seen=len(rounds.versions(self.round, self.entity)))
        version = next((each for each in self.changeable(store) if each.id == version_id), None)
        if version_id and version is None:
            raise InputError(Problem("no file can be replaced in this version.", place="version"))
        if (start := version or self.last_mapped()) is None:
            names = [each.findings["name"] for each in self._versions() if "name" in each.findings]
            work.mapping = EntityMapping(answers={"name": names[-1]} if names else {})
            return work
        work.origin, same_date = self.in_words(start), self._is_same_date(start.round)
        work.suppliers = suppliers_of(start) if same_date else []
        if (kept := self._kept().get(start.upload["sha256"])) and kept.mapping:
            work.mapping = kept.mapping.offered_again(None if same_date else start.round.name)
            work.files, work.earlier_files = dict(kept.files) if version else {}, kept.files
        else:
            work.mapping, work.zipped = None, start.upload
        return work

    def answer(self, work: Work, answers: Mapping[str, str]) -> bool:
        """Return whether anything changed."""
        if work.mapping is None or (new := work.mapping.answered(answers)) == work.mapping:
            return False
        work.mapping = new
        work.suppliers.append(self.user.name)
        return True

    def add(self, store: Store, work: Work, upload: Upload, members: Sequence[str], old: str | None = None) -> None:
        """Add a file, in place of `old` or of one with its name. In a zipped folder it takes that one's name."""
        name = unicodedata.normalize("NFC", upload.name)
        alike = [each for each in (*work.files, *members) if posixpath.basename(each).casefold() == name.casefold()]
        if old is None and len(set(alike)) > 1:
            cause = f"several files have this name: {join_first(sorted(set(alike)))}."
            raise InputError(Problem(cause, "Choose it beside the one whose place it takes.", name))
        if old and alike and old not in alike:
            raise InputError(
                Problem(f"this is the name of another file than {old}.", "Choose it beside that one.", name)
            )
        old = old or next(iter(alike), None)
        store.keep(upload)
        audit.record(self.db, self.user.name, _ADDED, f"round {self.round.id}, {self.entity}", upload.sha256)
        if work.mapping is None:
            name = old or name
        elif old:
            del work.files[old]
            for table in (table for table in work.mapping.tables if table.file == old):
                table.file = name
        work.files[name] = StoredFile(sha256=upload.sha256, size=upload.size)
        work.suppliers.append(self.user.name)

    def save(self, work: Work) -> None:
        """Keep the work, and have it checked."""
        definition, record = rounds.definition_of(self.round), self.record
        if record is None:
            self.db.add(record := Draft(id=random_id(), kind=WORKING, round_id=self.round.id, entity=self.entity))
        record.author, record.changed = self.user.name, now()
        self._drop_waiting_check(work)
        arguments = work.model_dump(include={"mapping", "zipped"})
        arguments["files"] = {name: file.sha256 for name, file in work.files.items()}
        scenarios = definition.findings["scenario_set"]
        arguments["destination"] = {"scenario_set": scenarios, "delivered": self._delivered_before()}
        arguments["check"] = {
            "entity": self.entity,
            "public": rounds.public_files(definition),
            "currencies": definition.findings["currencies"],
            "rules": definition.findings["rules"][self.entity],
            "earlier": baselines.for_check(self.db, self._as_version({})),
            "last_date": baselines.of_last_date(self.db, self.round, self.entity),
        }
        work.job = queue.enqueue(self.db, self.user, "files", queue.CHECKS, record.id, arguments).id
        work.revision, work.suppliers = random_id(), sorted(set(work.suppliers))
        record.content = work.model_dump()

    def _as_version(self, findings: Facts) -> SubmissionRecord:
        """Return the version that the draft would become. It is never stored."""
        number = len(rounds.versions(self.round, self.entity)) + 1
        version = SubmissionRecord(round_id=self.round.id, entity=self.entity, version=number, state="delivered")
        set_committed_value(version, "round", self.round)
        version.findings = findings
        return version

    def previews(self, store: Store, checked: Facts) -> tuple[View, View | None]:
        """Return the balance sheet, and the distribution beside that of the versions in force."""
        version = self._as_version(checked)
        return submissions.previews(store, version)[0], baselines.risk(store, version, baselines.of(self.db, version))

    def _drop_waiting_check(self, work: Work) -> None:
        if work.job and (job := self.db.get(Job, work.job)) and job.state == "queued":
            self.db.delete(job)

    def _delivered_before(self) -> Facts:
        """Return the first earlier round that had each file, and each table's numbers."""
        delivered: Facts = {}
        kept = self._kept()
        for each in sorted(self._versions(), key=lambda each: each.round_id):
            if each.round is not self.round and each.state in rounds.IN_FORCE:
                scenarios = rounds.definition_of(each.round).findings["scenario_set"]
                about = {"round": each.round.name, "scenario_hash": scenarios and scenarios["content_hash"]}
                mapping = kept.get(each.upload["sha256"], Work()).mapping
                prints = [table.fingerprint for table in mapping.used] if mapping else []
                for sha256 in filter(None, (*each.findings["files"].values(), *prints)):
                    delivered.setdefault(sha256, about | {"same_date": self._is_same_date(each.round)})
        return delivered

    def discard(self) -> None:
        if record := self.record:
            self._drop_waiting_check(Work.model_validate(record.content))
            self.db.delete(record)

    def submit(self, store: Store, work: Work, checked: Facts, folder: Upload) -> SubmissionRecord:
        """Deliver the folder as any other upload, and keep the mapping."""
        if work.zipped and not work.files:
            raise Conflict(Problem(f"No file differs from {work.origin}.", "Replace one first."))
        changes = [f"As {work.origin}, with another {join_first(list(work.files))}.", *checked.get("changes", [])]
        note = "\n".join(filter(None, [work.note, *(changes if work.zipped else [])]))
        suppliers = self._suppliers(work, checked["folder"]) - {self.user.name}
        submission = submissions.submit(self.db, store, self.user, self.round, self.entity, folder, note)
        submission.upload = submission.upload | {"suppliers": sorted(suppliers)}
        for name in sorted(suppliers):
            subject = f"{submissions.subject(submission)}: {name}"
            audit.record(self.db, self.user.name, "named a supplier of a submission", subject, folder.sha256)
        if work.mapping and (record := self.record):
            work.submitted_as, work.earlier_files = folder.sha256, {}
            record.kind, record.content = KEPT, work.model_dump()
        self.discard()
        return submission

    def _suppliers(self, work: Work, folder: Tree) -> set[str]:
        """Whoever brought one of these files before counts too, or a colleague could launder it by adding it again."""
        hashes = {sha256 for name, sha256 in folder.items() if not name.endswith(".toml")}
        here = Event.subject.endswith(f", {self.entity}", autoescape=True)
        added = select(Event.actor).where(Event.action == _ADDED, Event.sha256.in_(hashes), here)
        names = {*work.suppliers, *self.db.scalars(added)}
        for each in self._versions():
            if hashes & set(each.findings.get("files", {}).values()):
                names.update(suppliers_of(each))
        return names


def suppliers_of(submission: SubmissionRecord) -> list[str]:
    """Return all who may not approve a version."""
    return [submission.author, *submission.upload.get("suppliers", ())]


def zip_folder(store: Store, entity: str, folder: Tree, scratch: Path) -> Upload:
    """Return stored files as a zip file. The same files give the same bytes."""
    with zipfile.ZipFile(scratch / "folder.zip", "w") as archive:
        for name, sha256 in sorted(folder.items()):
            member, path = zipfile.ZipInfo(name), store.checked(sha256, name)
            member.file_size, member.external_attr = path.stat().st_size, 0o644 << 16
            with path.open("rb") as content, archive.open(member, "w") as target:
                shutil.copyfileobj(content, target)
    with (scratch / "folder.zip").open("rb") as content:
        return store.receive(content, f"{entity}.zip", scratch)
