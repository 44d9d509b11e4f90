"""Steering, what-if and trust on the platform, and the files that they take."""

import html
import re
from dataclasses import asdict

import pytest
from server.harness import causes, ok

from collector.errors import InputError
from collector.server.analyses import ANALYSES
from collector.server.jobs import sandbox
from collector.server.jobs.queue import JobContext
from collector.server.jobs.tasks import TASKS

STEERING = 'format = 1\nsolvency.target = 9\nlimits = [{ entity = "pc", capital = 1 }]'
STRESS = 'format = 1\ncases = [{ id = "drop", entries = [{ id = "pc.shares", shift = -7 }] }]'


@pytest.fixture(autouse=True)
def jobs_in_this_process(prepared, monkeypatch):
    """A process for each job would load the kernels each time."""

    def perform(store, limits, kind, arguments, *_):
        try:
            return TASKS[kind](JobContext(store, limits, store.scratch_root, lambda *_: None), **arguments)
        except InputError as error:
            return {"problems": list(map(asdict, error.problems))}

    monkeypatch.setattr(sandbox, "perform", perform)


def give(site, kind, text):
    return ok(site.api("team").post("/runs/1/files", json={"kind": kind, "text": text}))["sha256"]


def answers(site, user, *questions):
    """Return the answers to questions that each need a job."""
    client, addresses = site.api(user), [f"/runs/1/{question}" for question in questions]
    assert [client.get(address).status_code for address in addresses] == [202] * len(addresses)
    site.work()
    return [client.get(address) for address in addresses]


def views(site, user, *questions):
    return [ok(answer)["views"][0] for answer in answers(site, user, *questions)]


def test_only_the_results_are_for_subsidiaries(site):
    assert {each.topic for each in ANALYSES.values() if each.page.for_subsidiaries} == {"Results"}
    ok(site.api("team").post("/runs/1/sign-off"))
    assert 'class="topics"' not in site.browser("pc").get("/runs/1").text


def test_each_analysis_measures_the_same_capital_and_has_a_page(site):
    slugs = ("methods", "performance", "trust", "convergence", "stability", "bounds")
    questions = [*(f"{slug}?level=25%25" for slug in slugs), "reverse-stress?worst=1", "decomposition"]
    methods, performance, trust, convergence, stability, bounds, reverse, factors = views(site, "auditor", *questions)
    group = ok(site.api("auditor").get("/runs/1/solvency?level=25%25"))["views"][0]["rows"][-1]
    found = [sum(row["shapley"] for row in methods["rows"]), performance["total"], trust["required_capital"]]
    found += [convergence["rows"][-1]["value"], stability["rows"][0]["required_capital"]]
    assert [*found, bounds["rows"][2]["var_capital"]] == pytest.approx([group["required_capital"]] * 6)
    assert (reverse["rows"][0]["key"], factors["mean"]) == ("pc.claims", pytest.approx(group["mean"]))
    browser = site.browser("auditor")
    assert all('class="rc-chart"' in browser.get(f"/runs/1/{question}").text for question in questions)


def test_a_page_from_the_menu_says_why_it_has_no_answer_unless_it_waits_for_a_file(site):
    answers(site, "team", "trust")
    team = site.browser("team")
    assert "too few to tell their error" in team.get("/runs/1/trust").text
    assert team.get("/runs/1/stress").status_code == 200


def test_the_team_gives_files_and_the_auditor_reads_what_comes_of_them(site):
    steering, stress = give(site, "steering", STEERING), give(site, "stress", STRESS)
    charges = give(site, "charges", "risk,charge\na,3\nb,4\n")
    matrices = give(
        site, "matrices", 'format = 1\nname = "Own"\nmodules = [{ id = "all", members = ["a", "b"], correlation = 0 }]'
    )
    factors = give(site, "factors", 'format = 1\nfactors = [{ id = "claims", members = ["pc.claims"] }]')
    solvency, limits, stressed, formula, split = views(
        site,
        "auditor",
        *(f"{slug}?steering={steering}" for slug in ("solvency", "limits")),
        f"stress?stress={stress}",
        f"formula?matrices={matrices}&charges={charges}",
        f"decomposition?factors={factors}",
    )
    assert (solvency["rows"][0]["target"], limits["breaches"], split["rows"][0]["key"]) == (9, 1, "claims")
    assert (stressed["rows"][0]["mean_change"], formula["formula_capital"]) == pytest.approx((-7, 5))
    page = site.browser("auditor").get(f"/runs/1/stress?stress={stress}").text
    assert STRESS in html.unescape(page)
    assert "/runs/1/files" not in page
    assert stress in site.api("auditor").get("/audit").text


