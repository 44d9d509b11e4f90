import itertools
import shutil

import numpy as np
import pytest
from builders import cli, entity, entry, liability, run_group

import collector
from collector.analysis.allocation import units as units_module
from collector.analysis.allocation.methods import METHODS
from collector.analysis.allocation.units import Units, sums_on_paths
from collector.runs.stored import open_stored

PARTS = np.random.default_rng(3).gamma([[1], [2], [4]], 10, (3, 200))
PARTS[2] += PARTS[0]


def required(losses):
    return np.sort(losses)[-10:].mean() - losses.mean()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    assets = {"a": 30.0, "b": 40.0, "c": 70.0}
    entities = [
        entity(key, entry("cash", cash), liability("loss", part.tolist(), risk_type=kind))
        for (key, cash), part, kind in zip(assets.items(), PARTS, ["life", "non_life", "life"], strict=True)
    ]
    return run_group(tmp_path_factory.mktemp("methods"), *entities)


def allocate(run, method, **more):
    return run.allocate(by="entity", level="5%", method=method, **more).sort_values("key")


def naive_shapley():
    added = np.zeros(3)
    for order in itertools.permutations(range(3)):
        capitals = [0, *(required(PARTS[list(order[:size])].sum(axis=0)) for size in (1, 2, 3))]
        added[list(order)] += np.diff(capitals) / 6
    return added


def naive_layers():
    losses = PARTS - PARTS.mean(axis=1, keepdims=True)
    total, slices = losses.sum(axis=0), 5_000
    height = required(total) / slices
    return sum((losses / total)[:, total > (k + 0.5) * height].mean(axis=1) * height for k in range(slices))


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("assets", lambda: [30, 40, 70]),
        ("standalone", lambda: [required(part) for part in PARTS]),
        ("covariance", lambda: 2.0627128 * np.cov(PARTS).sum(axis=1) / np.cov(PARTS).sum() ** 0.5),
        ("incremental", lambda: [required(PARTS.sum(axis=0)) - required(PARTS.sum(axis=0) - p) for p in PARTS]),
        ("shapley", naive_shapley),
        ("percentile-layer", naive_layers),
    ],
)
def test_methods_against_their_definitions(run, method, expected):
    found, unscaled = allocate(run, method), np.array(expected())
    close = {"rel": 1e-3 if method == "percentile-layer" else 1e-7}
    assert found.unscaled.tolist() == pytest.approx(unscaled, **close)
    assert found.capital.tolist() == pytest.approx(required(PARTS.sum(axis=0)) * unscaled / unscaled.sum(), **close)


def test_sampled_shapley_is_within_its_error(run):
    found = allocate(run, "shapley", orders=200)
    assert (abs(found.unscaled - naive_shapley()) < 3 * found.standard_error).all()
    assert found.standard_error.max() < 0.5


@pytest.mark.parametrize("basis", ["assets", "liabilities"])
def test_default_value_capital_makes_growth_add_equally_to_the_put(run, basis):
    found, surplus = allocate(run, "default-value", basis=basis, default_below=0), 140 - PARTS.sum(axis=0)
    put, exposures = np.maximum(-surplus, 0).mean(), np.array([30, 40, 70]) if basis == "assets" else PARTS.mean(axis=1)

    def growth(part, capital):
        return (np.maximum(-surplus - 1e-7 * (part.mean() - part + capital), 0).mean() - put) / 1e-7

    assert found.attrs["default_put"] == pytest.approx(put)
    assert list(map(growth, PARTS, found.unscaled)) == pytest.approx(put * exposures / exposures.sum(), rel=1e-4)
    at_equal_ratio = np.array(list(map(growth, PARTS, surplus.mean() * exposures / exposures.sum()))) / exposures
    assert found.marginal_default_value.tolist() == pytest.approx(at_equal_ratio, rel=1e-4)


def test_side_by_side_shows_each_method_as_it_is_alone(run):
    together = allocate(run, "all", capital=50)
    for method in METHODS:
        alone = allocate(run, method, capital=50)
        assert together[method.replace("-", "_")].tolist() == pytest.approx(alone.capital.tolist())
        assert alone.capital.sum() == pytest.approx(50)


def test_a_method_without_an_answer_is_refused_alone_and_blank_among_others(tmp_path):
    run = run_group(tmp_path, entity("x", liability("a", PARTS[0].tolist()), liability("b", PARTS[1].tolist())))
    with pytest.raises(collector.InputError, match="assets adds up to 0"):
        run.allocate(method="assets")
    together = run.allocate(method=["euler", "assets"])
    assert together.assets.isna().all() and "No allocation by assets" in together.attrs["notes"][0]


