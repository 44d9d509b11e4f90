"""Opening, renaming and rolling forward a round."""

from server.harness import causes, ok, zipped


def replace_group(site, text, round_id=1, user="team", **fields):
    ok(site.api(user).post(f"/rounds/{round_id}/definitions", files={"group": ("group.toml", text)}, data=fields))
    site.work()
    return ok(site.api(user).get(f"/rounds/{round_id}"))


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


def test_a_group_file_is_saved_and_run_in_one_step(site, sources):
    text = (sources / "group.toml").read_text()
    assert len(replace_group(site, text.replace("seed", "sead"), rerun=True)["runs"]) == 1
    page = replace_group(site, text.replace("150.0", "160.0"), user="colleague", rerun=True)
    assert page["definitions"][0]["rerun"] == {"run": 2}
    assert [page["runs"][0][key] for key in ("state", "author", "outdated")] == ["done", "colleague", []]

    ok(site.api("team").post(f"/submissions/{site.latest('pc')}/return", json={"text": "Too low."}))
    assert len(replace_group(site, text, rerun=True)["runs"]) == 2
    assert "no run was started. No version is approved for pc" in site.browser("team").get("/rounds/1").text
