"""Policyholders' buffers, by hand."""

import pytest
from builders import memo, refusal, run_group
from rule_builders import check, warned, worth

FUNDS = (memo("a", 100), memo("b", 100), memo("c", 100), memo("same", "a"), memo("both", "a + b"))


def losses(*terms):
    """Each term is an amount and a buffer."""
    return [
        {
            "id": f"loss_{number}",
            "amount": amount,
            "keys": {"life": 1},
            "policyholders": {"life": {"share": 1} | ({} if buffer is None else {"buffer": buffer})},
            "flow": True,
        }
        for number, (amount, buffer) in enumerate(terms)
    ]


@pytest.mark.parametrize(
    ("first", "second", "borne"),
    [
        ("life.a", "life.b", 100 + 80),
        ("life.a", "life.a", 100),
        ("life.a", "life.same + 0", 100),
        (100, 90, 100 + 80),
        (None, "life.a", 150 + 80),
        ("life.a", "life.both", 100 + 80),
        ("life.a + life.b", "life.a", 200),
    ],
)
def test_each_buffer_is_used_up_by_itself(tmp_path, first, second, borne):
    run = run_group(tmp_path, worth("life", 500, *FUNDS), shared_losses=losses((150, first), (80, second)))
    check(run, life=[500 - 230 + borne])
    assert not run.warnings


def test_each_buffer_lasts_as_long_as_its_own_losses_allow(tmp_path):
    rules = {"shared_losses": losses((60, "life.a"), (30, "life.b"))}
    run = run_group(tmp_path, worth("life", 500, *FUNDS), periods=4, **rules)
    assert run.periods()["mean"].tolist() == [500, 480, 420, 340]


def test_two_entities_that_name_one_fund_share_it(tmp_path):
    terms = {name: {"share": 1, "buffer": "life.a"} for name in ("life", "health")}
    loss = {"id": "it", "amount": 160, "keys": {"life": 0.5, "health": 0.5}, "policyholders": terms}
    check(run_group(tmp_path, worth("life", 0, *FUNDS), worth("health", 0), shared_losses=[loss]), group=[-60])


def test_buffers_that_leave_a_doubt_are_pointed_out(tmp_path):
    life = worth("life", 500, *FUNDS)
    crossing = losses((1, "life.both"), (1, "life.b + life.c"))
    assert 'shares life.b with that of shared loss "loss_0"' in refusal(tmp_path, life, shared_losses=crossing)
    assert warned(run_group(tmp_path, life, shared_losses=losses((1, 100), (1, 100))), "each loss has its own") == 1
