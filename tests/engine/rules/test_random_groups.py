"""What must hold in any group."""

import tempfile

import numpy as np
import pytest
from builders import column, entity, entry, liability, memo, run_group, table, values
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

PATHS = 60
AMOUNTS = st.integers(0, 120)
SHARES = st.sampled_from([0.3, 0.8, 1.0])
BETWEEN = ("reinsurance", "loans", "transfers", "management_rules", "guarantees")


def company(draw, name, random, taxed):
    unit, currency = draw(st.sampled_from([1, 10])), draw(st.sampled_from(["EUR", "USD"]))
    base = {"tax_base": 40 / unit} if taxed else {}
    free = table("free", "none", {"reserves": random.integers(20, 60, 20) / unit, "other": random.normal(size=20)})
    entries = (
        entry("assets", (random.normal(110, 40, PATHS) / unit).tolist(), business="old", line="1", **base),
        liability("claims", (random.gamma(1, 50, PATHS) / unit).tolist(), business="new", line="2", **base),
        column("reserves", "free", "liability", line="2", **base),
        column("other", "free", "netted", **base),
        memo("rate", random.uniform(0.7, 1.2, PATHS).tolist(), monetary=False),
    )
    tax = {"tax": {"rate": draw(st.sampled_from([0.2, 0.35])), "recoverable": 5 / unit}} if taxed else {}
    return entity(name, *entries, tables=[free], currency=currency, unit=unit, **tax)


def rule(draw, kind, a, b):
    amount, more = draw(AMOUNTS), draw(AMOUNTS)
    terms = {
        "reinsurance": {
            "cedant": a,
            "reinsurer": b,
            "covers": ["claims"],
            "attachment": amount / 4,
            "premium": more / 9,
        },
        "loans": {"lender": a, "borrower": b, "amount": amount, "rank": "hybrid" if more % 2 else "senior"},
        "transfers": {"from": a, "to": b, "floor": amount / 3, "limit": more, "keep": 5},
        "management_rules": {"from": a, "to": b, "condition": f"{a}.economic_capital > {amount}", "amount": more},
        "guarantees": {"guarantor": a, "beneficiary": b, "limit": amount},
    }
    return terms[kind] | {"currency": draw(st.sampled_from(["EUR", "USD"]))}


@st.composite
def groups(draw, taxed):
    random, names = np.random.default_rng(draw(st.integers(0, 999))), "abcd"[: draw(st.integers(2, 4))]
    entities = [company(draw, name, random, taxed) for name in names]
    pairs = st.permutations(names).map(lambda order: order[:2])
    rules = {
        kind: [rule(draw, kind, *draw(pairs)) | {"id": f"{kind}_{i}"} for i in range(draw(st.integers(0, 2)))]
        for kind in BETWEEN
    }
    rules["participations"] = [
        {
            "parent": draw(st.sampled_from(names[:i])),
            "subsidiary": names[i],
            "share": draw(SHARES),
            "limited_liability": draw(st.booleans()),
        }
        for i in range(1, len(names))
    ]
    if draw(st.booleans()):
        rules["participations"].append({"parent": names[-1], "subsidiary": "a", "share": 0.1})
    family = draw(st.sampled_from(["gaussian", "clayton", "gumbel", "frank"]))
    members = [f"{name}.reserves" for name in names] + ["a.assets"]
    copula = {"id": "c", "family": family, "members": members, "measure": "kendall", "correlation": 0.4}
    return entities, rules, {"copulas": [copula], "fx": {"USD": {"opening": 0.9, "closing": "a.rate"}}}


@settings(max_examples=30, phases=[Phase.generate])
@given(groups(taxed=False))
def test_rules_net_to_zero_and_margins_are_unchanged(group):
    entities, rules, common = group
    with tempfile.TemporaryDirectory() as folder:
        run = run_group(folder, *entities, **rules, **common)
        expected, posted = np.zeros(PATHS), {}
        for spec in entities:
            own = {e["id"]: np.array(values(run, f"{spec['id']}.{e['id']}")) for e in spec["entries"]}
            assert own["assets"].tolist() == spec["entries"][0]["values"]
            assert sorted(own["reserves"]) == sorted(3 * list(spec["tables"][0]["data"]["reserves"]))
            to_group = spec["unit"] * (np.array(values(run, "a.rate")) if spec["currency"] == "USD" else 1)
            expected += to_group * (own["assets"] - own["claims"] - own["reserves"] + own["other"])
            for row in run.explain(1, spec["id"]).itertuples():
                if (name := row.key.partition(".")[2]).startswith(BETWEEN):
                    sign = 1 if row.category == "asset" else -1
                    posted.setdefault(name, []).append(sign * to_group * np.array(values(run, row.key)))
        assert run.capital()["group"].to_numpy() == pytest.approx(expected, abs=1e-8)
        assert len(posted) >= sum(len(rules[kind]) for kind in BETWEEN)
        for first, second in posted.values():
            assert first == pytest.approx(-second, abs=1e-9)


@settings(max_examples=20, phases=[Phase.generate])
@given(groups(taxed=True), st.sampled_from(["var", "tvar"]), st.sampled_from(["5%", "12.5%"]))
def test_allocations_balance_sheets_and_explanations_add_up(group, measure, level):
    entities, rules, common = group
    with tempfile.TemporaryDirectory() as folder:
        run = run_group(folder, *entities, **rules, **common, fungibility=[{"entity": "b", "ring_fenced": 20}])
        for scope in ({}, {"fungible": True}, {"entity": "a"}, {"entity": "b", "local": True}):
            risk = run.risk(levels=level, **scope)
            for by in ("entry", "entity", "business", "category", "line"):
                rows = run.allocate(measure=measure, level=level, by=by, spread_tax=by == "line", **scope)
                assert rows["capital"].sum() == pytest.approx(risk[f"{measure}_capital"][0], abs=1e-7)
                assert rows["mean"].sum() == pytest.approx(risk.attrs["mean"], abs=1e-7)
            assert run.balance_sheet(**scope).attrs["economic_capital"] == pytest.approx(risk.attrs["mean"], abs=1e-7)
            path = run.explain(7, **scope)
            assert path["effect"].sum() == pytest.approx(path.attrs["capital"] - path.attrs["mean"], abs=1e-7)
