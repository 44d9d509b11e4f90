"""Four eyes and the checklist."""

import re
from pathlib import Path
from tempfile import mkdtemp

import pytest
from builders import column, entity, entry, table, write_entity, write_group
from scipy.stats import norm
from server.harness import CLAIMS, Site, causes, ok, other_spec, pc_spec
from server.rounds.quarters import (
    LATER,
    audit_faults,
    checklist,
    items,
    notices,
    post_form,
    replace_group,
    roll_forward,
    texts,
    waive_all,
)

from collector.server.db.models import RunRecord, SubmissionRecord, now


def test_one_user_cannot_change_the_level_run_few_paths_and_freeze_the_result(site, sources):
    ok(site.api("team").post("/rounds/1/four-eyes"))
    text = (sources / "group.toml").read_text() + '\n[reporting]\nlevel = "5%"\n'
    replace_group(site, text.replace("paths = 20", "paths = 2000"), user="colleague")
    ok(site.api("colleague").post("/rounds/1/runs", json={"paths": 20, "seed": 99}))
    site.work()
    refused = site.api("colleague").post("/runs/2/sign-off")
    assert refused.status_code == 403
    assert "you changed the group file and started the run" in causes(refused)
    assert "VaR 5% is unusual" in texts(site, "level", 2)
    for said in ("fewer paths than the 2,000", "another seed", "too few independent outcomes: 1."):
        assert said in texts(site, "precision", 2)
    assert "Level: 99.5% to 5% (1 in 200 to 1 in 20)" in texts(site, "group_file", 2)

    assert "open items" in causes(site.api("colleague").post("/runs/2/first-signature"))
    waive_all(site, 2)
    assert site.api("team").post("/runs/2/sign-off").status_code == 403
    ok(site.api("colleague").post("/runs/2/first-signature"))
    assert "waits for a second person" in notices(site, "team")[-1]
    assert site.api("colleague").post("/runs/2/sign-off").status_code == 403
    signed = ok(site.api("team").post("/runs/2/sign-off"))
    assert (signed["sign_off_label"], signed["first_signature"]["by"]) == ("Signed off", "colleague")
    assert audit_faults(site) == []


def test_a_second_person_signs_off_only_once_nothing_is_open(site):
    ok(site.api("team").post("/rounds/1/four-eyes"))
    colleague = site.api("colleague")
    assert "open questions" in causes(colleague.post("/runs/1/sign-off"))
    seen = waive_all(site)["fingerprint"]
    ok(site.api("auditor").post("/runs/1/questions", json={"text": "And the tax?"}))
    assert "1 open item: open questions" in causes(colleague.post("/runs/1/sign-off"))
    waive_all(site)
    assert "changed since you read it" in causes(colleague.post("/runs/1/sign-off", json={"seen": seen}))
    before = checklist(site)
    assert (
        ok(colleague.post("/runs/1/sign-off", json={"seen": before["fingerprint"]}))["sign_off_label"] == "Signed off"
    )

    ok(site.api("auditor").post("/runs/1/questions", json={"text": "Afterwards?"}))
    ok(site.api("team").post("/rounds/1/name", json={"name": "Renamed"}))
    after = checklist(site)
    assert (after["checklist"], after["signed_as"]) == (before["checklist"], "Year end")
    assert "A tiny group, for a test." in site.browser("auditor").get("/runs/1/checklist").text
    assert audit_faults(site) == []


def test_a_program_still_signs_off_alone_and_that_is_shown(site):
    count = len(checklist(site)["open_items"])
    assert "open items" in post_form(site, "team", "/runs/1/sign-off").text
    signed = ok(site.api("team").post("/runs/1/sign-off", json={"anything": 1}))
    assert (signed["state"], signed["unsettled"]) == ("signed off", count)
    assert f"with {count} items neither settled nor waived" in site.browser("auditor").get("/runs/1/checklist").text
    for user in ("auditor", "pc"):
        for address in ("/rounds", "/rounds/1", "/runs/1", "/runs/1/risk"):
            for client in (site.api(user), site.browser(user)):
                assert "Signed off by one person" in client.get(address).text, address
        assert notices(site, user)[-1] == 'Run 1 of "Year end" is signed off by one person, with open items.'


def test_a_sign_off_of_the_first_release_is_labelled_too(site):
    with site.platform.writing() as db:
        run = db.get(RunRecord, 1)
        run.signed_by, run.signed, run.round.frozen = "team", now(), True
    assert ok(site.api("pc").get("/runs/1"))["run"]["sign_off_label"] == "Signed off by one person"
    assert "signed off without a checklist" in site.browser("auditor").get("/runs/1/checklist").text


