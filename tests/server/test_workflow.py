"""A round from its opening to its sign-off."""

import hashlib
import io
import zipfile

import pandas as pd
import pytest
from builders import cli, entry, write_entity
from server.harness import CLAIMS, Site, causes, ok, pc_spec, write_sources, zipped

import collector
from collector.server.platform import open_platform


def test_a_round_on_each_database(tmp_path, sources, database):
    with open_platform(tmp_path / "data", database, create=True) as platform:
        site = Site(platform)
        site.add_users()
        team, auditor = site.api("team"), site.api("auditor")
        site.open_round(sources, deadline="2001-01-01")
        assert ok(team.get("/rounds/1"))["round"]["late"] == ["pc", "other"]
        assert "No version is approved for pc, other" in causes(team.post("/rounds/1/runs"))
        site.deliver(sources)
        assert site.run()["run"]["state"] == "done"

        (tmp_path / "run.zip").write_bytes(auditor.get("/runs/1/archive.zip").content)
        archived, local = collector.open_run(tmp_path / "run.zip"), collector.run(sources, tmp_path / "local")
        pd.testing.assert_frame_equal(archived.capital(), local.capital())
        assert archived.verify().identical
        ok(auditor.post("/runs/1/verify"))
        site.work()
        assert ok(auditor.get("/runs/1"))["verification"]["identical"]

        ok(team.post("/runs/1/sign-off"))
        log = ok(auditor.get("/audit?check=true"))
        manifest = zipfile.ZipFile(tmp_path / "run.zip").read("run.json")
        signed = next(event for event in log["events"] if event["action"] == "signed off a run")
        assert (signed["actor"], signed["sha256"]) == ("team", hashlib.sha256(manifest).hexdigest())
        assert log["check"]["faults"] == []
        assert [e["actor"] for e in ok(auditor.get("/audit?search=UPLOADED a sub"))["events"]] == ["secret-user", "pc"]
        for address in ("/submissions/%00", f"/runs/{2**70}", f"/rounds/{2**40}"):
            assert team.get(address).status_code == 404


def test_the_preview_is_the_balance_sheet_by_hand(site):
    preview = ok(site.api("pc").get(f"/submissions/{site.latest('pc')}"))["preview"]
    rows = {row["entry"]: (row["fair_value"], row["latent_tax"], row["contribution"]) for row in preview["rows"]}
    assert rows["bonds"] == (400, -5, 395)
    assert rows["claims"] == (105, -26.25, -78.75)
    beyond_the_limit = sum(max(0, 0.25 * claims - 5 - 5) for claims in CLAIMS) / len(CLAIMS)
    assert preview["economic_capital"] == pytest.approx(395 - 78.75 + 50 - beyond_the_limit)


def test_a_new_version_shows_what_changed_and_waits_for_approval(site, tmp_path):
    first = site.latest("pc")
    spec = pc_spec([claims + 7 for claims in CLAIMS], entry("cash", 3.0, tax_exempt=True))
    page = site.upload("pc", write_entity(tmp_path / "pc", spec))
    changes = {row["entry"]: (row["what"], row["change"]) for row in page["changes"]["rows"]}
    assert changes["claims"] == ("values", 7)
    assert changes["cash"] == ("added", None)
    assert "bonds" not in changes
    assert page["changes"]["files"] == ["pc/entity.toml", "pc/results.csv"]
    assert [(each["version"], each["state"]) for each in page["versions"]] == [(2, "delivered"), (1, "approved")]

    ok(site.approve(page))
    assert ok(site.api("pc").get(f"/submissions/{first}"))["submission"]["state"] == "superseded"
    assert "the submission of pc changed" in causes(site.api("team").post("/runs/1/sign-off"))


