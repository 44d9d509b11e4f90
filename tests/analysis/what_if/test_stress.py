"""A stress is checked against a hand calculation, or against a run of files that were changed in the same way."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from builders import cli, column, entity, entry, liability, run_group, table, write_entity, write_scenarios
from numpy.testing import assert_allclose, assert_array_equal

import collector
from collector.analysis.what_if.stress import run_stresses
from collector.interface.storage.files import Files
from collector.views.layout import lay_out

EXAMPLES = Path(__file__).parents[3] / "examples"
NORMAL = {"family": "normal", "mean": 100, "sd": 10}
SKEWED = {"family": "lognormal", "mean": 50, "sd": 20}
LINK = {"id": "link", "family": "gaussian", "measure": "spearman", "correlation": 0.5}
TREATY = {"id": "xl", "cedant": "a", "reinsurer": "b", "covers": ["claims"], "attachment": 100.0, "premium": 3.0}
EQUITY = np.array([-0.2, 0.0, 0.1, 0.3])


def pair(folder, claims=NORMAL, link=LINK, treaties=(TREATY,)):
    return run_group(
        folder,
        entity("a", entry("cash", 150), liability("claims", claims)),
        entity("b", entry("cash", 90), liability("losses", SKEWED)),
        entity("c", entry("cash", 80), liability("other", SKEWED)),
        paths=400,
        copulas=[link | {"members": ["a.claims", "b.losses", "c.other"]}] if link else [],
        reinsurance=list(treaties),
    )


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return pair(tmp_path_factory.mktemp("base"))


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    folder, keys = tmp_path_factory.mktemp("market"), [1, 2, 3, 4]
    economic = {"economic": keys, "equity": EQUITY, "spot": [0.02, 0.01, 0.04, 0.03], "unused": [1, 2, 4, 3]}
    curves = {"eur": {"currency": "EUR", "maturities": [1.0], "variables": ["spot"]}}
    write_scenarios(folder / "set", {"path": keys, "economic": keys}, economic, curves=curves)
    company = entity(
        "a",
        entry("fund", "100 * (1 + scenario.equity)"),
        column("shares", "market"),
        column("bonds", "market"),
        {"id": "reserve", "category": "liability", "cash_flows": {"amounts": [50]}},
        liability("claims", SKEWED),
        tables=[table("market", "economic", {"economic": keys, "shares": 200 * (1 + EQUITY), "bonds": [70.0] * 4})],
        copulas=[LINK | {"members": ["scenario.equity", "claims"]}],
        scenario_set="set",
    )
    return run_group(folder, company, paths=40, scenarios="set")


@pytest.mark.parametrize(
    ("changes", "files"),
    [
        (
            {"entries": [{"id": "a.claims", "set": {"distribution": SKEWED}}]},
            {"claims": SKEWED},
        ),
        (
            {"entries": [{"id": "a.claims", "scale": 1.5, "shift": 5}]},
            {"claims": {"family": "normal", "mean": 155, "sd": 15}},
        ),
        (
            {"copulas": [{"id": "link", "set": {"family": "t", "dof": 3}}]},
            {"link": LINK | {"family": "t", "dof": 3}},
        ),
        (
            {"copulas": [{"id": "link", "between": ["c.other", "a.claims"], "set": {"correlation": 0.1}}]},
            {"link": LINK | {"correlation": [[1], [0.5, 1], [0.1, 0.5, 1]]}},
        ),
        ({"copulas": [{"id": "link", "remove": True}]}, {"link": None}),
        (
            {"reinsurance": [{"id": "xl", "set": {"limit": 5}, "unset": ["premium"]}]},
            {"treaties": [TREATY | {"limit": 5, "premium": 0}]},
        ),
        (
            {
                "reinsurance": [
                    {"id": "qs", "add": {"cedant": "c", "reinsurer": "b", "covers": ["other"], "share": 0.5}}
                ]
            },
            {"treaties": [TREATY, {"id": "qs", "cedant": "c", "reinsurer": "b", "covers": ["other"], "share": 0.5}]},
        ),
    ],
)
def test_a_stress_gives_what_changed_files_give(tmp_path, base, stressed, changes, files):
    expected, capital = pair(tmp_path, **files).capital(), stressed(base, **changes)
    assert not np.allclose(expected[["a", "b", "c"]], base.capital()[["a", "b", "c"]])
    for name in ("a", "b", "c", "group"):
        assert_allclose(capital[name], expected[name], atol=1e-9)


@pytest.mark.parametrize("change", [{"scale": 2}, {"scale": -1}, {"value": 7}, {"set": {"distribution": SKEWED}}])
def test_what_is_unchanged_keeps_its_random_numbers(base, stressed, change):
    assert_array_equal(stressed(base, entries=[{"id": "a.claims", **change}])["c"], base.capital()["c"])


def test_a_copula_ranks_a_sum_as_it_was(tmp_path, stressed):
    company = entity("a", entry("x", NORMAL), entry("y", SKEWED), entry("z", SKEWED))
    run = run_group(tmp_path, company, paths=200, copulas=[LINK | {"members": ["a.x + a.y", "a.z"]}])
    was = run.export()
    capital = stressed(run, entries=[{"id": "a.x", "scale": 5}])
    assert_allclose(capital["a"], 5 * was["a.x"] + was["a.y"] + was["a.z"])


def test_a_scaled_column_is_taxed_and_reaches_formulas(tmp_path, stressed):
    entries = [entry("x", [10.0, 20.0], tax_base=10), entry("y", [1.0, 2.0], tax_base=0)]
    run = run_group(tmp_path, entity("a", *entries, liability("fee", "0.1 * x", tax_exempt=True), tax={"rate": 0.5}))
    assert_allclose(stressed(run, entries=[{"id": "a.x", "scale": 2}])["a"], [15 + 0.5 - 2, 25 + 1 - 4])


def test_a_pattern_that_moves_an_entry_twice_is_pointed_out(tmp_path, stress_file):
    run = run_group(tmp_path, entity("a", entry("x", [1.0, 3.0]), entry("y", "x")))
    result = run.stress(stress_file({"entries": [{"id": "a.*", "scale": 2}]}))
    assert result["mean"][0] == 4 + 8
    assert result.attrs["notes"][-1].endswith("computed from: a.y.")


def test_shocks_move_formulas_and_cash_flows(market, stressed):
    was, spot = market.capital()["a"], np.tile([0.02, 0.01, 0.04, 0.03], 10)
    fixed = stressed(market, scenario=[{"variable": "equity", "value": -0.5}])["a"]
    assert_allclose(fixed - was, 100 * (-0.5 - np.tile(EQUITY, 10)))
    higher = stressed(market, scenario=[{"curve": "eur", "shift": 0.01}, {"variable": "spot", "scale": 2}])["a"]
    assert_allclose(higher - was, 50 / (1 + spot) - 50 / (1 + 2 * (spot + 0.01)))


def test_tables_that_stand_still_are_named_and_follow_on_request(market, stress_file):
    shock = {"scenario": [{"variable": "equity", "shift": -0.1}]}
    idle = {"scenario": [{"variable": "unused", "shift": 1}]}
    result = market.stress(stress_file(shock, shock | {"approximate": ["*.shares"]}, idle))
    assert_allclose(result["mean_change"], [-10, -30, 0], atol=1e-9)
    assert result["not_responding"].tolist()[:2] == [1, 0]
    tables = {(row["stress"], row["entry"]): row for row in result.attrs["tables"]}
    assert [tables[key, "a.shares"]["response"] for key in ("s1", "s2")] == ["none", "approximated"]
    assert tables["s1", "a.shares"]["explained"] == pytest.approx(1)
    assert tables["s1", "a.bonds"] == {"stress": "s1", "entry": "a.bonds", "response": "none", "explained": 0}
    notes = result.attrs["notes"]
    assert [note[:2] for note in notes if "does nothing" in note] == ["s3"]
    assert any(note.startswith("s1: incomplete") and "a.shares" in note for note in notes)


def catastrophes(folder, flood):
    events = {"natcat": [1, 1, 2], "event": [1, 2, 3], "storm": [100.0, 0.0, 40.0], "flood": flood}
    cover = {"id": "xl", "covers": ["storm", "flood"], "basis": "event", "attachment": 50.0, "limit": 80.0}
    losses = [column(peril, "events", "liability") for peril in ("storm", "flood")]
    tables = [table("events", "natcat", events, layout="yelt")]
    return run_group(folder, entity("a", *losses, tables=tables, reinsurance=[cover]), paths=2)


def test_scaled_events_reach_a_treaty_for_each_event(tmp_path, stressed, stress_file):
    apart = catastrophes(tmp_path / "apart", [0.0, 60.0, 0.0])
    assert_allclose(stressed(apart, entries=[{"id": "a.storm", "scale": 1.5}])["a"], [-210 + 80 + 10, -60 + 10])
    assert_allclose(stressed(apart, entries=[{"id": "a.storm", "value": 0}])["a"], [-60 + 10, 0])
    shared = catastrophes(tmp_path / "shared", [0.0, 60.0, 5.0])
    assert_allclose(stressed(shared, entries=[{"id": "a.*", "scale": 2}])["a"], [-320 + 80 + 70, -90 + 40])
    with pytest.raises(collector.InputError, match="Scale all its covers by the same factor"):
        shared.stress(stress_file({"entries": [{"id": "a.storm", "scale": 2}]}))
    with pytest.raises(collector.InputError, match="covers each event of"):
        apart.stress(stress_file({"entries": [{"id": "a.storm", "shift": 2}]}))


def test_a_sale_ends_ownership_and_support_and_keeps_contracts(tmp_path, stressed, stress_file):
    run = run_group(
        tmp_path,
        entity("a", entry("cash", 500), liability("claims", [90.0, 140.0]), entry("lent", 30), unit=10),
        entity("b", entry("cash", [100.0, 20.0]), liability("owed", 300)),
        entity("c", entry("cash", 25)),
        entity("d", entry("cash", 40), entry("fee", "0.1 * b.cash")),
        participations=[
            {"parent": "a", "subsidiary": "b", "share": 0.8},
            {"parent": "b", "subsidiary": "c", "share": 1.0},
            {"parent": "a", "subsidiary": "d", "share": 0.5},
        ],
        reinsurance=[TREATY | {"attachment": 1000.0, "default_risk": False}],
        positions=[{"id": "loan", "asset": "a.lent", "liability": "b.owed"}],
        transfers=[{"id": "help", "from": "a", "to": "b"}],
    )
    capital = stressed(run, sell=[{"entity": "b", "proceeds": 70}])
    own, d = 5000 - np.array([900, 1400]) + 300 + np.array([0, 400]) - 3 + 70, np.array([50, 42])
    assert capital.keys() == {"a", "d", "group"}
    assert_allclose(capital["a"], own + 0.5 * d)
    assert_allclose(capital["group"], own + d)
    result = run.stress(stress_file({"sell": [{"entity": "b", "proceeds": 70}]}), "b")
    assert result["mean"].isna().all()
    notes = " ".join(result.attrs["notes"])
    assert 'what ends: transfer "help"' in notes and "leave with it: c" in notes and 'position "loan"' in notes


def test_a_sale_leaves_the_other_members_of_a_copula_in_place(base, stressed):
    capital = stressed(base, sell=[{"entity": "c", "proceeds": 10, "seller": "b"}])
    assert_allclose(capital["group"], base.capital()["a"] + base.capital()["b"] + 10, atol=1e-9)


def test_a_bought_entity_joins_and_can_be_reinsured(tmp_path, base, stressed):
    write_entity(tmp_path / "new", entity("new", entry("cash", 30), liability("claims", [20.0] * 400)))
    cover = {"id": "cover", "add": {"cedant": "new", "reinsurer": "a", "covers": ["claims"], "default_risk": False}}
    capital = stressed(base, buy=[{"file": "new", "buyer": "c", "price": 4, "share": 0.6}], reinsurance=[cover])
    assert_allclose(capital["group"], base.capital()["group"] + 10 - 4, atol=1e-9)
    assert_allclose(capital["c"], base.capital()["c"] + 0.6 * 30 - 4, atol=1e-9)


def test_a_change_holds_in_every_period(tmp_path, stress_file):
    claims = liability("claims", NORMAL | {"sd": 1}, flow=True, redraw=True)
    run = run_group(tmp_path, entity("a", entry("cash", 400), claims), paths=50, periods=3)
    file = stress_file({"entries": [{"id": "a.claims", "shift": 5}]})
    assert [run.in_period(p).stress(file)["mean_change"][0] for p in (1, 3)] == pytest.approx([-5, -15])


@pytest.mark.parametrize(
    ("stress", "message"),
    [
        ({}, "this changes nothing"),
        ({"entries": [{"id": "a.clams", "scale": 2}]}, 'Did you mean "a.claims"'),
        ({"entries": [{"id": "a.claims", "value": 1, "scale": 2}]}, "Give value alone"),
        ({"entries": [{"id": "a.claims", "remove": True}]}, 'names "claims", which does not exist'),
        ({"entries": [{"id": "a.cash", "set": {"formula": "cash + 1"}}]}, "circular"),
        ({"entries": [{"id": "a.*", "set": {"value": 1}}]}, "is a pattern"),
        ({"entries": [{"id": "a.cash", "add": {"value": 1}}]}, "already"),
        ({"scenario": [{"variable": "equity", "shift": 1}]}, "The group has none"),
        ({"reinsurance": [{"id": "xl", "set": {"limt": 5}}]}, 'Did you mean "limit"'),
        ({"reinsurance": [{"id": "xl", "set": {"share": 80}}]}, 'treaty "xl", share: 80 is not allowed'),
        ({"reinsurance": [{"id": "xl", "set": {"reinsurer": "z"}}]}, 'there is no entity "z"'),
        ({"copulas": [{"id": "link", "set": {"correlation": -0.9}}]}, 'copula "link"'),
        ({"copulas": [{"id": "link", "between": ["a.cash", "b.losses"], "set": {"correlation": 0}}]}, "not a member"),
        ({"sell": [{"entity": "b"}]}, '"proceeds" is missing'),
        ({"sell": [{"entity": "b", "proceeds": 1}]}, "Name one as seller"),
        ({"buy": [{"file": "nowhere", "buyer": "a", "price": 1}]}, "does not exist"),
    ],
)
def test_a_bad_stress_is_refused_with_its_place(base, stress_file, stress, message):
    with pytest.raises(collector.InputError) as caught:
        base.stress(stress_file(stress))
    assert message in str(caught.value)
    assert str(caught.value).startswith('stress.toml, case "s1"')


def test_every_bad_stress_is_reported_at_once(base, stress_file):
    file = stress_file({"entries": [{"id": "a.x", "scale": 2}]}, {"reinsurance": [{"id": "y", "remove": True}]})
    outcome = cli("stress", base._stored.folder, file)
    assert (outcome.code, outcome.out) == (2, "")
    assert '"a.x"' in outcome.err and '"y"' in outcome.err


def mapped(run, file, mapper):
    stored, measure = run._stored, run._stored.settings.risk_measure
    return lay_out(run_stresses(stored, Files(file.parent), file.name, None, measure, (), 1, mapper))


def test_a_batch_is_one_map_of_picklable_values_and_draws_a_tornado(base, stress_file):
    calls = []

    def sent(value):
        return pickle.loads(pickle.dumps(value))  # noqa: S301

    def elsewhere(work, variants):
        calls.append(len(variants))
        return [sent(sent(work)(variant)) for variant in sent(variants)]

    shifts = [{"entries": [{"id": "c.cash", "shift": shift}]} for shift in (-5, 4, -3, 20)]
    file = stress_file(shifts[0], shifts[1] | {"pair": "Cash"}, shifts[2] | {"pair": "Cash"}, shifts[3])
    first, second = mapped(base, file, elsewhere).charts[0].series
    assert calls == [4]
    assert first.x == ["s4", "Cash", "s1"]
    assert first.y == pytest.approx([20, 4, -5]) and second.y == [None, pytest.approx(-3), None]


def test_the_example_stresses_are_valid(example):
    """Every case is checked before the batch starts, so an empty batch is enough."""

    class Checked(Exception):
        pass

    def stop(work, variants):
        raise Checked(len(variants))

    with pytest.raises(Checked, match="9"):
        mapped(collector.open_run(example / "run"), EXAMPLES / "stress.toml", stop)


def test_one_stress_of_the_example_with_its_page(example, tmp_path):
    page, options = tmp_path / "stress.html", ("--only", "sell_re", "--json")
    result = cli("stress", example / "run", EXAMPLES / "stress.toml", *options, "--html", page).json
    (row,) = result["rows"]
    sold = next(each for each in result["entities"] if each["entity"] == "re")
    assert row["required_change"] < 0 and sold["mean"] is None
    assert "tornado" in page.read_text(encoding="utf-8")


def test_one_shift_for_entries_in_different_units_is_warned_of(tmp_path):
    run_group(tmp_path, entity("a", entry("x", [1.0, 2.0])), entity("b", entry("x", [1.0, 2.0]), unit=1000))
    for move, warned in (("shift = -1", True), ("value = 5", True), ("scale = 2", False), ("value = 0", False)):
        (tmp_path / "s.toml").write_text(f'format = 1\ncases = [{{ id = "s", entries = [{{ id = "*.x", {move} }}] }}]')
        notes = cli("stress", tmp_path / "run", tmp_path / "s.toml", "--json").json["notes"]
        assert any("without converting" in note for note in notes) == warned
