"""RAROC is the same wherever investment income is booked. By hand: 1,000 earn 70, and underwriting 20."""

import pytest
from builders import as_first_stored, cli, entity, entry, liability, memo, run_group

import collector

RETURNS = [-0.23, 0.07, 0.17, 0.27]
SHARES = [1000 * (1 + each) for each in RETURNS]
REPORTING = {"measure": "tvar", "level": "25%"}


def company(id, *investments, **more):
    underwriting = entry("premiums", 500, business="new"), liability("claims", 480, business="new")
    entries = [*investments, *underwriting]
    if "tax" in more:
        entries = [{"tax_base": 0.0} | each for each in entries]
    return entity(id, memo("r", RETURNS, monetary=False), *entries, **more)


def old(id, source, category="asset", **more):
    return entry(id, source, category, business="old", **more)


BOOKINGS = {
    "gain as new business": ([old("shares", 1000), entry("gain", "1000 * r", "netted", business="new")], {}),
    "gain as old business": ([old("shares", 1000), old("gain", "1000 * r", "netted")], {}),
    "gain as a difference": ([old("shares", 1000), entry("gain", "1000 * (1 + r) - 1000", business="new")], {}),
    "grown": ([old("shares", "1000 * (1 + r)")], {}),
    "fixed interest": ([old("d", "previous(d, 1000) * 1.03"), old("gain", "1000 * r - 30", opening=0)], {}),
    "not assigned": ([entry("shares", "(r + 1) * 1000")], {}),
    "multiplied out": ([old("shares", "1000 + 1000 * r")], {}),
    "through memos": ([memo("cost", 1000), memo("g", "1 + r", monetary=False), old("shares", "cost * g")], {}),
    "from the period before": ([old("shares", "previous(shares, 1000) * (1 + r)")], {}),
    "opening of the entry": ([old("shares", SHARES, opening=1000)], {}),
    "a fixed amount": ([old("deposit", 570, opening=500), old("shares", "500 + 1000 * (r - 0.07)", opening=500)], {}),
    "opening own funds": ([old("shares", SHARES)], {"own_funds": {"opening": 1000}}),
}


@pytest.mark.parametrize("booking", BOOKINGS)
def test_the_result_does_not_depend_on_the_booking(tmp_path, booking):
    entries, more = BOOKINGS[booking]
    run = run_group(tmp_path, company("a", *entries, **more), reporting=REPORTING)
    for by in ("entity", "entry"):
        found = run.performance(by=by)
        assert (found.attrs["raroc"], found.attrs["sva"]) == pytest.approx((90 / 300, 60))
        assert not found.incomplete.any()


def test_a_return_that_the_group_draws(tmp_path):
    a, b = (company(id, *BOOKINGS[key][0]) for id, key in (("a", "gain as new business"), ("b", "grown")))
    for spec in (a, b):
        spec["entries"][0] = memo("r", "group.r", monetary=False)
    variable = {"id": "r", "monetary": False, "distribution": {"family": "normal", "mean": 0.07, "sd": 0.2}}
    found = run_group(tmp_path, a, b, paths=10_000, variables=[variable]).performance()
    assert found.raroc.tolist() == pytest.approx([90 / (200 * 2.5758)] * 2, abs=0.001)


@pytest.mark.parametrize(
    "source",
    [SHARES, "1000 / (1 + r) ** 5", "1000 * (1.07 + (r - 0.05))", "1000 * (1 - 5 * r)", "15000 * r", "1000 * (1 + x)"],
)
def test_investments_without_an_opening_value_give_no_figure(tmp_path, source):
    a = company("a", memo("x", 0.03, monetary=False), old("shares", source))
    run = run_group(tmp_path, a, company("b", *BOOKINGS["grown"][0]), reporting=REPORTING)
    found = run.performance().set_index("key")
    assert found.loc["a", ["result", "raroc", "sva"]].isna().all() and found.attrs["raroc"] is None
    assert (found.result["b"], found.incomplete.to_dict()) == (pytest.approx(90), {"a": True, "b": False})
    assert any("a.shares" in note and "[own_funds] opening" in note for note in found.attrs["notes"])
    assert cli("report", tmp_path / "run", "--out", tmp_path / "report.html").code == 0


