"""The Euler allocation of VaR where paths tie: E[loss | total = VaR], less the mean loss."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from builders import as_first_stored, column, entity, entry, liability, run_group, table, write_scenarios
from hypothesis import given
from hypothesis import strategies as st

import collector
from collector.measures.clustered_errors import Source
from collector.measures.euler import euler_weights
from collector.measures.intervals import Estimates
from collector.measures.tail import QUANTILES, RiskMeasure, required_capitals

DEFAULTS = {"a": (0.004, 200), "b": (0.002, 100), "c": (0.02, 90)}
EXACT = {"e.a": -0.8, "e.b": 99.8, "e.c": -1.8}


def allocated(run, **more):
    return run.allocate(measure="var", **more).set_index("key").capital


@pytest.fixture(scope="module")
def defaults(tmp_path_factory):
    losses = [liability(k, {"family": "bernoulli", "probability": p, "amount": x}) for k, (p, x) in DEFAULTS.items()]
    return run_group(tmp_path_factory.mktemp("defaults"), entity("e", entry("cash", 500), *losses), paths=100_000)


@pytest.mark.parametrize("quantile", QUANTILES)
def test_the_tied_paths_give_the_allocation(defaults, quantile):
    assert allocated(defaults, quantile=quantile)[list(EXACT)].to_dict() == pytest.approx(EXACT)


def test_the_intervals_follow_the_tied_paths(defaults):
    rows = {row["key"]: row for row in defaults.trust(by="entry", measure="var").attrs["allocation"]}
    for key, truth in EXACT.items():
        assert truth - 0.2 < rows[key]["low"] < truth < rows[key]["high"] < truth + 0.2


def test_an_interval_takes_in_the_next_atom_if_the_var_may_lie_there():
    a, b = np.repeat([[200.0, 0, 0], [0, 100, 0]], [495, 1_000, 98_505], axis=1)
    found = Estimates(-a - b, RiskMeasure("var", Fraction(1, 200))).allocated(-a, "var")
    assert found.value == pytest.approx(-0.99) and found.high > 199


def test_a_short_weighted_table_is_the_distribution(tmp_path):
    hits = np.array(list(itertools.product((0, 1), repeat=3)))
    chances, amounts = np.array(list(DEFAULTS.values())).T
    data = dict(zip(DEFAULTS, (hits * amounts).T, strict=True)) | {"w": np.where(hits, chances, 1 - chances).prod(1)}
    spec = entity("e", *(column(k, "t", "liability") for k in DEFAULTS))
    run = run_group(tmp_path, spec | {"tables": [table("t", "none", data, weight_column="w")]}, paths=100_000)
    assert allocated(run).to_dict() == pytest.approx(EXACT, abs=0.01)


def shares(parts, level, quantile="linear"):
    (weights,) = euler_weights(-parts.sum(axis=0), [RiskMeasure("var", level, quantile)])
    return [weights.mean_of(part) for part in parts]


def test_a_var_between_two_atoms_mixes_them():
    """The linear VaR of 1,000 paths at 5% lies 0.95 of the way from the 50th worst to the 51st."""
    parts = np.repeat([[200.0, 0, 0, 0], [0, 100, 0, 0], [0, 0, 90, 0]], [50, 10, 100, 840], axis=1)
    assert shares(parts, Fraction(1, 20)) == pytest.approx([0.05 * 200, 0.95 * 100, 0])
    assert shares(parts, Fraction(1, 20), "lower") == pytest.approx([200, 0, 0])


def test_a_line_stops_short_of_an_atom():
    """The 50 worst paths are an atom of the first loss. The others share their loss 1 : 3."""
    rest = np.linspace(100, 0, 950)
    parts = np.array([[*[200] * 50, *[0] * 950], [*[0] * 50, *rest / 4], [*[0] * 50, *rest * 3 / 4]])
    assert shares(parts, Fraction(1, 20)) == pytest.approx([0.05 * 200, 0.95 * 25, 0.95 * 75])
    assert shares(parts, Fraction(55, 1000), "lower") == pytest.approx([0, rest[4] / 4, rest[4] * 3 / 4])


@given(st.lists(st.sampled_from([1, 1, 1, 2, 7, 30]), min_size=1, max_size=40), st.integers(1, 50), st.data())
def test_the_rows_add_up_wherever_the_atoms_lie(counts, percent, data):
    capital = np.repeat(np.arange(len(counts)) ** 1.5, counts)
    risk_measure = RiskMeasure("var", Fraction(percent, 100), data.draw(st.sampled_from(QUANTILES)))
    (weights,) = euler_weights(capital, [risk_measure])
    assert weights.weights.sum() == pytest.approx(1)
    required = required_capitals(capital, [risk_measure])[0]
    assert capital.mean() - weights.mean_of(capital) == pytest.approx(required, abs=1e-9)


@pytest.mark.parametrize(
    ("key", "level", "copies", "window"),
    [("economic", "0.5%", 100, 400), ("none", "0.5%", 100, 400), ("economic", "0.2%", 100, 400)],
)
def test_copies_of_one_scenario_are_no_atom(tmp_path, key, level, copies, window):
    """At 0.2% the plain window of 70 paths on each side would hold two scenarios, so it is two on each side."""
    path, (a, b) = np.arange(1, 1_001), np.random.default_rng(1).standard_normal((2, 1_000))
    write_scenarios(tmp_path / "set", {"path": path, "economic": path, "natcat": path})
    tables = [table("t", key, {"a": a, "b": b} | ({} if key == "none" else {key: path}))]
    spec = entity("e", column("a", "t"), column("b", "t"), tables=tables, scenario_set="set")
    run = run_group(tmp_path, spec, paths=1_000 * copies, scenarios="set")
    found, total = run.allocate(measure="var", level=level), a + b
    assert (found.attrs["tied"], found.attrs["window"] in (window, window + copies)) == (0, True)
    start = 3 if level == "0.5%" else 0
    near = np.argsort(total)[start : start + found.attrs["window"] // copies]
    var = np.quantile(total.repeat(copies), float(level[:-1]) / 100)
    expected = a.mean() - np.polyval(np.polyfit(total[near], a[near], 1), var)
    assert found.set_index("key").capital["e.a"] == pytest.approx(expected)
    rows = run.trust(by="entry", measure="var", level=level).attrs["allocation"]
    assert next(row["value"] for row in rows if row["key"] == "e.a") == pytest.approx(expected)


def test_an_allocation_stored_without_regard_to_ties_says_so(tmp_path):
    run_group(tmp_path, entity("e", liability("a", [200.0] * 4 + [100.0] * 2 + [90.0] * 20 + [0.0] * 974)))
    assert not any("far out" in note for note in collector.open_run(tmp_path / "run").allocate().attrs["notes"])
    as_first_stored(tmp_path / "run")
    assert "far out" in collector.open_run(tmp_path / "run").allocate(measure="var").attrs["notes"][-1]


@pytest.mark.parametrize("equal", [False, True])
def test_a_row_with_a_weight_of_its_own_is_an_atom_in_a_long_table(tmp_path, equal):
    losses = np.vstack([np.diag([200.0, 100, 90]), np.random.default_rng(1).uniform(0, 3, (147, 3))])
    weights = np.full(150, 1 / 150) if equal else np.array([0.004, 0.002, 0.02, *[0.974 / 147] * 147])
    tables = [table("t", "none", dict(zip("abc", losses.T, strict=True)) | {"w": weights}, weight_column="w")]
    run = run_group(tmp_path, entity("e", *(column(k, "t", "liability") for k in "abc"), tables=tables), paths=20_000)
    found = run.allocate(measure="var")
    assert bool(found.attrs["tied"]) == any("weighted rows" in note for note in found.attrs["notes"]) == (not equal)
    if not equal:
        assert allocated(run)[list(EXACT)].tolist() == pytest.approx(losses[1] - weights @ losses, abs=0.02)


def noisy_defaults(sd, paths=100_000):
    random = np.random.default_rng(1)
    losses = [x * random.permutation(np.arange(paths) < p * paths) for p, x in DEFAULTS.values()]
    return np.array([*losses, random.normal(0, sd, paths)])


@pytest.mark.parametrize("sd", [1e-6, 0.5, 2])
def test_a_line_stops_at_the_gap_to_the_next_cluster(sd):
    """With an sd of 2, the third loss has 10 x exp(-12.5) times the density of the second at the VaR."""
    assert shares(noisy_defaults(sd), Fraction(1, 200))[:3] == pytest.approx([0, 100, 0], abs=1e-6)


def test_a_var_in_a_gap_mixes_the_clusters():
    parts = np.repeat([[200.0, 0], [0, 100]], [500, 9_500], axis=1)
    parts = np.vstack([parts, np.random.default_rng(1).random(10_000)])
    assert shares(parts, Fraction(1, 20))[:2] == pytest.approx([0.05 * 200, 0.95 * 100])


def test_smooth_losses_and_blurred_copies_have_no_gap():
    random, levels = np.random.default_rng(1), [RiskMeasure("var", Fraction(1, n)) for n in (1_000, 200, 20)]
    for copies, noise in list(itertools.product((1, 4, 20, 100), (0, 1e-4, 0.1))) * 5:
        rows = np.arange(20_000) // copies
        for losses in (random.standard_normal(20_000), random.pareto(1.1, 20_000)):
            capital = noise * random.standard_normal(20_000) - losses[rows]
            found = euler_weights(capital, levels, lambda rows=rows: [Source("rows", rows)])
            assert not any(weights.near_gap for weights in found)


@pytest.mark.parametrize(("rows", "warned"), [(400, True), (10_000, False), (40_000, False)])
def test_a_line_through_a_few_reused_rows_is_warned_of(tmp_path, rows, warned):
    a, b = np.random.default_rng(1).standard_normal((2, rows))
    spec = entity("e", column("a", "t"), column("b", "t"), tables=[table("t", "none", {"a": a, "b": b})])
    notes = run_group(tmp_path, spec, paths=40_000).allocate(measure="var", quantile="lower").attrs["notes"]
    assert any("largely chance" in note for note in notes) == warned


def test_a_cluster_beside_a_smooth_var_makes_no_gap():
    capital = np.concatenate([np.linspace(-0.01, 0, 480), np.linspace(1, 5_000, 9_520)])
    assert not euler_weights(capital, [RiskMeasure("var", Fraction(1, 20))])[0].near_gap
