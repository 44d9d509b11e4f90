"""A platform with a tiny group, and the means to act on it as each user.

`pc` cedes to `other`, which also supports it, owns it and shares its tax group. All that is private to `other` or to
the group carries the word SECRET or the digits 7654, so a leak can be found by searching.
"""

import io
import shutil
import zipfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from builders import column, entity, entry, memo, table, write_group, write_scenarios
from starlette.testclient import TestClient

from collector.server.jobs.worker import Worker
from collector.server.platform import Platform
from collector.server.web import guards
from collector.server.web.app import create_app
from collector.server.workflow import accounts, audit

PASSWORD = "a long password for tests"
USERS = {
    "team": ("group-risk", None),
    "colleague": ("group-risk", None),
    "pc": ("subsidiary", "pc"),
    "secret-user": ("subsidiary", "other"),
    "auditor": ("auditor", None),
    "admin": ("admin", None),
}
PATHS = 20
CLAIMS = [10.0 * path for path in range(1, PATHS + 1)]
"""Their mean is 105. The file lists the paths backwards, so path 20 stands in row 2."""


def pc_spec(claims=CLAIMS, *more, **settings):
    rows = "".join(f"{path},{value}\n" for path, value in reversed(list(enumerate(claims, 1))))
    return entity(
        "pc",
        entry("bonds", 400.0, tax_base=380.0),
        column("claims", "results", "liability", tax_base=0.0),
        entry("shares", "50 * scenario.equity", tax_exempt=True),
        *more,
        tables=[table("results", "path", "path,claims\n" + rows)],
        **{"scenario_set": "set", "tax": {"rate": 0.25, "recoverable": 5.0}} | settings,
    )


def other_spec(**settings):
    losses = {"path": range(1, PATHS + 1), "secret_losses": [76540.0 + path / 100 for path in range(PATHS)]}
    return entity(
        "other",
        entry("secret_assets", 765400.0, tax_base=1.0),
        column("secret_losses", "secret_table", "liability", tax_base=0.0),
        memo("secret_memo", "2 * secret_losses"),
        tables=[table("secret_table", "path", losses)],
        **{"scenario_set": "set", "tax": {"rate": 0.25, "recoverable": 5.0}} | settings,
    )


RULES = {
    "reinsurance": [{"id": "xl", "cedant": "pc", "reinsurer": "other", "covers": ["claims"], "attachment": 150.0}],
    "transfers": [{"id": "support", "from": "other", "to": "pc", "floor": 380.0, "limit": 5.0, "keep": 7654.0}],
    "participations": [{"parent": "other", "subsidiary": "pc", "share": 1.0}],
    "tax_groups": [{"id": "pool", "members": ["pc", "other"]}],
    "variables": [{"id": "secret_variable", "value": 7654.5}],
}


def zipped(members):
    """Return a zip file of a folder, or of a dict of names and contents."""
    if isinstance(members, Path):
        members = {p.relative_to(members.parent).as_posix(): p.read_bytes() for p in members.rglob("*") if p.is_file()}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def write_sources(folder, pc=None, other=None, **settings):
    keys = range(1, PATHS + 1)
    pairing = {"path": keys, "economic": keys, "natcat": keys}
    years = [year for year in (1, 2) for _ in keys]
    write_scenarios(folder / "set", pairing, {"economic": [*keys, *keys], "period": years, "equity": [1.0] * 2 * PATHS})
    write_group(folder, pc or pc_spec(), other or other_spec(), paths=PATHS, scenarios="set", **RULES | settings)
    return folder


def ok(response):
    assert response.is_success, response.text
    return response.json()


def causes(answer):
    problems = answer["problems"] if isinstance(answer, dict) else answer.json()["problems"]
    return "\n".join(" ".join(str(part) for part in problem.values() if part) for problem in problems)


@dataclass
class Site:
    """The methods that begin with a user act through the API."""

    platform: Platform

    def __post_init__(self):
        self.work = Worker(self.platform).drain
        self._clients = {}

    @cached_property
    def app(self):
        return create_app(self.platform)

    def add_users(self):
        with self.platform.writing() as db:
            for name, (role, entity_id) in USERS.items():
                accounts.add_user(db, audit.COMMAND_LINE, name, role, entity_id, PASSWORD)

    def token(self, name):
        with self.platform.writing() as db:
            return accounts.create_token(db, audit.COMMAND_LINE, accounts.named(db, name), "test", 1)

    def visitor(self, **more):
        return TestClient(self.app, **{"base_url": "https://testserver", "follow_redirects": False} | more)

    def api(self, name):
        if name not in self._clients:
            headers = {"Authorization": f"Bearer {self.token(name)}"}
            self._clients[name] = self.visitor(base_url="https://testserver/api", headers=headers)
        return self._clients[name]

    def browser(self, name):
        """Return a client that is signed in. Its `csrf` belongs in every form."""
        with self.platform.writing() as db:
            secret = accounts.start_session(db, accounts.named(db, name), 1, "test")
        client = self.visitor(cookies={guards.COOKIE: secret})
        client.csrf = guards.form_token(secret)
        return client

    def open_round(self, sources, name="Year end", deadline="2999-01-01"):
        files = {"group": ("group.toml", (sources / "group.toml").read_bytes()), "scenarios": zipped(sources / "set")}
        opened = ok(self.api("team").post("/rounds", data={"name": name, "deadline": deadline}, files=files))
        self.work()
        return opened["id"]

    def upload(self, user, content, round_id=1, name="upload.zip", **fields):
        """Return the checked submission's page, as JSON."""
        files = {"file": (name, zipped(content) if isinstance(content, Path | dict) else content)}
        stored = ok(self.api(user).post(f"/rounds/{round_id}/submissions", files=files, data=fields))
        self.work()
        return ok(self.api(user).get(f"/submissions/{stored['id']}"))

    def approve(self, page, user="team", **fields):
        return self.api(user).post(f"/submissions/{page['submission']['id']}/approve", json=fields)

    def deliver(self, sources, round_id=1):
        for user, folder, note in (("pc", "pc", ""), ("secret-user", "other", "SECRET note")):
            page = self.upload(user, sources / folder, round_id, f"{user}.zip", note=note)
            assert not page["problems"], causes(page)
            ok(self.approve(page, accept_links=True))

    def run(self, round_id=1, **fields):
        started = ok(self.api("team").post(f"/rounds/{round_id}/runs", json=fields))
        self.work()
        return ok(self.api("team").get(f"/runs/{started['id']}"))

    def ask(self, user, address):
        """Return the answer to a question, once any job has given it."""
        if (response := self.api(user).get(address)).status_code != 202:
            return response
        self.work()
        return self.api(user).get(address)

    def latest(self, entity_id, round_id=1):
        deliveries = ok(self.api("team").get(f"/rounds/{round_id}"))["deliveries"]
        return next(each["versions"][0]["id"] for each in deliveries if each["entity"] == entity_id)


def copy_platform(source, target):
    return shutil.copytree(source, target, ignore=shutil.ignore_patterns("cache", "scratch"))


def set_limits(folder, **limits):
    file = folder / "platform.toml"
    kept = [line for line in file.read_text().splitlines() if line.partition(" ")[0] not in limits]
    file.write_text("\n".join([*kept, *(f"{name} = {value}" for name, value in limits.items())]))
