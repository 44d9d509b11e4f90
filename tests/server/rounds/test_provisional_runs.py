"""Runs with a stand-in for a late entity, and runs that are cancelled."""

import io
import zipfile

import pytest
from builders import column, entity, entry, table, write_entity, write_scenarios
from server.harness import CLAIMS, PATHS, causes, ok, pc_spec, zipped
from server.live import eventually, in_threads, is_gone
from server.rounds.quarters import audit_faults, checklist, notices, replace_group, roll_forward

import collector


def test_a_provisional_run_is_marked_everywhere_and_is_never_signed_off(site, sources, tmp_path):
    team = site.api("team")
    before = ok(team.post("/runs/1/sign-off"))["headline"]
    assert [each["entity"] for each in roll_forward(site)["stand_ins"]] == ["pc", "other"]
    ok(
        site.approve(
            site.upload("pc", write_entity(tmp_path / "pc", pc_spec(CLAIMS, entry("cash", 30.0, tax_exempt=True))), 2)
        )
    )
    assert "No version is approved for other" in causes(team.post("/rounds/2/runs"))
    assert "Start a provisional run" in site.browser("team").get("/rounds/2").text

    run = site.run(2, provisional=True)["run"]
    assert (run["state"], run["outdated"]) == ("provisional", [])
    assert [(each["entity"], each["round"]) for each in run["stand_ins"]] == [("other", "Year end")]
    assert run["headline"]["mean"] == pytest.approx(before["mean"] + 30)
    assert notices(site, "team")[-1] == 'Provisional run 2 of "Q2" has finished.'
    for address in ("/rounds/2", "/runs/2", "/runs/2/risk?entity=pc", "/runs/2/checklist"):
        assert ">Provisional<" in site.browser("team").get(address).text, address
    for address in ("report.html", "report.xlsx", "archive.zip", "risk?download=csv"):
        assert "run-2-provisional" in team.get(f"/runs/2/{address}").headers["content-disposition"]
    assert "provisional, with other as in" in team.get("/runs/2/report.html").text
    workbook = zipfile.ZipFile(io.BytesIO(team.get("/runs/2/report.xlsx").content))
    assert any(b"(provisional)" in workbook.read(name) for name in workbook.namelist())
    (tmp_path / "run.zip").write_bytes(team.get("/runs/2/archive.zip").content)
    archived = collector.open_run(tmp_path / "run.zip")
    assert "(provisional)" in repr(archived) and archived.verify().identical

    assert "provisional" in checklist(site, 2)["obstacle"]
    for action, fields in (("sign-off", {}), ("first-signature", {}), ("waivers", {"items": "x", "reason": "No."})):
        assert "is provisional" in causes(site.api("colleague").post(f"/runs/2/{action}", json=fields))
    assert site.api("secret-user").get("/runs/2").status_code == 404
    ok(site.approve(site.upload("secret-user", sources / "other", 2)))
    assert ok(team.get("/runs/2"))["run"]["outdated"] == ["the submission of other"]
    assert "is provisional" in causes(team.post("/runs/2/sign-off"))
    assert audit_faults(site) == []


def test_tables_keyed_to_other_scenarios_do_not_stand_in_even_under_the_same_id(site, tmp_path):
    free = entity(
        "pc",
        entry("bonds", 400.0),
        column("claims", "results", "liability"),
        tables=[table("results", "none", {"claims": CLAIMS})],
    )
    ok(site.approve(site.upload("pc", write_entity(tmp_path / "pc", free)), despite="The tax group ends."))
    keys = range(1, PATHS + 1)
    write_scenarios(
        tmp_path / "set", {"path": keys, "economic": keys, "natcat": keys}, {"economic": keys, "equity": keys}
    )
    assert roll_forward(site, files={"scenarios": zipped(tmp_path / "set")})["round"]["scenario_set"]["id"] == "set"
    page = site.run(2, provisional=True)
    assert page["run"]["state"] == "failed"
    assert "cannot stand in for other. Its tables (secret_table) are keyed" in causes(page)
    assert "for pc" not in causes(page)

    alone = 'format = 1\nname = "G"\ncurrency = "EUR"\npaths = 20\nseed = 1\nentities = ["pc"]'
    replace_group(site, alone, 2)
    assert site.run(2, provisional=True)["run"]["headline"]["mean"] == pytest.approx(400 - 105)
    replace_group(site, alone.replace('"pc"', '"pc", "life"'), 2)
    assert "Nothing can stand in for life" in causes(
        site.api("team").post("/rounds/2/runs", json={"provisional": True})
    )


def test_a_queued_run_is_cancelled(site):
    ok(site.api("team").post("/rounds/1/runs"))
    assert ok(site.api("colleague").post("/runs/2/cancel"))["cancelled"]["by"] == "colleague"
    site.work()
    assert ok(site.api("team").get("/runs/2"))["run"]["state"] == "cancelled"
    assert "colleague cancelled this run" in site.browser("auditor").get("/runs/2").text
    assert notices(site, "team")[-1] == 'Run 2 of "Year end" was cancelled by colleague.'
    for address in ("/runs/1/cancel", "/runs/2/cancel", "/runs/2/sign-off"):
        assert site.api("team").post(address).status_code == 409
    assert audit_faults(site) == []


def test_cancelling_a_run_under_way_ends_its_process(site):
    team = site.api("team")
    with in_threads(site) as server:
        ok(team.post("/rounds/1/runs", json={"paths": 200_000}))
        process = server.hold_job()
        ok(team.post("/runs/2/cancel"))
        eventually(lambda: is_gone(process))
        ok(team.post("/rounds/1/runs"))
        eventually(lambda: ok(team.get("/runs/3"))["run"]["state"] == "done", every=0.3)
    assert ok(team.get("/runs/2"))["run"]["state"] == "cancelled"
