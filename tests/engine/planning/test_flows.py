"""Flows and values through formulas, treaties, shared losses and tax groups, by hand."""

import pytest
from builders import column, entity, entry, liability, memo, refusal, run_group, table, values, warnings_of
from rule_builders import loan, warned

NORMAL = {"family": "normal", "mean": 100, "sd": 10}
USD = {"USD": {"opening": 0.5, "closing": 0.5}}
BASE = (entry("cash", 2_000), liability("reserves", 1_000), liability("claims", 100, flow=True))
GROSS = [900, 800, 700]


def capital(run, name="group"):
    return pytest.approx([run.in_period(t).capital()[name].mean() for t in run.periods()["period"]])


def net_of(amounts):
    return [gross - amount for gross, amount in zip(GROSS, amounts, strict=True)]


@pytest.mark.parametrize("through_a_subtotal", [False, True])
@pytest.mark.parametrize(
    ("formula", "to_date"),
    [
        ("0.1 * claims", [10, 20, 30]),
        ("claims * rate + 5", [15, 30, 45]),
        ("max(claims - retention, 0)", [40, 80, 120]),
        ("where(claims > reserves / 20, 7, 0)", [7, 14, 21]),
        ("claims * (reserves / cash)", [50, 100, 150]),
        ("0.02 * reserves", [20, 20, 20]),
        ("0.1 * (reserves + claims)", [110, 120, 130]),
        ("(reserves - claims) / 10", [90, 80, 70]),
        ("where(period() > 1, reserves + claims, 0)", [0, 1_100, 1_200]),
        ("0.1 * claims + 0.01 * previous(reserves, 500)", [15, 30, 40]),
        ("0.5 * previous(x, 20) + claims", [110, 155, 177.5]),
        ("0.1 * (claims + claims_earlier)", [10, 20, 30]),
    ],
)
def test_a_formula_follows_what_it_reads(tmp_path, formula, to_date, through_a_subtotal):
    entries = (memo("sub", formula), liability("x", "sub")) if through_a_subtotal else (liability("x", formula),)
    run = run_group(tmp_path, entity("pc", *BASE, memo("rate", 0.1), memo("retention", 60), *entries), periods=3)
    assert net_of(to_date) == capital(run)
    assert not run.warnings
    assert run.in_period(3).balance_sheet().attrs["economic_capital"] == pytest.approx(net_of(to_date)[2])


def test_a_formula_follows_a_table_with_periods_into_another_currency(tmp_path):
    years = table("t", "path", {"path": [1] * 3, "period": [1, 2, 3], "claims": [100, 200, 50]}, period_column="period")
    pc = entity("pc", column("claims", "t", "memo", flow=True), liability("reserves", 30), tables=[years])
    us = entity("us", liability("assumed", "0.1 * (pc.claims + pc.reserves)"), currency="USD", unit=10)
    assert capital(run_group(tmp_path, pc, us, periods=3, fx=USD), "us") == [-13, -33, -38]


@pytest.mark.parametrize("formula", ["max(reserves + claims - 50, 0)", "reserves * claims", "reserves + claims + 5"])
def test_a_mix_that_cannot_be_taken_apart_is_refused_unless_it_is_stated_or_plays_no_part(tmp_path, formula):
    message = refusal(tmp_path, entity("pc", *BASE, memo("sub", formula), liability("x", "2 * sub")), periods=2)
    assert 'entry "sub": a yearly flow (pc.claims) is mixed with a standing value (pc.reserves)' in message
    assert capital(run_group(tmp_path, entity("pc", *BASE, memo("sub", formula)), periods=3)) == GROSS
    for periods, stated in ((1, {}), (2, {"flow": True}), (2, {"flow": False})):
        run = run_group(tmp_path, entity("pc", *BASE, liability("x", formula, **stated)), periods=periods)
        assert not warnings_of(run, "entry-scale")


@pytest.mark.parametrize(
    ("formula", "to_date", "warning"),
    [
        ("claims + previous(claims, 0)", [100, 200, 200], "reads earlier years of a flow (pc.claims)"),
        ("claims + other", [110, 210, 310], "pc.other is added to a flow (pc.claims), and is taken as a standing"),
        ("max(claims + other, 0)", [110, 220, 330], "is taken as a part of each year's flow"),
    ],
)
def test_a_doubtful_formula_is_pointed_out(tmp_path, formula, to_date, warning):
    run = run_group(tmp_path, entity("pc", *BASE, memo("other", 10), liability("x", formula)), periods=3)
    assert net_of(to_date) == capital(run)
    assert warned(run, warning) == len(run.warnings) == 1


def test_only_the_flow_of_a_mix_is_taxable_income(tmp_path):
    def spec(base):
        memos = (memo("gain", 40, flow=True), memo("stock", 400, flow=False))
        return entity("a", *memos, entry("x", "gain + stock", tax_base=base), tax={"rate": 0.25})

    assert "which of them the tax base belongs to" in refusal(tmp_path, spec(400), periods=2)
    run = run_group(tmp_path, spec(0), periods=2)
    assert capital(run) == [330, 360] and values(run.in_period(2), "a.tax_due") == [20]


