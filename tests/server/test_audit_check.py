"""`audit check` holds the records against the log and their seals."""

import pytest
from builders import cli
from server.harness import ok
from server.test_storage import by_hand


def check(data):
    outcome = cli("audit", "check", "--data", data)
    assert outcome.code == (0 if "holds" in outcome.out else 1)
    return " ".join(outcome.out.split())


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("UPDATE comments SET text = 'Other words'", "is not in the log as it stands now"),
        ("UPDATE submissions SET decided_by = 'colleague'", "Round 1, pc, version 1, approver"),
        ("UPDATE submissions SET state = 'returned'", "Round 1, pc, version 1, state"),
        ("UPDATE rounds SET frozen = 1", "Round 1, freeze"),
        ("UPDATE submissions SET note = 'Other words'", "was edited after it was sealed: note."),
        ("UPDATE submissions SET findings = json_set(findings, '$.main', 'x')", "sealed: findings."),
        ("UPDATE runs SET findings = json_set(findings, '$.headline.coverage', 3.77)", "run 1 was edited"),
        ("UPDATE rounds SET four_eyes = NOT four_eyes", "round 1 was edited after it was sealed: four_eyes."),
        ("UPDATE comments SET closed = created, closed_by = author", "sealed: closed, closed_by."),
        ("UPDATE users SET password_hash = 'x' WHERE name = 'auditor'", "user auditor was edited"),
        ("DELETE FROM documents", "was deleted after it was sealed"),
        ("DELETE FROM seals WHERE number = 2", "Seal 3 has been changed, or does not follow"),
    ],
)
def test_an_edited_record_is_found(data, statement, words):
    by_hand(data, statement)
    assert words in check(data)


def test_a_sound_change_does_not_cover_up_an_edit(site, data):
    by_hand(data, "UPDATE runs SET note = 'Other words'")
    ok(site.api("team").post("/runs/1/sign-off"))
    assert "The run 1 was edited after it was sealed: note." in check(data)
    assert "was edited" in ok(site.api("auditor").get("/audit?check=true"))["check"]["faults"][0]


def test_a_freeze_that_was_lifted_for_a_while_is_found(site, data):
    ok(site.api("team").post("/runs/1/sign-off"))
    assert "holds" in check(data)
    by_hand(data, "UPDATE rounds SET frozen = 0")
    ok(site.api("team").post("/rounds/1/deadline", json={"deadline": "2999-03-01"}))
    by_hand(data, "UPDATE rounds SET frozen = 1")
    assert "changes round 1, which was frozen by then" in check(data)


def test_the_seals_of_a_signed_off_run_cannot_vanish(site, data):
    ok(site.api("team").post("/runs/1/sign-off"))
    by_hand(data, "DELETE FROM seals", "UPDATE submissions SET note = 'Other words'")
    assert "The log names the seal" in check(data)


def test_a_backup_with_an_edited_record_is_restored_and_says_so(data, tmp_path):
    by_hand(data, "UPDATE comments SET text = 'Other words'")
    assert cli("backup", "--data", data, "--out", tmp_path / "a.zip").code == 0
    outcome = cli("restore", tmp_path / "a.zip", "--data", tmp_path / "restored")
    assert outcome.code == 0 and "is not in the log as it stands now" in " ".join(outcome.out.split())
