"""A submission never moves another entity's entries."""

import numpy as np
import pytest
from builders import (
    column,
    entity,
    entry,
    liability,
    memo,
    refusal,
    run_group,
    table,
    values,
    write_entity,
    write_scenarios,
)

import collector

PATHS = 200
NORMAL = {"family": "normal", "mean": 100, "sd": 20}
KEYED = [float(37 * path % PATHS) for path in range(PATHS)]


def joined(*members):
    return [{"id": "own", "family": "comonotone", "members": list(members)}]


def pc(*entries, members=("claims", "x"), **more):
    return entity("pc", liability("claims", NORMAL), *entries, copulas=joined(*members), **more)


def free_table():
    return entity("re", column("claims", "t", "liability"), tables=[table("t", "none", {"claims": KEYED})])


OTHERS = {
    "drawn": entity("re", liability("claims", NORMAL)),
    "free table": free_table(),
    "keyed": entity("re", liability("claims", KEYED)),
}
NAMING = {
    "by name": pc(members=("claims", "re.claims")),
    "in a formula": pc(members=("claims", "-2 * re.claims")),
    "through memos": pc(memo("x", "-y"), memo("y", "re.claims")),
    "through a function": pc(
        members=("claims", "f(1)"), functions=[{"id": "f", "arguments": ["a"], "formula": "a * re.claims"}]
    ),
    "its capital": pc(members=("claims", "re.economic_capital")),
    "its last value": pc(members=("claims", "previous(re.claims, 0)")),
}


@pytest.mark.parametrize("other", OTHERS)
@pytest.mark.parametrize("way", NAMING)
def test_a_copula_on_anothers_entry_is_refused(tmp_path, way, other):
    said = refusal(tmp_path, NAMING[way], OTHERS[other], paths=PATHS)
    assert 'pc/entity.toml, copula "own": this copula of pc has re.' in said and "in the group file" in said


@pytest.mark.parametrize("way", NAMING)
def test_it_is_refused_without_the_group_too(tmp_path, way):
    (problem,) = collector.validate(write_entity(tmp_path / "pc", NAMING[way])).problems
    assert "which another entity submits" in problem.cause


@pytest.mark.parametrize("other", ["drawn", "free table"])
@pytest.mark.parametrize(
    ("spec", "group"),
    [
        (pc(liability("x", "0.5 * re.claims")), {}),
        (pc(liability("x", "0.5 * re.claims + keyed"), liability("keyed", KEYED)), {}),
        (pc(members=("claims", "group.x")), {"variables": [{"id": "x", "formula": "re.claims"}]}),
        (
            pc(members=("claims", "quota_recoverable")),
            {"reinsurance": [{"id": "quota", "cedant": "re", "reinsurer": "pc", "covers": ["claims"], "share": 0.5}]},
        ),
    ],
    ids=["a linked entry", "held in place", "a variable of the group", "an internal treaty"],
)
def test_a_copula_that_would_reach_anothers_samples_is_refused(tmp_path, spec, group, other):
    said = refusal(tmp_path, spec, OTHERS[other], paths=PATHS, **group)
    assert "would decide on which paths another entity's values stand" in said


@pytest.mark.parametrize(
    ("other", "more"),
    [
        (entity("re", liability("claims", "2 * group.index")), {}),
        (entity("re", liability("claims", NORMAL), copulas=joined("claims", "group.index")), {}),
        (entity("re", entry("cash", 5), currency="USD"), {"fx": {"USD": {"opening": 100.0, "closing": "index"}}}),
    ],
    ids=["a formula", "its own copula", "an exchange rate"],
)
def test_a_variable_that_another_entity_rests_on_is_not_moved(tmp_path, other, more):
    variables = [{"id": "index", "distribution": NORMAL | {"sd": 5}}]
    said = refusal(tmp_path, pc(members=("claims", "group.index")), other, paths=PATHS, variables=variables, **more)
    assert "group.index rests on" in said


