import shutil
from fractions import Fraction

import numpy as np
import pytest
from builders import column, entity, entry, liability, run_group, table, write_scenarios
from scipy import stats

import collector
from collector.measures.clustered_errors import Source, spread_of
from collector.measures.intervals import Estimates
from collector.measures.tail import RiskMeasure

REPEATS = 300


@pytest.mark.parametrize("rows", [(4_000, 4_000), (400, 4_000), (500, 400)], ids=["none", "one", "crossed"])
def test_intervals_cover_a_known_truth_with_and_without_reuse(rows):
    random, paths, hits, naive = np.random.default_rng(1), 4_000, [], []
    var = stats.norm.ppf(0.05) * 2**0.5
    tvar = -stats.norm.pdf(stats.norm.ppf(0.05)) / 0.05 * 2**0.5
    for _ in range(REPEATS):
        indices = [random.permutation(np.arange(paths) % size) for size in rows]
        first, second = (random.standard_normal(size)[index] for size, index in zip(rows, indices, strict=True))
        sources = [Source(str(i), index) for i, index in enumerate(indices) if rows[i] < paths]
        found = Estimates(first + second, RiskMeasure("var", Fraction(1, 20)), sources)
        pairs = [
            pair
            for measure, truth in (("var", var), ("tvar", tvar))
            for pair in zip(
                (found.measure(measure), found.required(measure), found.allocated(first, measure)),
                (truth, -truth, -truth / 2),
                strict=True,
            )
        ]
        hits.append([interval.low <= truth <= interval.high for interval, truth in pairs])
        naive.append(abs(pairs[3][0].value - tvar) <= 1.96 * pairs[3][0].spread.unshared ** 0.5)
    assert np.mean(hits, axis=0) == pytest.approx([0.95] * 6, abs=3 * (0.95 * 0.05 / REPEATS) ** 0.5)
    assert (np.mean(naive) < 0.85) == bool(sources)


def test_the_variance_sums_over_the_pairs_that_share_anything():
    random = np.random.default_rng(2)
    economic, natcat = np.tile(random.integers(0, 150, (2, 400)), 3)
    values = random.standard_normal(150)[economic] + random.standard_normal(150)[natcat]
    both = Source("both", economic * 150 + natcat, ("e", "n"))
    share = np.equal.outer(economic, economic) | np.equal.outer(natcat, natcat)
    terms = (values - values.mean()) / len(values)
    found = spread_of(values, [Source("e", economic), Source("n", natcat), both])
    assert found.variance == pytest.approx(terms @ share @ terms, rel=2 / 150)


@pytest.mark.parametrize("key", ["economic", "natcat", "none"])
def test_a_thousand_rows_used_twenty_times_are_a_thousand(tmp_path, key):
    losses, path = np.random.default_rng(1).standard_normal(1_000), np.arange(1, 1_001)
    write_scenarios(tmp_path / "set", {"path": range(1, 2_001), "economic": [*path, *path], "natcat": path.repeat(2)})
    data = {"loss": losses} | ({} if key == "none" else {key: path})
    spec = entity("x", column("loss", "t"), tables=[table("t", key, data)], scenario_set="set")
    found = run_group(tmp_path, spec, paths=20_000, scenarios="set").trust(measure="tvar", level="5%")
    assert found.standard_error[0] == pytest.approx(losses.std(ddof=1) / 1_000**0.5, rel=0.1)
    assert found.attrs["effective_paths"] == pytest.approx(1_000, rel=0.2)
    source = max(found.attrs["sources"], key=lambda row: row["variance_share"])
    names = {"economic": "economic scenarios", "natcat": "nat-cat years", "none": "rows of x/t"}
    assert (source["source"], source["distinct"], source["distinct_in_tail"]) == (names[key], 1_000, 50)


def test_without_the_inputs_the_uncounted_reuse_is_stated(example, tmp_path):
    found = collector.open_run(shutil.copytree(example / "run", tmp_path / "run"), inputs=tmp_path).trust()
    assert any("may be too small" in note for note in found.attrs["notes"])
    assert found.standard_error[0] > 2 * found.standard_error_without_reuse[0]


@pytest.fixture(scope="module")
def normals(tmp_path_factory):
    entities = [entity(key, entry("x", {"family": "normal", "mean": 0, "sd": sd})) for key, sd in (("a", 3), ("b", 4))]
    copula = {"id": "c", "family": "gaussian", "members": ["a.x", "b.x"], "measure": "parameter", "correlation": 0.5}
    folder = tmp_path_factory.mktemp("normals")
    return folder, run_group(folder, *entities, paths=20_000, copulas=[copula], reporting={"level": "5%"})


