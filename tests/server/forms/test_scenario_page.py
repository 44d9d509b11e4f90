"""A scenario set is generated or imported on a page, previewed, and published with the round."""

import io
import tomllib
from pathlib import Path

import openpyxl
import pytest
from server.forms.group_forms import GroupForms
from server.harness import causes, ok, zipped

from collector.errors import InputError
from collector.interface.storage.files import Files
from collector.scenarios.generate import Definition, build_scenarios
from collector.server.forms import scenario_form
from collector.server.workflow.audit_records import check_records

EXAMPLE = tomllib.loads((Path(__file__).parents[3] / "scenarios" / "ye2025" / "generator.toml").read_text())
VENDOR = "Trial,Year,EquityTRI,Ten\n" + "".join(f"{t},0,100,2\n{t},1,{80 + 10 * t},{t}\n" for t in (1, 2, 3))
IMPORT = {"id": "esg", "economic": "vendor", "natcat": "oasis", "periods": "3"}
IMPORT |= {f"variable0.{key}": v for key, v in {"name": "equity", "column": "EquityTRI", "kind": "index"}.items()}
IMPORT |= {"variable0.percent": "no", "variable1.name": "ten", "variable1.kind": "level", "variable1.percent": "yes"}
FILES = {"economic_file": ("esg.csv", VENDOR), "natcat_file": ("occ.csv", "event_id,period_no\n7,1\n8,3\n9,3\n")}


def order(**answers):
    return scenario_form.definition(scenario_form.defaults() | {"id": "q1"} | answers, {})


def test_the_defaults_are_the_synthetic_example_and_say_so():
    made = order(foreign="USD", natcat="generate")["definition"]
    assert "synthetic" in made["name"]
    given, example = Definition(**made), Definition(**EXAMPLE)
    assert (given.economic, given.natcat) == (example.economic, example.natcat)


def test_the_answers_reach_their_parameters():
    answers = {"currency": "chf", "foreign": "eur", "economies.eur.inflation.mean": "1.5", "correlations.8.2": "-20%"}
    model = Definition(**order(**answers, **{"economies.usd.exchange_rate.opening": "0.93"})["definition"]).economic
    assert (model.home.currency, model.home.inflation.mean) == ("CHF", 0.015)
    assert model.economies["eur"].exchange_rate.opening == 0.93 and ("equity", "eur", -0.2) in model.correlations
    assert list(Definition(**order()["definition"]).economic.economies) == ["eur"]


@pytest.mark.parametrize(
    ("answers", "field", "words"),
    [
        ({"id": "Q 1"}, "id", "is not an id"),
        ({"scenarios": "0"}, "scenarios", "greater than or equal to 1"),
        ({"economic": "none"}, "economic", "would be empty"),
        ({"economic": "vendor"}, "economic_file", "Choose the file"),
        ({"economies.eur.property.volatility": "0.11"}, "economies.eur.property.volatility", "11% or 0.11%"),
        ({"currency": "GBP", "economies.eur.property.volatility": "110%"}, "economies.eur.property.volatility", "100%"),
        ({"economies.eur.rates.curve.rates.2": "200%"}, "economies.eur.rates.curve.rates.2", "100%"),
        ({"natcat": "generate", "peril1.alpha": "-1"}, "peril1.alpha", "greater than 0"),
        ({"natcat": "generate", "peril2.maximum": "5"}, "peril2.maximum", "below the threshold"),
    ],
)
def test_a_slip_comes_back_beside_its_field(answers, field, words):
    with pytest.raises(InputError) as caught:
        order(**answers)
    (problem,) = caught.value.problems
    assert problem.place == field and words in str(problem)


def send(site, round_id, answers, files=None):
    data = {f"answers.{key}": value for key, value in answers.items()}
    return site.api("team").post(f"/rounds/{round_id}/scenario-set/form", data=data, files=files)


def preview(site, round_id, user="team"):
    return ok(site.ask(user, f"/rounds/{round_id}/scenario-set"))


def use(site, round_id, page):
    return site.api("team").post(f"/rounds/{round_id}/scenario-set", json={"previewed": page["upload"]["sha256"]})