@pytest.mark.parametrize(
    ("source", "more"),
    [
        ("1000 * (1 + r)", {"business": "new"}),
        (SHARES, {"business": "new", "risk_type": "equity"}),
        (SHARES, {"risk_type": "equity"}),
        (SHARES, {}),
        ("1070 * (1 + shock)", {"business": "old"}),
        ("1000 * 1.07 * (1 - shock)", {"business": "old"}),
        ("1000 * 1.01 * (1 + r)", {"business": "old"}),
        ("1000 * (1 + 0.07)", {"business": "old"}),
        ("1000 + 1000 * 0.07", {"business": "old"}),
        ("1000 * 1.07 ** 1", {"business": "old"}),
    ],
)
def test_a_doubtful_opening_value_gives_no_figure_until_it_is_stated(tmp_path, source, more):
    shock = memo("shock", [-0.3, 0, 0.1, 0.2], monetary=False)
    a = company("a", shock, entry("shares", source, **more))
    b = company("b", shock, entry("shares", source, opening=1000, **more))
    found = run_group(tmp_path, a, b, reporting=REPORTING).performance().set_index("key")
    assert found.incomplete.to_dict() == {"a": True, "b": False} and found.result.isna()["a"]
    assert found.result["b"] == pytest.approx(20 + (80.7 if "1.01" in source else 70))


def test_fixed_amounts_of_no_business_mark_their_row(tmp_path):
    a = entity("a", old("shares", SHARES, opening=1000), entry("premiums", 500), liability("claims", 480))
    run_group(tmp_path, a)
    (row,) = cli("performance", tmp_path / "run", "--json").json["rows"]
    assert (row["result"], row["incomplete"]) == (pytest.approx(70), True)
    assert row["without_opening"] == ["a.claims", "a.premiums"]


def test_opening_values_that_are_not_stated_are_named(tmp_path):
    entries = [old("shares", "1.2 * (1 + r)"), old("cash", 50), old("bonds", "100 * (1 + r)", opening=100)]
    run_group(tmp_path, company("a", *entries, old("saved", "5 + previous(saved, 0)", opening=0)))
    found = cli("performance", tmp_path / "run", "--json").json
    (row,) = found["rows"]
    assert (row["result"], row["incomplete"]) == (pytest.approx(0.084 + 7 + 5 + 20), False)
    assert (row["opening_from_formula"], row["opening_assumed"]) == (["a.shares"], ["a.cash", "a.premiums"])
    assert any("a.shares is read from the formula" in note for note in found["notes"])
    assert any("a.cash, a.premiums is assumed" in note for note in found["notes"])


@pytest.mark.parametrize("period", [1, 2])
@pytest.mark.parametrize("currency", ["EUR", "USD"])
def test_a_dividend_is_no_result(tmp_path, period, currency):
    """b earns 20 a year and pays out 10 or 30. A dollar is worth 1 throughout."""
    fee, paid = entry("fee", 20, business="new", flow=True), memo("paid", [10.0, 30, 10, 30])
    rules = {
        "participations": [{"parent": "a", "subsidiary": "b", "share": 0.8}],
        "dividends": [{"id": "payout", "entity": "b", "amount": "b.paid"}],
        "fx": {"USD": {"opening": 1.0, "closing": 1.0}},
    }
    b = entity("b", old("cash", 500), fee, paid, currency=currency)
    run_group(tmp_path, entity("a", old("cash", 100)), b, periods=2, **rules)
    for asked, results in (([], {"a": 0, "b": 20}), (["--entity", "a"], {"a": 16})):
        found = cli("performance", tmp_path / "run", "--period", period, *asked, "--json").json
        assert {row["key"]: row["result"] for row in found["rows"] if row["key"] in results} == pytest.approx(results)
        assert not found["incomplete"]


