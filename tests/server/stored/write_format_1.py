"""How `format-1.tar.xz` was written: by the first release, with its `tests` on the path. It is a record, not a test.

    python write_format_1.py OUT.tar.xz POSTGRESQL_URL

It holds a data folder on SQLite, its backup, the same platform on PostgreSQL with a dump of that database, and what the
API answered. Round 1 is signed off. Round 2 has a version in every state, and one still waits for its check.
"""

import json
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

from builders import cli
from collector.server.installation import open_platform
from server.harness import CLAIMS, Site, ok, pc_spec, write_sources, zipped

from collector.server import accounts, audit


def first_round(site, sources):
    team = site.api("team")
    site.open_round(sources, "Year end, first")
    ok(team.post("/rounds/1/deadline", json={"deadline": "2999-02-01"}))
    site.deliver(sources)
    address = f"/submissions/{site.latest('other')}"
    ok(site.api("secret-user").post(f"{address}/documents", files={"file": ("report.pdf", b"A report")}))
    ok(team.post(f"{address}/comments", json={"text": "Thank you. Größe ✓"}))
    site.run(note="Final")
    ok(site.api("auditor").post("/runs/1/questions", json={"text": "Why?", "path": 20, "entry": "pc.claims"}))
    ok(team.post(f"/comments/{ok(team.get('/runs/1'))['threads'][0]['id']}/answers", json={"text": "A storm."}))
    ok(team.post("/runs/1/sign-off"))
    ok(site.api("auditor").post("/runs/1/questions", json={"text": "And this?", "entry": "pc.bonds", "share": True}))
    ok(site.api("auditor").post("/runs/1/verify"))
    site.work()


def second_round(site, sources, changed):
    team = site.api("team")
    site.open_round(sources, "First quarter")
    ok(team.post("/rounds/2/definitions", files={"group": ("group.toml", b"nonsense")}))
    site.work()
    site.deliver(sources, 2)
    ok(site.approve(site.upload("pc", changed / "pc", 2)))
    site.upload("pc", {"entity.toml": "nonsense"}, 2)
    returned = site.upload("pc", sources / "pc", 2)["submission"]["id"]
    ok(team.post(f"/submissions/{returned}/return", json={"text": "These are last year's."}))
    site.upload("secret-user", sources / "other", 2)
    ok(site.api("admin").post("/users/colleague/role", json={"role": "auditor"}))
    ok(site.api("admin").post("/users/colleague/active", json={"active": False}))
    ok(site.api("pc").post("/rounds/2/submissions", files={"file": ("late.zip", zipped(changed / "pc"))}))


def answers(site):
    asked = [("team", address) for address in ("/rounds", "/rounds/1", "/runs/1", "/runs/1/allocation")]
    asked += [("team", f"/submissions/{site.latest(entity)}") for entity in ("pc", "other")]
    asked += [("team", f"/submissions/{site.latest('other', 2)}"), ("admin", "/users")]
    asked += [("pc", "/rounds/1"), ("pc", "/runs/1"), ("pc", "/runs/1/risk")]
    return [(user, address, ok(site.api(user).get(address))) for user, address in asked]


def write(out, url, folder):
    sources = write_sources(folder / "sources")
    changed = write_sources(folder / "changed", pc_spec([claim + 1 for claim in CLAIMS]))
    kept = folder / "kept"
    with open_platform(kept / "sqlite", create=True) as platform:
        site = Site(platform)
        site.add_users()
        first_round(site, sources)
        second_round(site, sources, changed)
        with platform.writing() as db:
            token = accounts.create_token(db, audit.COMMAND_LINE, accounts.named(db, "team"), "lasting", 36_500)
        facts = {"token": token, "answers": answers(site)}
        with platform.reading() as db:
            facts["head"] = audit.check_chain(db).head
    (kept / "facts.json").write_text(json.dumps(facts))
    assert cli("backup", "--data", kept / "sqlite", "--out", kept / "backup.zip").code == 0
    assert cli("restore", kept / "backup.zip", "--data", kept / "postgresql", "--database", url).code == 0
    dump = subprocess.run(["pg_dump", "--inserts", "--no-owner", url], check=True, capture_output=True, text=True)
    statements = (line for line in dump.stdout.splitlines(keepends=True) if not line.startswith(("\\", "--")))
    (kept / "postgresql.sql").write_text("".join(statements))
    for spare in [*kept.glob("*/cache"), *kept.glob("*/scratch")]:
        shutil.rmtree(spare)
    with tarfile.open(out, "w:xz") as archive:
        for each in sorted(kept.iterdir()):
            archive.add(each, each.name)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        write(sys.argv[1], sys.argv[2], Path(scratch))
