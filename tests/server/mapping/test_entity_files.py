"""A subsidiary's own files, from the first drop to next quarter's."""

import io
import tomllib
import zipfile

import pytest
from builders import write_entity, write_scenarios
from server.harness import CLAIMS, PATHS, Site, causes, ok, pc_spec, set_limits, write_sources
from server.mapping.steps import Desk, csv, excel

from collector.server.platform import open_platform
from collector.server.workflow.audit_records import check_records

KEYS = list(range(1, PATHS + 1))
INCOME = [30.0, 50.0] * (PATHS // 2)
RESULTS = {"Sim": KEYS, "Claims": CLAIMS, "Income": INCOME}
"""The means are 105 and 40."""
TITLE = "Results in EUR thousands"
ANSWERS = {
    "figures": "results",
    "opening": "1000",
    "Model/key": "path",
    "Model/Claims/category": "loss",
    "Model/Income/category": "gain",
}


def results(title=TITLE, **changes):
    return excel({"Model": {key: values for key, values in (RESULTS | changes).items() if values}}, title)


def capital(draft):
    assert draft["preview"], (draft["open_questions"], causes(draft))
    return draft["preview"]["economic_capital"]


def value(draft, label):
    return Desk.field(draft, label)["value"]


def with_set(desk):
    return {"scenario_set": next(iter(desk.field(desk.draft, "scenario_set")["choices"]))}


def submitted(desk, page):
    content = desk.site.api("auditor").get(f"/submissions/{page['submission']['id']}/file").content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def spec_of(desk, page):
    return tomllib.loads(submitted(desk, page)["pc/entity.toml"].decode())


def mapped(desk, content=None):
    desk.check(files={"results Q1.xlsx": content or results()})
    return desk.check(ANSWERS | with_set(desk))


@pytest.fixture
def desk(site):
    return Desk(site)


@pytest.fixture
def next_round(desk, tmp_path):
    """The desk of a round on another scenario set with the same id, after a mapped version in the first."""
    desk.first_file = results()
    mapped(desk, desk.first_file)
    desk.submit()
    sources = write_sources(tmp_path / "next")
    pairing = dict.fromkeys(("path", "economic", "natcat"), KEYS)
    write_scenarios(sources / "set", pairing, {"economic": KEYS, "equity": [1.1] * PATHS})
    return Desk(desk.site, round_id=desk.site.open_round(sources, "Next quarter"))


def test_what_the_file_states_is_filled_in_and_the_rest_is_asked(desk):
    draft = desk.check(files={"results.xlsx": results()})
    assert [value(draft, each) for each in ("currency", "unit", "Model/key_column")] == ["EUR", "1000", "Sim"]
    assert sorted(draft["open_questions"]) == sorted(desk.field(draft, label)["name"] for label in ANSWERS)
    (table,) = draft["form"]["tables"]
    assert table["sheet"]["first_rows"][:2] == [["Row", "Sim", "Claims", "Income"], ["4", "1", "10", "30"]]
    facts = table["columns"][1]["facts"]
    assert [facts[key] for key in ("mean", "sd", "least", "most")] == pytest.approx([105, 10 * 35**0.5, 10, 200])
    assert desk.post(action="submit").status_code == 409
    assert desk.check(ANSWERS)["open_questions"] == ["entity.scenario_set"]
    assert capital(desk.check(with_set(desk))) == 1000 - 105 + 40


def test_the_submission_is_an_ordinary_one_and_leads_to_the_users_own_cell(desk, site):
    content = results()
    mapped(desk, content)
    desk.check({"rate": "25%", "recoverable": "5"})
    page = desk.submit()
    assert (page["submission"]["state"], page["submission"]["version"]) == ("delivered", 2)
    assert submitted(desk, page)["pc/results Q1.xlsx"] == content
    assert spec_of(desk, page)["scenario_hash"] == page["round"]["scenario_set"]["content_hash"]
    assert desk.draft is None
    ok(site.approve(page))
    run = site.run()["run"]
    source = ok(site.ask("auditor", f"/runs/{run['id']}/source?path=20&entry=pc.claims"))
    (view,) = source["views"]
    assert view["subtitle"] == 'pc/results Q1.xlsx, sheet "Model", column "Claims", row 23'
    assert view["rows"] == [{"#row": 23, "Sim": 20, "Claims": 200, "Income": 50}]


def test_fixed_amounts_tax_and_a_treaty_give_the_hand_calculation(desk):
    mapped(desk)
    premium = {"amount.1/name": "Premiums", "amount.1/category": "gain", "amount.1/value": "120"}
    layer = {"name": "Stop loss", "kind": "excess_of_loss", "covers": "Claims", "share": "100%"}
    layer |= {"attachment": "180", "limit": "Unlimited", "premium": "4"}
    answers = premium | {f"treaty.1/{key}": text for key, text in layer.items()}
    draft = desk.check(answers | {"rate": "25%", "recoverable": "Unlimited"})
    assert capital(draft) == pytest.approx(1000 + 0.75 * (120 - 105 + 40 + (10 + 20) / PATHS - 4))


def test_problems_stand_beside_the_field_or_name_the_cell(desk):
    desk.check(files={"results.xlsx": results(Claims=[*CLAIMS[:3], "n/a", *CLAIMS[4:]])})
    draft = desk.check(ANSWERS | with_set(desk) | {"opening": "1,000", "amount.1/name": "Premiums"})
    assert value(draft, "opening") == "1,000"
    assert "Leave out separators" in desk.field(draft, "opening")["problems"][0]["remedy"]
    assert draft["open_questions"] == ["amount.1.value", "amount.1.category"]
    (cell,) = (each for each in draft["problems"] if not each["field"])
    assert (cell["file"], cell["place"]) == ('results.xlsx, sheet "Model"', "cell B7")
    desk.check(files={"RESULTS.xlsx": results()})
    draft = desk.check({"opening": "1000", "amount.1/name": "", "currency": "JPY", "Model/Claims/risk_type": "1!"})
    assert "another currency" in desk.field(draft, "currency")["problems"][0]["cause"]
    draft = desk.check({"headers": "wrong"})
    assert "is not an id" in desk.field(draft, "Model/Claims/risk_type")["problems"][0]["cause"]
    draft = desk.check({"Model/Claims/risk_type": ""})
    assert "no exchange rate for JPY" in desk.field(draft, "currency")["problems"][0]["cause"]


def test_several_files_and_sheets_with_reading_settings(desk):
    book = excel({"Summary": {"Mean": [1.5], "VaR": [2.5]}, "Model": RESULTS})
    german = ("Lauf;Kosten\n" + "".join(f"{key};1.500\n" for key in KEYS)).encode()
    draft = desk.check(files={"results.xlsx": book, "costs.csv": german})
    assert value(draft, "Summary/use") == "no"
    costs = {"costs.csv/key": "none", "costs.csv/Kosten/category": "loss", "currency": "EUR", "unit": "1"}
    draft = desk.check(ANSWERS | with_set(desk) | costs)
    assert 'decimal mark under "Reading"' in causes(draft)
    assert capital(desk.check({"costs.csv/decimal": ","})) == 1000 - 105 + 40 - 1500
    assert "Header row" in causes(desk.check({"costs.csv/header_row": "top"}))


def test_a_total_counted_beside_its_parts_warns_the_approver_too(desk):
    desk.check(files={"r.xlsx": results(Net=[a - b for a, b in zip(CLAIMS, INCOME, strict=True)])})
    draft = desk.check(ANSWERS | with_set(desk) | {"Model/Net/category": "loss"})
    assert len([each for each in draft["warnings"] if "all of them are counted" in each["cause"]]) == 1
    assert any("all of them are counted" in each["cause"] for each in desk.submit()["warnings"])


def test_nobody_approves_files_or_answers_that_they_supplied(desk, site):
    content = results()
    Desk(site, "team").check(files={"results.xlsx": content})
    Desk(site, "team").check(action="discard")
    desk.check(files={"results.xlsx": content})
    desk.check(ANSWERS | with_set(desk))
    Desk(site, "colleague").check({"opening": "1000"})
    page = desk.submit()
    assert page["submission"]["upload"]["suppliers"] == ["team"]
    assert site.approve(page, "team").status_code == 403
    Desk(site, "colleague").check(version=page["submission"]["id"])
    Desk(site, "colleague").check({"opening": "9000"})
    assert desk.submit()["submission"]["upload"]["suppliers"] == ["colleague", "team"]
    with site.platform.reading() as db:
        assert check_records(db) == []


def test_only_what_was_previewed_is_submitted_and_a_refusal_keeps_the_answers(desk, site):
    seen = mapped(desk)["revision"]
    assert "preview did not show" in causes(desk.post({"opening": "2000"}, action="submit"))
    assert capital(desk.draft) == 2000 - 105 + 40
    late = desk.post({"opening": "3000"}, action="submit", revision=seen)
    assert late.status_code == 409 and value(late.json()["draft"], "opening") == "3000"
    assert value(desk.draft, "opening") == "2000"
    assert len(ok(site.api("pc").get(desk.address))["versions"]) == 1


def test_the_quota_refuses_a_file_and_keeps_the_answers(data):
    set_limits(data, quota_mb=0.5)
    with open_platform(data) as platform:
        desk = Desk(Site(platform))
        desk.check(files={"results.xlsx": results()})
        refused = desk.post({"opening": "77"}, {"large.csv": b"1\n" * 300_000})
        assert refused.status_code == 413 and "quota" in causes(refused)
        assert (value(desk.draft, "opening"), len(desk.draft["files"])) == ("77", 1)


def test_a_draft_is_hidden_from_other_entities(desk, site):
    desk.check(files={"results.xlsx": results()})
    assert site.api("secret-user").get(desk.address).status_code == 404
    assert site.api("secret-user").post(desk.address, json={"action": "discard"}).status_code == 404
    assert site.api("team").get(Desk(site, entity="nobody").address).status_code == 404
    page = site.browser("pc").get(desk.address).text
    assert "results.xlsx" in page and "SECRET" not in page.upper()


def test_next_round_offers_the_mapping_but_not_the_amounts(next_round):
    draft = next_round.check(files={"results Q2.xlsx": results(Claims=[2 * each for each in CLAIMS])})
    assert value(draft, "Model/Claims/category") == "loss"
    assert sorted(draft["open_questions"]) == ["entity.opening", "entity.scenario_set"]
    assert Desk.field(draft, "opening")["earlier"] == "In Year end: 1000 (EUR thousands)"
    assert "results Q1.xlsx" in draft["form"]["tables"][0]["changes"][0]
    assert capital(next_round.check({"opening": "900"} | with_set(next_round))) == 900 - 210 + 40


def test_new_missing_and_renamed_columns_are_asked_about(next_round):
    changed = results(Claims=None, Income=None, **{"Gross claims": CLAIMS, "Fees": [5.0, 7.0] * (PATHS // 2)})
    next_round.check(files={"results Q2.xlsx": changed})
    draft = next_round.check({"opening": "900"} | with_set(next_round))
    assert value(draft, "Model/Gross claims/category") == value(draft, "Model/Fees/category") == ""
    renamed = Desk.field(draft, "Model/Claims/successor")
    assert renamed["value"] == "" and 'Is it "Gross claims"?' in renamed["problems"][0]["remedy"]
    heir = next(key for key, header in renamed["choices"].items() if header == "Gross claims")
    draft = next_round.check({"Model/Claims/successor": heir, "Model/Fees/category": "loss"})
    assert draft["preview"] is None and value(draft, "Model/Gross claims/id") == "claims"
    assert capital(next_round.check({"Model/Income/successor": "unused"})) == 900 - 105 - 6


def test_another_unit_withdraws_the_unit_and_the_amounts(desk):
    mapped(desk)
    millions = results("Results in EUR millions", Claims=[each / 1000 for each in CLAIMS])
    draft = desk.check(replace={"results Q1.xlsx": ("again.xlsx", millions)})
    assert sorted(draft["open_questions"]) == ["entity.opening", "entity.unit"]
    changes = " ".join(draft["form"]["tables"][0]["changes"])
    assert "says EUR millions, and the file before said EUR thousands" in changes and "1,000 times smaller" in changes
    assert "another unit" in causes(desk.check({"unit": "1000", "opening": "1000"}))


def test_last_rounds_numbers_are_refused_on_other_scenarios_and_named_as_a_sample(next_round, desk):
    saved_again = results("Second quarter, in EUR thousands")
    next_round.check(files={"results Q2.xlsx": saved_again})
    draft = next_round.check({"opening": "900"} | with_set(next_round))
    assert "which was made for other scenarios" in causes(draft) and "scenario_hash" not in causes(draft)
    draft = next_round.check(remove=draft["files"][0]["field"])
    draft = next_round.check(files={"results Q1.xlsx": desk.first_file})
    assert "which was made for other scenarios" in causes(draft)
    next_round.check({"Model/key": "none"}, {"new.csv": csv({"Sim": KEYS, "Fees": INCOME})})
    next_round.check({"new.csv/key": "path", "new.csv/Fees/category": "loss"})
    spec = spec_of(next_round, next_round.submit())
    assert "delivered for Year end" in spec["provenance"]["warnings"][0]


def test_files_with_the_same_headers_keep_their_own_answers(desk):
    def sample(mean):
        return csv({"Amount": [mean - 1, mean + 1] * 10})

    desk.check(files={"claims_2025Q4.csv": sample(10), "income_2025Q4.csv": sample(300)})
    answers = {"currency": "EUR", "unit": "1", "figures": "results", "opening": "1000"}
    for name, meaning in (("claims_2025Q4.csv", "loss"), ("income_2025Q4.csv", "gain")):
        answers |= {f"{name}/key": "none", f"{name}/Amount/category": meaning}
    desk.check(answers)
    desk.submit()
    draft = desk.check(files={"income_2026Q1.csv": sample(400)})
    assert "none of the files has this table" in causes(draft)
    assert capital(desk.check(reuse=draft["earlier_files"]["claims_2025Q4.csv"])) == 1000 - 10 + 400
    warned = desk.field(desk.check({"unit": "1000"}), "unit")["warnings"][0]["cause"]
    assert "last submitted in EUR single units, and is read as EUR thousands" in warned
    desk.check(action="discard")
    draft = desk.check(files={"a.csv": sample(20), "b.csv": sample(500)})
    assert value(draft, "a.csv/Amount/category") == value(draft, "b.csv/Amount/category") == ""
    ids = {label: key for key, label in desk.field(draft, "claims_2025Q4.csv/successor")["choices"].items()}
    draft = desk.check({"claims_2025Q4.csv/successor": ids["a.csv"], "income_2025Q4.csv/successor": ids["b.csv"]})
    assert capital(draft) == 1000 - 20 + 500


def test_one_file_of_a_zip_is_replaced_alone_even_if_the_zip_had_problems(desk, site, tmp_path):
    write_entity(tmp_path / "pc", pc_spec([*CLAIMS[:-1], "oops"], tax={"rate": 0.0}))
    faulty = site.upload("team", tmp_path / "pc", entity="pc")
    draft = desk.check(version=faulty["submission"]["id"])
    assert [each["name"] for each in draft["files"]] == ["entity.toml", "results.csv"] and "oops" in causes(draft)
    in_millions = b"EUR millions\n" + csv({"path": KEYS, "claims": CLAIMS})
    assert "the entity is in EUR single units" in causes(desk.check(replace={"results.csv": ("m.csv", in_millions)}))
    better = csv({"path": KEYS, "claims": CLAIMS, "fees": INCOME})
    draft = desk.check(replace={"results.csv": ("better.csv", better)})
    assert capital(draft) == 400 - 105 + 50 and draft["changes"] == ['results.csv: New columns: "fees".']
    page = desk.submit()
    expected = {"pc/entity.toml": (tmp_path / "pc/entity.toml").read_bytes(), "pc/results.csv": better}
    assert submitted(desk, page) == expected and "fees" in page["submission"]["note"]
    assert site.approve(page, "team").status_code == 403


def test_a_file_that_the_zips_entity_file_does_not_read_is_refused(desk, site):
    desk.check(version=site.latest("pc"))
    assert "No file differs" in causes(desk.post(action="submit"))
    assert "does not read a file of this name" in causes(desk.check(files={"new.csv": csv(RESULTS)}))


def test_another_dates_version_cannot_be_the_start(next_round, site):
    assert next_round.post(version=site.latest("pc")).status_code == 400
    assert Desk(site, "team", entity="other").post(version=site.latest("pc")).status_code == 400


def test_a_restatement_keeps_the_amounts_and_can_start_from_the_frozen_version(desk, site):
    mapped(desk)
    desk.check({"rate": "25%", "recoverable": "Unlimited"})
    ok(site.approve(desk.submit(), despite="The test's claims are sorted."))
    ok(site.api("team").post(f"/runs/{site.run()['run']['id']}/sign-off"))
    assert desk.post().status_code == 409
    restated = ok(
        site.api("team").post(
            "/rounds/1/restate", json={"name": "Again", "reason": "A fault", "deadline": "2999-01-01"}
        )
    )
    draft = Desk(site, round_id=restated["id"]).check(version=site.latest("pc", restated["id"]))
    assert value(draft, "opening") == "1000" and capital(draft) == 1000 - 0.75 * (105 - 40)


def test_a_holding_needs_no_file(desk):
    desk.check()
    assert capital(desk.check({"currency": "EUR", "unit": "1", "figures": "results", "opening": "50"})) == 50
    assert desk.submit()["submission"]["state"] == "delivered"


def test_last_rounds_folder_uploaded_again_does_not_bring_its_amounts_along(next_round, site):
    first = site.api("pc").get(f"/submissions/{site.latest('pc')}/file").content
    again = site.upload("pc", first, next_round.round_id)["submission"]
    assert again["state"] == "invalid"
    assert ok(site.api("pc").get(f"/rounds/{next_round.round_id}/entities/pc/files"))["versions"] == []
    draft = next_round.check(files={"results Q2.xlsx": results(Claims=[claim + 1 for claim in CLAIMS])})
    assert (value(draft, "opening"), value(draft, "Model/Claims/category")) == ("", "loss")


def test_the_next_round_starts_from_the_approved_mapping_and_not_from_a_returned_one(desk, site, sources):
    mapped(desk)
    ok(site.approve(desk.submit(), despite="The keys are right."))
    desk.check(files={"results Q1.xlsx": results()})
    desk.check({"Model/Income/category": "loss"})
    wrong = desk.submit()["submission"]["id"]
    ok(site.api("team").post(f"/submissions/{wrong}/return", json={"text": "Income is a gain."}))
    assert ok(site.api("pc").get("/rounds/1/entities/pc/files"))["kept_mapping"] == "version 3 (returned)"
    later = Desk(site, round_id=site.open_round(sources, "Next quarter"))
    assert value(later.check(files={"results Q2.xlsx": results()}), "Model/Income/category") == "gain"
