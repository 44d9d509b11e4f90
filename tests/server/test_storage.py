"""The schema, the audit log, the queue, and backups."""

import hashlib
import json
import shutil
import sqlite3
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from builders import cli
from server.harness import Site, causes, ok, zipped
from sqlalchemy import text, update
from sqlalchemy.exc import DBAPIError
from tampering import edit

from collector.server.db.models import Base, Job, RunRecord, now
from collector.server.jobs import queue, sandbox
from collector.server.platform import open_platform
from collector.server.workflow import audit


def by_hand(data, *statements):
    with closing(sqlite3.connect(data / "platform.sqlite")) as connection, connection:
        for statement in statements:
            connection.execute(statement)


def url_option(database):
    return ["--database", database] if database else []


def test_the_migrations_give_the_declared_tables(tmp_path, database):
    with open_platform(tmp_path / "data", database, create=True) as platform, platform.reading() as db:
        assert compare_metadata(MigrationContext.configure(db.connection()), Base.metadata) == []


def test_writers_at_once_make_one_chain(tmp_path, database):
    with open_platform(tmp_path / "data", database, create=True) as platform:

        def write(number):
            with platform.writing() as db:
                audit.record(db, "someone", "did", str(number))

        with ThreadPoolExecutor(8) as pool:
            list(pool.map(write, range(40)))
        with platform.reading() as db:
            chain = audit.check_chain(db)
    assert (chain.events, chain.faults) == (40, [])


def test_the_chain_follows_its_documented_rule(site):
    previous = "0" * 64
    for event in reversed(ok(site.api("auditor").get("/audit"))["events"]):
        fields = [event[name] for name in ("number", "time", "actor", "action", "subject", "sha256")]
        previous = hashlib.sha256(json.dumps([*fields, previous], separators=(",", ":")).encode()).hexdigest()
        assert event["hash"] == previous


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("UPDATE audit_log SET actor = 'x' WHERE number = 3", "Event 3 has been changed"),
        ("DELETE FROM audit_log WHERE number = 3", "Event 4 does not follow"),
        ("DELETE FROM audit_log WHERE number = (SELECT max(number) FROM audit_log)", "cut short"),
        (f"UPDATE documents SET upload = json_set(upload, '$.sha256', '{'1' * 64}')", "the log does not know it"),
    ],
)
def test_tampering_is_found(data, statement, words):
    head = cli("audit", "check", "--data", data).out.split()[-1]
    assert cli("audit", "check", "--data", data, "--head", head).code == 0
    by_hand(data, "DROP TRIGGER audit_log_no_update", "DROP TRIGGER audit_log_no_delete", statement)
    outcome = cli("audit", "check", "--data", data, "--head", head)
    assert outcome.code == 1 and words in outcome.out


def test_a_changed_file_is_neither_run_nor_verified(site, data, sources):
    stored = site.platform.store.path(hashlib.sha256((sources / "pc" / "results.csv").read_bytes()).hexdigest())
    stored.chmod(0o600)
    stored.write_text(stored.read_text().replace("200.0", "100.0"))
    assert f"{stored.name} is missing or changed" in cli("audit", "check", "--data", data).out
    assert "damaged" in causes(site.run())
    ok(site.api("auditor").post("/runs/1/verify"))
    site.work()
    assert "has changed since the run" in causes(ok(site.api("auditor").get("/runs/1"))["verification"])
    site.upload("pc", sources / "pc")
    assert cli("audit", "check", "--data", data).code == 0


def test_a_corrected_run_does_not_read_like_a_changed_one(site, tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "runs" / "stored" / "revision-1.zip") as archive:
        archive.extractall(tmp_path / "older")
    edited = shutil.copytree(tmp_path / "older" / "guarantees", tmp_path / "edited")
    edit(edited, "run.json", ("settings", "level"), "1/20")
    for folder, action, words in (
        (tmp_path / "older" / "guarantees", "found a run changed by a correction", "A guarantee answers for"),
        (edited, "could not verify a run", "run.json, settings, level"),
    ):
        with site.platform.writing() as db:
            run = db.get(RunRecord, 1)
            run.findings = run.findings | {"files": site.platform.store.add_folder(folder)}
        ok(site.api("auditor").post("/runs/1/verify"))
        site.work()
        page = site.browser("auditor").get("/runs/1").text
        assert words in page and ("Not verified" in page) == (folder == edited) != ("was corrected" in page)
        assert ok(site.api("auditor").get(f"/audit?search={action}"))["events"]


