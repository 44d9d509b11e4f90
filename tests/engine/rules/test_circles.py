"""Guarantees beside defaults, the order of hybrid capital, and circles with several solutions."""

import itertools

import numpy as np
import pytest
from builders import entity, entry, liability, refusal, run_group, values
from rule_builders import check, guarantee, loan, stake, treaty, worth


@pytest.mark.parametrize(("beneficiary", "paid", "pc"), [("pc", 50, 0), ("re", 80, 30)])
def test_a_guarantee_answers_for_what_defaults_leave(tmp_path, beneficiary, paid, pc):
    """Re owes 100 and has 20. A guarantee for re spares the cedant the default."""
    cedant = entity("pc", entry("cash", 30), liability("claims", 100))
    rules = {"reinsurance": [treaty()], "guarantees": [guarantee("holding", beneficiary)]}
    check(
        run_group(tmp_path, worth("holding", 1_000), worth("re", 20), cedant, **rules), holding=[1_000 - paid], pc=[pc]
    )


@pytest.mark.parametrize("order", [("pc", "re"), ("re", "pc")])
def test_of_equal_payments_those_with_the_least_default_count(tmp_path, order):
    cedant = entity("pc", entry("cash", 30), liability("claims", 100))
    rules = {"reinsurance": [treaty()], "guarantees": [guarantee("holding", name) for name in order]}
    run = run_group(tmp_path, worth("holding", 50), worth("re", 20), cedant, **rules)
    assert values(run, "re.holding_for_re") + values(run, "pc.holding_for_pc") == [50, 0]


@pytest.mark.parametrize("ids", list(itertools.permutations("xyz")))
@pytest.mark.parametrize("zero_loan", [False, True])
def test_a_circle_takes_the_least_payments_whatever_the_ids(tmp_path, ids, zero_loan):
    """b has -40 + 50 and pays it to a; c pays a's other 10; a has nothing to pay back, though 50 could go round."""
    a, b, c = ids
    terms = ((b, a, {"limit": 60}), (a, b, {"limit": 270}), (c, a, {"limit": 200, "in_full": True}))
    run = run_group(
        tmp_path,
        worth(a, -20),
        worth(b, -40),
        worth(c, 100),
        participations=[stake(b, c, 0.5)],
        guarantees=[guarantee(payer, receiver, **more) for payer, receiver, more in terms],
        loans=[loan("nothing", b, a, 0)] * zero_loan,
    )
    check(run, **{a: [0], b: [-5], c: [90]})
    assert values(run, f"{b}.{a}_for_{b}") == [0]


@pytest.mark.parametrize("size", [2, 3, 5])
def test_a_small_shortfall_goes_round_a_ring_until_a_limit_binds(tmp_path, size):
    names = "abcde"[:size]
    ring = [guarantee(names[i - 1], name, in_full=True, limit=1e6 + i) for i, name in enumerate(names)]
    run = run_group(tmp_path, worth("a", -0.01), *(worth(name, 0) for name in names[1:]), guarantees=ring[::-1])
    assert values(run, f"a.{names[-1]}_for_a") == [1e6]
    assert run.capital()["a"].tolist() == pytest.approx([-0.01])


@pytest.mark.parametrize("size", [2, 4])
def test_debts_in_a_ring_are_lost_together(tmp_path, size):
    names = "abcd"[:size]
    ring = [loan(f"to_{name}", names[i - 1], name, 1e5) for i, name in enumerate(names)]
    run = run_group(tmp_path, worth("a", -0.5), *(worth(name, 0) for name in names[1:]), loans=ring)
    assert values(run, "a.to_a_default") == [1e5]
    check(run, a=[-0.5], b=[0])


def test_unlimited_guarantees_that_hand_a_shortfall_round_for_ever_are_refused(tmp_path):
    ring = [guarantee("a", "b", in_full=True), guarantee("b", "a", in_full=True)]
    assert "does not converge on path 2" in refusal(tmp_path, worth("a", [1, -1]), worth("b", 0), guarantees=ring)


def test_cross_holdings_of_almost_everything_are_solved(tmp_path):
    stakes = [stake("a", "b", 0.9999), stake("b", "a", 0.9995)]
    run = run_group(tmp_path, worth("a", 1), worth("b", 2), participations=stakes)
    assert run.capital()["a"].tolist() == pytest.approx([(1 + 0.9999 * 2) / (1 - 0.9999 * 0.9995)], rel=1e-9)


def test_the_rounding_of_a_circle_is_no_ruin(tmp_path):
    """Each of the two owes the other and an outsider, so default leaves it at 0 or above."""
    random = np.random.default_rng(1)
    a, b = (worth(name, random.normal(100, 40, 500).tolist()) for name in "ab")
    debts = [loan("ab", "a", "b", 7_000), loan("ba", "b", "a", 7_000.3)]
    run = run_group(
        tmp_path,
        worth("bank", 1e9),
        a | {"currency": "USD"},
        b,
        fx={"USD": {"opening": 0.9, "closing": 0.93}},
        loans=[*debts, loan("xa", "bank", "a", 130), loan("xb", "bank", "b", 110)],
        guarantees=[guarantee("a", "b", limit=10), guarantee("b", "a", limit=7)],
    )
    capital = run.capital()[["a", "b"]]
    assert capital.min().tolist() == [0, 0] and (capital == 0).all(axis=1).mean() > 0.3


@pytest.mark.parametrize("in_a_table", [False, True])
def test_entries_that_cancel_are_no_ruin(tmp_path, in_a_table):
    amounts = ([x, x] if in_a_table else x for x in (1_000.3, 1_000.1, 0.2))
    sides = (
        side(name, amount) for side, name, amount in zip((entry, liability, liability), "abc", amounts, strict=True)
    )
    assert not run_group(tmp_path, entity("pc", *sides)).capital()[["pc", "group"]].to_numpy().any()


def test_hybrid_triggers_are_ranked_in_the_groups_money_on_each_path(tmp_path):
    """The borrower has 60. The dollar trigger is 50, 80 and 120 in euros, and the other 80."""
    loans = [
        loan("euro", "x", "b", 50, rank="hybrid", trigger=80),
        loan("dollar", "y", "b", "50 / b.rate", rank="hybrid", trigger=100, currency="USD"),
    ]
    rate = entry("rate", [0.5, 0.8, 1.2], "memo", monetary=False)
    fx = {"USD": {"opening": 0.8, "closing": "b.rate"}}
    run = run_group(tmp_path, worth("b", 160, rate), worth("x", 0), worth("y", 0), loans=loans, fx=fx)
    check(run, x=[30, 40, 50], y=[50, 40, 0], b=[80, 80, 110])


def test_the_groups_currency_may_be_spelled_out_on_a_trigger(tmp_path):
    terms = {"rank": "hybrid", "trigger": 80}
    loans = [loan("first", "x", "b", 30, **terms), loan("second", "y", "b", 10, currency="EUR", **terms)]
    check(run_group(tmp_path, worth("b", 100), worth("x", 0), worth("y", 0), loans=loans), x=[15], y=[5])