def test_bounds_of_two_normals(normals):
    found, z = normals[1].bounds().set_index("key").var_capital, stats.norm.isf(0.05)
    error = (0.05 * 0.95 / 20_000) ** 0.5 / stats.norm.pdf(z) / z
    assert (found["independent"], found["simulated"]) == pytest.approx((5 * z, 37**0.5 * z), rel=3 * error)
    # For two risks the extremes are known (Makarov): opposite order within the tail, or within the rest.
    u = np.linspace(0, 1, 20_001)[1:-1]
    worst = (3 * stats.norm.isf(0.05 * u) + 4 * stats.norm.isf(0.05 * (1 - u))).min()
    best = (3 * stats.norm.ppf(0.95 * u) + 4 * stats.norm.ppf(0.95 * (1 - u))).max()
    assert (found["comonotonic"], found["worst"]) == pytest.approx((7 * z, worst), abs=0.01)
    assert found["best"] == pytest.approx(best, abs=0.1)


def test_bounds_of_an_empty_balance_sheet(tmp_path):
    assert run_group(tmp_path, entity("x", entry("note", 1.0, "memo")), paths=10).bounds()["var"].tolist() == [0] * 5


def test_stability_is_what_runs_under_those_seeds_give(normals):
    folder, run = normals
    found, other = run.stability(seeds=2), collector.run(folder, folder / "other", seed=2)
    assert found.required_capital.tolist() == [each.risk().attrs["required_capital"] for each in (run, other)]
    shares = [each.allocate(measure="var", by="entity").capital[0] for each in (run, other)]
    assert found.attrs["allocation"][0]["average"] == pytest.approx(np.mean(shares))


def test_convergence_is_not_misled_by_a_sorted_table(tmp_path):
    losses = np.sort(np.random.default_rng(1).standard_normal(8_000))
    run = run_group(tmp_path, entity("x", liability("loss", losses.tolist())))
    found = run.convergence(level="5%", confidence=0.999)
    assert found.paths.tolist() == [125, 250, 500, 1_000, 2_000, 4_000, 8_000]
    assert ((found.low < 1.645) & (found.high > 1.645)).all()
    assert found.value.iloc[-1] == pytest.approx(np.quantile(losses, 0.95) - losses.mean())


def test_too_thin_a_tail_is_refused_and_a_constant_has_no_error(tmp_path):
    run = run_group(tmp_path, entity("x", entry("cash", 7.0)), paths=100)
    with pytest.raises(collector.InputError, match="Run at least 1,000 paths"):
        run.trust()
    found = run.trust(level="10%")
    assert found.low.tolist() == found.high.tolist() == [7, 7, 0, 7, 0]


def test_a_gap_between_bounded_losses_is_no_pareto_tail(tmp_path):
    stated = {"a": (0.004, 200), "b": (0.002, 100), "c": (0.02, 90)}
    losses = [liability(k, {"family": "bernoulli", "probability": p, "amount": x}) for k, (p, x) in stated.items()]
    noise = liability("n", {"family": "normal", "mean": 10, "sd": 0.5})
    assert not run_group(tmp_path, entity("a", *losses, noise), paths=100_000).trust().attrs["heavy_tail"]


PARETO = {"family": "pareto", "alpha": 1.5, "threshold": 10}
CLAIMS = {"family": "compound", "frequency": {"family": "poisson", "mean": 1}, "severity": PARETO}


@pytest.mark.parametrize(
    ("stated", "covered", "warned"),
    [
        (PARETO, False, True),
        (PARETO, True, True),
        (PARETO | {"alpha": 2.5}, False, False),
        ({"family": "generalised_pareto", "shape": 0.6, "scale": 1}, False, True),
        (CLAIMS, False, True),
        (CLAIMS | {"limit": 100}, False, False),
    ],
)
def test_a_stated_tail_without_variance_is_warned_of_where_the_sample_hides_it(tmp_path, stated, covered, warned):
    losses = liability("g", stated), liability("n", {"family": "normal", "mean": 0, "sd": 1e6})
    covers = [{"id": "x", "covers": ["g"], "attachment": 1_000}] if covered else []
    found = run_group(tmp_path, entity("e", *losses, reinsurance=covers), paths=2_000).trust().attrs
    assert any("e.g is" in note for note in found["notes"]) == warned
    assert found["heavy_tail"] == (warned and not covered)