@pytest.mark.parametrize("entries", [[entry("cash", 5.0)], [entry("a", [1.0, 2, 3]), liability("b", [1.0, 2, 3])]])
def test_a_balance_sheet_without_risk_needs_no_capital(tmp_path, entries):
    run_group(tmp_path, entity("x", *entries))
    found = cli("allocate", tmp_path / "run", "--method", "all", "--json").json
    assert found["total"] == 0
    assert not any(row[method.replace("-", "_")] for row in found["rows"] for method in METHODS)


def test_risk_without_a_type_has_a_row(tmp_path):
    entries = [liability("a", PARTS[0].tolist(), risk_type="Non-life"), liability("b", PARTS[1].tolist())]
    found = run_group(tmp_path, entity("x", *entries)).allocate(by="risk_type", level="5%").set_index("key")
    assert found.standalone.to_dict() == pytest.approx({"non_life": required(PARTS[0]), "untagged": required(PARTS[1])})
    assert found.capital.sum() == pytest.approx(required(PARTS[0] + PARTS[1]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "shapely"}, 'Did you mean "shapley"'),
        ({"method": "wang", "parameter": -1}, "not a parameter of wang"),
        ({"method": "all", "parameter": 0.5}, "parameter of its own"),
        ({"parameter": 0.5}, "parameter belongs to wang"),
        ({"capital": float("nan")}, "nan cannot be used here"),
        ({"method": "assets", "spread_tax": True}, "only in the plain Euler"),
        ({"method": "default-value", "default_below": -1e9}, "no default to allocate by"),
    ],
)
def test_bad_options_are_refused(run, options, words):
    with pytest.raises(collector.InputError, match=words):
        run.allocate(**options)


def test_every_method_by_entity_needs_only_the_run_folder(example, tmp_path):
    alone = collector.open_run(shutil.copytree(example / "run", tmp_path / "run"), inputs=tmp_path)
    found = alone.allocate(by="entity", method="all")
    assert found[[method.replace("-", "_") for method in METHODS]].sum().tolist() == pytest.approx(
        [found.attrs["total"]] * len(METHODS)
    )
    with pytest.raises(collector.InputError, match="this input is needed"):
        alone.allocate(by="line", method="covariance")


def test_stored_entities_agree_with_their_entries_in_any_batches(example, monkeypatch):
    stored = open_stored(example / "run")
    units = Units(stored, stored.scope(), "entity")
    parts = np.array(list(units))
    monkeypatch.setattr(units_module, "HELD_BYTES", 2 * 8 * 20_000)
    assert np.abs(np.array(list(sums_on_paths(stored, list(units.lines.values())))) - parts).max() < 1e-5
    assert np.abs(sum(Units(stored, stored.scope(), "risk_type")) - units.capital).max() < 1e-5


def test_a_stake_with_limited_liability_is_taken_out_as_it_was_booked(tmp_path):
    stake = {"parent": "top", "subsidiary": "sub", "share": 0.5, "limited_liability": True}
    entities = entity("top", entry("own", [1.0, 2, 3, 4])), entity("sub", entry("own", [-8.0, 2, 4, 6]))
    run_group(tmp_path, *entities, participations=[stake])
    stored = open_stored(tmp_path / "run")
    units = Units(stored, stored.scope(), "entity")
    assert dict(zip(units.lines, map(list, units), strict=True)) == {"top": [1, 2, 3, 4], "sub": [-8, 2, 4, 6]}


@pytest.mark.parametrize(("cash", "opening"), [(500, 0.9), (0, 0.9), (500, 1.0)])
def test_layers_from_zero_do_not_net_the_currency_impact_on_cash(tmp_path, cash, opening):
    spec = entity("x", entry("cash", cash), liability("loss", [0.0] * 95 + [100.0] * 5), currency="USD")
    run = run_group(tmp_path, spec, fx={"USD": {"opening": opening, "closing": 1.0}})
    asked = {"method": "percentile-layer", "layers_from": "zero", "measure": "var", "level": "99%"}
    if cash and opening != 1:
        with pytest.raises(collector.InputError, match='currency impact of "x"'):
            run.allocate(**asked)
    else:
        assert run.allocate(**asked).capital.sum() == pytest.approx(100)
