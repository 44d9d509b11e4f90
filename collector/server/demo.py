"""Fill a platform with the synthetic example group: one round that is signed off, and one under way."""

import shutil
from pathlib import Path

from collector.errors import InputError, Problem
from collector.example.writing import write_example
from collector.server.db.models import Round, RunRecord, User, find, now
from collector.server.jobs.worker import Worker
from collector.server.platform import Platform
from collector.server.store import Upload
from collector.server.workflow import accounts, audit, comments, rounds, runs, submissions

_USERS = {
    "group-risk": (accounts.GROUP_RISK, None),
    "subsidiary": (accounts.SUBSIDIARY, "pc"),
    "auditor": (accounts.AUDITOR, None),
    "admin": (accounts.ADMIN, None),
    **{f"{entity}-actuary": (accounts.SUBSIDIARY, entity) for entity in ("holding", "pc_south", "re", "life")},
}
_ACTUARIES = {entity: name for name, (_, entity) in _USERS.items() if entity}
_TEAM = "group-risk"


def prepare_demo(platform: Platform) -> dict[str, str]:
    """Return a fresh password for a user of each role."""
    if not platform.settings.demo:
        remedy = "Give --demo a new folder, or leave out --data."
        raise InputError(Problem("this platform is not a demo.", remedy, file=str(platform.store.folder)))
    passwords = {name: accounts.new_password() for name in accounts.ROLES}
    with platform.writing() as db:
        is_new = db.get(User, _TEAM) is None
        for name, (role, entity) in _USERS.items():
            password = passwords.get(name, accounts.new_password())
            if is_new:
                accounts.add_user(db, audit.COMMAND_LINE, name, role, entity, password)
            elif name in passwords:
                accounts.set_password(db, audit.COMMAND_LINE, find(db, User, name), password)
    if is_new:
        with platform.store.scratch() as scratch:
            _Story(platform, write_example(scratch / "example").parent).tell()
    return passwords


class _Story:
    def __init__(self, platform: Platform, entities: Path) -> None:
        self.platform, self.entities, self.worker = platform, entities, Worker(platform)

    def tell(self) -> None:
        first = self._open("Example: signed off", days=7)
        self._deliver(first, *_ACTUARIES)
        self._run(first, "First look, on fewer paths", 20_000)
        final = self._run(first, "Final", None)
        with self.platform.writing() as db:
            runs.sign_off(db, find(db, User, _TEAM), find(db, RunRecord, final))
        second = self._open("Example: under way", days=30)
        self._deliver(second, "holding", "re")
        self._edit("pc", "rate = 0.", "rate = 0.2")
        self._edit("life", 'currency = "EUR"', 'curency = "EUR"')
        self._deliver(second, "pc", "life", approve=False)
        with self.platform.writing() as db:
            delivered = rounds.versions(find(db, Round, second), "pc")[-1]
            comments.comment_on(db, find(db, User, _TEAM), delivered, "The tax rate has changed. Is that intended?")

    def _upload(self, source: Path) -> Upload:
        scratch = self.entities.parent
        if source.is_dir():
            source = Path(shutil.make_archive(str(scratch / source.name), "zip", source.parent, source.name))
        with source.open("rb") as content:
            return self.platform.store.receive(content, source.name, scratch)

    def _edit(self, entity: str, old: str, new: str) -> None:
        file = self.entities / entity / "entity.toml"
        file.write_text(file.read_text("utf-8").replace(old, new, 1), "utf-8")

    def _open(self, name: str, days: int) -> int:
        (scenarios,) = (self.entities.parent / "scenarios").iterdir()
        uploads = self._upload(self.entities / "group.toml"), self._upload(scenarios)
        with self.platform.writing() as db:
            team = find(db, User, _TEAM)
            round = rounds.open_round(db, team, name, now(days=days)[:10])
            rounds.define(db, self.platform.store, team, round, *uploads)
        self.worker.drain()
        return round.id

    def _deliver(self, round_id: int, *entities: str, approve: bool = True) -> None:
        for entity in entities:
            upload = self._upload(self.entities / entity)
            with self.platform.writing() as db:
                user, round = find(db, User, _ACTUARIES[entity]), find(db, Round, round_id)
                submission = submissions.submit(db, self.platform.store, user, round, entity, upload, "")
            self.worker.drain()
            with self.platform.writing() as db:
                team = find(db, User, _TEAM)
                if approve:
                    submissions.approve(db, team, submissions.visible(db, team, submission.id), links_accepted=True)

    def _run(self, round_id: int, note: str, paths: int | None) -> int:
        with self.platform.writing() as db:
            run = runs.start(db, find(db, User, _TEAM), find(db, Round, round_id), note, paths, None)
        self.worker.drain()
        return run.id
