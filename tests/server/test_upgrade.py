"""What the first release stored opens whole, on both databases. `stored/write_format_1.py` tells what it holds."""

import json
import tarfile
from pathlib import Path

import psycopg
import pytest
from builders import cli
from server.harness import PASSWORD, Site, causes, ok
from server.test_storage import by_hand, url_option

from collector.server.platform import open_platform
from collector.server.workflow import accounts


@pytest.fixture
def released(tmp_path):
    with tarfile.open(Path(__file__).with_name("stored") / "format-1.tar.xz") as archive:
        archive.extractall(tmp_path / "released", filter="data")
    return tmp_path / "released"


def as_folder(released, url):
    if url:
        with psycopg.connect(url) as connection:
            connection.execute((released / "postgresql.sql").read_text("utf-8"))
    return released / ("postgresql" if url else "sqlite")


def as_backup(released, url):
    assert cli("restore", released / "backup.zip", "--data", released / "restored", *url_option(url)).code == 0
    return released / "restored"


def lost(before, after, place=""):
    """Return the places of an earlier answer that are missing or different in a later one."""
    if isinstance(before, dict) and isinstance(after, dict):
        kept = before.keys() - {"title", "notes", "tokens"}  # Wording may improve, and the test makes tokens.
        return [each for key in kept for each in lost(before[key], after.get(key, KeyError), f"{place}/{key}")]
    if isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        return [each for n, pair in enumerate(zip(before, after, strict=True)) for each in lost(*pair, f"{place}/{n}")]
    return (
        []
        if before == (pytest.approx(after) if isinstance(after, float) else after)
        else [f"{place}: {before} became {after}"]
    )


@pytest.mark.parametrize("opened", [as_folder, as_backup])
def test_the_first_releases_platform_migrates_and_goes_on(released, database, opened):
    folder, facts = opened(released, database), json.loads((released / "facts.json").read_text())
    check = ["audit", "check", "--data", folder, *url_option(database), "--head", facts["head"]]
    assert cli(*check).code == 0
    with open_platform(folder, database) as platform:
        site = Site(platform)
        for user, address, before in facts["answers"]:
            assert lost(before, ok(site.api(user).get(address))) == []
            assert site.browser(user).get(address).status_code == 200
        assert site.visitor().get("/api/rounds", headers={"Authorization": f"Bearer {facts['token']}"}).is_success
        assert accounts.check_password(platform, "pc", PASSWORD, "test").entity == "pc"

        site.work()
        deliveries = ok(site.api("team").get("/rounds/2"))["deliveries"]
        versions = next(each["versions"] for each in deliveries if each["entity"] == "pc")
        assert [each["state"] for each in versions] == ["delivered", "returned", "invalid", "approved", "superseded"]
        for address in ("/rounds/2", *(f"/submissions/{each['id']}" for each in versions)):
            assert site.browser("team").get(address).status_code == 200
        ok(site.approve({"submission": versions[0]}))
        page = site.run(2)
        assert page["run"]["state"] == "done", causes(page)
        ok(site.api("team").post("/runs/2/sign-off"))
        assert ok(site.ask("team", "/runs/2/compare?other=1"))
    assert cli(*check).code == 0


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        (
            "UPDATE comments SET text = 'No storm.' WHERE text = 'A storm.'",
            "A comment by team on round 1, run 1 is",
        ),
        ("UPDATE comments SET path = 3 WHERE text = 'Why?'", "run 1, path 3, pc.claims is not in the log"),
        ("DELETE FROM comments WHERE text = 'And this?'", "a comment by auditor on round 1, run 1, pc.bonds that has"),
        ("UPDATE submissions SET decided_by = 'auditor'", 'approver: the record has "auditor", but the log has "team"'),
        ("UPDATE submissions SET state = 'approved' WHERE state = 'returned'", "Round 2, pc, version 4, state"),
        ("UPDATE submissions SET created = '2020-01-01T00:00:00+00:00'", "Round 1, pc, version 1, time"),
        ("UPDATE rounds SET frozen = 0", "Round 1, freeze: the record has no, but the log has yes."),
        ("UPDATE rounds SET deadline = '2999-01-01T23:59:59+00:00'", "Round 1, deadline"),
        ("UPDATE definitions SET state = 'valid'", "Round 2, group file 2, state"),
        ("UPDATE runs SET signed_by = 'auditor'", "Round 1, run 1, signer"),
        ("UPDATE runs SET signed = NULL", "Round 1, run 1, time of the sign-off"),
        ("UPDATE users SET role = 'auditor', entity = NULL WHERE name = 'pc'", 'the log has "subsidiary of pc"'),
        ("UPDATE users SET active = 1", "User colleague, being active"),
        ("UPDATE users SET name = 'extra' WHERE name = 'admin'", "User extra"),
        ("DELETE FROM documents", "The log has a document by secret-user on round 1, other, version 1"),
    ],
)
def test_a_record_that_was_edited_before_the_upgrade_is_found(released, statement, words):
    by_hand(released / "sqlite", "DROP TRIGGER runs_no_update", statement)
    outcome = cli("audit", "check", "--data", released / "sqlite")
    assert outcome.code == 1 and words in outcome.out
