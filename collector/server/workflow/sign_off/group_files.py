"""The earlier group files that a run's is compared with. A job names the changes, since it has to read them."""

import json
from dataclasses import dataclass

from sqlalchemy.orm import Session

from collector.server.db.models import Facts, GroupDefinition, Job, RunRecord, User
from collector.server.jobs import queue
from collector.server.store import GROUP_FOLDER, inside
from collector.server.workflow import audit, rounds

_KIND = "changes_since"


@dataclass(frozen=True)
class EarlierGroupFile:
    since: str
    """Such as `since the round opened`."""
    before: GroupDefinition
    after: GroupDefinition
    is_last_date: bool = False
    """It was signed off for an earlier reporting date."""

    @property
    def files(self) -> Facts:
        sides = {"before": self.before, "after": self.after}
        return {side: inside(each.findings["files"], GROUP_FOLDER) for side, each in sides.items()}

    @property
    def differs(self) -> bool:
        return self.files["before"] != self.files["after"]

    @property
    def key(self) -> str:
        return audit.text_hash(json.dumps(self.files, sort_keys=True))

    def job(self, db: Session) -> Job | None:
        return queue.latest(db, _KIND, self.key)


def baselines(db: Session, run: RunRecord) -> list[EarlierGroupFile]:
    """Return the group file of the last signed-off run, and the one that the round opened with if that is another."""
    used, found = rounds.definition_used(run), []
    if last := rounds.previous_signed_off_run(db, run.round):
        since = f'since the sign-off of "{last.round.name}"'
        found.append(EarlierGroupFile(since, rounds.definition_used(last), used, not run.round.restates))
    first = next(each for each in run.round.definitions if each.state == "valid")
    opened = EarlierGroupFile("since the round opened", first, used)
    return found + [opened] * all(each.key != opened.key for each in found)


def unrequested(db: Session, run: RunRecord) -> list[EarlierGroupFile]:
    return [each for each in baselines(db, run) if each.differs and each.job(db) is None]


def request(db: Session, user: User, run: RunRecord) -> None:
    for baseline in unrequested(db, run):
        queue.enqueue(db, user, _KIND, queue.LOOKUPS, baseline.key, baseline.files)
