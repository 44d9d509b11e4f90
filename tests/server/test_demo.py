"""The demo, which is also the one test on the example group."""

import io
import json
import re

import openpyxl
import pytest
from server.harness import Site, causes, ok, zipped

from collector.api.models import write_parameters, write_workbook
from collector.example import shipped
from collector.server.demo import prepare_demo
from collector.server.errors import NotSignedIn
from collector.server.platform import open_platform
from collector.server.workflow import accounts


def test_the_demo_serves_every_role(tmp_path):
    with open_platform(tmp_path / "data", create=True, demo=True) as platform:
        site, first, second = Site(platform), prepare_demo(platform), prepare_demo(platform)
        users = [accounts.check_password(platform, name, password, "here") for name, password in second.items()]
        assert {user.role for user in users} == {"group-risk", "subsidiary", "auditor", "admin"}
        assert not any(user.must_change_password for user in users)
        with pytest.raises(NotSignedIn):
            accounts.check_password(platform, "admin", first["admin"], "here")
        states = {each["state"] for each in ok(site.api("auditor").get("/rounds/3"))["deliveries"]}
        assert states == {"approved", "delivered", "invalid", "missing"}
        _signed_by_two_with_a_checklist(site)
        _home_page(site)
        _no_workings_of_others(site)
        _events_add_up(site)
        _base_model(site, tmp_path)


def _signed_by_two_with_a_checklist(site):
    page = ok(site.api("auditor").get("/runs/2/checklist"))
    assert (page["run"]["signed_by"], page["run"]["sign_off_label"]) == ("group-risk-2", "Signed off")
    assert page["four_eyes"] and list(page["prepared_by"]) == ["group-risk"]
    assert {topic["state"] for topic in page["checklist"]} == {"settled", "waived"}


def _home_page(site):
    site.work()
    team, pc = (ok(site.api(name).get("/")) for name in ("group-risk", "subsidiary"))
    before, after = team["quarters"]["rows"]
    assert before["ratio"] != after["ratio"] and team["movement"]["view"]
    assert [task["text"] for task in team["waiting"]] == ["Approve or return version 1 of pc"]
    assert pc["waiting"][0]["text"].startswith("Answer the question")


def _no_workings_of_others(site):
    pc = site.api("subsidiary")
    path = ok(pc.get("/runs/2"))["views"][-1]["rows"][0]["path"]
    (view,) = ok(pc.get(f"/runs/2/path?path={path}"))["views"]
    steps = [ok(pc.get(f"/runs/2/entry?path={path}&entry={row['key']}")) for row in view["rows"]]
    assert len(steps) > 20
    assert re.findall(r"\b(?:holding|re|life|pc_south|group)[.:/]\w+", json.dumps([view, steps])) == []


def _events_add_up(site):
    path = ok(site.api("auditor").get("/runs/2"))["views"][-1]["rows"][0]["path"]
    (view,) = ok(site.ask("auditor", f"/runs/2/source?path={path}&entry=pc.storm"))["views"]
    assert sum(row["storm"] for row in view["rows"]) == pytest.approx(view["value"])


def _base_model(site, tmp_path):
    empty = site.api("pc_south-actuary").get("/rounds/3/base-model.xlsx").content
    assert len(openpyxl.load_workbook(io.BytesIO(empty)).sheetnames) > 1
    assert "pc_south/empty.xlsx" in causes(site.upload("pc_south-actuary", empty, 3, "empty.xlsx"))
    write_workbook(tmp_path / "filled.xlsx", filled_from=shipped("entities") / "pc_south" / "base-model.toml")
    page = site.upload("pc_south-actuary", (tmp_path / "filled.xlsx").read_bytes(), 3, "filled.xlsx")
    assert page["submission"]["state"] == "delivered", causes(page)
    assert "synthetic" in causes({"problems": page["warnings"]})

    write_parameters(tmp_path / "parameters.toml")
    parameters = re.sub(r'(?m)^version = ".*"', 'version = "ours-7"', (tmp_path / "parameters.toml").read_text("utf-8"))
    team = site.api("group-risk")
    group = {"group.toml": team.get("/rounds/3/definitions/1/group").content, "base-model-parameters.toml": parameters}
    ok(team.post("/rounds/3/definitions", files={"group": zipped(group)}))
    site.work()
    assert site.api("pc_south-actuary").get("/rounds/3/base-model.xlsx").is_success
    page = site.upload("pc_south-actuary", (tmp_path / "filled.xlsx").read_bytes(), 3, "filled.xlsx")
    assert "ours-7" in site.browser("auditor").get(f"/submissions/{page['submission']['id']}").text
    assert "built-in" not in causes({"problems": page["warnings"]})
