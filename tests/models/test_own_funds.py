"""The base model's opening balance sheet and own funds, against hand calculations."""

import tomllib

import openpyxl
import pytest
import tomli_w
from pytest import approx

import collector
from collector.api.models import write_workbook
from collector.errors import InputError

SIGNS = {"asset": 1, "netted": 1, "liability": -1, "memo": 0}
OPENING = {
    "fixed_income": 500,
    "other_investments": 160,
    "participations": 20,
    "internal_reinsurance": 22.1,  # 13.31 / 1.1 + 13.31 / 1.331
    "external_reinsurance": 44.2,
    "other_assets": 80,
    "reserves_motor": 221,
    "other_liabilities": 120,
}
"""They come to 485.3, and their tax bases to 410."""
FUNDS = {"foreseeable_dividends": 12, "restricted_tier1": 20, "tier2": 30, "linear_mcr": 40, "absolute_mcr": 4}


def build(folder, company, scenarios, volatility=False):
    """Return the page's summary and the submission. `company` is its content, or its workbook."""
    folder.mkdir(exist_ok=True)
    if isinstance(company, dict):
        (file := folder / "co.toml").write_text(tomli_w.dumps(company))
    else:
        company.save(file := folder / "co.xlsx")
    built = collector.base_model(file, folder / "co", scenarios=scenarios, volatility=volatility)
    return built.views[0].summary, tomllib.loads((folder / "co/entity.toml").read_text())


def run(folder, scenarios):
    group = {"format": 1, "name": "G", "currency": "EUR", "paths": 2, "seed": 1, "entities": ["co"]}
    (folder / "group.toml").write_text(tomli_w.dumps(group | {"scenarios": str(scenarios)}))
    return collector.run(folder / "group.toml", folder / "run")


def workbook(folder, company):
    (folder / "source.toml").write_text(tomli_w.dumps(company))
    write_workbook(folder / "source.xlsx", filled_from=folder / "source.toml")
    return openpyxl.load_workbook(folder / "source.xlsx")


@pytest.mark.parametrize("volatility", [True, False])
def test_every_entry_opens_at_its_value_at_the_valuation_date(tmp_path, company, calm_set, volatility):
    summary, spec = build(tmp_path, company, calm_set, volatility)
    openings = {entry["id"]: entry["opening"] for entry in spec["entries"] if entry["category"] != "memo"}
    assert {id: value for id, value in openings.items() if value} == approx(OPENING)
    assert [treaty["opening"] for treaty in spec["reinsurance"]] == [0]
    assert summary["opening"] == approx(485.3 - 0.25 * (485.3 - 410))
    assert "own_funds" not in spec


def test_closing_less_opening_capital_is_the_planned_result(tmp_path, company, small_set):
    scenarios = small_set({"usd": 1.08})
    company["balance_sheet"][5]["currency"] = company["balance_sheet"][10]["currency"] = "USD"
    summary, spec = build(tmp_path, company, scenarios)
    underwriting = 200 - 50 - (100 + 19 + 40)
    treaties = (1 - 2) + (20 - 4 - 4) + (34.5 - 40) + (3.5 - 1)
    interest = 0.21 * (500 + 30 + 44.2 + 22.1 - 221 - 50)
    returns = 0.014 * 500 + 0.05 * 120 + 0.02 * 60
    dollar = 0.2 * (10 + 1.21 * (22.1 - 221))
    defaults = 0.918 + 0.08025 + 0.294151 + 0.0236 + 0.4
    result = 0.75 * (underwriting + treaties + interest + returns + dollar - defaults - 0.8 - 0.84)
    opening = sum(SIGNS[e["category"]] * (0.75 * e["opening"] + 0.25 * e["tax_base"]) for e in spec["entries"])
    assert run(tmp_path, scenarios).capital()["co"][0] - opening == approx(result, abs=1e-7)
    assert (summary["expected_result"], summary["scr"]) == approx((result, -result), abs=1e-7)


@pytest.mark.parametrize(
    ("change", "opening", "tier3"),
    [
        ({}, 510.3, 25),
        ({"tax_recoverable": 10}, 495.3, 10),
        ({"tax_recoverable": 0}, 485.3, None),
        ({"own_funds": {"deferred_tax_asset": 0}}, 510.3, 0),
    ],
)
def test_the_net_tax_asset_that_counts_is_tier_3(tmp_path, company, calm_set, change, opening, tier3):
    company["balance_sheet"][0]["tax_base"] = 655.3  # The tax bases are then 100 above the fair values.
    summary, spec = build(tmp_path, company | change, calm_set, volatility=True)
    assert summary["opening"] == approx(opening)
    assert spec.get("own_funds", {}).get("deferred_tax_asset") == tier3
    assert ("net tax asset of 25" in str(spec["provenance"])) == (tier3 == 0)