def test_a_returned_version_needs_a_reason_and_is_no_delivery(site):
    team, address = site.api("team"), f"/submissions/{site.latest('pc')}"
    assert team.post(f"{address}/return", json={"text": " "}).status_code == 400
    ok(team.post(f"{address}/return", json={"text": "Claims look low."}))
    ok(team.post("/rounds/1/deadline", json={"deadline": "2001-01-01T12:00+02:00"}))
    round = ok(team.get("/rounds/1"))["round"]
    assert (round["approved"], round["deadline"][:16]) == (["other"], "2001-01-01T10:00")
    (thread,) = ok(site.api("pc").get(address))["threads"]
    ok(site.api("pc").post(f"/comments/{thread['id']}/answers", json={"text": "They are right."}))
    (thread,) = ok(team.get(address))["threads"]
    assert [(each["author"], each["text"]) for each in thread["comments"]] == [
        ("team", "Claims look low."),
        ("pc", "They are right."),
    ]


def test_only_who_has_not_delivered_by_the_deadline_is_late(site, sources):
    second = site.open_round(sources)
    page = site.upload("pc", sources / "pc", second)
    assert page["changes"]["since"] == "Year end"
    assert page["round"]["late"] == []
    moved = site.api("team").post(f"/rounds/{second}/deadline", json={"deadline": page["submission"]["created"]})
    assert ok(moved)["late"] == ["other"]


def test_nobody_approves_their_own_upload(site, tmp_path):
    content = zipped(write_entity(tmp_path / "pc", pc_spec(name="By the team")))
    own, again = site.upload("team", content, entity="pc"), site.upload("pc", content)
    assert site.approve(own).status_code == site.approve(again).status_code == 403
    assert ok(site.approve(own, "colleague"))["decided_by"] == "colleague"


def test_links_are_shown_and_must_be_accepted(site, tmp_path):
    links = entry("a", "0.5 * other.secret_losses", tax_exempt=True), entry("b", "xl_recoverable", "memo")
    earlier = entry("c", "previous(other.secret_assets, 0)", "memo")
    page = site.upload("pc", write_entity(tmp_path / "pc", pc_spec(CLAIMS, *links, earlier)))
    assert {(row["reads"], row["place"]) for row in page["links"]["rows"]} == {
        ("other.secret_losses", 'entry "a"'),
        ("pc.xl_recoverable", 'entry "b"'),
        ("other.secret_assets", 'entry "c"'),
    }
    assert "economic_capital" not in page["preview"]
    assert "other.secret_losses" in causes(site.approve(page))
    ok(site.approve(page, accept_links=True))


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({"tax": {"rate": 0.25, "recoverable": "other.economic_capital"}}, "other.economic_capital"),
        ({"reinsurance": [{"id": "cover", "covers": ["other.secret_losses"]}]}, "other.secret_losses"),
        ({"reinsurance": [{"id": "cover", "covers": ["other.cat"], "basis": "event"}]}, "other.cat"),
        ({"functions": [{"id": "f", "arguments": ["x"], "formula": "x * group.secret_variable"}]}, "group.secret"),
        ({"copulas": [{"id": "c", "family": "comonotone", "members": ["claims", "other.secret_losses"]}]}, "other."),
    ],
)
def test_a_link_outside_a_formula_is_shown_or_refused(site, tmp_path, settings, name):
    page = site.upload("pc", write_entity(tmp_path / "pc", pc_spec(**settings)))
    assert name in (causes(page) or causes(site.approve(page)))


def test_sign_off_freezes_the_round(site, sources):
    team, address = site.api("team"), f"/submissions/{site.latest('pc')}"
    ok(team.post("/runs/1/sign-off"))
    file = {"file": ("a.zip", zipped(sources / "pc"))}
    for refused in (
        site.api("pc").post("/rounds/1/submissions", files=file),
        site.api("pc").post(f"{address}/documents", files=file),
        team.post(f"{address}/return", json={"text": "No."}),
        team.post("/rounds/1/definitions", files={"group": ("group.toml", b"format = 1")}),
        team.post("/rounds/1/deadline", json={"deadline": "2030-01-01"}),
        team.post("/rounds/1/runs"),
        team.post("/runs/1/sign-off"),
    ):
        assert refused.status_code == 409
        assert "frozen" in causes(refused)


