"""Targets and limits against the SCR, by hand. The groups have four paths, and report the worst."""

import pytest
from builders import cli, entity, entry, run_group
from rule_builders import stake, worth

WORST = {"reporting": {"measure": "tvar", "level": "25%"}}


@pytest.fixture
def run(tmp_path):
    """`a` opens at 1000 and expects to lose 200; `b` opens at 500 and expects to gain 50."""
    a = entity("a", entry("net", [500, 900, 900, 900], risk_type="equity"), own_funds={"opening": 1000.0})
    b = entity("b", entry("net", [600, 400, 600, 600], risk_type="life"), own_funds={"opening": 500.0})
    return run_group(tmp_path, a, b, **WORST)


def steering(folder, text):
    (folder / "steering.toml").write_text(f"format = 1\n{text}")
    return folder / "steering.toml"


def test_a_target_is_for_the_solvency_ratio(run, tmp_path):
    text = 'solvency = { target = 2.5, action_levels = [{ below = 1.2, action = "act" }] }'
    found = run.solvency(steering(tmp_path, text))
    a = found.set_index("entity").loc["a"]
    assert (a["ratio"], a["scr"], a["headroom"], a["action_probability"]) == pytest.approx((2, 500, -250, 0.25))
    assert (a["solvency_ratio"], a["required_capital"]) == pytest.approx((800 / 300, 300))
    assert (a["status"], a["requirement"], found.attrs["below_target"]) == ("below target", "scr", 1)
    shown = cli("solvency", tmp_path / "run", "--steering", tmp_path / "steering.toml").out
    assert "200.00%" in shown and "266.67%" not in shown
    other_level = run.solvency(tmp_path / "steering.toml", level="50%")
    assert set(other_level["requirement"]) == {"required_capital"}
    a = run.solvency(steering(tmp_path, f'requirement = "required_capital"\n{text}')).iloc[0]
    assert (a["status"], a["headroom"], a["ratio"]) == ("on target", pytest.approx(50), None)


def test_only_those_with_openings_are_held_against_an_scr(tmp_path):
    run = run_group(tmp_path, worth("a", [5, 9, 9, 9], own_funds={"opening": 10.0}), worth("b", [1, 5, 5, 5]), **WORST)
    found = run.solvency()
    assert found["requirement"].tolist() == ["scr", "required_capital", "required_capital"]
    assert "Opening values are missing for b" in " ".join(found.attrs["notes"])


LIMITS = """limits = [
    { entity = "a", capital = 400 },
    { entity = "b", capital = 120 },
    { entity = "b", basis = "allocated", share = 0.1 },
    { risk_type = "equity", basis = "allocated", share = 0.5 },
    { entity = "b", risk_type = "life", share = 1 },
]"""


def test_limits_are_on_the_scr_and_its_allocation(run, tmp_path):
    found = run.limits(steering(tmp_path, LIMITS))
    assert found["scr"].tolist() == pytest.approx([500, 100, -100, 300, 150])
    assert found["capital"].tolist() == pytest.approx([300, 150, -50, 300, 150])
    assert found["limit"].tolist() == pytest.approx([400, 120, 40, 200, 100])
    assert found["breached"].tolist() == [True, False, False, True, True]
    assert found["scr"][2] == pytest.approx(run.scr().attrs["by_entity"][1]["scr"])
    # The unexpected loss of 250 goes 2 to 1, as stand-alone capital does. `b` then takes off its expected result.
    assert run.limits(tmp_path / "steering.toml", method="standalone")["scr"][2] == pytest.approx(250 / 3 - 50)
    found = run.limits(steering(tmp_path, f'requirement = "required_capital"\n{LIMITS}'))
    assert found["breached"].tolist() == [False, True, False, True, False] and found["scr"].isna().all()


def test_a_related_undertaking_uses_its_limit_by_what_it_adds(tmp_path):
    entities = (worth(name, [50, 90, 90, 90], own_funds={"opening": 100.0}) for name in ("a", "bank"))
    related = [{"id": "r", "method": "other_financial_sector", "entity": "bank", "scr": 70.0}]
    run = run_group(
        tmp_path, *entities, participations=[stake("a", "bank", 0.8)], related_undertakings=related, **WORST
    )
    found = run.limits(steering(tmp_path, 'limits = [{ entity = "bank", share = 0.5 }]')).iloc[0]
    assert (found["scr"], found["limit"]) == pytest.approx((56, 53))


def test_formulas_show_the_scr_beside_required_capital(run):
    compared, partial = run.formula("a", matrices="solvency2").attrs, run.partial_model({"health": 1}, entity="a").attrs
    assert (compared["simulated"], compared["scr"], partial["p"], partial["scr"]) == pytest.approx((300, 500, 300, 500))
    assert run.formula("a", level="50%").attrs["scr"] is None