def test_four_eyes_are_ticked_in_the_browser_optional_in_the_api_and_can_be_required(site):
    assert 'name="four_eyes" value="true" checked' in site.browser("team").get("/rounds").text
    post_form(site, "team", "/rounds", name="A", four_eyes="true", **LATER)
    ok(site.api("team").post("/rounds", json=LATER | {"name": "B"}))
    assert [each["four_eyes"] for each in ok(site.api("team").get("/rounds"))["rounds"]] == [False, True, False]

    strict = Site(site.platform.with_settings(require_four_eyes=True))
    ok(strict.api("team").post("/rounds", json=LATER | {"name": "C", "four_eyes": False}))
    assert ok(site.api("team").get("/rounds/4"))["round"]["four_eyes"]
    waive_all(site)
    assert "needs four eyes" in causes(strict.api("team").post("/runs/1/sign-off"))
    ok(strict.api("colleague").post("/runs/1/sign-off"))
    assert ok(site.api("team").get("/rounds/1"))["round"]["four_eyes"]


@pytest.mark.parametrize("signed", [False, True])
def test_rolling_forward_does_not_launder_a_group_file(site, signed):
    if signed:
        ok(site.api("colleague").post("/runs/1/sign-off"))
    roll_forward(site, user="colleague")
    ok(site.api("colleague").post("/rounds/2/runs", json={"provisional": True}))
    site.work()
    inherited = {} if signed else {"team": ['changed the group file in "Year end", before it was rolled forward']}
    assert checklist(site, 2)["prepared_by"] == inherited | {
        "colleague": ["rolled the round forward", "started the run"]
    }


def test_a_waiver_covers_neither_later_matters_nor_another_run(site, tmp_path):
    team, (question,) = site.api("team"), ok(site.api("team").get("/runs/1"))["threads"]
    assert team.post("/runs/1/waivers", json={"items": checklist(site)["open_items"], "reason": " "}).status_code == 400
    refused = post_form(site, "team", "/runs/1/waivers", items="questions-0", reason="Typed with care")
    assert refused.status_code == 409 and "Typed with care" in refused.text
    files = {"file": ("entity.toml", "format = ")}
    ok(site.api("pc").post("/rounds/1/submissions", files=files))
    assert "Version 2 of pc is being checked" in texts(site, "uploads")
    assert waive_all(site)["open_items"] == []

    site.work()
    assert "Version 2 of pc has problems. The run uses version 1" in texts(site, "uploads")
    page = site.upload("pc", write_entity(tmp_path / "pc", pc_spec(CLAIMS, entry("cash", 1.0, tax_exempt=True))))
    assert texts(site, "uploads") == "Version 3 of pc awaits approval. The run uses version 1."
    ok(team.post(f"/submissions/{page['submission']['id']}/return", json={"text": "Too late."}))
    assert items(site, "uploads") == []
    ok(team.post(f"/comments/{question['id']}/answers", json={"text": "A storm."}))
    assert "SECRET question" not in texts(site, "questions")
    ok(site.api("auditor").post(f"/comments/{question['id']}/answers", json={"text": "Which storm?"}))
    assert "Which storm?" in texts(site, "questions")

    waive_all(site)
    site.run()
    assert "Which storm?" in texts(site, "questions", 2)
    ok(site.api("auditor").post(f"/comments/{question['id']}/close"))
    assert "Which storm?" not in texts(site, "questions", 2)
    assert items(site, "precision", 2)


