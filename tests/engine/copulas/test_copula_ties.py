"""Ties weaken a correlation: the warning of a miss, and solving for the parameter that meets the target."""

import numpy as np
import pytest
from builders import column, entity, memo, refusal, run_group, table, warnings_of, write_group, write_scenarios
from scipy import stats

import collector
from collector.engine.copulas.achieved import tolerance

N = 10_000
SOLVED = 0.002
KENDALL_SAMPLING = 4 * 0.0014


def losses(zeros, seed=0, size=N):
    random = np.random.default_rng(seed)
    return random.permutation(np.where(np.arange(size) < zeros * size, 0.0, random.lognormal(size=size)))


def samples(*zeros, tied=0, size=N, **copula):
    """An entity of losses with these shares of zeros, all in one copula. The first `tied` are keyed by path."""
    data = {f"x{i}": losses(share, i, size) for i, share in enumerate(zeros)}
    free = list(data)[tied:]
    entries = [column(name, name) if name in free else memo(name, data[name].tolist()) for name in data]
    spec = {"id": "c", "family": "gaussian", "measure": "spearman", "members": list(data)} | copula
    return entity("a", *entries, tables=[table(name, "none", {name: data[name]}) for name in free], copulas=[spec])


def drawn(run, count):
    return run.export([f"a.x{i}" for i in range(count)]).to_numpy()[:, 1:].T


@pytest.mark.parametrize("tied", [0, 1])
@pytest.mark.parametrize("measure", ["spearman", "kendall"])
@pytest.mark.parametrize("family", ["gaussian", "t", "clayton", "gumbel", "frank"])
def test_solving_meets_the_target_and_keeps_the_margins(tmp_path, family, measure, tied):
    more = {"family": family, "measure": measure} | ({"dof": 4} if family == "t" else {})
    run = run_group(tmp_path, samples(0.7, 0.6, tied=tied, correlation=0.35, solve=True, **more), paths=N)
    x, y = drawn(run, 2)
    found = (stats.spearmanr if measure == "spearman" else stats.kendalltau)(x, y).statistic
    assert found == pytest.approx(0.35, abs=SOLVED + KENDALL_SAMPLING * (measure == "kendall")) and not run.warnings
    assert (np.sort(y) == np.sort(losses(0.6, 1))).all()
    assert (x == losses(0.7)).all() if tied else (np.sort(x) == np.sort(losses(0.7))).all()


