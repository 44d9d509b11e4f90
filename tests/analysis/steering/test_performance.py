"""By hand: the worst of four paths costs a 30 and b 10 together, and alone 30 and 20."""

import pytest
from builders import cli, entity, entry, liability, run_group

import collector


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    a = entity(
        "a",
        entry("premium", 26.0, business="new", line="motor"),
        liability("claims", [10.0, 10, 10, 50], business="new", line="motor", risk_type="non_life"),
        entry("cash", 54.0),
    )
    b = entity(
        "b", entry("shares", [-10.0, 25, 25, 0], risk_type="equity", opening=10), entry("fee", 2.0, business="new")
    )
    return run_group(tmp_path_factory.mktemp("performance"), a, b, reporting={"measure": "tvar", "level": "25%"})


def steering(tmp_path, text):
    (tmp_path / "steering.toml").write_text(f"format = 1\n{text}")
    return tmp_path / "steering.toml"


def test_raroc_and_value_added_under_two_methods(run):
    found = run.performance().set_index("key")
    assert found.raroc.to_dict() == pytest.approx({"a": 6 / 30, "b": 2 / 10})
    assert found.sva.to_dict() == pytest.approx({"a": 3, "b": 1})
    found = run.performance(method="standalone", required_return=0.2).set_index("key")
    assert found.sva.to_dict() == pytest.approx({"a": 6 - 0.2 * 24, "b": 2 - 0.2 * 16})
    assert (found.attrs["raroc"], found.attrs["sva"]) == pytest.approx((0.2, 0))


def test_a_planned_return_replaces_its_row_only(run, tmp_path):
    plan = steering(tmp_path, 'returns = [{ line = "motor", revenue = 40, cost = 5, expected_loss = 20 }]')
    found = run.performance(by="line", steering=plan).set_index("key")
    assert (found.raroc["motor"], found.result["b.fee"]) == (0.5, 2)
    assert found.raroc.isna()["b.fee"]


def test_solvency_against_targets_and_action_levels(run, tmp_path):
    found = run.solvency(steering(tmp_path, "solvency = { target = 1.9, targets = { a = 2.0 } }")).set_index("entity")
    assert found.solvency_ratio.to_dict() == pytest.approx({"a": 2, "b": 0.6, "group": 1.8})
    assert found.status.to_dict() == {"a": "on target", "b": "improvement recommended", "group": "below target"}
    assert (found.headroom["group"], found.action_probability["group"]) == pytest.approx((-4, 0.25))


def test_limits_flag_breaches(run, tmp_path):
    text = """limits = [
        { entity = "b", capital = 15 },
        { entity = "b", capital = 15, basis = "allocated" },
        { risk_type = "Non-life", share = 0.75 },
        { entity = "b", risk_type = "equity", share = 0.5 },
    ]"""
    found = run.limits(steering(tmp_path, text))
    # Only `b` has opening values. Its SCR is 10 - (-10 + 2).
    assert found.use.tolist() == pytest.approx([20 / 15, 10 / 15, 1, 20 / 9])
    assert found.status.tolist() == ["BREACH", "within", "near", "BREACH"] and found.attrs["breaches"] == 2


def test_every_mistaken_name_is_reported(run, tmp_path):
    text = 'limits = [{ risk_type = "equty", capital = 1 }, { entity = "c", capital = 1 }]'
    with pytest.raises(collector.InputError, match=r'(?s)limit 1: .*Did you mean "equity".*limit 2: .*no entity "c"'):
        run.limits(steering(tmp_path, text))
    with pytest.raises(collector.InputError, match="on a part of the group"):
        run.limits(steering(tmp_path, 'limits = [{ entity = "group", capital = 1 }]'))
    with pytest.raises(collector.InputError, match="Give exactly one of: capital, share"):
        run.limits(steering(tmp_path, 'limits = [{ entity = "a" }]'))


@pytest.mark.parametrize("command", ["performance", "solvency", "formula", "trust", "convergence", "bounds"])
def test_commands_on_the_example(example, command):
    assert len(cli(command, example / "run", "--json").json["rows"]) >= 5
