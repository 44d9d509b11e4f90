"""Published figures are from the 2024 solvency reports of Groupama Assicurazioni and Intesa Sanpaolo Assicurazioni."""

import math

import numpy as np
import pandas as pd
import pytest
from builders import cli, entity, liability, run_group, values

import collector
from collector import formula
from collector.interface.specs.standard_formula import published_formula

GROUPAMA = {"market": 249_791, "default": 46_156, "life": 50_376, "health": 48_746, "non_life": 278_151}
INTEREST = 369_010.3
INTESA = {"equity": 940_314.2, "property": 133_041.8, "spread": 1_357_962.0, "concentration": 249_953.5}
INTESA |= {"currency": 540_870.4}
UP, DOWN, DOWN_2027 = 2_505_619.6, 2_678_677.0, 2_631_493.8
SEGMENTS = """motor_liability other_motor marine_aviation_transport fire general_liability credit_suretyship
    legal_expenses assistance miscellaneous np_casualty np_marine_aviation_transport np_property"""


def total(charges, matrices="solvency2"):
    return formula(charges, matrices).attrs["total"]


def said(tmp_path, charges, *more):
    (tmp_path / "c.csv").write_text("risk,charge\n" + "".join(f"{key},{each}\n" for key, each in charges.items()))
    return " ".join(cli("formula", "--charges", tmp_path / "c.csv", *more).out.split())


def run_of(tmp_path, **losses):
    """Each risk type loses its amount on the second of two paths, or on the first if it is negative."""
    entries = [liability(f"e_{key}", [0.0, 2.0 * loss], risk_type=key) for key, loss in losses.items()]
    return run_group(tmp_path, entity("x", *entries), reporting={"measure": "tvar"})


def test_every_published_aggregation(shared_data):
    filings = pd.read_csv(shared_data / "filings" / "sfcr_standard_formula.csv")
    assert len(filings) >= 8
    for row in filings.itertuples():
        names = [f"{row.module}_{key}" if key in ("lapse", "catastrophe") else key for key in row.members.split()]
        found = formula(dict(zip(names, map(float, row.charges.split()), strict=True)), "solvency2").set_index("key")
        assert found.charge[row.module] == pytest.approx(row.published, abs=1), row


def test_groupamas_scr_and_what_qis4_makes_of_the_filings(tmp_path):
    others = {"operational": 58_031, "profit_sharing": 8_899, "deferred_tax": 69_933}
    assert total(GROUPAMA | others) == pytest.approx(444_007, abs=1)
    assert total(GROUPAMA, "qis4") == pytest.approx(472_044, abs=1)
    assert total(INTESA | {"interest": INTEREST}, "qis4") == pytest.approx(2_282_659, abs=1)
    assert "QIS4 formula" in (default := said(tmp_path, GROUPAMA))
    assert "--matrices solvency2" in default


@pytest.mark.parametrize(
    ("interest", "matrices", "case", "expected", "other"),
    [
        ({"interest": INTEREST}, "solvency2", "up", UP, DOWN),
        ({"interest": INTEREST}, "solvency2-down", "down", DOWN, UP),
        ({"interest": INTEREST}, "solvency2-2027", "up", UP, DOWN_2027),
        ({"interest": INTEREST}, "solvency2-2027-down", "down", DOWN_2027, UP),
        ({"interest_up": INTEREST, "interest_down": 369_000}, "solvency2", "up", UP, None),
        ({"interest_up": 5, "interest_down": INTEREST}, "solvency2", "down", DOWN, None),
        ({"interest_up": INTEREST, "interest_down": INTEREST}, "solvency2", "down", DOWN, None),
        ({"Interest down": INTEREST}, "solvency2-2027", "down", DOWN_2027, None),
    ],
)
def test_the_interest_cases(interest, matrices, case, expected, other):
    found = formula(INTESA | interest, matrices).attrs
    assert (found["interest_case"], found["total"]) == (case, pytest.approx(expected, abs=0.2))
    assert found["other_interest_case"] == (other and pytest.approx(other, abs=0.2))


def test_a_lone_interest_charge_is_said_to_be_an_assumption(tmp_path):
    text = said(tmp_path, INTESA | {"interest": INTEREST}, "--matrices", "solvency2")
    assert "(A = 0), which is an assumption" in text
    assert "falling rates give the interest charge 2,678,677" in text


def test_the_matrix_of_the_segments(shared_data):
    published = pd.read_csv(shared_data / "filings" / "non_life_segments_correlation.csv", index_col=0).to_numpy()
    built = published_formula("solvency2")
    assert built.modules["premium_reserve"].members == SEGMENTS.split()
    np.testing.assert_array_equal(built.matrices["premium_reserve"], published)


def test_nested_modules_and_intangibles_by_hand():
    # 3 and 5 give 7 at a correlation of 0.5, and 4 and 2 give 4 at -0.25.
    assert total({"motor_liability": 3, "other_motor": 5, "non_life_lapse": 24}) == pytest.approx(25)
    assert total({"life_mortality": 4, "longevity": 2}) == pytest.approx(4)
    assert total({"disability": 3, "expense": 5}) == total({"expense": 3, "revision": 5}) == pytest.approx(7)
    assert total({"nslt": 3, "slt": 5}) == pytest.approx(7)
    found = formula({"life": 3, "non_life": 4, "intangibles": 2}, "solvency2").set_index("key")
    assert (found.charge["bscr"], found.diversification["bscr"]) == pytest.approx((7, 2))