@pytest.mark.parametrize("tier2", [0, 20, 50])
@pytest.mark.parametrize(("tax", "kept"), [({}, 0.75), ({"tax_recoverable": 0}, 1)])
def test_hybrid_own_funds_do_not_lower_the_scr(tmp_path, small_set, tier2, tax, kept):
    scenarios = small_set({"spot": 0.4641, "usd": 0.81, "equity": -0.9})
    hybrid = {"kind": "hybrid_capital", "ifrs_value": 50, "duration": 2, "currency": "USD"}
    company = {"format": 1, "id": "co", "name": "Co", "currency": "EUR", "unit": 1, "ifrs_equity": 50, "tax_rate": 0.25}
    company |= {"balance_sheet": [{"kind": "equities", "ifrs_value": 100}, hybrid], "own_funds": {"tier2": tier2}}
    summary, spec = build(tmp_path, company | tax, scenarios)
    # The shares lose 90 and the loan costs 10.5. It then falls from 60.5 to 50 x 0.9, and is written down by 35.
    assert summary["scr"] == approx(kept * (90 + 10.5 - (1 - tier2 / 50) * (15.5 + 35)))
    result = run(tmp_path, scenarios)
    assert result.capital()["co"][0] == approx(50 - kept * 50, abs=1e-8)
    items = [result.export(f"co.{id}")[f"co.{id}"][0] for id in spec["own_funds"].get("capital_items", [])]
    assert items == approx([tier2 / 50 * 15.5, tier2 / 50 * 35] if tier2 else [])


def test_the_workbook_and_toml_state_the_same_own_funds(tmp_path, company, calm_set):
    book = workbook(tmp_path, company | {"own_funds": FUNDS})
    book["Company"]["B16"] = "-"
    _, spec = build(tmp_path / "toml", company | {"own_funds": FUNDS}, calm_set)
    assert spec["own_funds"] == FUNDS | {"capital_items": ["subordinated_result", "subordinated_default"]}
    assert build(tmp_path / "xlsx", book, calm_set)[1] == spec


def test_a_workbook_without_the_heading_is_read_as_before(tmp_path, company, calm_set):
    book = workbook(tmp_path, company)
    book["Company"].delete_rows(13, 30)
    book["Company"]["A14"], book["Company"]["B14"] = "Tier 2", "see the annex"
    book.create_sheet("Own funds")["A1"] = "Our workings"
    assert build(tmp_path / "xlsx", book, calm_set)[1] == build(tmp_path / "toml", company, calm_set)[1]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"B20": 60}, 'cell B20, item "Tier 2".*hybrid capital of 50'),
        ({"B15": -5}, "cell B15.*without a sign"),
        ({"B23": 5, "B24": 5}, "given together"),
        ({"A15": "Forseeable dividend", "B15": 5}, 'Did you mean "Foreseeable dividends"'),
    ],
)
def test_a_mistake_in_the_workbooks_own_funds_is_refused(tmp_path, company, calm_set, cells, message):
    book = workbook(tmp_path, company)
    for cell, value in cells.items():
        book["Company"][cell] = value
    with pytest.raises(InputError, match=message):
        build(tmp_path, book, calm_set)


@pytest.mark.parametrize(
    ("funds", "message"),
    [({"opening": 400}, "works this out"), ({"tier_2": 5}, 'Did you mean "tier2"'), (400, r"Write \[own_funds\]")],
)
def test_a_mistake_under_own_funds_is_refused(tmp_path, company, calm_set, funds, message):
    with pytest.raises(InputError, match=message):
        build(tmp_path, company | {"own_funds": funds}, calm_set)


def test_an_own_funds_item_is_an_input_that_compare_names(tmp_path, company, calm_set, small_set):
    crash, hashes, runs = small_set({"equity": -0.5}), [], []
    for name, scenarios, funds in (("a", calm_set, FUNDS), ("b", crash, FUNDS), ("c", crash, FUNDS | {"tier2": 10})):
        _, spec = build(tmp_path / name, company | {"own_funds": funds}, scenarios)
        hashes.append(spec["provenance"]["inputs_hash"])
        runs.append(run(tmp_path / name, scenarios))
    assert hashes[0] == hashes[1] != hashes[2]
    assert runs[0].compare(runs[1])["key"].tolist() == ["scenarios"]
    assert runs[0].compare(runs[2])["key"].tolist() == ["scenarios", "entity.co"]
