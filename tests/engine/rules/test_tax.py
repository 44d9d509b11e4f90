"""Tax, by hand. A liability of 0, 100, 200 or 400 with a tax base of 100 has a net latent tax of -25, 0, 25 or 75."""

import pytest
from builders import entity, entry, liability, memo, refusal, run_group, values


def taxed(name="a", claims=(0, 100, 200, 400), **tax):
    entries = (entry("cash", 500, tax_exempt=True), liability("claims", list(claims), tax_base=100), memo("room", 20))
    return entity(name, *entries, tax={"rate": 0.25, **tax})


@pytest.mark.parametrize(
    ("tax", "effect"),
    [
        ({}, [0, 0, 0, 0]),
        ({"recoverable": 20}, [0, 0, -5, -55]),
        ({"recoverable": 20, "recovery_above": 0.4}, [0, 0, -3, -33]),
        ({"recoverable": "room + claims / 100"}, [0, 0, -3, -51]),
        ({"recoverable": "150 - claims"}, [0, 0, -25, -75]),
        ({"curve": {"x": [-100, 0, 50, 100], "y": [-100, 0, 40, 50]}}, [0, 0, -5, -30]),
    ],
)
def test_latent_tax_and_the_non_linear_effect(tmp_path, tax, effect):
    run = run_group(tmp_path, taxed(**tax))
    assert values(run, "a.non_linear_tax") == pytest.approx(effect)
    assert run.capital()["a"].tolist() == pytest.approx(
        [s + e for s, e in zip([475, 400, 325, 175], effect, strict=True)]
    )


def test_an_entry_may_have_its_own_rate(tmp_path):
    entries = (entry("shares", 200, tax_base=100, tax_rate=0.05), entry("result", -40, "netted", tax_base=0))
    assert run_group(tmp_path, entity("a", *entries, tax={"rate": 0.25})).capital()["a"][0] == pytest.approx(195 - 30)


def test_the_loss_absorbing_effect(tmp_path):
    """Before tax the worst path is 325 - 100 below the mean; after tax and the limit, 328.75 - 120."""
    level = run_group(tmp_path, taxed(recoverable=20)).risk(levels="25%").iloc[0]
    assert (level["tvar_capital"], level["tvar_tax_absorption"]) == pytest.approx((208.75, 225 - 208.75))


def test_a_tax_group_pools_latent_tax(tmp_path):
    """The other member has 75, 0, -25 and 25, so the pool has 50, 0, 0 and 100 against a limit of 40."""
    members = (taxed(recoverable=20), taxed("b", (400, 100, 0, 200), recoverable=20))
    run = run_group(tmp_path, *members, tax_groups=[{"id": "pool", "members": ["a", "b"]}])
    assert values(run, "a.non_linear_tax") == pytest.approx([0, 0, 0, -45])
    assert values(run, "b.non_linear_tax") == pytest.approx([-10, 0, 0, -15])
    run = run_group(tmp_path, *members, tax_groups=[{"id": "pool", "members": ["a", "b"], "recoverable": 60}])
    assert values(run, "a.non_linear_tax") == pytest.approx([0, 0, 0, -30])


def test_a_taxed_entry_needs_a_tax_base(tmp_path):
    assert "no tax base" in refusal(tmp_path, entity("a", entry("cash", 1), tax={"rate": 0.3}))
