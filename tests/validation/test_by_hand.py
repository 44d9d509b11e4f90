"""The second engine itself, against figures worked by hand. The product plays no part here."""

import numpy as np
import pytest
from builders import entity, entry, liability
from validation.reference import engine


def capital(*entities, **settings):
    """Each entity's and the group's capital on a single path, period by period."""
    periods = engine.run({"entities": entities, "settings": {"paths": 1, **settings}})
    return {id: pytest.approx(np.concatenate([each.capital[id] for each in periods])) for id in periods[0].capital}


def company(id, cash, **more):
    return entity(id, entry("cash", cash, tax_exempt=True), **more)


def stake(parent, subsidiary, share=1.0, **more):
    return {"parent": parent, "subsidiary": subsidiary, "share": share, **more}


def test_the_manuals_worked_path():
    entries = entry("bonds", 200, tax_base=200), liability("claims", 300, tax_base=0)
    terms = {"covers": ["claims"], "share": 0.8, "attachment": 50, "limit": 200, "premium": 12}
    assert capital(
        company("holding", 50),
        entity("pc", *entries, tax={"rate": 0.25, "recoverable": 20}),
        company("re", 100),
        participations=[stake("holding", "pc"), stake("holding", "re", limited_liability=True)],
        reinsurance=[{"id": "stop_loss", "cedant": "pc", "reinsurer": "re", **terms}],
        transfers=[{"id": "support", "from": "holding", "to": "re", "limit": 30}],
    ) == {"holding": [70], "pc": [50], "re": [0], "group": [70]}


def test_a_cross_holding():
    # a = 100 + b / 2 and b = 50 + a / 5.
    stakes = [stake("a", "b", 0.5), stake("b", "a", 0.2)]
    expected = {"a": [125 / 0.9], "b": [70 / 0.9], "group": [150]}
    assert capital(company("a", 100), company("b", 50), participations=stakes) == expected


def test_a_guarantee_for_a_reinsurer_protects_its_lender():
    # re lacks 50, the guarantee pays its limit of 30, and the lender loses the other 20.
    assert capital(
        company("holding", 100),
        company("re", 10),
        company("pc", 0),
        loans=[{"id": "loan", "lender": "pc", "borrower": "re", "amount": 60}],
        guarantees=[{"id": "backing", "guarantor": "holding", "beneficiary": "re", "limit": 30}],
    ) == {"holding": [70], "re": [0], "pc": [40], "group": [110]}


def test_mutual_guarantees_take_the_least_solution():
    # They could pass any amount back and forth. b needs 10, and then a needs nothing.
    guarantees = [
        {"id": f"{payer}_pays", "guarantor": payer, "beneficiary": receiver, "limit": 100, "in_full": True}
        for payer, receiver in ("ab", "ba")
    ]
    group = {"entities": [company("a", 10), company("b", -10)], "settings": {"paths": 1, "guarantees": guarantees}}
    wasteful = {"a.a_pays": np.array([60.0]), "b.b_pays": np.array([50.0])}
    (period,) = engine.run(group, proposed=[wasteful])
    assert (period.entries["a.a_pays"], period.entries["b.b_pays"]) == ([10], [0])


def test_a_parent_pays_only_what_can_be_handed_up():
    assert capital(
        company("holding", 5),
        company("life", 100),
        company("pc", -80),
        participations=[stake("holding", "life"), stake("holding", "pc")],
        fungibility=[{"entity": "life", "ring_fenced": 70}],
        transfers=[{"id": "support", "from": "holding", "to": "pc"}],
    ) == {"holding": [25], "life": [100], "pc": [-45], "group": [25]}


def test_a_tax_loss_counts_once_it_is_used():
    # -100, 0 and +100, taxed at 25% with no tax asset: the profit is free of tax.
    result = entry("result", "100 * (period() - 2)", flow=True, tax_base=0)
    assert capital(entity("pc", result, tax={"rate": 0.25, "recoverable": 0}), periods=3)["pc"] == [-100, -100, 0]


def test_a_quota_share_of_a_mix_recovers_the_reserves_once():
    entries = entry("cash", 2000), liability("reserves", 1000), liability("claims", 100, flow=True)
    treaty = {"id": "quota", "covers": ["reserves", "claims"], "share": 0.5}
    assert capital(entity("pc", *entries, reinsurance=[treaty]), periods=3)["pc"] == [1450, 1400, 1350]