def test_a_sound_run_has_nothing_to_waive_until_the_next_quarter_keeps_its_exchange_rate(site, tmp_path):
    count = 20_000
    losses = [1_000 + 100 * z for z in norm.ppf([(row + 0.5) / count for row in range(count)]).tolist()]
    unread = table("spare", "none", {"x": [1.0, 2.0]})
    tables = [table("results", "none", {"claims": losses}), unread]
    acknowledged = [{"id": "unread-table:pc.spare", "reason": "Kept for next year."}]
    pc = entity(
        "pc",
        entry("bonds", 1_500.0),
        column("claims", "results", "liability"),
        tables=tables,
        acknowledgements=acknowledged,
    )
    write_group(tmp_path, pc, paths=count, fx={"USD": {"opening": 0.9, "closing": 0.9}})
    team, text = site.api("team"), (tmp_path / "group.toml").read_text()
    ok(team.post("/rounds", data=LATER | {"name": "Q1", "four_eyes": True}, files={"group": ("group.toml", text)}))
    site.work()
    ok(site.approve(site.upload("pc", tmp_path / "pc", 2)))
    site.run(2)
    page = checklist(site, 2)
    assert {topic["state"] for topic in page["checklist"]} == {"settled"}, page
    assert f"coverage is {500 / (100 * norm.ppf(0.995)):.0%}"[:-2] in page["checklist"][4]["text"]
    assert "Kept for next year." in items(site, "warnings", 2, "settled")[0]["settled"]
    assert post_form(site, "colleague", "/runs/2/sign-off", seen=page["fingerprint"]).status_code == 303

    roll_forward(site, 2)
    ok(site.approve(site.upload("pc", write_entity(tmp_path / "later" / "pc", pc | {"acknowledgements": []}), 3)))
    replace_group(site, text.replace("closing = 0.9", "closing = 0.8"), 3, rerun=True)
    assert texts(site, "group_file", 3).splitlines() == [
        '1 change since the sign-off of "Q1".',
        "Exchange rate USD: closing 0.9 to 0.8",
        'The opening exchange rate has not changed since the sign-off of "Q1" for USD.',
    ]
    assert "unread-table:pc.spare" in texts(site, "warnings", 3)


def test_many_paths_on_few_rows_do_not_pass_for_precision(site, tmp_path):
    losses = (1_000 + 100 * norm.ppf([(row + 0.5) / 1_000 for row in range(1_000)])).tolist()
    entries = entry("bonds", 1_500.0), column("claims", "results", "liability")
    tables = [table("results", "none", {"claims": losses})]
    write_group(tmp_path, entity("pc", *entries, tables=tables, own_funds={"opening": 500.0}), paths=20_000)
    team, group = site.api("team"), ("group.toml", (tmp_path / "group.toml").read_text())
    ok(team.post("/rounds", data=LATER | {"name": "Q1"}, files={"group": group}))
    site.work()
    ok(site.approve(site.upload("pc", tmp_path / "pc", 2)))
    site.run(2)
    waiting = ok(team.get("/runs/2/checklist"))
    waiver = {"items": waiting["open_items"], "reason": "Unseen."}
    assert waiting["pending"] and "still being worked out" in causes(team.post("/runs/2/waivers", json=waiver))
    # Of 1,000 rows, 5 lie beyond 1 in 200, however often each is drawn.
    assert float(re.search(r"outcomes: ([\d.]+)\.", texts(site, "precision", 2))[1]) == pytest.approx(5, abs=1)
    page = site.browser("team").get("/runs/2/checklist").text
    assert "Solvency ratio <b>19" in page and "The solvency ratio is 19" in page


def test_a_submission_that_no_longer_fits_is_an_item_although_the_run_passed(site):
    submission_id = site.latest("pc")
    with site.platform.writing() as db:
        # As if the base model had made it with parameters that the group file has since dropped.
        submission = db.get(SubmissionRecord, submission_id)
        submission.findings = submission.findings | {"parameters": "0" * 64}
    assert "Version 1 of pc no longer fits the group." in texts(site, "fit")
    assert "other parameters than the group file has" in texts(site, "fit")
    assert "version 1 of pc</a> no longer fits" in site.browser("team").get("/rounds/1").text


def test_last_quarters_files_and_opening_own_funds_are_open_items(site, tmp_path):
    def deliver(round_id, claims=CLAIMS, opening=300.0, **more):
        spec = pc_spec(claims, own_funds={"opening": opening}, **more)
        page = site.upload("pc", write_entity(Path(mkdtemp(dir=tmp_path)) / "pc", spec), round_id)
        found = [
            each["cause"].partition(" the submission")[0] for each in page["warnings"] if "signed off" in str(each)
        ]
        return page, found

    ok(site.approve(deliver(1)[0]))
    site.run()
    assert ok(site.api("colleague").post("/runs/2/sign-off"))["sign_off_label"] == "Signed off, with open items"
    roll_forward(site)
    others = [claim + 1 for claim in CLAIMS]
    assert deliver(2, others, 310.0)[1] == []
    assert deliver(2)[1] == ["this is, file for file,"]
    assert deliver(2, opening=310.0)[1] == ["every table is that of"]
    page, found = deliver(2, others)
    assert found == ["the opening own funds are those of"]
    ok(site.approve(page))
    ok(site.approve(site.upload("secret-user", write_entity(tmp_path / "other", other_spec()), 2)))
    site.run(2)
    assert "the opening own funds are those" in texts(site, "warnings", 3)
    assert "other/entity.toml: this is, file for file" in texts(site, "warnings", 3)