def test_todays_formula_and_a_partial_model_have_pages(site):
    charges = give(site, "charges", "risk,charge\ninterest,3\nequity,5\n")
    questions = (
        f"formula?formula=solvency2-down&charges={charges}",
        f"partial-model?formula=solvency2-down&technique=1&charges={charges}",
    )
    formula, partial = views(site, "auditor", *questions)
    assert (formula["formula_capital"], partial["total"] - partial["p"]) == pytest.approx((7, 7))
    assert all('class="rc-chart"' in site.browser("auditor").get(f"/runs/1/{each}").text for each in questions)


def test_an_upload_leads_back_to_the_question_and_its_faults_to_the_editor(site):
    team = site.browser("team")
    fields = {"csrf": team.csrf, "kind": "stress", "then": "stress?entity=pc"}
    address = team.post("/runs/1/files", data=fields, files={"file": ("mine.toml", b"format = 1\n<b> = 2")})
    address = address.headers["location"]
    assert re.fullmatch(r"/runs/1/stress\?entity=pc&stress=\w{64}", address)
    assert "mine.toml" in causes(site.ask("team", address))
    assert "&lt;b&gt; = 2</textarea>" in team.get(address).text


def test_a_file_is_limited_in_size_and_must_have_been_given_as_that_kind(site):
    team, kept = site.api("team"), site.platform.store.hashes()
    large = team.post("/runs/1/files", data={"kind": "stress"}, files={"file": ("a.toml", b"#" * (2**20 + 1))})
    assert (large.status_code, site.platform.store.hashes()) == (413, kept)
    for sha256 in (kept[0], give(site, "steering", STEERING)):
        assert "no stress file has this hash" in causes(team.get(f"/runs/1/stress?stress={sha256}"))


def test_no_file_of_the_server_can_be_named(site, sources, tmp_path):
    (matrix := tmp_path / "matrix.csv").write_text(",a,b\na,1,0\nb,0,1\n")
    module = f'format = 1\nname = "Own"\nmodules = [{{ id = "all", members = ["a", "b"], correlation = "{matrix}" }}]'
    (formula := tmp_path / "formula.toml").write_text(module)
    buying = f'format = 1\ncases = [{{ id = "a", buy = [{{ file = "{sources / "pc"}", buyer = "pc", price = 1 }}] }}]'
    bought, joined = answers(
        site,
        "team",
        f"stress?stress={give(site, 'stress', buying)}",
        f"formula?matrices={give(site, 'matrices', module)}",
    )
    assert "does not exist" in causes(bought)
    assert "does not exist" in causes(joined)
    assert "is not a choice here" in causes(site.api("team").get(f"/runs/1/formula?formula={formula}"))


def test_the_consolidated_balance_sheet_is_not_for_subsidiaries(site):
    ok(site.api("team").post("/runs/1/sign-off"))
    (sheet,) = ok(site.api("team").get("/runs/1/consolidated-balance-sheet"))["views"]
    mean = ok(site.api("team").get("/runs/1/risk"))["views"][0]["mean"]
    assert sheet["assets_less_liabilities"]["mean"] == pytest.approx(mean)
    assert "Tail by entity" in site.browser("team").get("/runs/1/consolidated-balance-sheet?worst=2").text
    assert site.api("pc").get("/runs/1/consolidated-balance-sheet").status_code == 403
    assert site.api("pc").get("/runs/1/balance-sheet?consolidated=true").status_code == 400
