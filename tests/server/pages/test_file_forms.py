"""Stresses and limits in forms give the files that could have been pasted."""

import html
import re
import tomllib
from urllib.parse import parse_qs, urlsplit

import pytest
from server.harness import ok

import collector
from collector.example.writing import write_example
from collector.server.what_if.forms import FORMS


def send(site, kind, *rows, **more):
    team = site.browser("team")
    fields = {f"answers.{place}.{key}": value for place, row in enumerate(rows, 1) for key, value in row.items()}
    fields |= {f"answers.{key}": value for key, value in more.items()}
    return team.post(f"/runs/1/forms/{kind}", data=fields | {"csrf": team.csrf})


def written(site, response):
    assert response.status_code == 303, response.text
    ((sha256,),) = parse_qs(urlsplit(response.headers["location"]).query).values()
    assert sha256 in site.api("auditor").get("/audit").text
    return tomllib.loads(site.platform.store.checked(sha256, "file").read_text())


def row(name, target, how="", number=""):
    return {"name": name, "target": target, "how": how, "number": number}


def test_rows_become_a_file_of_stresses_and_come_back_for_editing(site):
    name = 'Claims "up" <b>'
    rows = row(name, "entry:pc.claims", "percent", "7"), row("2nd", "variable:equity", "add", "-0.2")
    response = send(site, "stress", *rows, row(name, "share:xl", "set", "50"), row("", ""), rows[1] | {"drop": "true"})
    assert written(site, response)["cases"] == [
        {
            "id": "claims_up_b",
            "name": name,
            "entries": [{"id": "pc.claims", "scale": 1.07}],
            "reinsurance": [{"id": "xl", "set": {"share": 0.5}}],
        },
        {"id": "stress_2_2nd", "name": "2nd", "scenario": [{"variable": "equity", "shift": -0.2}]},
    ]
    address = response.headers["location"]
    claims, equity = ok(site.ask("team", address))["views"][0]["rows"]
    # Before tax: 7% of a mean of 105, and 0.2 of shares of 50, which are exempt.
    assert (claims["mean_change"], equity["mean_change"]) == pytest.approx((-7.35 * 0.75, -10))
    page = site.browser("team").get(address).text
    assert f'name="answers.3.name" value="{name}"' in html.unescape(page) and '<b>"' not in page
    assert "/forms/" not in site.browser("auditor").get(address).text


@pytest.mark.parametrize(
    ("faulty", "message"),
    [
        (row("Mine", "entry:pc.claims", "add", "1,5"), '"1,5" is not a number'),
        (row("Mine", "entry:pc.claims", "add", "nan"), '"nan" is not a number'),
        (row("Mine", "entry:pc.claims", "", "5"), "it is not said how pc.claims changes"),
        (row("Mine", "entry:pc.gone", "add", "5"), 'this run has no "pc.gone"'),
        (row("Mine", "limit:xl", "percent", "5"), 'Choose "Set to"'),
        (row("Kept", "share:xl", "set", "60"), "changes xl twice"),
    ],
)
def test_a_refused_row_is_named_and_nothing_typed_is_lost(site, faulty, message):
    kept = site.platform.store.hashes()
    response = send(site, "stress", row("Kept", "share:xl", "set", "50"), faulty)
    page = html.unescape(response.text)
    assert (response.status_code, site.platform.store.hashes()) == (400, kept)
    assert re.search(f"row 2:.*{re.escape(message)}", page) and 'value="Kept"' in page
    assert f'value="{faulty["number"]}"' in page and f'value="{faulty["target"]}" selected' in page


def test_limits_and_targets_are_typed_in_percent(site):
    limits = {"entity": "pc", "capital": "1"}, {"entity": "other", "basis": "allocated", "share": "35", "warn_at": "80"}
    response = send(site, "steering", *limits, {"basis": "standalone"}, target="175", **{"targets.pc": "120"})
    assert written(site, response) == {
        "format": 1,
        "solvency": {"target": 1.75, "targets": {"pc": 1.2}},
        "limits": [
            {"entity": "pc", "basis": "standalone", "capital": 1},
            {"entity": "other", "basis": "allocated", "share": 0.35, "warn_at": 0.8},
        ],
    }
    assert ok(site.ask("team", response.headers["location"]))["views"][0]["rows"][0]["breached"]
    assert "1.5% is not between" in send(site, "steering", target="1.5").text
    assert "either an amount or a share" in send(site, "steering", limits[0] | {"share": "5"}).text


def test_every_example_runs_on_the_example_group(tmp_path):
    run = collector.run(write_example(tmp_path / "example"), tmp_path / "run", paths=20_000)

    def ticked(kind):
        offered = FORMS[kind].options(run)
        form = FORMS[kind].read({f"example.{i}": each["name"] for i, each in enumerate(offered["examples"])}, offered)
        (tmp_path / f"{kind}.toml").write_text(FORMS[kind].text(form, offered), "utf-8")
        return tmp_path / f"{kind}.toml"

    stresses = run.stress(ticked("stress")).set_index("name")
    assert len(stresses) >= 8 and stresses["scr_change"].abs().min() > 0
    moved = {row["entry"] for row in stresses.attrs["tables"] if row["response"] == "changed directly"}
    assert {"pc.equities", "re.equities", "pc.real_estate"} <= moved
    assert stresses.loc["Equities 25% lower", "ratio_change"] < 0
    limits = run.limits(ticked("steering"))
    assert len(limits) == 8 and limits["use"].between(0.75, 0.85).all()