@pytest.mark.parametrize(
    ("charges", "matrices", "words"),
    [
        ({"lapse": 1}, "solvency2", "Write life_lapse or non_life_lapse"),
        ({"Catastrophe": 1}, "solvency2", "life_catastrophe or health_catastrophe or non_life_catastrophe"),
        ({"life": 1, "mortality": 1}, "solvency2", "overlaps that for life"),
        ({"fire": 1, "non_life": 1}, "solvency2", "overlaps that for fire"),
        ({"mortality": 1, "life_mortality": 1}, "solvency2", "overlaps that for mortality"),
        ({"interest": 1, "interest_up": 1}, "solvency2", "overlaps that for interest"),
        ({"interest_down": 1, "market": 1}, "solvency2", "overlaps that for interest_down"),
        ({"bscr": 1, "intangibles": 1}, "solvency2", "overlaps that for bscr"),
        ({"interest_up": 2, "interest_down": 1}, "solvency2-down", "interest_up is the larger"),
        ({"interest_up": 2}, "qis4", "no such risk"),
    ],
)
def test_ambiguous_and_overlapping_charges_are_refused(charges, matrices, words):
    with pytest.raises(collector.InputError, match=words):
        formula(charges, matrices)


@pytest.mark.parametrize(("operational", "warned"), [(30, False), (31, True)])
def test_operational_risk_is_taken_as_given_and_pointed_out_above_its_cap(tmp_path, operational, warned):
    charges = {"life": 100, "operational": operational}
    assert total(charges) == pytest.approx(100 + operational)
    assert ("above 30% of the basic SCR" in said(tmp_path, charges, "--matrices", "solvency2")) == warned


def test_a_runs_module_types_stand_for_whole_modules(tmp_path):
    run = run_of(tmp_path, interest=3, equity=4, non_life=10, catastrophe=2)
    found = run.formula(matrices="solvency2").attrs
    assert found["total"] == pytest.approx(math.sqrt(25 + 100 + 0.5 * 50) + 2)
    assert found["other_interest_case"] == pytest.approx(math.sqrt(37 + 100 + 5 * math.sqrt(37)) + 2)
    shown = " ".join(cli("formula", tmp_path / "run", "--matrices", "solvency2").out.split())
    assert "Give its entries the type life_catastrophe or" in shown
    (page,) = collector.write_report(tmp_path / "run", tmp_path / "r.html", matrices="solvency2-down")
    assert "assumes that falling interest rates cause the loss" in page.read_text()


def test_a_module_and_risks_within_it_are_measured_together(tmp_path):
    run = run_of(tmp_path, non_life=-2, premium_reserve=1, fire=5, life_lapse=3)
    found = run.formula(matrices="solvency2").set_index("key")
    assert (found.charge["non_life"], found.attrs["total"], found.attrs["outside"]) == pytest.approx((4, 5, 0))
    shown = " ".join(cli("formula", tmp_path / "run", "--matrices", "solvency2").out.split())
    assert "others fire, premium_reserve. All of them are measured together as non_life" in shown


def test_qis4_still_adds_a_modules_own_type_outside(tmp_path):
    found = run_of(tmp_path, market=2, equity=5).formula().attrs
    assert (found["formula_capital"], found["outside"]) == pytest.approx((5, 2))


def test_the_life_form_of_rbc_adds_before_squaring():
    codes = {"C-0": 7, "C-1o": 1, "C-3a": 2, "C-1cs": 3, "C-3c": 1, "C2": 12, "C-3b": 84, "C-4b": 132, "C-4a": 5}
    assert total(codes, "us-life-rbc") == pytest.approx(7 + 5 + 157)
    charges = {"insurance": 12, "asset": 2, "interest": 3, "operational": 2, "affiliates": 1}
    assert total(charges, "us-life-rbc") == pytest.approx(16)
    assert formula(charges, "us-rbc").attrs["formula"] == "US RBC (simplified)"


@pytest.mark.parametrize(
    ("run_off", "today", "from_2027"), [([1, 0.8, 0.6, 0.4, 0.2], 17.1924, 12.9221), ([1] * 30, 134.3787, 70.1695)]
)
def test_the_risk_margin_as_a_capital_cost(tmp_path, run_off, today, from_2027):
    shared = {"entry": "reserves", "capital": 100, "discount_rate": 0.02}
    lessened = [share * max(0.96**year, 0.5) for year, share in enumerate(run_off)]
    costs = [{"id": "old", "rate": 0.06, "run_off": run_off}, {"id": "new", "rate": 0.0475, "run_off": lessened}]
    run = run_group(tmp_path, entity("a", liability("reserves", 500), capital_costs=[each | shared for each in costs]))
    assert values(run, "a.old") + values(run, "a.new") == pytest.approx([today, from_2027], abs=5e-5)