def test_a_variable_that_no_other_entity_reads_may_be_joined(tmp_path):
    group = {"variables": [{"id": "index", "distribution": NORMAL}]}
    group["participations"] = [{"parent": "re", "subsidiary": "pc", "share": 1.0}]
    run = run_group(tmp_path, pc(members=("claims", "group.index")), free_table(), paths=PATHS, **group)
    assert np.array_equal(np.argsort(values(run, "pc.claims")), np.argsort(values(run, "group.index")))


def test_an_own_entry_on_anothers_keyed_values_leaves_them_in_place_and_warns(tmp_path):
    run = run_group(tmp_path, pc(liability("x", "0.5 * re.claims")), OTHERS["keyed"], paths=PATHS)
    assert values(run, "re.claims") == KEYED
    assert np.array_equal(np.argsort(values(run, "pc.claims")), np.argsort(KEYED))
    assert "pc.x rests on entries of re. They stay in place" in " ".join(map(str, run.warnings))


def test_what_a_submission_shares_or_names_alike_leaves_the_others_paths_alone(tmp_path):
    other = entity(
        "re",
        column("claims", "t", "liability"),
        liability("x", NORMAL),
        tables=[table("t", "none", {"claims": KEYED})],
        copulas=joined("claims", "x"),
        reinsurance=[{"id": "xl", "covers": ["claims"], "attachment": 150.0}],
    )
    alone = run_group(tmp_path / "alone", other, entity("pc", entry("cash", 1)), paths=PATHS)
    twin = other | {
        "id": "pc",
        "tables": [{"id": "t", "key": "none", "file": "../re/t.parquet"}],
        "copulas": joined("claims", "-x"),
        "reinsurance": [{"id": "xl", "covers": ["re.claims"], "attachment": 10.0}],
    }
    beside = run_group(tmp_path / "beside", other, twin, paths=PATHS)
    for key in ("re.claims", "re.x", "re.xl_recoverable", "re.economic_capital"):
        assert values(beside, key) == values(alone, key)
    assert values(beside, "re.xl_recoverable") == [max(0, claims - 150) for claims in values(beside, "re.claims")]


def with_events(id, draw, mean, sd):
    moments = {"EventId": [1], "Loss": [mean], "StdDevI": [sd], "StdDevC": [0], "ExpValue": [900]}
    tables = [table("t", "natcat", moments, layout="rms-elt", draw=draw)]
    return entity(id, column("loss", "t", "liability"), tables=tables, scenario_set="set")


def event_losses(folder, *entities):
    years = range(1, 2_001)
    write_scenarios(folder / "set", {"path": years, "natcat": years}, events={"natcat": years, "event": 1})
    run = run_group(folder, *entities, scenarios="set", paths=len(years))
    return {each["id"]: np.array(values(run, f"{each['id']}.loss")) for each in entities}, run


@pytest.mark.parametrize(("draw", "mean"), [("property", 100), ("re.property", 100), ("re.property", 40)])
def test_the_name_of_a_draw_does_not_cut_another_entitys_losses(tmp_path, draw, mean):
    other = with_events("re", "property", 70, 60)
    alone, _ = event_losses(tmp_path / "alone", other)
    beside, _ = event_losses(tmp_path / "beside", other, with_events("pc", draw, mean, 10))
    assert np.array_equal(beside["re"], alone["re"])
    if draw == "property":
        assert abs(np.corrcoef(beside["pc"], beside["re"])[0, 1]) < 4 / 2_000**0.5
    if mean == 40:
        assert (beside["pc"] <= beside["re"]).all()


def test_following_a_draw_that_nobody_has_is_warned_of(tmp_path):
    _, run = event_losses(tmp_path, with_events("re", "property", 70, 60), with_events("pc", "re.motor", 40, 10))
    assert 'no other entity has the draw "re.motor"' in " ".join(map(str, run.warnings))
