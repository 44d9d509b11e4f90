"""Totals, opening own funds and premiums that the rest of the input betrays, in TOML and from Python."""

import numpy as np
import pandas as pd
import pytest
from builders import column, entity, entry, table, warning_ids

import collector
from collector.interface.workbook.sums import may_be_a_sum, parts_of

random = np.random.default_rng(3)
MOTOR, FIRE = random.lognormal(5, 0.15, 2_000), random.lognormal(4, 0.4, 2_000)
SUMMED = {"motor": MOTOR, "fire": FIRE, "Total": MOTOR + FIRE}


def results(opening=200, premium=230, data=None, more=(), claims=("motor", "fire"), **settings):
    entries = [entry("own_funds", opening, "netted"), *(column(each, "t", "liability") for each in claims), *more]
    entries += [entry("premium", premium, "netted")] * bool(premium)
    entries = [each | {"tax_base": 0} if "tax" in settings else each for each in entries]
    tables = [table("t", "none", data or {"motor": MOTOR, "fire": FIRE})]
    return entity("a", *entries, tables=tables, own_funds={"opening": opening}, **settings)


def total(category):
    return [column("total", "t", category, column="Total")]


def treaty(**terms):
    return [{"id": "qs", "covers": ["fire"], "share": 0.3, **terms}]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, []),
        ({"opening": 0.2}, ["opening-scale:a.own_funds"]),
        ({"opening": 20}, []),
        ({"opening": 90_000, "premium": 500}, ["opening-scale:a.own_funds"]),
        ({"premium": 0}, ["expected-loss:a"]),
        ({"premium": 23}, ["expected-loss:a"]),
        ({"premium": 180}, []),
        ({"premium": 0, "claims": ["fire"], "data": {"fire": FIRE}}, ["no-premium:a"]),
        ({"reinsurance": treaty(premium=0)}, ["free-cover:a.qs"]),
        ({"reinsurance": treaty()}, ["free-cover:a.qs"]),
        ({"reinsurance": treaty(premium=19)}, []),
        ({"reinsurance": treaty(), "more": [entry("ceded_premium", 19, "liability")]}, []),
        ({"tax": {"rate": 0.3, "recoverable": 0.02}}, ["recoverable-scale:a"]),
        ({"tax": {"rate": 0.3, "recoverable": 20_000}}, ["recoverable-scale:a"]),
        ({"tax": {"rate": 0.3, "recoverable": 20}}, []),
        ({"tax": {"rate": 0.3, "recoverable": 0}}, []),
        ({"data": SUMMED, "more": total("liability"), "premium": 440}, ["total-counted:a.total"]),
        ({"data": SUMMED, "more": total("memo")}, []),
        ({"data": SUMMED | {"fire": np.sort(FIRE)}, "more": total("memo")}, ["total-mismatch:a.total"]),
        ({"data": SUMMED, "more": total("memo"), "claims": ["motor"]}, ["unread-column:a.t:fire"]),
    ],
)
def test_a_years_results(tmp_path, changes, expected):
    assert warning_ids(tmp_path, results(**changes), paths=2_000) == expected


def test_a_liability_may_equal_the_assets_that_back_it(tmp_path):
    data = {"fund_a": MOTOR, "fund_b": FIRE, "linked": MOTOR + FIRE}
    entries = column("fund_a", "t"), column("fund_b", "t"), column("linked", "t", "liability"), entry("cash", 30)
    assert warning_ids(tmp_path, entity("a", *entries, tables=[table("t", "none", data)]), paths=2_000) == []


@pytest.mark.parametrize(("opening", "expected"), [(160, ["stake-in-opening:top"]), (30, [])])
def test_a_holding_that_opens_with_its_stake(tmp_path, opening, expected):
    top = entity("top", entry("own_funds", opening, "netted"), own_funds={"opening": opening})
    stake = {"parent": "top", "subsidiary": "a", "share": 0.8}
    assert warning_ids(tmp_path, top, results(), participations=[stake], paths=2_000) == expected


@pytest.mark.filterwarnings("ignore::collector.errors.InputWarning")
def test_frames_raise_each_warning_once_and_under_its_own_kind():
    def found(frame, **settings):
        made = collector.entity("a", frame, currency="EUR", opening=2_000, key="none", **settings)
        warnings = collector.group([made], name="g", paths=2_000).run().warnings
        return [(each.id.split(":")[:2], each.seriousness) for each in warnings]

    frame = pd.DataFrame(SUMMED | {"Premium": 440.0})
    assert found(frame, losses=list(SUMMED), gains="Premium") == [(["total-counted", "a.total"], "high")]
    frame.index = pd.Index(np.arange(2_000) * 2, name="year")
    assert found(frame, losses="Total", gains="Premium") == [(["absent-keys", "a"], "high")]


@pytest.mark.parametrize(
    ("stated", "start"), [("total-counted:other.x", "total-counted:a.x"), ("unused-rows:a.t", "model-warning:a")]
)
def test_a_repeated_warning_is_about_its_own_entity_and_never_low(tmp_path, stated, start):
    made = {"warnings": ["Look."], "warning_ids": {"Look.": stated}}
    (found,) = warning_ids(tmp_path, results(provenance=made), paths=2_000)
    assert found.startswith(start)


def test_sums_with_constants_with_coarse_figures_and_with_proportional_parts():
    columns = {"premium": np.full(2_000, 300.0), "costs": np.full(2_000, 70.0), "motor": MOTOR}
    assert parts_of(230 - MOTOR, columns) == {"premium": 1, "costs": -1, "motor": -1}
    assert parts_of(200 - MOTOR, columns) == {} and not may_be_a_sum(200 - MOTOR, columns)
    assert not may_be_a_sum(columns["costs"], {"premium": columns["premium"], "motor": MOTOR})
    assert parts_of((MOTOR + FIRE).round(), {"a": MOTOR.round(), "b": FIRE.round()}) == {"a": 1, "b": 1}
    assert may_be_a_sum(0.7 * MOTOR, {"gross": MOTOR, "ceded": 0.3 * MOTOR})
    assert not may_be_a_sum(FIRE, {"gross": MOTOR, "ceded": 0.3 * MOTOR})