def test_the_solved_parameter_is_the_tetrachoric_one(tmp_path):
    """By Sheppard's formula, two fair coins under a Gaussian copula correlate by 2 / pi x arcsin(parameter)."""
    coins = [table(name, "none", {name: [0, 1] * (N // 2)}) for name in "xy"]
    spec = {"id": "c", "family": "gaussian", "measure": "spearman", "members": ["x", "y"], "correlation": -0.5}
    a = entity("a", column("x", "x"), column("y", "y"), tables=coins, copulas=[spec | {"solve": True}])
    parameter = run_group(tmp_path, a, paths=N).dependence()["parameter"][0]
    assert 2 / np.pi * np.arcsin(parameter) == pytest.approx(-0.5, abs=4 / N**0.5)


@pytest.mark.parametrize("tied", [0, 2])
def test_a_matrix_is_solved_alike_on_any_number_of_threads(tmp_path, tied):
    matrix = [[1], [0, 1], [0.3, -0.1, 1], [0.2, 0.25, 0.35, 1]]
    file = write_group(tmp_path, samples(0.7, 0.5, 0.8, 0, tied=tied, correlation=matrix, solve=True), paths=N)
    one, four = (collector.run(file, tmp_path / f"run{threads}", threads=threads) for threads in (1, 4))
    found = stats.spearmanr(drawn(one, 4).T).statistic
    assert [*found[2, :2], *found[3, :3]] == pytest.approx([0.3, -0.1, 0.2, 0.25, 0.35], abs=SOLVED)
    assert (drawn(one, 4) == drawn(four, 4)).all() and not one.warnings and one.verify().identical


def test_a_nested_member_is_solved_within_its_scenarios(tmp_path):
    keys = np.arange(N) % 10 + 1
    write_scenarios(tmp_path / "set", {"path": range(1, N + 1), "economic": keys})
    spec = samples(0, 0, tied=1, correlation=0.15, solve=True) | {"scenario_set": "set"}
    spec["tables"] = [table("x1", "economic", {"economic": keys, "x1": keys + losses(0.5)}, nested=True)]
    assert stats.spearmanr(*drawn(run_group(tmp_path, spec, scenarios="set"), 2)).statistic == pytest.approx(
        0.15, abs=SOLVED
    )
    spec["copulas"][0] |= {"correlation": 0.9, "solve": False}
    (warning,) = warnings_of(run_group(tmp_path, spec, scenarios="set"))
    assert "the most that can be reached" in warning.cause and "solve" not in warning.remedy


@pytest.mark.parametrize("solve", [False, True])
@pytest.mark.parametrize(("target", "word"), [(0.8, "most"), (-0.5, "least")])
def test_a_target_out_of_reach_is_answered_with_the_bound(tmp_path, target, word, solve):
    run = run_group(tmp_path, samples(0.9, 0.6, correlation=target, solve=solve), paths=N)
    bound = stats.spearmanr(np.sort(losses(0.9)), np.sort(losses(0.6, 1))[:: 1 if target > 0 else -1]).statistic
    (warning,) = run.warnings
    assert f"the {word} that can be reached is {bound:.3f}" in warning.cause and "solve" not in str(warning.remedy)
    assert not solve or run.dependence()["achieved"][0] == pytest.approx(bound, abs=SOLVED)


@pytest.mark.parametrize("tied", [0, 2])
def test_a_solved_matrix_that_is_impossible_needs_repair(tmp_path, tied):
    more = {"tied": tied, "correlation": [[1], [0, 1], [0.62, 0.62, 1]], "solve": True}
    assert "not positive semi-definite" in refusal(tmp_path, samples(0.8, 0.8, 0.8, **more), paths=N)
    (warning,) = run_group(tmp_path, samples(0.8, 0.8, 0.8, repair=True, **more), paths=N).warnings
    assert "not positive semi-definite" in warning.remedy


def test_one_parameter_meets_the_target_on_average(tmp_path):
    run = run_group(tmp_path, samples(0.9, 0, 0, family="gumbel", correlation=0.4, solve=True), paths=N)
    assert run.dependence()["achieved"].mean() == pytest.approx(0.4, abs=SOLVED)
    assert ["one parameter for all pairs" in warning.remedy for warning in run.warnings] == [True]


@pytest.mark.parametrize(("zeros", "target"), [((0.72, 0.22), 0.346), ((0.3, 0.3), 0.9)])
def test_a_small_miss_beyond_sampling_error_names_the_setting(tmp_path, zeros, target):
    run = run_group(tmp_path, samples(*zeros, size=2_167, correlation=target), paths=21_670)
    assert target - run.dependence()["achieved"][0] < 0.05 + 4 / 21_670**0.5
    assert ["solve = true" in warning.remedy for warning in run.warnings] == [True]


@pytest.mark.parametrize("more", [{"measure": "parameter", "correlation": 0.5}, {"family": "comonotone"}])
def test_solving_is_neither_advised_nor_taken_where_there_is_nothing_to_solve(tmp_path, more):
    (warning,) = run_group(tmp_path, samples(0.8, 0.3, **more), paths=N).warnings
    assert "missed" in warning.cause and "solve" not in warning.remedy
    assert "emove solve" in refusal(tmp_path / "b", samples(0.8, 0.3, solve=True, **more), paths=N)


@pytest.mark.parametrize(
    ("zeros", "more"),
    [(0, {"correlation": 0.3, "family": "t", "dof": 2}), (0, {"correlation": 0.5, "measure": "kendall"}), (0.995, {})],
)
def test_a_large_matrix_does_not_warn_by_chance(tmp_path, zeros, more):
    spec = samples(*[zeros] * 30, size=2_000, **{"correlation": 0.0} | more)
    assert not [w for w in run_group(tmp_path, spec, paths=4_000).warnings if "missed" in w.cause]


@pytest.mark.parametrize(("stated", "warnings"), [(-0.5, 0), (0.0, 1)])
def test_few_scenarios_on_many_paths_count_as_few(tmp_path, stated, warnings):
    u, v = np.random.default_rng(2).multivariate_normal([0, 0], [[1, -0.52], [-0.52, 1]], 400).T
    keys = range(1, 401)
    write_scenarios(tmp_path / "set", {"path": keys, "economic": keys}, {"economic": keys, "u": u, "v": v})
    spec = samples(0, members=["scenario.u", "scenario.v", "x0"], correlation=[[1], [stated, 1], [-0.3, 0.4, 1]])
    assert len(warnings_of(run_group(tmp_path, spec, scenarios="set", paths=100_000))) == warnings


@pytest.mark.parametrize("measure", ["spearman", "kendall"])
def test_the_standard_error_is_that_of_repeated_samples(measure):
    random, size, repeats = np.random.default_rng(1), 900, 400
    coefficient = stats.spearmanr if measure == "spearman" else stats.kendalltau
    found, errors = [], []
    for _ in range(repeats):
        u, v = random.normal(size=(2, size))
        x, y = np.maximum(u, 0.3), np.maximum(0.8 * u + 0.6 * v, -0.5)
        ranks = (stats.rankdata([x, y], axis=1) - (size + 1) / 2).astype(np.float32)
        found.append(coefficient(x, y).statistic)
        errors.append(tolerance(*ranks, measure, 0.01, size) / 0.01)
    assert np.mean(errors) == pytest.approx(np.std(found), rel=4 / (2 * repeats) ** 0.5)
