"""Opening, renaming, rolling forward and restating a round."""

import html

from builders import entry, write_entity, write_scenarios
from server.harness import CLAIMS, PATHS, causes, ok, pc_spec, zipped
from server.rounds.quarters import LATER, audit_faults, items, notices, post_form, replace_group, roll_forward, texts


def test_a_round_needs_only_a_name_and_a_deadline(site, sources):
    team = site.api("team")
    assert ok(team.post("/rounds", json={"name": "Q1", "deadline": "2999-03-31"}))["state"] == "preparing"
    for user in ("team", "auditor"):
        assert [site.browser(user).get(page).status_code for page in ("/rounds", "/rounds/2")] == [200, 200]
    assert site.api("pc").get("/rounds/2").status_code == 404
    for refused in (team.post("/rounds/2/runs"), team.get("/rounds/2/scenarios.zip")):
        assert "no valid group file" in causes(refused)
    assert "Choose the group file" in causes(team.post("/rounds/2/definitions", files={"scenarios": b"PK"}))

    assert "names a scenario set" in causes(
        replace_group(site, (sources / "group.toml").read_text(), 2)["definitions"][0]
    )
    ok(team.post("/rounds/2/definitions", files={"scenarios": zipped(sources / "set")}))
    site.work()
    assert ok(site.api("pc").get("/rounds/2"))["round"]["state"] == "open"
    assert notices(site, "pc")[-1] == 'The round "Q1" is open. Its deadline is 2999-03-31 23:59 UTC.'
    assert audit_faults(site) == []


def test_a_group_file_is_saved_and_run_in_one_step(site, sources):
    text = (sources / "group.toml").read_text()
    assert len(replace_group(site, text.replace("seed", "sead"), rerun=True)["runs"]) == 1
    page = replace_group(site, text.replace("150.0", "160.0"), user="colleague", rerun=True)
    assert page["definitions"][0]["rerun"] == {"run": 2}
    assert [page["runs"][0][key] for key in ("state", "author", "outdated")] == ["done", "colleague", []]

    ok(site.api("team").post(f"/submissions/{site.latest('pc')}/return", json={"text": "Too low."}))
    assert len(replace_group(site, text, rerun=True)["runs"]) == 2
    assert "no run was started. No version is approved for pc" in site.browser("team").get("/rounds/1").text


def test_a_duplicate_name_is_refused_in_the_browser_and_reported_to_programs(site):
    refused = post_form(site, "team", "/rounds", name=" year  END", deadline="2999-03-31")
    assert refused.status_code == 409
    assert 'Round 1 is already called "Year end"' in html.unescape(refused.text)
    assert 'value="year  END"' in refused.text and 'value="2999-03-31"' in refused.text

    team = site.api("team")
    assert ok(team.post("/rounds", json=LATER | {"name": "Year end"}))["same_name_as"] == 1
    assert "has the same name" in site.browser("team").get("/rounds/1").text
    assert ok(site.api("pc").get("/rounds/1"))["round"]["same_name_as"] is None
    for address in ("/rounds/2/name", "/rounds/1/roll-forward"):
        fields = {"name": "YEAR END"} | (LATER if "roll" in address else {})
        assert "already called" in causes(team.post(address, json=fields))
    assert ok(team.post("/rounds/2/name", json={"name": "Half year"}))["same_name_as"] is None
    assert ok(team.post("/rounds/2/name", json={"name": "Half Year"}))["name"] == "Half Year"
    assert audit_faults(site) == []


def test_a_refused_form_leaves_nothing_behind(site):
    browser = site.browser("team")
    fields = LATER | {"name": "Q1", "csrf": browser.csrf}
    assert "Choose the group file" in browser.post("/rounds", data=fields, files={"scenarios": b"PK"}).text
    assert len(ok(site.api("team").get("/rounds"))["rounds"]) == 1
    assert audit_faults(site) == []


def test_mistyped_entities_are_caught(site, sources):
    text = (sources / "group.toml").read_text()
    assert ok(site.api("team").get("/rounds/1"))["entity_warnings"] == []
    page = replace_group(site, text.replace('"other"', '"otter"').replace('cedant = "pc"', 'cedant = "pcc"'))
    said = causes({"problems": page["entity_warnings"] + page["definitions"][0]["warnings"]})
    assert 'no active user belongs to "otter". Did you mean "other"?' in said
    assert '"other" has uploaded to this round, but is not in the group file. Is it now spelt "otter"?' in said
    assert 'there is no entity "pcc", so every run will fail. Did you mean "pc"?' in said
    assert "otter" not in site.api("pc").get("/rounds/1").text + site.browser("pc").get("/rounds/1").text


