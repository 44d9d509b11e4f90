import math

import numpy as np
import pytest
from builders import column, entity, memo, refusal, run_group, table, values, write_data, write_scenarios
from scipy import integrate, stats

N = 40_000
UNIFORM = {"family": "uniform", "lower": 0, "upper": 1}
RANK_ERROR = 4 / N**0.5
"""Four standard errors of a rank correlation are at most this."""


def copula(members, correlation, family="gaussian", measure="spearman", id="c", **more):
    return {
        "id": id,
        "family": family,
        "members": list(members),
        "measure": measure,
        "correlation": correlation,
        **more,
    }


def uniforms(names, *more, **keys):
    return entity("a", *(memo(name, UNIFORM) for name in names), *more, **keys)


def drawn(run, names):
    return run.export([f"a.{name}" for name in names]).to_numpy()[:, 1:].T


def spearman(x, y):
    return stats.spearmanr(x, y).statistic


def t_diagonal(u, rho=0.5**0.5, dof=3):
    """Integrate the conditional distribution of a bivariate t, which is a t with one more degree of freedom."""
    edge = stats.t.ppf(u, dof)

    def below(level):
        x = stats.t.ppf(level, dof)
        return stats.t.cdf((edge - rho * x) / math.sqrt((dof + x * x) * (1 - rho**2) / (dof + 1)), dof + 1)

    return integrate.quad(below, 0, u)[0]


FRANK = 5.7363
DIAGONALS = {
    "gaussian": lambda u: stats.multivariate_normal.cdf([stats.norm.ppf(u)] * 2, cov=[[1, 0.5**0.5], [0.5**0.5, 1]]),
    "t": t_diagonal,
    "clayton": lambda u: (2 * u**-2 - 1) ** -0.5,
    "gumbel": lambda u: u ** (2**0.5),
    "frank": lambda u: -math.log1p(math.expm1(-FRANK * u) ** 2 / math.expm1(-FRANK)) / FRANK,
}
"""C(u, u) of each family at a Kendall's tau of 0.5 (Nelsen, An Introduction to Copulas, table 4.1)."""


@pytest.mark.parametrize("survival", [False, True])
@pytest.mark.parametrize("family", DIAGONALS)
def test_tau_and_both_tails_match_theory(tmp_path, family, survival):
    spec = copula("xyz", 0.5, family, "kendall", survival=survival, **({"dof": 3} if family == "t" else {}))
    run = run_group(tmp_path, uniforms("xyz", copulas=[spec]), paths=N)
    x, y = drawn(run, "xz")
    tau = stats.kendalltau(x, y).statistic
    assert tau == pytest.approx(0.5, abs=RANK_ERROR * 2 / 3)
    assert run.dependence().set_index(["first", "second"]).loc[("a.x", "a.z"), "achieved"] == pytest.approx(
        tau, abs=0.006
    )
    lower, upper = DIAGONALS[family](0.02), 1 - 2 * 0.98 + DIAGONALS[family](0.98)
    counts = [np.sum((x < 0.02) & (y < 0.02)), np.sum((x > 0.98) & (y > 0.98))]
    for count, share in zip(counts, (upper, lower) if survival else (lower, upper), strict=True):
        assert abs(count - N * share) < 4 * math.sqrt(N * share * (1 - share / 0.02))


@pytest.mark.parametrize(
    ("family", "rho"),
    [("gaussian", 0.6), ("t", -0.6), ("clayton", 0.4), ("gumbel", 0.7), ("frank", 0.3), ("frank", -0.5)],
)
def test_spearman_is_converted(tmp_path, family, rho):
    spec = copula("xy", rho, family, **({"dof": 2} if family == "t" else {}))
    run = run_group(tmp_path, uniforms("xy", copulas=[spec]), paths=5 * N)
    found = spearman(*drawn(run, "xy"))
    assert found == pytest.approx(rho, abs=RANK_ERROR / 5**0.5)
    assert run.dependence()["achieved"][0] == pytest.approx(found, abs=1e-5)


def test_a_gaussian_parameter_is_not_spearman(tmp_path):
    run = run_group(tmp_path, uniforms("xy", copulas=[copula("xy", 0.6, measure="parameter")]), paths=5 * N)
    assert spearman(*drawn(run, "xy")) == pytest.approx(6 / math.pi * math.asin(0.3), abs=RANK_ERROR / 3)


def test_comonotone_and_singular_matrices(tmp_path):
    singular = copula("xyz", [[1], [1, 1], [-1, -1, 1]])
    together = {"id": "d", "family": "comonotone", "members": ["u", "v"]}
    x, y, z, u, v = drawn(run_group(tmp_path, uniforms("xyzuv", copulas=[singular, together]), paths=500), "xyzuv")
    assert [spearman(x, y), spearman(x, z), spearman(u, v)] == pytest.approx([1, -1, 1])


def test_an_impossible_matrix_is_repaired_only_on_request(tmp_path):
    impossible = [[1], [1, 1], [0, 1, 1]]
    message = refusal(tmp_path, uniforms("xyz", copulas=[copula("xyz", impossible, measure="parameter")]), paths=N)
    assert "as stated is impossible" in message and "repair = true" in message
    spec = copula("xyz", impossible, measure="parameter", repair=True)
    run = run_group(tmp_path, uniforms("xyz", copulas=[spec]), paths=N)
    assert "from 1.000 to 0.761" in str(run.warnings[0])
    assert run.dependence()["achieved"].tolist() == pytest.approx([0.7607, 0.1573, 0.7607], abs=0.025)


def test_it_is_said_when_only_the_converted_matrix_fails(tmp_path):
    assert "converted" in refusal(tmp_path, uniforms("xyz", copulas=[copula("xyz", -0.495)]), paths=100)


