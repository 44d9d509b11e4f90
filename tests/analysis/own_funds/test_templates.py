import math
import re

import openpyxl
import pytest
from builders import cli, entity, entry, liability, run_group
from scipy.stats import norm

import collector
from collector.api.entity_view import Withheld, confined

TIERS = ("C0020", "C0030", "C0040", "C0050")
WORST_PATH = {"measure": "tvar"}


def filled(folder, *more):
    return cli("templates", folder / "run", "--json", *more).json


def by_code(rows, column="amount"):
    return {row["row"]: row.get(column) for row in rows if row["row"]}


def by_key(rows):
    return {row["key"]: row.get("amount") for row in rows}


def only(found, expected):
    return {key: found[key] for key in expected}


def at_risk(opening, loss, **more):
    return entry("assets", [opening - loss, opening + loss], opening=opening, risk_type="equity", **more)


@pytest.fixture(scope="module")
def every_feature(tmp_path_factory):
    folder = tmp_path_factory.mktemp("templates")
    top = {"share_capital": 300, "share_premium": 100, "tier2": 200, "restricted_tier1": 50, "ancillary": 30}
    top |= {"deferred_tax_asset": 20, "foreseeable_dividends": 25, "own_shares": 5, "ring_fenced": 10, "mcr": 400}
    sub = {"share_capital": 77, "surplus_funds": 15, "tier2": 60, "deferred_tax_asset": 30, "ancillary": 10}
    held = entry("bank", 50, opening=50), entry("associate", 40, opening=40)
    run_group(
        folder,
        entity("top", at_risk(910, 100), *held, own_funds=top),
        entity("sub", at_risk(500, 40), own_funds=sub | {"not_available": 100, "mcr": 200}),
        entity("far", at_risk(200, 30), own_funds={"share_capital": 11, "surplus_funds": 9}),
        participations=[
            {"parent": "top", "subsidiary": "sub", "share": 0.75},
            {"parent": "top", "subsidiary": "far", "share": 1.0},
        ],
        related_undertakings=[
            {
                "id": "b",
                "method": "other_financial_sector",
                "entry": "top.bank",
                "share": 1,
                "own_funds": 60,
                "scr": 35,
            },
            {
                "id": "a",
                "method": "not_controlled",
                "entry": "top.associate",
                "share": 0.3,
                "own_funds": 150,
                "scr": 50,
            },
            {"id": "f", "method": "deduction_aggregation", "entity": "far"},
        ],
        reporting=WORST_PATH,
    )
    return folder


def test_the_own_funds_of_a_group_with_every_feature(every_feature):
    """sub contributes 40 and has 200 restricted, so 80% of each item is not available. Its minority has a quarter of
    490 - 200. The floor is 400 + 75% of 200, and tiers 2 and 3 may cover half of 550 - 35."""
    found = filled(every_feature)
    reserve = {"R0700": 1700, "R0710": 5, "R0720": 25, "R0730": 465, "R0740": 10, "R0750": 80, "R0760": 1115}
    assert by_code(found["s_23_01_reserve"]) == pytest.approx(reserve)
    expected = {"R0010": 300, "R0030": 100, "R0070": 15, "R0080": None, "R0130": 1115, "R0140": 310, "R0150": 48}
    expected |= {"R0160": 50, "R0170": 24, "R0200": None, "R0210": 72.5, "R0270": 144.5, "R0290": 1500.5, "R0400": 32}
    expected |= {"R0440": 60, "R0460": 200, "R0520": 1532.5, "R0530": 1474.5, "R0560": 1520, "R0570": 1372.5}
    expected |= {"R0610": 550, "R0650": None, "R0660": 1780, "R0680": 580, "R0690": None}
    assert by_code(found["s_23_01"]) == pytest.approx(expected)
    assert [by_code(found["s_23_01"], tier)["R0290"] for tier in TIERS] == pytest.approx([1212.5, 50, 212, 26])
    assert [by_code(found["s_23_01"], tier)["R0560"] for tier in TIERS] == pytest.approx([1212.5, 50, 244, 13.5])
    ratios = by_code(found["s_23_01"], "ratio")
    assert (ratios["R0650"], ratios["R0690"]) == pytest.approx((1372.5 / 550, 1780 / 580))
    way = {"modelled": 140, "other_financial_sector": 35, "not_controlled": 15, "floor": 360, "consolidated": 550}
    way |= {"deduction_aggregation": 30, "scr": 580}
    assert only(by_key(found["s_25_05"]), way) == pytest.approx(way)
    by_formula = {"R0010": 140, "R0220": 550, "R0470": 550, "R0500": 35, "R0540": 15, "R0560": 30, "R0570": 580}
    assert only(by_code(found["s_25_01"]), by_formula) == pytest.approx(by_formula)


