"""The room that an entity has on the disk."""

import random

from server.harness import Site, causes, ok, zipped
from server.operation.visitors import with_settings, words

from collector.server.backup import restore_backup, write_backup
from collector.server.db.models import Draft
from collector.server.platform import MB, open_platform
from collector.server.workflow.quota import store_for_check

KB = 1024


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def used(site, entity="pc"):
    return next(each["used"] for each in ok(site.api("admin").get("/users"))["entities"] if each["entity"] == entity)


def with_room(site, room):
    return with_settings(site, quota_mb={"pc": (used(site) + room) / MB})


def attach(site, content, user="pc", entity="pc"):
    return site.api(user).post(f"/submissions/{site.latest(entity)}/documents", files={"file": ("a.pdf", content)})


def test_documents_fill_the_quota_to_the_byte_and_of_one_entity_only(site):
    site, before = with_room(site, 300 * KB), used(site)
    ok(attach(site, noise(200 * KB)))
    ok(attach(site, noise(200 * KB)))
    files = site.platform.store.hashes()
    for user in ("pc", "team"):
        refused = attach(site, noise(100 * KB + 1), user)
        assert refused.status_code == 413 and "This needs 100 kB" in causes(refused)
        assert "Ask the administrator to raise the quota" in causes(refused)
    assert site.platform.store.hashes() == files
    ok(attach(site, noise(100 * KB)))
    assert used(site) == before + 300 * KB == ok(site.api("pc").get("/account"))["disk"]["used"]
    assert "Full or nearly so" in words(site.browser("admin").get("/users"))
    ok(attach(site, noise(400 * KB), "secret-user", "other"))
    assert attach(site, noise(400 * KB)).status_code == 413, "A file is not free because another entity has it."


def test_a_submission_and_its_document_are_refused_together(site):
    site, before = with_room(site, 300 * KB), used(site)
    files = {"file": ("a.zip", noise(200 * KB, 1)), "document": ("a.pdf", noise(200 * KB, 2))}
    assert site.api("pc").post("/rounds/1/submissions", files=files).status_code == 413
    assert used(site) == before


def test_what_is_unpacked_counts_even_if_the_submission_is_invalid(site):
    site, before = with_room(site, 300 * KB), used(site)
    first = zipped({"entity.toml": b"?", "a.csv": b"a" * 200 * KB})
    assert "quota" not in causes(site.upload("pc", first))
    assert used(site) == before + len(first) + 1 + 200 * KB
    second = zipped({"entity.toml": b"?", "a.csv": b"a" * 200 * KB, "b.csv": b"b" * 60 * KB, "c.csv": b"c" * 60 * KB})
    assert "This needs 120 kB" in causes(site.upload("pc", second))
    assert used(site) == before + len(first) + len(second) + 1 + 200 * KB


def test_the_check_of_a_draft_counts_and_that_of_a_group_file_does_not(site):
    before = used(site)
    store_for_check(site.platform, {"check": {"entity": "pc"}}).add(noise(1_000))
    store_for_check(site.platform, {"group": {}}).add(noise(2_000))
    assert used(site) == before + 1_000


def test_records_and_drafts_still_count_after_a_restore(site, sources, tmp_path):
    with site.platform.writing() as db:
        content = {"files": [{"sha256": site.platform.store.add(noise(5_000))}]}
        db.add(Draft(kind="files", round_id=1, entity="pc", content=content, author="pc"))
    upload = ok(site.api("pc").get(f"/submissions/{site.latest('pc')}"))["submission"]["upload"]
    unpacked = sum(path.stat().st_size for path in (sources / "pc").rglob("*") if path.is_file())
    write_backup(site.platform, tmp_path / "backup.zip")
    restore_backup(tmp_path / "backup.zip", tmp_path / "restored", None)
    with open_platform(tmp_path / "restored") as platform:
        assert used(Site(platform)) == upload["size"] + unpacked + 5_000
