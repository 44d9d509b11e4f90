"""Fill a platform with the synthetic example group: two rounds that are signed off, and one under way."""

import shutil
from pathlib import Path

from sqlalchemy import delete

from collector.errors import InputError, Problem
from collector.example.writing import write_example
from collector.server.db.models import Job, Round, RunRecord, User, find, now
from collector.server.home import quarters
from collector.server.jobs import queue
from collector.server.jobs.worker import Worker
from collector.server.platform import Platform
from collector.server.store import Upload
from collector.server.workflow import accounts, audit, comments, inbox, rolling, rounds, runs, submissions
from collector.server.workflow.approval import trials
from collector.server.workflow.sign_off import checklist

_TEAM, _COLLEAGUE = "group-risk", "group-risk-2"
_USERS = {
    _TEAM: (accounts.GROUP_RISK, None),
    _COLLEAGUE: (accounts.GROUP_RISK, None),
    "subsidiary": (accounts.SUBSIDIARY, "pc"),
    "auditor": (accounts.AUDITOR, None),
    "admin": (accounts.ADMIN, None),
    **{f"{entity}-actuary": (accounts.SUBSIDIARY, entity) for entity in ("holding", "pc_south", "re", "life")},
}
_ACTUARIES = {entity: name for name, (_, entity) in _USERS.items() if entity}
_REASONS = {
    "warnings": "The demo delivers the same synthetic tables in each quarter.",
    "precision": "The demo runs few paths, so that it starts quickly.",
    "group_file": "The loss from an IT failure was estimated again. The demo keeps its exchange rate.",
}


def prepare_demo(platform: Platform) -> dict[str, str]:
    """Return a fresh password for a user of each role, and for the colleague who signs off."""
    if not platform.settings.demo:
        remedy = "Give --demo a new folder, or leave out --data."
        raise InputError(Problem("this platform is not a demo.", remedy, file=str(platform.store.folder)))
    passwords = {name: accounts.new_password() for name in _USERS if name in (*accounts.ROLES, _COLLEAGUE)}
    with platform.writing() as db:
        is_new = db.get(User, _TEAM) is None
        for name, (role, entity) in _USERS.items():
            password = passwords.get(name, accounts.new_password())
            if db.get(User, name) is None:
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
        self._edit("group.toml", "paths = 100000", "paths = 20000")
        first = self._open("First quarter")
        self._approve(self._deliver(first, *_ACTUARIES), after_trials=True)
        self._run_and_sign_off(first)

        second = self._roll_forward(first, "Second quarter", days=14)
        self._edit("group.toml", "mean = 45,", "mean = 60,")
        self._define(second, None)
        self._edit("holding/entity.toml", "foreseeable_dividends = 120.0", "foreseeable_dividends = 20.0")
        self._approve(self._deliver(second, *_ACTUARIES))
        self._run_and_sign_off(second)
        with self.platform.writing() as db:
            for name in _USERS:
                inbox.mark_all_read(db, find(db, User, name), None)
        with self.platform.reading() as db:
            team = find(db, User, _TEAM)
            quarters.movement(self.platform, db, team, *quarters.in_force(db, team))

        # The trials of this round, and why the ratio moved, are left to the server's worker.
        third = self._roll_forward(second, "Third quarter", days=30)
        self._approve(self._deliver(third, "holding", "re"))
        self._edit("pc/entity.toml", "rate = 0.3", "rate = 0.23")
        self._edit("life/entity.toml", 'currency = "EUR"', 'curency = "EUR"')
        delivered, _ = self._deliver(third, "pc", "life")
        with self.platform.writing() as db:
            team = find(db, User, _TEAM)
            question = "The tax rate has changed. Is that intended?"
            comments.ask_on(db, team, submissions.visible(db, team, delivered), question)

    def _check(self) -> None:
        """Leave the trials waiting: each upload and approval withdraws those that it makes needless."""
        while self.worker.step(queue.CHECKS):
            pass

    def _upload(self, source: Path) -> Upload:
        scratch = self.entities.parent
        if source.is_dir():
            source = Path(shutil.make_archive(str(scratch / source.name), "zip", source.parent, source.name))
        with source.open("rb") as content:
            return self.platform.store.receive(content, source.name, scratch)

    def _edit(self, name: str, old: str, new: str) -> None:
        file = self.entities / name
        file.write_text(file.read_text("utf-8").replace(old, new, 1), "utf-8")

    def _open(self, name: str) -> int:
        with self.platform.writing() as db:
            round = rounds.open_round(db, find(db, User, _TEAM), name, now(days=7)[:10], four_eyes=True)
        (scenarios,) = (self.entities.parent / "scenarios").iterdir()
        self._define(round.id, self._upload(scenarios))
        return round.id

    def _define(self, round_id: int, scenarios: Upload | None) -> None:
        group = self._upload(self.entities / "group.toml")
        with self.platform.writing() as db:
            rounds.define(db, self.platform.store, find(db, User, _TEAM), find(db, Round, round_id), group, scenarios)
        self._check()

    def _roll_forward(self, round_id: int, name: str, days: int) -> int:
        with self.platform.writing() as db:
            team, last = find(db, User, _TEAM), find(db, Round, round_id)
            round = rolling.roll_forward(db, self.platform.store, team, last, name, now(days=days)[:10], True, "same")
        self._check()
        return round.id

    def _deliver(self, round_id: int, *entities: str) -> list[str]:
        delivered = []
        for entity in entities:
            upload = self._upload(self.entities / entity)
            with self.platform.writing() as db:
                user, round = find(db, User, _ACTUARIES[entity]), find(db, Round, round_id)
                delivered.append(submissions.submit(db, self.platform.store, user, round, entity, upload, "").id)
        self._check()
        return delivered

    def _approve(self, delivered: list[str], after_trials: bool = False) -> None:
        if after_trials:
            self.worker.drain()
        with self.platform.writing() as db:
            team = find(db, User, _TEAM)
            for each in delivered:
                submissions.approve(db, team, submissions.visible(db, team, each), links_accepted=True)

    def _run_and_sign_off(self, round_id: int) -> None:
        store = self.platform.store
        with self.platform.writing() as db:
            # Every version is approved, so no page would show a trial that still waits.
            db.execute(delete(Job).where(Job.kind == trials.KIND, Job.state == "queued"))
            run_id = runs.start(db, find(db, User, _TEAM), find(db, Round, round_id), "Final", None, None).id
        self.worker.drain()
        with self.platform.writing() as db:
            checklist.request_jobs(db, store, find(db, User, _TEAM), find(db, RunRecord, run_id))
        self.worker.drain()
        with self.platform.writing() as db:
            run = find(db, RunRecord, run_id)
            for topic in checklist.current(db, store, run):
                if items := [item["id"] for item in topic["items"] if item["state"] == "open"]:
                    checklist.waive(db, store, find(db, User, _TEAM), run, items, _REASONS[topic["key"]])
            runs.sign_off(db, find(db, User, _COLLEAGUE), run, checklist.current(db, store, run))