def test_a_backup_restores_into_each_database_and_backs_up_again(site, data, sources, tmp_path, database):
    ok(site.api("team").post("/runs/1/sign-off"))
    second = site.open_round(sources)
    waiting = ok(site.api("pc").post(f"/rounds/{second}/submissions", files={"file": zipped(sources / "pc")}))
    addresses = ["/rounds/1", "/runs/1", "/runs/1/allocation", f"/submissions/{site.latest('other')}"]
    before = [ok(site.api("team").get(address)) for address in addresses]
    assert cli("backup", "--data", data, "--out", tmp_path / "a.zip").code == 0
    place = ["--data", tmp_path / "restored", *url_option(database)]
    assert cli("restore", tmp_path / "a.zip", *place).code == 0
    assert "a platform already" in cli("restore", tmp_path / "a.zip", *place).err
    assert cli("backup", *place, "--out", tmp_path / "b.zip").code == 0
    assert cli("restore", tmp_path / "b.zip", "--data", tmp_path / "again").code == 0

    for folder, url in ((tmp_path / "restored", database), (tmp_path / "again", None)):
        with open_platform(folder, url) as platform:
            restored = Site(platform)
            assert [ok(restored.api("team").get(address)) for address in addresses] == before
            restored.work()
            assert ok(restored.api("pc").get(f"/submissions/{waiting['id']}"))["submission"]["state"] == "delivered"
            for statement in ("UPDATE audit_log SET actor = 'x'", "DELETE FROM audit_log", "UPDATE runs SET note = ''"):
                with pytest.raises(DBAPIError, match=r"append-only|frozen"), platform.writing() as db:
                    db.execute(text(statement))
    assert cli("audit", "check", *place).code == 0


def test_a_damaged_backup_restores_nothing(data, tmp_path):
    cli("backup", "--data", data, "--out", tmp_path / "good.zip")
    with zipfile.ZipFile(tmp_path / "good.zip") as archive:
        good = {name: archive.read(name) for name in archive.namelist()}
    log, file = "tables/audit_log.jsonl", f"files/{hashlib.sha256(b'SECRET').hexdigest()}"
    for content in (
        zipped(good)[:1000],
        zipped(good | {file: b"other"}),
        zipped({name: data for name, data in good.items() if name != file}),
        zipped(good | {log: good[log].replace(b'"team"', b'"pc"')}),
    ):
        (tmp_path / "bad.zip").write_bytes(content)
        assert cli("restore", tmp_path / "bad.zip", "--data", tmp_path / "restored").code == 2
        assert not (tmp_path / "restored").exists()


def test_a_later_release_or_another_platforms_database_is_refused(data):
    settings = (data / "platform.toml").read_text()
    for old, new, words in (("format = 1", "format = 2", "format"), ('id = "', 'id = "x', "another platform")):
        (data / "platform.toml").write_text(settings.replace(old, new))
        assert words in cli("user", "list", "--data", data).err
    by_hand(data, "UPDATE alembic_version SET version_num = 'later'")
    assert "Upgrade Risk Collector" in cli("user", "list", "--data", data).err


def test_a_job_that_always_dies_is_given_up(site, monkeypatch):
    attempts = []

    def die(*arguments):
        attempts.append(arguments)
        raise sandbox.Interrupted

    monkeypatch.setattr(sandbox, "perform", die)
    page = site.run()
    assert (page["run"]["state"], len(attempts)) == ("failed", 3)
    assert "interrupted 3 times" in causes(page)


def test_a_worker_that_lost_its_lease_records_nothing(site, monkeypatch):
    def overtaken(*arguments):
        monkeypatch.undo()
        with site.platform.writing() as db:
            assert queue.next_due(db, queue.RUNS) is None
            db.execute(update(Job).values(lease_ends=now(seconds=-1)))
        site.work()
        return queue.failure("Too late.", "")

    monkeypatch.setattr(sandbox, "perform", overtaken)
    assert site.run()["run"]["state"] == "done"
