"""The SCR leads the platform's pages, and a subsidiary sees its own and no other."""

import pytest
from builders import entry
from server.harness import CLAIMS, ok, other_spec, pc_spec, write_sources
from server.test_confidentiality import PRIVATE, crawl, readable

OWN = ("ratio", "eligible", "scr", "expected_result")


@pytest.fixture
def opened(site, tmp_path):
    """Run 2 has opening values. `pc` pays a dividend, so that its SCR has a balance sheet of its own."""
    paid = entry("paid", "0.1 * claims", "liability", tax_exempt=True)
    pc = pc_spec(CLAIMS, paid, own_funds={"opening": 400.0, "tier2": 10.0, "capital_items": ["paid"]})
    other = other_spec(own_funds={"opening": 765400.0, "tier2": 7654.0, "mcr": 76540.0})
    site.deliver(write_sources(tmp_path / "opened", pc, other))
    site.run()
    ok(site.api("team").post("/runs/2/sign-off"))
    return site


def test_the_key_figures_and_the_list_of_runs_lead_with_the_solvency_ratio(opened):
    team = opened.browser("team")
    key, full = (ok(opened.ask("team", f"/runs/2/{slug}"))["views"][0] for slug in ("headline", "scr"))
    assert {name: key[name] for name in OWN} == {name: full[name] for name in OWN}
    assert key["solvency_ratio"] == pytest.approx(key["mean"] / key["required_capital"])
    page = team.get("/runs/2").text
    assert "Solvency ratio" in page and "Required capital" not in page and "conomic coverage" not in page
    page = team.get("/runs/1").text
    assert "Economic coverage" in page and "No opening own funds" in page and "Solvency ratio" not in page
    listed = team.get("/rounds/1").text
    assert f"<b>{full['ratio']:,.2%}</b>" in listed and "No SCR<small>economic coverage" in listed


def test_a_round_without_an_scr_lists_economic_coverage(site):
    listed = site.browser("team").get("/rounds/1").text
    assert "Economic coverage" in listed and "Solvency ratio" not in listed


def test_a_subsidiary_sees_its_own_scr_and_nothing_else(opened):
    own, theirs = (ok(opened.ask(user, "/runs/2/scr?entity=pc"))["views"][0] for user in ("pc", "team"))
    assert own == theirs and own["eligible"] == 410 and not own["by_entity"] and not own["subsidiaries"]
    (key,) = ok(opened.ask("pc", "/runs/2/headline"))["views"]
    assert {name: key[name] for name in OWN} == {name: own[name] for name in OWN}
    found = crawl(opened, "pc") | {"local": readable(opened.ask("pc", "/runs/2/scr?local=true"))}
    assert any(address.startswith("/runs/2/scr") for address in found)
    assert {address: leak[0] for address, text in found.items() if (leak := PRIVATE.search(text))} == {}
    assert PRIVATE.search(opened.ask("team", "/runs/2/scr").text)
    assert {opened.ask("pc", f"/runs/2/scr?entity={name}").status_code for name in ("other", "group")} == {404}