def test_a_stress_scales_both_parts_of_a_mix(tmp_path):
    run = run_group(tmp_path, entity("pc", *BASE, liability("x", "0.1 * (reserves + claims)")), periods=3)
    (tmp_path / "stress.toml").write_text('format = 1\n[[cases]]\nid = "c"\nentries = [{ id = "pc.x", scale = 2 }]')
    assert run.in_period(3).stress(tmp_path / "stress.toml")["mean"].tolist() == pytest.approx([700 - 2 * 130])


def test_a_margin_and_cash_flows_follow_their_entry(tmp_path):
    margin = {"id": "margin", "entry": "claims", "rate": 0.1, "factor": 0.5, "run_off": [1], "discount_rate": 0}
    paid = {"id": "x", "category": "liability", "cash_flows": {"total": "claims", "pattern": [1], "discount_rate": 1}}
    assert net_of([55, 110, 165]) == capital(
        run_group(tmp_path, entity("pc", *BASE, paid, capital_costs=[margin]), periods=3)
    )
    assert net_of([5] * 3) == capital(
        run_group(tmp_path, entity("pc", *BASE, capital_costs=[margin | {"flow": False}]), periods=3)
    )


def ceded(folder, internal, terms, run=run_group):
    """Run one treaty with an outside reinsurer, or with a rich one in dollars inside the group."""
    pc, treaty = entity("pc", *BASE, memo("all", "reserves + claims")), {"id": "qs", **terms}
    if not internal:
        return run(folder, pc | {"reinsurance": [treaty]}, periods=3)
    re = entity("re", entry("cash", 9_000), currency="USD")
    return run(folder, pc, re, periods=3, fx=USD, reinsurance=[treaty | {"cedant": "pc", "reinsurer": "re"}])


@pytest.mark.parametrize("internal", [False, True])
@pytest.mark.parametrize(
    ("terms", "recovered"),
    [
        ({"covers": ["reserves", "claims"], "share": 0.5}, [550, 600, 650]),
        ({"covers": ["all"], "share": 0.5, "premium": "0.1 * claims + 0.1 * reserves"}, [440, 480, 520]),
        ({"covers": ["0.5 * claims"], "attachment": 20, "premium": 1}, [29, 58, 87]),
        ({"covers": ["claims"], "attachment": 150, "limit": 120, "premium": 1, "flow": False}, [-1, 49, 119]),
        ({"covers": ["all"], "attachment": 1_150, "flow": False}, [0, 50, 150]),
        ({"covers": ["reserves"], "attachment": 900, "premium": "0.1 * claims"}, [90, 80, 70]),
    ],
)
def test_a_treaty_follows_its_covers(tmp_path, internal, terms, recovered):
    run = ceded(tmp_path, internal, terms)
    assert net_of([-each for each in recovered]) == capital(run, "pc")
    assert not run.warnings


@pytest.mark.parametrize("internal", [False, True])
@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ({"attachment": 10}, "deductibles and limits cannot be shared out"),
        ({"premium": 10}, "whether the premium is paid once or each year"),
        ({"flow": True}, "the value would be recovered again each year"),
    ],
)
def test_a_treaty_on_a_mix_is_refused_where_its_terms_cannot_be_split(tmp_path, internal, terms, reason):
    message = ceded(tmp_path, internal, {"covers": ["reserves", "claims"], **terms}, refusal)
    assert reason in message and message.count("pc.reserves") == 1


def test_a_treaty_that_renews_on_a_standing_value_is_pointed_out(tmp_path):
    assert warned(ceded(tmp_path, False, {"covers": ["reserves"], "flow": True}), "recovered again each year") == 1
    assert not ceded(tmp_path, False, {"covers": ["reserves - previous(reserves, 900)"], "flow": True}).warnings


def test_one_cover_on_each_event_of_all_years_has_one_aggregate_limit(tmp_path):
    events = table("t", "natcat", "natcat,event,storm\n1,1,50\n1,2,30\n", layout="yelt", years=1)
    treaty = {
        "id": "xl",
        "covers": ["storm"],
        "basis": "event",
        "attachment": 20,
        "aggregate_limit": 100,
        "flow": False,
    }
    pc = entity("pc", column("storm", "t", "liability", flow=True), tables=[events], reinsurance=[treaty])
    assert capital(run_group(tmp_path, pc, periods=3)) == [-80 + 40, -160 + 80, -240 + 100]


def test_a_default_on_a_mix_leaves_the_reinsurer_at_zero(tmp_path):
    """Re has 400 against 550, 600 and 650. The cedant gets just that."""
    treaty = {"id": "qs", "cedant": "pc", "reinsurer": "re", "covers": ["reserves", "claims"], "share": 0.5}
    run = run_group(tmp_path, entity("pc", *BASE), entity("re", entry("cash", 400)), periods=3, reinsurance=[treaty])
    assert capital(run, "re") == [0, 0, 0] and net_of([-400] * 3) == capital(run, "pc")
    assert values(run.in_period(2), "pc.qs_default_earlier") == pytest.approx([150 * 50 / 550])