def test_a_round_rolls_forward_with_the_same_scenarios(site, sources):
    before = ok(site.api("team").post("/rounds/1/four-eyes"))
    page = roll_forward(site)
    round = page["round"]
    assert (round["state"], round["four_eyes"], round["approved"]) == ("open", True, [])
    assert (round["scenario_set"], round["rolled_from"]["name"]) == (before["scenario_set"], "Year end")
    assert site.api("team").get("/rounds/2/definitions/1/group").content == (sources / "group.toml").read_bytes()
    for user in ("pc", "secret-user", "colleague"):
        assert notices(site, user)[-1].startswith('The round "Q2" is open.')

    page = replace_group(site, 'format = 1\nname = "G"\ncurrency = "EUR"\npaths = 20\nseed = 1\nentities = ["pc"]', 2)
    assert '"other" was part of "Year end", but is not in' in causes({"problems": page["entity_warnings"]})
    assert sum("Q2" in text for text in notices(site, "pc")) == 1
    assert audit_faults(site) == []


def test_a_round_that_rolls_forward_to_new_scenarios_waits_for_them(site, tmp_path):
    assert roll_forward(site, scenario_set="new")["round"]["state"] == "waiting"
    assert "The round opens as soon as it has one" in site.browser("team").get("/rounds/2").text
    assert site.api("pc").get("/rounds/2").status_code == 404
    keys = range(1, PATHS + 1)
    write_scenarios(
        tmp_path / "set", {"path": keys, "economic": keys, "natcat": keys}, {"economic": keys, "equity": keys}
    )
    files = {"scenarios": zipped(tmp_path / "set")}
    both = site.api("team").post(
        "/rounds/1/roll-forward", data=LATER | {"name": "Q3", "scenario_set": "same"}, files=files
    )
    assert "Choose one of them" in causes(both)
    ok(site.api("team").post("/rounds/2/definitions", files=files))
    site.work()
    new, old = ok(site.api("pc").get("/rounds"))["rounds"]
    assert new["state"] == "open"
    assert new["scenario_set"]["content_hash"] != old["scenario_set"]["content_hash"]
    assert audit_faults(site) == []


def test_a_frozen_round_is_restated_by_a_linked_one(site, tmp_path):
    team, restatement = site.api("team"), LATER | {"name": "Year end, restated", "reason": "SECRET: cash was missing."}
    assert "Only a round that is signed off" in causes(team.post("/rounds/1/restate", json=restatement))
    ok(team.post("/rounds/1/four-eyes"))
    ok(team.post("/runs/1/waivers", json={"items": ok(team.get("/runs/1/checklist"))["open_items"], "reason": "Tiny."}))
    first = ok(site.api("colleague").post("/runs/1/sign-off"))
    opened = ok(team.post("/rounds/1/restate", json=restatement))
    assert (opened["restates"]["id"], opened["approved"], opened["four_eyes"]) == (1, ["pc", "other"], True)
    assert "already restated" in causes(team.post("/rounds/1/restate", json=restatement | {"name": "Again"}))
    assert "They stand until that is signed off" in site.browser("pc").get("/runs/1").text
    assert "SECRET" in site.browser("auditor").get("/rounds/2").text
    assert "SECRET" not in site.browser("pc").get("/rounds/2").text + site.api("pc").get("/rounds/2").text
    assert site.browser("pc").get(f"/submissions/{site.latest('pc', 2)}").status_code == 200

    richer = write_entity(tmp_path / "pc", pc_spec(CLAIMS, entry("cash", 30.0, tax_exempt=True)))
    ok(site.approve(site.upload("pc", richer, 2)))
    assert round(site.run(2)["run"]["headline"]["mean"] - first["headline"]["mean"], 6) == 30
    assert "SECRET question" in texts(site, "questions", 2)
    assert items(site, "group_file", 2) == []
    ok(team.post("/runs/2/waivers", json={"items": ok(team.get("/runs/2/checklist"))["open_items"], "reason": "Tiny."}))
    assert "opened the restatement" in causes(team.post("/runs/2/sign-off"))
    ok(site.api("colleague").post("/runs/2/sign-off"))
    for address in ("/rounds/1", "/runs/1", "/runs/1/risk"):
        assert "These figures no longer stand" in site.browser("pc").get(address).text
    for address in ("/rounds/2", "/runs/2"):
        assert "This is a restatement of" in site.browser("pc").get(address).text
    assert ok(team.get("/runs/1"))["run"]["headline"] == first["headline"]
    assert "Roll that forward" in causes(team.post("/rounds/1/roll-forward", json=LATER | {"name": "Q2"}))
    assert audit_faults(site) == []
