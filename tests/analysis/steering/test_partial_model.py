import math

import pytest
from builders import cli, entity, liability, run_group

import collector

UNMODELLED = {"default": 20, "life": 50, "health": 10}


def run_of(tmp_path, **losses):
    """Two losses for each risk type, and two more paths that make the mean 0: capital is then the largest loss."""
    entries = [
        liability(f"e_{key}", [first, second, -(first + second) / 2, -(first + second) / 2], risk_type=key)
        for key, (first, second) in losses.items()
    ]
    return run_group(tmp_path, entity("x", *entries), reporting={"measure": "tvar"})


def shown(tmp_path, charges, *more):
    (tmp_path / "u.csv").write_text("risk,charge\n" + "".join(f"{key},{each}\n" for key, each in charges.items()))
    return cli("partial-model", tmp_path / "run", "--unmodelled", tmp_path / "u.csv", *more)


def test_the_worked_example(tmp_path):
    run = run_of(tmp_path, market=(100, 0), non_life=(30, 80))
    found = shown(tmp_path, UNMODELLED, "--technique", "3", "--json").json
    expected = {"p": 130, "pc": 130, "ps": 0, "s": 172.7715, "ss": 62.0484, "sc": 142.8286, "w1": 0.315946}
    expected |= {"total": 160.7701, "by_technique_1": 192.0484, "by_matrices": 172.7715}
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=5e-5)
    assert run.partial_model(UNMODELLED).attrs["total"] == pytest.approx(172.7715, abs=5e-5)
    beside = {"intangibles": 4, "operational": 10, "deferred_tax": 3}
    assert run.partial_model(UNMODELLED | beside, technique=1).attrs["total"] == pytest.approx(203.0484, abs=5e-5)


def test_a_model_that_agrees_with_the_formula_gives_the_formula(tmp_path):
    run = run_of(tmp_path, market=(100, 0), non_life=(math.sqrt(20_400) - 100, 80))
    assert run.partial_model(UNMODELLED, technique=3).attrs["total"] == pytest.approx(math.sqrt(29_850))


def test_modelled_risks_beyond_the_basic_scr(tmp_path):
    found = run_of(tmp_path, market=(40, 0), liquidity=(10, 20), operational=(0, 10)).partial_model({"life": 20}).attrs
    w2 = math.sqrt(1 - 0.25**2) / 2
    assert [found[key] for key in ("p", "pc", "ps", "w1", "w3")] == pytest.approx([50, 40, 30, 0.25, 0], abs=1e-9)
    assert found["by_technique_3"] == pytest.approx(math.sqrt(400 + 40 * (10 + w2 * 30) + 2500))
    assert found["by_matrices"] == pytest.approx(math.sqrt(2400) + 30)


def test_an_entity_without_a_model_adds_to_the_runs_charges(tmp_path):
    run = run_of(tmp_path, mortality=(4, 0), longevity=(0, 2), non_life=(5, 0))
    charges = {"life": 5, "premium_reserve": 4.2, "non_life_lapse": 5.6}
    found = run.partial_model(charges).set_index("key")
    assert (found.charge["life"], found.charge["non_life"], found.attrs["total"]) == pytest.approx((9, 12, 15))
    assert "needs its own justification" in " ".join(shown(tmp_path, charges).out.split())


def test_one_interest_case_serves_the_run_and_the_table(tmp_path):
    run = run_of(tmp_path, interest=(2, 0), equity=(0, 5))
    found = run.partial_model({"interest_up": 0.5, "interest_down": 1}).attrs
    assert (found["total"], found["other_interest_case"]) == pytest.approx((7, math.sqrt(34)))
    assert run.partial_model({"interest_up": 1}, matrices="solvency2-down").attrs["total"] == pytest.approx(7)


def test_what_makes_the_result_doubtful_is_said(tmp_path):
    run_of(tmp_path, market=(100, 0))
    text = " ".join(shown(tmp_path, {"life": 10, "operational": 40, "deferred_tax": 48}).out.split())
    for words in ("stand for VaR 0.5% over one year", "adjustments exceed", "above 30% of the basic SCR"):
        assert words in text


def test_a_run_without_the_formulas_risks_is_only_added_up(tmp_path):
    run = run_of(tmp_path, other=(7, 0))
    assert run.partial_model({"life": 3}, technique=1).attrs["total"] == pytest.approx(10)
    for asked, words in (
        ({}, "choose technique 1"),
        ({"technique": 2}, "not a technique"),
        ({"matrices": "qis4"}, "solv"),
    ):
        with pytest.raises(collector.InputError, match=words):
            run.partial_model({"life": 3}, **asked)
