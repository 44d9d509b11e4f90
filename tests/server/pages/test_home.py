"""The home page of each role."""

import html
import json
import re

import pytest
from server.harness import CLAIMS, ok, other_spec, pc_spec, write_sources, zipped
from server.test_confidentiality import PRIVATE


def home(site, user):
    return ok(site.api(user).get("/"))


def waiting(site, user):
    return [task["text"] for task in home(site, user)["waiting"]]


def sign(site, run, user="colleague"):
    ok(site.api(user).post(f"/runs/{run}/sign-off"))


def quarter(site, name, sources):
    round_id = site.open_round(sources, name)
    site.deliver(sources, round_id)
    return site.run(round_id)["run"]["id"]


def lines(site, user):
    page = site.browser(user).get("/").text
    chart = json.loads(html.unescape(re.search(r'data-chart="([^"]*)"', page)[1]))
    return {each["name"]: [y is not None for y in each["y"]] for each in chart["series"]}, chart["x_labels"]


def test_the_ratio_and_why_it_moved_and_a_subsidiary_sees_its_own(site, tmp_path):
    assert home(site, "team")["quarters"] is None
    sign(site, 1, "team")
    second = quarter(site, "Half year", write_sources(tmp_path / "2", pc_spec([*CLAIMS[:-1], 300.0])))
    assert len(home(site, "team")["quarters"]["rows"]) == 1
    sign(site, second)
    assert home(site, "auditor")["movement"]["job"]["state"] == "queued"
    site.work()
    for user in ("team", "pc"):
        ratios = [ok(site.api(user).get(f"/runs/{run}"))["views"][0]["solvency_ratio"] for run in (1, 2)]
        rows = home(site, user)["quarters"]["rows"]
        assert [(row["ratio"], row["change"]) for row in rows] == [
            (ratios[0], None),
            (ratios[1], ratios[1] - ratios[0]),
        ]
        assert [row["sign_off"] for row in rows] == [
            f"Signed off{by}, with open items" for by in (" by one person", "")
        ]
    assert lines(site, "team") == ({"Economic coverage, VaR 0.5%": [True, True]}, ["Year end*", "Half year*"])
    found = home(site, "team")
    (step,) = found["movement"]["view"]["rows"]
    assert step["change"] == pytest.approx(found["quarters"]["rows"][1]["change"])
    assert step["name"] == "Submission of pc" and "mean 105 to 110; highest 200 to 300" in step["what"]
    own = home(site, "pc")
    assert own["movement"] is None and not PRIVATE.search(str(own) + site.browser("pc").get("/").text)
    assert own["quarters"]["rows"][0]["funds"] < 1000 < found["quarters"]["rows"][0]["funds"]
    assert home(site, "admin") == {"waiting": [], "quarters": None, "movement": None}


def test_no_line_and_no_change_joins_ratios_on_different_bases(site, tmp_path):
    sign(site, 1)
    sign(site, quarter(site, "Level", write_sources(tmp_path / "2", reporting={"level": "95%"})))
    specs = pc_spec(own_funds={"opening": 400.0}), other_spec(own_funds={"opening": 765400.0})
    sign(site, quarter(site, "SCR", write_sources(tmp_path / "3", *specs)))
    for user in ("team", "pc"):
        assert lines(site, user)[0] == {
            "Economic coverage, VaR 0.5%": [True, False, False],
            "Economic coverage, VaR 5%": [False, True, False],
            "Solvency ratio, VaR 0.5%": [False, False, True],
        }
        rows = home(site, user)["quarters"]["rows"]
        assert [row["change"] for row in rows] == [None] * 3
        assert rows[2]["ratio"] == ok(site.ask(user, "/runs/3/scr"))["views"][0]["ratio"]
    site.work()
    moved = home(site, "team")["movement"]["view"]
    assert moved["kind"] == "Economic coverage" and "Only the second run has an SCR" in " ".join(moved["notes"])


def test_a_restatement_takes_its_place_once_it_is_signed_off(site):
    sign(site, 1)
    restated = {"name": "Year end, corrected", "deadline": "2999-01-01", "reason": "A slip."}
    round_id = ok(site.api("team").post("/rounds/1/restate", json=restated))["id"]
    site.work()
    assert [(row["run"], row["being_restated"]) for row in home(site, "pc")["quarters"]["rows"]] == [(1, True)]
    sign(site, site.run(round_id)["run"]["id"])
    assert [(row["run"], row["restated"]) for row in home(site, "pc")["quarters"]["rows"]] == [(2, True)]


def test_with_four_eyes_the_sign_off_waits_for_a_colleague(site):
    ok(site.api("team").post("/rounds/1/four-eyes"))
    assert "for a colleague" in waiting(site, "team")[0] and "and sign it off" in waiting(site, "colleague")[0]


def test_what_waits_follows_the_round(site, sources):
    question = "Answer the question on run 1 of Year end, path 20, pc.claims"
    assert waiting(site, "team") == ["Settle the checklist of run 1, and sign it off", question]
    sign(site, 1)
    assert waiting(site, "auditor") == ["Verify run 1, which nobody has verified"]
    site.open_round(sources, "Late", "2001-01-01")
    assert (waiting(site, "pc"), waiting(site, "team")[0]) == (["Deliver your results"], "Remind pc, other to deliver")
    site.upload("pc", zipped({"entity.toml": "format = 1"}), 2)
    assert waiting(site, "pc") == ["Correct version 1, which has problems"]
    page = site.upload("team", sources / "pc", 2, entity="pc")
    assert waiting(site, "pc") == []
    assert waiting(site, "colleague")[:2] == ["Approve or return version 2 of pc", "Remind other to deliver"]
    assert waiting(site, "team")[0] == "Remind other to deliver"
    ok(site.approve(page, "colleague"))
    ok(site.approve(site.upload("secret-user", sources / "other", 2)))
    assert waiting(site, "team") == ["Start a run of the approved versions", question]