def assert_identities(folder, *whose):
    found, scr = filled(folder, *whose), cli("scr", folder / "run", "--json", *whose, *["--local"] * bool(whose)).json
    funds, model = by_key(found["s_23_01"]), by_key(found["s_25_05"])
    assert (found["currency"], found["unit"]) == (scr["currency"], scr["unit"])
    assert (funds["eligible"] if "eligible" in funds else funds["within_limits"]) == pytest.approx(scr["eligible"])
    assert (funds["scr"], model["scr"], funds["eligible_mcr"]) == pytest.approx(
        (scr["scr"], scr["scr"], scr["eligible_mcr"])
    )
    tiers = {row["key"]: row["available"] for row in scr["tiers"]}
    (available,) = (row for row in found["s_23_01"] if row["key"] == "available")
    assert [available[tier] for tier in TIERS] == pytest.approx(
        [tiers["unrestricted_tier1"], tiers["restricted_tier1"], tiers["tier2"] + tiers["ancillary"], tiers["tier3"]]
    )
    for row in (row for row in found["s_23_01"] if row["C0020"] is not None):
        assert row["amount"] == pytest.approx(sum(row[tier] or 0 for tier in TIERS))
    steps = ("undiversified", "diversification", "absorbed_by_tax", "expected_result", "discounting")
    assert sum(model[key] for key in steps) == pytest.approx(model["modelled"])
    categories = ("market_credit", "credit_event", "business", "non_life", "life_health", "operational", "other")
    assert sum(model[key] for key in categories) == pytest.approx(model["undiversified"])
    assert all(cell["source"] for cell in found["rows"])


@pytest.mark.parametrize("whose", [(), ("--entity", "top"), ("--entity", "sub"), ("--entity", "far")])
def test_the_totals_agree_with_the_scr(every_feature, whose):
    assert_identities(every_feature, *whose)


@pytest.mark.parametrize("whose", [(), ("--entity", "life"), ("--entity", "re")])
def test_the_totals_agree_with_the_scr_in_the_example(example, whose):
    assert_identities(example, *whose)


def test_intesas_reconciliation_reserve(tmp_path):
    """Intesa Sanpaolo Assicurazioni Group, SFCR 2024, S.23.01.22. Its other items are taken as one."""
    stated = {"own_shares": 7_520, "foreseeable_dividends": 845_153, "share_capital": 2_005_967, "tier2": 1_108_534}
    intesa = entity("x", at_risk(9_117_851, 3_861_976), unit=1000, own_funds=stated | {"mcr": 1_898_324})
    run_group(tmp_path, intesa, unit=1000, reporting=WORST_PATH)
    found = filled(tmp_path)
    published = {"R0130": 6_259_211, "R0660": 9_373_711, "R0570": 8_644_843, "R0680": 3_861_976}
    assert only(by_code(found["s_23_01"]), published) == pytest.approx(published, abs=1.001)
    assert by_code(found["s_23_01_reserve"])["R0760"] == 6_259_211
    assert "EUR thousands. A filing is in units: multiply by 1,000." in " ".join(found["notes"])


def test_axa_mps_arithmetic(tmp_path):
    """AXA MPS Vita, SFCR 2024, S.25.05.21. Each loss has a path of its own. A gain offsets the first."""
    losses = {"equity": 1_293_143_809.98, "default": 64_713_921.76, "life": 434_611_028.61}
    losses |= {"operational": 63_011_430.51}
    paths = {key: [loss * (key == each) for each in losses] for key, loss in losses.items()}
    paths["default"][0] = 800_985_751.57 - losses["equity"]
    entries = [
        liability(f"e_{key}", [*each, *[-sum(each) / 20] * 20], risk_type=key, opening=0) for key, each in paths.items()
    ]
    run_group(tmp_path, entity("x", entry("cash", 2e9, opening=2e9), *entries), reporting=WORST_PATH)
    found = filled(tmp_path, "--entity", "x")
    published = {"undiversified": 1_855_480_190.86, "diversification": -1_054_494_439.29, "scr": 800_985_751.57}
    assert only(by_key(found["s_25_05"]), published) == pytest.approx(published, abs=0.005)
    assert not {"R0060", "R0110", "R0130", "R0140"} & by_code(found["s_25_05"]).keys()
    assert "has no category" not in " ".join(found["notes"])


