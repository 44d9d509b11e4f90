"""Signs, scales, levels and sample sizes that are valid, and probably not meant."""

import numpy as np
import pytest
from builders import column, entity, entry, liability, table, warning_ids, write_group
from seeded_groups import SLIPS, SeededGroup, is_caught

import collector

random = np.random.default_rng(7)
CLAIMS, FIRE = random.lognormal(4, 0.3, 2_000), random.lognormal(3, 0.8, 2_000)
NORMAL = {"family": "normal", "mean": 60, "sd": 9}


def company(name="a", category="liability", values=CLAIMS, header="motor", funds=300, more=(), **settings):
    entries = (entry("own_funds", funds), column("x", "t", category, column=header), *more)
    return entity(name, *entries, tables=[table("t", "none", {header: values})], **settings)


def ids(folder, *entities, **more):
    return warning_ids(folder, *entities, **{"paths": 2_000} | more)


@pytest.mark.parametrize(
    ("header", "category", "values", "expected"),
    [
        ("GrossClaims", "netted", CLAIMS, ["loss-as-gain:a.x"]),
        ("Großschäden", "asset", CLAIMS, ["loss-as-gain:a.x"]),
        ("net_loss", "netted", FIRE - 30, ["loss-as-gain:a.x"]),
        ("motor", "netted", CLAIMS, ["never-negative:a.x"]),
        ("P&L", "liability", CLAIMS - 50, ["gain-as-loss:a.x"]),
        ("motor", "liability", -CLAIMS, ["negative-liability:a.x"]),
        ("claims", "netted", -CLAIMS, []),
        ("net_loss", "netted", 30 - FIRE, []),
        ("claims recoverable", "asset", CLAIMS, []),
        ("investment income", "netted", CLAIMS, []),
        ("profit and loss", "netted", FIRE - 30, []),
        ("profit share", "liability", CLAIMS - 45, []),
    ],
)
def test_signs(tmp_path, header, category, values, expected):
    assert ids(tmp_path, company("a", category, values, header)) == expected


def test_a_drawn_or_fixed_loss_as_a_gain(tmp_path):
    spec = entity("a", entry("cash", 300), entry("claims", NORMAL, "netted"), entry("expenses", 20, "netted"))
    assert ids(tmp_path, spec) == ["loss-as-gain:a.claims", "loss-as-gain:a.expenses"]


@pytest.mark.parametrize(
    ("unit", "expected"), [(1, ["entity-scale:c:small"]), (1e6, ["entity-scale:c:large"]), (1e3, []), (50, [])]
)
def test_an_entity_against_the_others(tmp_path, unit, expected):
    others = company("a", unit=1e3), company("b", values=FIRE * 1e3, funds=4e5)
    assert ids(tmp_path, *others, company("c", values=random.permutation(FIRE), unit=unit)) == expected


def test_a_small_holding_and_a_weak_currency_are_no_slips(tmp_path):
    yen = company("b", values=FIRE * 1e3, funds=3e5, currency="KRW")
    fx = {"KRW": {"opening": 0.0007, "closing": 0.0007}}
    assert ids(tmp_path, company(), yen, entity("top", entry("cash", 0.1)), fx=fx) == []


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"values": CLAIMS * 1e3}, ["entry-scale:a:x"]),
        ({"funds": 300_000}, ["entry-scale:a:own_funds"]),
        ({"more": [entry("premiums", 0.07)]}, ["entry-scale:a:premiums"]),
        ({"more": [entry("premiums", 70_000)]}, ["entry-scale:a:premiums"]),
        ({"more": [liability("fire", {"family": "normal", "mean": 0.03, "sd": 0.001})]}, ["small-entry:a:fire"]),
        ({"more": [entry("bonds", NORMAL, opening=0.06)]}, ["opening-scale:a.bonds"]),
        ({"own_funds": {"opening": 250_000}}, ["opening-scale:a.own_funds"]),
        ({"own_funds": {"opening": 0.25}}, ["opening-scale:a.own_funds"]),
        ({"own_funds": {"opening": 250}, "more": [entry("premiums", 70), entry("petty_cash", 0.01)]}, []),
    ],
)
def test_an_entry_against_the_others(tmp_path, changes, expected):
    assert ids(tmp_path, company(**changes)) == expected


LAYER = {"id": "xl", "covers": ["x"], "attachment": 80, "limit": 40, "premium": 2}


@pytest.mark.parametrize("term", ["attachment", "limit", "premium"])
@pytest.mark.parametrize("factor", [1e3, 1e-3])
def test_a_term_of_a_treaty(tmp_path, term, factor):
    treaty = LAYER | {term: LAYER[term] * factor}
    assert ids(tmp_path, company(reinsurance=[treaty])) == [f"treaty-scale:a.xl:{term}"]


def test_an_internal_treaty_is_in_the_groups_unit(tmp_path):
    parties = company("a", unit=1e3), company("b", values=FIRE, unit=1e3)
    treaty = LAYER | {"cedant": "a", "reinsurer": "b"}
    converted = treaty | {"attachment": 0.08, "limit": 0.04, "premium": 0.002}
    assert ids(tmp_path, *parties, unit=1e6, reinsurance=[converted]) == []
    found = ids(tmp_path, *parties, unit=1e6, reinsurance=[treaty])
    assert found == ["treaty-scale:group.xl:attachment"]


@pytest.mark.parametrize(
    ("level", "meant"),
    [(0.5, "0.5%"), ("0,5", "0.5%"), (0.05, "0.5%"), ("0.995%", "99.5%"), ("0.005%", "0.5%"), ("50%", "99.5%")],
)
def test_a_level_that_was_not_meant(tmp_path, level, meant):
    group = write_group(tmp_path, entity("a", entry("cash", 1)), reporting={"level": level})
    (warning,) = collector.validate(group).warnings
    assert warning.id.startswith("level:group:")
    assert f'Did you mean "{meant}"?' in warning.remedy


@pytest.mark.parametrize("level", [0.005, 0.995, 0.01, 0.95, "5%", "99.97%", "1-in-200"])
def test_an_ordinary_level(tmp_path, level):
    assert ids(tmp_path, entity("a", entry("cash", 1)), reporting={"level": level}) == []


def test_a_level_of_99_5_is_refused_with_its_spelling(tmp_path):
    group = write_group(tmp_path, entity("a", entry("cash", 1)), reporting={"level": 99.5})
    assert 'Did you mean "99.5%"?' in str(collector.validate(group).problems[0])


def test_too_few_paths_for_the_level(tmp_path):
    spec = entity("a", entry("cash", 300), liability("claims", NORMAL))
    assert ids(tmp_path, spec, paths=1_999) == ["few-paths:group"]
    assert ids(tmp_path, spec, paths=2_000) == []
    assert ids(tmp_path, spec, paths=2_000, reporting={"level": "0.1%"}) == ["few-paths:group"]


def test_rows_that_only_repeat_a_few(tmp_path):
    assert ids(tmp_path, company(values=np.tile(CLAIMS[:200], 10))) == ["repeated-rows:a.t"]
    assert ids(tmp_path, company(values=CLAIMS.round())) == []


@pytest.mark.parametrize("seed", range(6))
def test_a_sound_group_raises_nothing(seed):
    assert SeededGroup(seed).warnings() == ()


@pytest.mark.parametrize("slip", SLIPS)
def test_each_slip_in_a_whole_group(slip):
    assert is_caught(slip, 2)