def test_imported_files_become_the_set_that_subsidiaries_open_in_excel(site):
    ok(site.api("team").post("/rounds", json={"name": "Next", "deadline": "2999-01-01"}))
    assert causes(send(site, 2, IMPORT | {"periods": ""}, FILES)).endswith("periods")
    # The files need not be sent again.
    ok(send(site, 2, IMPORT | {"variable0.column": "Equity TR"}))
    assert "esg.csv" in causes(preview(site, 2)) and "EquityTRI" in causes(preview(site, 2))
    ok(send(site, 2, IMPORT))
    page = preview(site, 2)
    assert page["scenario_set"]["paths"] == 3 and not page["problems"]
    assert use(site, 2, {"upload": {"sha256": "0" * 64}}).status_code == 409
    ok(use(site, 2, page))
    assert site.api("pc").get("/rounds/2/scenario-set").status_code == 404
    forms = GroupForms(site, round_id=2)
    assert forms.opened("settings")["answers"]["paths"] == "100002"
    forms.keep("settings", name="G", currency="EUR", unit="1")
    forms.keep("entities", id="pc")
    assert forms.save()["round"]["scenario_set"] == page["scenario_set"] == preview(site, 2, "pc")["scenario_set"]
    book = openpyxl.load_workbook(io.BytesIO(site.ask("pc", "/rounds/2/scenario-set.xlsx").content))
    header, *rows = book["Economic"].values
    assert header == ("economic", "equity", "ten")
    assert rows == [pytest.approx(row) for row in ((1, -0.1, 0.01), (2, 0, 0.02), (3, 0.1, 0.03))]
    assert list(book["Events"].values) == [("natcat", "event"), (1, 7), (3, 8), (3, 9)]
    assert sorted(row[2] for row in list(book["Paths"].values)[1:]) == [1, 2, 3]
    assert "cannot be replaced" in causes(send(site, 2, IMPORT))
    with site.platform.reading() as db:
        assert check_records(db) == []


def test_a_round_rolled_forward_opens_once_its_paths_fit_the_chosen_set(site):
    rolled = {"name": "Next", "deadline": "2999-01-01", "scenario_set": "new"}
    ok(site.api("team").post("/rounds/1/roll-forward", data=rolled))
    ok(send(site, 2, IMPORT, FILES))
    ok(use(site, 2, preview(site, 2)))
    site.work()
    assert "20 paths would use the 3 scenario paths" in causes(ok(site.api("team").get("/rounds/2"))["definitions"][0])
    forms = GroupForms(site, round_id=2)
    forms.keep("settings", paths="21")
    assert forms.get("/review")["changes"] == ["Paths: 20 to 21"]
    opened = forms.save()["round"]
    assert (opened["state"], opened["scenario_set"]["id"]) == ("open", "esg")
    ok(site.api("team").post("/rounds/2/roll-forward", data=rolled | {"name": "The one after"}))
    answers = ok(site.api("team").get("/rounds/3/scenario-set/form"))["answers"]
    assert (answers["id"], answers["economic"], answers["variable0.column"]) == ("", "vendor", "EquityTRI")
    with site.platform.reading() as db:
        assert check_records(db) == []


def test_a_chosen_set_goes_with_an_uploaded_group_file(site, sources):
    ok(site.api("team").post("/rounds", json={"name": "Next", "deadline": "2999-01-01"}))
    ok(send(site, 2, {}, {"set_file": ("set.zip", zipped(sources / "set"))}))
    ok(use(site, 2, preview(site, 2)))
    ok(site.api("team").post("/rounds/2/definitions", files={"group": (sources / "group.toml").read_bytes()}))
    site.work()
    first, second = (ok(site.api("team").get(f"/rounds/{number}"))["round"] for number in (1, 2))
    assert second["scenario_set"] == first["scenario_set"] is not None


def built(folder, answers, **texts):
    for key, text in texts.items():
        (folder / f"{key}.csv").write_text(text)
    files = {key: {"name": f"{key}.csv", "sha256": key} for key in texts}
    made = scenario_form.definition(scenario_form.defaults() | {"id": "q1"} | answers, files)
    return build_scenarios(Definition(**made["definition"]), Files(folder), "", folder / "set")


@pytest.mark.parametrize("economic", ["history", "generate"])
def test_a_history_a_curve_and_a_catalogue_reach_their_importers(tmp_path, economic):
    answers = {"economic": economic, "scenarios": "3", "natcat": "catalogue", "natcat_years": "30"}
    answers |= {"curve_currency": "EUR", "curve_column": "Euro", "natcat_reading": "rate_column = Lambda"}
    found = built(
        tmp_path,
        answers,
        economic_file="Year,Equity\n2006,0.1\n2007,0.05\n2008,-0.4\n",
        curve_file="Maturity,Euro\n1,0.05\n10,0.05\n",
        natcat_file="EventId,Lambda\n11,2\n12,3\n",
    )
    (curve,) = found.curves.values()
    assert curve.opening == pytest.approx([0.05] * len(curve.maturities))
    assert (found.size, set(found.events.event)) == (30, {11, 12})
    assert (found.variables["equity"].tolist() == [0.1, 0.05, -0.4]) == (economic == "history")