def test_a_matrix_file_is_matched_by_its_labels(tmp_path):
    (tmp_path / "a").mkdir()
    write_data(";z;x;y\nz;1;;\nx;0,7;1;\ny;-0,2;0,1;1\n", tmp_path / "a" / "matrix.csv")
    x, y, z = drawn(run_group(tmp_path, uniforms("xyz", copulas=[copula("xyz", "matrix.csv")]), paths=N), "xyz")
    assert [spearman(x, y), spearman(x, z), spearman(y, z)] == pytest.approx([0.1, 0.7, -0.2], abs=RANK_ERROR)


def test_rows_move_whole_and_ties_stay_a_permutation(tmp_path):
    losses = np.repeat([0.0, 0.0, 0.0, 1.0, 5.0], 200)
    free = table("t", "none", {"loss": losses, "number": range(1_000)})
    spec = uniforms(
        "x", column("loss", "t"), column("number", "t"), tables=[free], copulas=[copula(["loss", "x"], 0.8)]
    )
    loss, number, x = drawn(run_group(tmp_path, spec, paths=1_000), ["loss", "number", "x"])
    assert sorted(number) == list(range(1_000))
    assert (loss == losses[number.astype(int)]).all()
    assert spearman(loss, x) > 0.6


@pytest.mark.parametrize("family", ["gaussian", "clayton"])
def test_a_tied_member_is_the_anchor(tmp_path, family):
    anchor = np.random.default_rng(1).gamma(2, size=N).tolist()
    run = run_group(tmp_path, uniforms("xy", memo("k", anchor), copulas=[copula("xky", 0.5, family)]))
    k, x, y = drawn(run, "kxy")
    assert k.tolist() == anchor
    assert [spearman(k, x), spearman(k, y), spearman(x, y)] == pytest.approx([0.5] * 3, abs=RANK_ERROR)


def test_years_without_loss_do_not_sort_the_free_member(tmp_path):
    run = run_group(tmp_path, uniforms("x", memo("k", [0.0] * (N - 100) + [1.0] * 100), copulas=[copula("xk", 0.9)]))
    assert abs(spearman(values(run, "a.x")[:-100], range(N - 100))) < RANK_ERROR


@pytest.mark.parametrize("more", [{}, {"family": "t", "dof": 5}], ids=["gaussian", "t"])
def test_free_members_are_drawn_given_several_tied_ones(tmp_path, more):
    tied = stats.multivariate_t(shape=[[1, 0.5], [0.5, 1]], df=more.get("dof", np.inf), seed=1).rvs(N).T
    spec = copula("jkxy", [[1], [0.5, 1], [0.6, 0.1, 1], [-0.2, 0.3, 0.2, 1]], measure="parameter", **more)
    run = run_group(tmp_path, uniforms("xy", memo("j", tied[0].tolist()), memo("k", tied[1].tolist()), copulas=[spec]))
    j, k, x, y = drawn(run, "jkxy")
    assert (j == tied[0]).all() and (k == tied[1]).all()
    found = [
        math.sin(math.pi / 2 * stats.kendalltau(*pair).statistic) for pair in [(j, x), (k, x), (j, y), (k, y), (x, y)]
    ]
    assert found == pytest.approx([0.6, 0.1, -0.2, 0.3, 0.2], abs=RANK_ERROR)


def test_a_nested_table_moves_within_each_scenario_only(tmp_path):
    keys = np.tile([1, 2], 1_000)
    write_scenarios(tmp_path / "set", {"path": range(1, 2_001), "economic": keys})
    inner = table("t", "economic", {"economic": keys, "n": keys * 10_000 + np.arange(2_000)}, nested=True)
    anchor = np.random.default_rng(1).random(2_000)
    spec = entity("a", column("n", "t"), memo("k", anchor.tolist()), tables=[inner], scenario_set="set")
    n, k = drawn(run_group(tmp_path, spec | {"copulas": [copula("nk", 0.8)]}, scenarios="set"), "nk")
    assert (n // 10_000 == keys).all() and len(set(n)) == 2_000 and (k == anchor).all()
    assert spearman(n[keys == 1], k[keys == 1]) == pytest.approx(0.8, abs=0.06)


def test_a_tree_moves_all_that_is_joined_together(tmp_path):
    low = copula("xy", 0.7, "gumbel", id="low")
    alone = drawn(run_group(tmp_path, uniforms("xyz", copulas=[low]), paths=N), "xy")
    run = run_group(tmp_path, uniforms("xyz", copulas=[low]), copulas=[copula(["a.x + a.y", "a.z"], -0.4)], paths=N)
    x, y, z = drawn(run, "xyz")
    assert spearman(x + y, z) == pytest.approx(-0.4, abs=RANK_ERROR)
    assert set(zip(x, y, strict=True)) == set(zip(*alone, strict=True))


@pytest.mark.parametrize(
    ("copulas", "message"),
    [
        ([copula("jk", 0.5)], 'simulated separately, set key = "none"'),
        ([copula("jkx", 0.5, "gumbel")], "room for one such member"),
        ([copula("xc", 0.5)], "a.c is the same on every path"),
        ([copula(["x", "flat"], 0.5)], "a.flat is the same on every path"),
        ([copula("xy", 0.5), copula("xy", 0.2, id="d")], 'copula "a.c" has joined them'),
        ([copula("xy", -0.5, "clayton")], "cannot have negative dependence"),
        ([{"id": "c", "family": "gaussian", "members": ["x", "y"], "correlation": 0.5}], "Set measure"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(tmp_path, copulas, message):
    others = (memo("j", [1, 3, 2]), memo("k", [2, 1, 3]), memo("flat", [4, 4, 4]), memo("c", 1))
    assert message in refusal(tmp_path, uniforms("xy", *others, copulas=copulas))