def test_independent_normal_risks_with_tax_in_a_foreign_currency(tmp_path):
    sds = {"equity": 30, "interest_down": 40, "default": 10, "life_mortality": 5, "health": 12, "non_life": 60}
    sds |= {"business": 7, "operational": 20, "cyber": 8, None: 6}
    entries = [
        liability(f"e_{key}".lower(), {"family": "normal", "mean": 0, "sd": sd}, opening=0, tax_base=0)
        | ({"risk_type": key} if key else {})
        for key, sd in sds.items()
    ]
    cash = entry("cash", 1040, opening=1000, tax_base=0)
    x = entity("x", cash, *entries, currency="USD", unit=1000, tax={"rate": 0.25})
    fx = {"USD": {"opening": 0.5, "closing": 0.5}}
    run_group(tmp_path, x, paths=40_000, fx=fx, reporting={"discount_factor": 0.98})
    found, z = filled(tmp_path, "--entity", "x"), norm.ppf(0.995)
    whole, model = math.hypot(*sds.values()), by_key(found["s_25_05"])
    in_sds = {"market_credit": 70, "market_credit_diversified": 50, "credit_event": 10, "business": 7, "non_life": 60}
    in_sds |= {"life_health": 17, "life_health_diversified": 13, "operational": 20, "other": 14, "undiversified": 198}
    in_sds |= {"before_tax": whole, "absorbed_by_tax": -whole / 4, "after_tax": 0.75 * whole}
    tolerance = 4 * math.sqrt(0.005 * 0.995 / 40_000) / norm.pdf(z) / z
    assert only(model, in_sds) == pytest.approx({key: z * sd for key, sd in in_sds.items()}, rel=tolerance)
    assert model["absorbed_by_tax"] == pytest.approx(-model["before_tax"] / 4)
    assert model["scr"] == pytest.approx(750 - 0.98 * 0.75 * (1040 - z * whole), abs=tolerance * z * whole)
    assert (found["currency"], found["unit"], by_code(found["s_23_01_reserve"])["R0700"]) == ("USD", 1000, 750)
    assert "no category for cyber (x.e_cyber), untagged (x.e_none)" in " ".join(found["notes"])
    assert by_key(filled(tmp_path)["s_25_05"])["before_tax"] == pytest.approx(500 * model["before_tax"])


def test_groupamas_standard_formula_from_given_charges(tmp_path):
    """Groupama Assicurazioni, SFCR 2024."""
    charges = {"market": 249_791, "default": 46_156, "life": 50_376, "health": 48_746, "non_life": 278_151}
    charges |= {"operational": 58_031, "profit_sharing": 8_899, "deferred_tax": 69_933}
    run = run_group(tmp_path, entity("x", at_risk(900_000, 1)), reporting=WORST_PATH)
    found = run.templates("x", charges=charges).attrs
    published = {"R0060": 464_808 - 673_220, "R0100": 464_808, "R0140": -8_899, "R0150": -69_933, "R0220": 444_007}
    assert only(by_code(found["s_25_01"]), published) == pytest.approx(published, abs=1)
    assert "cannot be filed" not in " ".join(found["notes"])
    assert by_code(run.templates(charges={"bscr": 9, "operational": 1}).attrs["s_25_01"])["R0010"] is None


def test_the_formula_on_the_models_charges_is_marked(tmp_path):
    rates = liability("rates", [3, -3], risk_type="interest", opening=0)
    run_group(tmp_path, entity("x", at_risk(100, 5), rates), reporting=WORST_PATH)
    found = filled(tmp_path, "--matrices", "solvency2-down")
    assert by_code(found["s_25_01"])["R0570"] == pytest.approx(7)
    assert by_code(filled(tmp_path)["s_25_01"])["R0010"] == pytest.approx(math.sqrt(34))
    assert all(words in " ".join(found["notes"]) for words in ("cannot be filed", "no share capital is stated"))


def test_a_run_without_risk_types_still_has_its_templates(tmp_path):
    run_group(tmp_path, entity("x", entry("assets", [90, 110], opening=100)), reporting=WORST_PATH)
    found = filled(tmp_path)
    assert (by_key(found["s_25_05"])["other"], by_key(found["s_25_01"])) == (pytest.approx(10), {"scr": None})
    assert by_code(found["s_23_01"])["R0610"] is None


def test_a_run_without_opening_values_is_refused(tmp_path):
    with pytest.raises(collector.InputError, match="No opening own funds are given"):
        run_group(tmp_path, entity("x", entry("assets", [90, 110]))).templates()


def test_the_workbook_has_codes_numbers_and_sources(every_feature, tmp_path):
    assert cli("templates", every_feature / "run", "--xlsx", tmp_path / "t.xlsx").code == 0
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert book.sheetnames[3:] == ["S.23.01.22", "S.23.01.22 reserve", "S.25.05", "S.25.05 risks", "S.25.01.22"]
    rows = {row[0]: row for row in book["S.23.01.22"].values}
    assert [title[:5] for title in rows["row"][2:7]] == ["C0010", *TIERS]
    assert rows["R0010"][2:] == (300, 300, None, None, None, None, "entity.toml, [own_funds]: share_capital of top")
    assert "It is not XBRL" in " ".join(str(row[0]) for row in book["Reporting templates"].values)


def test_a_subsidiary_gets_its_own_templates_and_no_others(every_feature):
    own = confined(collector.open_run(every_feature / "run"), "sub")
    cells = own.templates("sub")
    assert cells.query("row == 'R0010' and column == 'C0010'")["value"].item() == 77
    assert not re.search(r"\b(top|TOP|FAR)\b|far\.", f"{cells.to_dict()}{cells.attrs}")
    with pytest.raises(Withheld):
        own.templates()