def test_a_shared_loss_follows_its_amount_part_by_part(tmp_path):
    variables = [{"id": "yearly", "value": 10, "flow": True}, {"id": "once", "value": 100, "flow": False}]
    variables.append({"id": "both", "formula": "yearly + once"})
    loss = {"id": "it", "amount": "group.both", "keys": {"a": 1}, "policyholders": {"a": {"share": 0.5}}}
    a, rules = entity("a", entry("cash", 0)), {"periods": 3, "variables": variables}
    buffered = loss | {"policyholders": {"a": {"share": 0.5, "buffer": 20}}}
    assert "a buffer is used up differently" in refusal(tmp_path, a, shared_losses=[buffered], **rules)
    assert capital(run_group(tmp_path, a, shared_losses=[loss], **rules)) == [-55, -60, -65]


def test_the_sides_of_a_position_must_both_be_flows_and_a_loan_is_a_value(tmp_path):
    position = {"id": "fee", "asset": "re.fee", "liability": "pc.claims"}
    pc, re = entity("pc", *BASE), entity("re", entry("fee", 100))
    assert "re.fee is a value and pc.claims a flow" in refusal(tmp_path, pc, re, periods=3, positions=[position])
    mirror = entity("re", entry("fee", "pc.claims"))
    assert capital(run_group(tmp_path, pc, mirror, periods=3, positions=[position])) == [1_000] * 3
    assert warned(run_group(tmp_path, pc, re, periods=2, loans=[loan("x", "re", "pc", "pc.claims")]), "a loan is") == 1


@pytest.mark.parametrize(
    ("entries", "warnings"),
    [
        ([liability("x", NORMAL, flow=True)], 1),
        ([liability("x", [1, 2], flow=True)], 1),
        ([memo("x", NORMAL), memo("y", NORMAL, redraw=True), liability("z", "0.5 * (x + y)", flow=True)], 1),
        ([memo("x", NORMAL), memo("y", NORMAL, redraw=True), liability("z", "x * y", flow=True)], 0),
        ([entry("x", NORMAL, flow=False), entry("interest", "0.03 * x", flow=True)], 0),
        ([liability("x", NORMAL, flow=True, redraw=False)], 0),
        ([liability("x", NORMAL, flow=True, redraw=True)], 0),
    ],
)
def test_a_flow_that_is_never_redrawn_is_pointed_out(tmp_path, entries, warnings):
    run = run_group(tmp_path, entity("a", *entries), paths=2, periods=2)
    assert warned(run, "a yearly flow rests on x, of which each path keeps") == warned(run, "period") == warnings


def test_a_table_with_periods_does_not_excuse_a_term_that_forgets(tmp_path):
    years = table("t", "path", {"path": [1, 1], "period": [1, 2], "v": [1, 2]}, period_column="period")
    entries = (column("v", "t", "memo"), memo("y", NORMAL, redraw=True), entry("x", "v + y"), entry("z", "v * y"))
    treaty = {"id": "qs", "covers": ["y"]}
    run = run_group(tmp_path, entity("a", *entries, tables=[years], reinsurance=[treaty]), periods=2)
    assert warned(run, "but x take no account") == warned(run, "this treaty takes no account") == 1


@pytest.mark.parametrize("currency", ["EUR", "USD"])
def test_a_tax_group_pools_in_every_year(tmp_path, currency):
    """Together they earn 0, -40 and 100 at 25%, and no tax asset counts: 15 is due in the last year."""

    def member(name, results, scale):
        data = {"path": [1] * 3, "period": [1, 2, 3], "x": [scale * each for each in results]}
        years = table("t", "path", data, period_column="period")
        result = column("x", "t", "netted", flow=True, tax_base=0)
        return entity(name, result, tables=[years], tax={"rate": 0.25, "recoverable": 0})

    b = member("b", [-100, -100, 0], 2 if currency == "USD" else 1) | {"currency": currency}
    pool = [{"id": "pool", "members": ["a", "b"]}]
    run = run_group(tmp_path, member("a", [100, 60, 100], 1), b, periods=3, fx=USD, tax_groups=pool)
    assert capital(run) == [0, -40, 45]
    assert capital(run, "b") == [-75, -160, -150]


@pytest.mark.parametrize(("periods", "expected"), [(1, [10]), (3, [10, 20, 30])])
def test_the_earlier_years_of_any_flow_can_be_named_in_any_run(tmp_path, periods, expected):
    spec = entity("a", memo("fee", 10, flow=True), entry("x", "fee + fee_earlier"))
    assert capital(run_group(tmp_path, spec, periods=periods)) == expected
    value = entity("a", memo("fee", 10), entry("x", "fee_earlier"))
    assert '"fee_earlier", which does not exist' in refusal(tmp_path / "b", value, periods=periods)
