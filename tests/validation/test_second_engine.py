"""The product agrees with the second engine on every entry, path and period of random groups."""

import ast
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from validation.budget import budget
from validation.comparison import EXACTLY_ZERO, TOLERANCE, disagreements, run_product, run_reference
from validation.random_groups import Shape, random_group, shapes
from validation.reference import engine

FULLEST = [Shape(0, periods=2), Shape(9, periods=2)]


def agree(group):
    figures = run_product(group)
    assert not disagreements(figures, run_reference(group, figures))


@budget(quick=8)
@given(shapes)
def test_random_groups_agree(shape):
    agree(random_group(shape))


@pytest.mark.parametrize("shape", FULLEST, ids=lambda shape: f"seed {shape.seed}")
def test_groups_with_every_rule_agree(shape):
    agree(random_group(shape))


@pytest.mark.parametrize("shared_losses", [0, 2], ids=["round and round", "there and back"])
def test_two_defaults_that_chase_each_other_through_cross_holdings_settle(shared_losses):
    counts = {"further_stakes": 2, "outside_treaties": 1, "loans": 1, "positions": 1, "transfers": 2, "dividends": 1}
    counts |= dict.fromkeys(["reinsurance", "tax_groups", "management_rules", "fungibility"], 0)
    shape = Shape(9363405, subsidiaries=3, periods=3, currencies=3, shared_losses=shared_losses, guarantees=4, **counts)
    agree(random_group(shape))


def test_the_rules_bite():
    """Agreement would say little if the rules seldom moved anything."""
    seen = Counter()
    for group in map(random_group, FULLEST):
        for period in engine.run(group):
            seen.update({name: int(np.sum(paths)) for name, paths in _events(group["settings"], period)})
    assert len(seen) == 15
    assert {name: paths for name, paths in seen.items() if paths < 5} == {}


def _events(settings, period):
    def moved(*words):
        found = [np.abs(amount) > TOLERANCE for key, amount in period.entries.items() if all(w in key for w in words)]
        return np.any(found, axis=0)

    for kind in ("recoverable", "reinstatement", "policyholders", "management_rules", "transfers", "dividends"):
        yield kind, moved(kind)
    yield "tax losses", moved("tax_losses")
    yield "default on a loan", moved("loans", "default")
    yield "default on a treaty", moved("reinsurance", "default")
    yield "default on a position", moved("positions", "default")
    yield "ruin", np.any([capital < -TOLERANCE for capital in period.capital.values()], axis=0)
    yield "capital of exactly 0", np.any([np.abs(each) < EXACTLY_ZERO for each in period.capital.values()], axis=0)
    guarantees = settings["guarantees"]
    paid = [period.entries[f"{g['guarantor']}.{g['id']}"] * period.money[g["guarantor"]] for g in guarantees]
    yield "several guarantees at once", np.sum(np.array(paid) > TOLERANCE, axis=0) > 1
    yield "a guarantee beside a default", moved("guarantees") & moved("default")
    limits = [(amount, g["limit"]) for amount, g in zip(paid, guarantees, strict=True) if "limit" in g]
    yield "a guarantee at its limit", np.any([np.isclose(a, b) for a, b in limits if isinstance(b, float)], axis=0)


def test_a_wrong_cent_is_noticed():
    group = random_group(Shape(0, subsidiaries=2, periods=1))
    figures = run_product(group)
    guarantee = group["settings"]["guarantees"][0]
    key = f"{guarantee['guarantor']}.{guarantee['id']}"
    figures[0].entries[key] = figures[0].entries[key] + 0.01
    assert any(key in fault for fault in disagreements(figures, run_reference(group, figures)))


def test_the_second_engine_shares_no_code_with_the_product():
    for file in Path(engine.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert "collector" not in ast.unparse(node) and "builders" not in ast.unparse(node)
