import math

import numpy as np
import pytest
from builders import cli, entity, liability, run_group

import collector
from collector import formula


def test_qis4_by_hand():
    market = {"interest": 10, "equity": 20, "property": 30, "spread": 40, "concentration": 50, "currency": 60}
    others = {"default": 1, "life": 2, "health": 3, "Non-life": 4, "operational": 5, "Deferred tax": 7}
    found = formula(market | others).set_index("key").charge
    m = math.sqrt(9100 + 2 * (0.5 * 300 + 0.75 * 600 + 0.25 * 40 * 60 + 0.25 * 60 * 100))
    basic = math.sqrt(m * m + 30 + 2 * (0.25 * m * 10 + 0.25 * (2 + 3 + 6 + 12) + 0.5 * 4))
    assert (found["market"], found["bscr"], found["scr"]) == pytest.approx((m, basic, basic + 5 - 7))
    assert formula({"market": m} | others).attrs["total"] == pytest.approx(basic - 2)


def test_the_two_rbc_formulas_by_hand(tmp_path):
    (tmp_path / "c.csv").write_text("Risk,Charge\nInsurance,3\nInterest,1\nCredit,3\nMarket,12\nOperational,2\n")
    found = cli("formula", "--charges", tmp_path / "c.csv", "--matrices", "korean-rbc", "--json").json
    assert found["total"] == pytest.approx(15)
    charges = {"insurance": 3, "asset": 4, "interest": 12, "operational": 2, "affiliates": 1}
    assert formula(charges, "us-rbc").attrs["total"] == pytest.approx(16)


@pytest.mark.parametrize(
    ("charges", "words"),
    [({"equty": 1}, 'Did you mean "equity"'), ({"equity": 1, "market": 2}, "overlaps"), ({"life": -1}, "not a charge")],
)
def test_faulty_charges_are_refused(charges, words):
    with pytest.raises(collector.InputError, match=words):
        formula(charges)


def matrices(tmp_path, *modules):
    (tmp_path / "own.toml").write_text(f'format = 1\nname = "Own"\nmodules = [{", ".join(modules)}]')
    return tmp_path / "own.toml"


def test_own_nested_matrices_from_a_file(tmp_path):
    (tmp_path / "m.csv").write_text(",B,A\nB,1,\nA,0.5,1\n")
    inner = '{ id = "ab", members = ["a", "b"], correlation = "m.csv" }'
    file = matrices(tmp_path, inner, '{ id = "all", members = ["ab", "c"], correlation = [[1], [0, 1]] }')
    assert formula({"a": 3, "b": 5, "c": 24}, file).attrs["total"] == pytest.approx(25)


@pytest.mark.parametrize(
    ("modules", "words"),
    [
        (['{ id = "x", members = ["a", "b", "c"], correlation = -0.9 }'], "smallest eigenvalue is -0.8"),
        (['{ id = "x", members = ["a", "b"], correlation = 25 }'], "Write 25% as 0.25"),
        (['{ id = "x", members = ["a", "x"], correlation = 0 }'], "not an earlier module"),
        (['{ id = "x", members = ["a"], less = ["a"], correlation = 0 }'], "counted more than once"),
        ([f'{{ id = "{key}", members = ["{key}1"], correlation = 0 }}' for key in "xy"], "x is in no other"),
    ],
)
def test_faulty_matrices_are_refused(tmp_path, modules, words):
    with pytest.raises(collector.InputError, match=words):
        formula({"a": 1}, matrices(tmp_path, *modules))


def test_a_run_gives_the_charges_and_keeps_what_the_formula_lacks(tmp_path):
    life, other, untagged = losses = np.random.default_rng(1).gamma(2, 10, (3, 100))
    entries = [liability("a", life.tolist(), risk_type="life"), liability("b", other.tolist(), risk_type="market")]
    group = entity("x", *entries, liability("c", untagged.tolist()))
    run = run_group(tmp_path, group, reporting={"measure": "tvar", "level": "1%"})
    a, b, c, both, whole = (each.max() - each.mean() for each in (*losses, life + other, losses.sum(axis=0)))
    found, joint = run.formula().set_index("key"), math.sqrt(a * a + b * b + 0.5 * a * b)
    assert (found.charge["scr"], found.simulated["scr"], found.charge["untagged"]) == pytest.approx((joint, both, c))
    assert found.attrs["difference"] == pytest.approx(joint + c - whole)
    assert run.formula(matrices="us-rbc").attrs["formula_capital"] == pytest.approx(math.hypot(a, b))
    assert run.formula(charges={"life": 9}).attrs["difference"] == pytest.approx(9 - whole)


def test_a_run_without_risk_types_is_refused_unless_charges_are_given(tmp_path):
    run = run_group(tmp_path, entity("x", liability("a", [0.0, 10])), reporting={"measure": "tvar"})
    with pytest.raises(collector.InputError, match="Give the entries a risk_type"):
        run.formula()
    assert run.formula(charges={"life": 8}).attrs["difference"] == pytest.approx(3)