def test_other_entries_without_an_opening_value_mark_their_row(tmp_path):
    reserves = old("reserves", [90.0, 100, 100, 110], "liability")
    fraud = liability("fraud", [8.0, 0, 0, 0], risk_type="operational")
    (row,) = run_group(tmp_path, company("a", reserves, fraud)).performance().to_dict("records")
    assert (row["result"], row["incomplete"]) == (18, True)


@pytest.mark.parametrize(("opening", "more"), [({"opening": 1000}, {}), ({}, {"own_funds": {"opening": 940}})])
def test_tax_currency_and_participations(tmp_path, opening, more):
    """b opens with 1,000 less 60 of latent tax and closes with 940 + 90 x 0.7, while the dollar goes to 0.6."""
    b = company("b", old("shares", SHARES, tax_base=800, **opening), tax={"rate": 0.3}, currency="USD", unit=10, **more)
    rules = {
        "participations": [{"parent": "a", "subsidiary": "b", "share": 0.8}],
        "fx": {"USD": {"opening": 0.5, "closing": 0.6}},
    }
    rules["transfers"] = [{"id": "support", "from": "a", "to": "b", "floor": 5_500.0}]
    run = run_group(tmp_path, entity("a", entry("cash", 900)), b, reporting=REPORTING, **rules)
    result = 10 * (1003 * 0.6 - 940 * 0.5)
    assert run.performance().set_index("key").result.to_dict() == pytest.approx({"a": 0, "b": result})
    assert run.performance("a").result.tolist() == pytest.approx([0.8 * result])


def test_a_later_period_opens_with_the_one_before(tmp_path):
    shares, fee = old("shares", "previous(shares, 1000) * (1 + r)"), entry("fee", 20, business="new", flow=True)
    run_group(tmp_path, entity("a", memo("r", RETURNS, monetary=False), shares, fee), periods=2)
    rows = cli("performance", tmp_path / "run", "--period", 2, "--by", "entry", "--json").json["rows"]
    earned = sum(value * each for value, each in zip(SHARES, RETURNS, strict=True)) / 4
    assert {row["key"]: row["result"] for row in rows} == pytest.approx(
        {"a.shares": earned, "a.fee": 20, "a.fee_earlier": 0}
    )


def test_a_table_of_entries_states_opening_values(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a/entries.csv").write_text("id,category,value,opening\ndeposit,asset,1030,1000\n")
    run = run_group(tmp_path, entity("a") | {"entries": "entries.csv"}, paths=4)
    assert run.performance().result.tolist() == [30]


def test_a_run_stored_without_opening_values_takes_them_from_its_inputs(tmp_path):
    run_group(tmp_path, company("a", *BOOKINGS["grown"][0]), reporting=REPORTING)
    as_first_stored(tmp_path / "run")
    assert collector.open_run(tmp_path / "run").performance().attrs["raroc"] == pytest.approx(0.3)
    (tmp_path / "group.toml").unlink()
    found = collector.open_run(tmp_path / "run").performance()
    assert found.attrs["raroc"] is None and any("inputs cannot give" in note for note in found.attrs["notes"])


def test_the_example_has_every_result(example):
    run = collector.open_run(example / "run")
    assert not run.performance().incomplete.any()
    by_entry = run.performance(by="entry").set_index("key")
    assert not by_entry.incomplete.any()
    means = run.export(["holding.equities", "holding.cash"]).mean()
    assert by_entry.result["holding.equities"] == pytest.approx(means["holding.equities"] - 150)
    assert by_entry.result["holding.cash"] == pytest.approx(0.7 * (means["holding.cash"] - 200))