def test_a_faulty_group_file_leaves_the_last_good_one_in_force(site, sources):
    team, text = site.api("team"), (sources / "group.toml").read_text()
    ok(team.post("/rounds/1/definitions", files={"group": ("group.toml", text.replace("seed", "sead"))}))
    site.work()
    page = ok(team.get("/rounds/1"))
    assert 'Did you mean "seed"' in causes(page["definitions"][0])
    assert (page["round"]["state"], page["runs"][0]["outdated"]) == ("open", [])

    both = {"group": ("group.toml", text), "scenarios": zipped(sources / "set")}
    assert "cannot be replaced" in causes(team.post("/rounds/1/definitions", files=both))
    ok(team.post("/rounds/1/definitions", files={"group": ("group.toml", text.replace('["claims"]', '["clams"]'))}))
    ok(team.post("/rounds/1/deadline", json={"deadline": "2999-01-02"}))
    site.work()
    assert ok(team.get("/runs/1"))["run"]["outdated"] == ["the group file"]


def test_a_run_that_fails_says_why(site):
    page = site.run(paths=30)
    assert page["run"]["state"] == "failed"
    assert "Use a multiple, such as 40" in causes(page)
    assert site.api("team").post("/runs/2/sign-off").status_code == 409


def test_the_downloads_let_a_subsidiary_validate_at_home(site, sources, tmp_path):
    for address in ("/rounds/1/scenarios.zip", "/templates/entity.zip"):
        zipfile.ZipFile(io.BytesIO(site.api("pc").get(address).content)).extractall(tmp_path / "kit")
    assert cli("validate", sources / "pc", "--group", tmp_path / "kit" / "group").code == 0
    assert cli("validate", tmp_path / "kit" / "pc").code == 0


def test_the_submitted_row_is_read_again_from_the_file(site):
    address = "/runs/1/source?path=20&entry=pc.claims"
    assert site.api("auditor").get(address).status_code == 202
    (view,) = ok(site.ask("auditor", address))["views"]
    assert (view["file"], view["value"]) == ("pc/results.csv", 200)
    assert view["rows"] == [{"#row": 2, "path": 20, "claims": 200}]
    assert site.api("team").get(address).status_code == 200
    assert "no path 21" in causes(site.ask("auditor", "/runs/1/source?path=21&entry=pc.claims"))


def test_a_question_that_needs_the_inputs_becomes_a_job(site, sources, tmp_path):
    address = "/runs/1/allocation?level=15%25&entity=pc&by=entry"
    assert site.api("team").get("/runs/1/allocation").status_code == 200
    assert site.api("team").get(address).status_code == 202
    expected = collector.run(sources, tmp_path / "run").allocate("pc", measure="var", level=0.15)
    rows = ok(site.ask("team", address))["views"][0]["rows"]
    assert [row["capital"] for row in rows] == expected["capital"].tolist()


def test_two_runs_are_compared_by_cause(site, tmp_path):
    richer = pc_spec(CLAIMS, entry("cash", 30.0, tax_exempt=True))
    ok(site.approve(site.upload("pc", write_entity(tmp_path / "pc", richer))))
    site.run()
    (view,) = ok(site.ask("team", "/runs/2/compare?other=1"))["views"]
    (step,) = view["rows"]
    assert (step["key"], step["mean_change"]) == ("entity.pc", pytest.approx(30))
    assert site.api("team").get("/runs/2/compare?other=9").status_code == 404


def test_a_run_of_several_periods_is_read_period_by_period(site, tmp_path):
    growing = entry("growing", "previous(growing, 0) + 11", tax_exempt=True)
    sources = write_sources(tmp_path / "sources", pc_spec(CLAIMS, growing), periods=2)
    second = site.open_round(sources)
    site.deliver(sources, second)
    assert site.run(second)["run"]["state"] == "done"
    ok(site.api("team").post("/runs/2/sign-off"))
    for user in ("team", "pc"):
        assert (
            ok(site.ask(user, "/runs/2/entry?path=1&entry=pc.growing&period=2"))["views"][0]["rows"][0]["value"] == 22
        )
        assert len(ok(site.ask(user, "/runs/2/periods"))["views"][0]["rows"]) == 2
