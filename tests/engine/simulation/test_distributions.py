import math

import numpy as np
import pytest
from builders import entity, memo, refusal, run_group, values
from pydantic import TypeAdapter
from scipy import stats

from collector.engine.simulation.sampling import quantiles, sample
from collector.interface.specs.distributions import Distribution

LEVELS = np.array([1e-6, 0.005, 0.2, 0.51, 0.9, 0.995, 1 - 1e-6])


def stated(family, **parameters):
    return TypeAdapter(Distribution).validate_python({"family": family, **parameters})


@pytest.mark.parametrize(
    ("family", "parameters", "twin"),
    [
        ("normal", {"mean": -10, "cv": 0.2}, stats.norm(-10, 2)),
        ("lognormal", {"mean": 5 + math.exp(0.5), "sd": (math.e**2 - math.e) ** 0.5, "lower": 5}, stats.lognorm(1, 5)),
        ("gamma", {"mean": 12, "cv": 0.5}, stats.gamma(4, scale=3)),
        ("beta", {"mean": 14, "sd": 2, "lower": 10, "upper": 20}, stats.beta(2, 3, 10, 10)),
        ("pareto", {"alpha": 2.5, "threshold": 4}, stats.pareto(2.5, scale=4)),
        ("pareto", {"mean": 3, "sd": 3**0.5}, stats.pareto(3, scale=2)),
        ("generalised_pareto", {"shape": 0.3, "scale": 2, "threshold": 1}, stats.genpareto(0.3, 1, 2)),
        ("generalised_pareto", {"shape": 0, "scale": 2}, stats.expon(scale=2)),
        ("Generalized Pareto", {"mean": 4, "sd": 32**0.5}, stats.genpareto(0.25, 0, 3)),
        ("student_t", {"mean": 1, "sd": 18**0.5, "dof": 4}, stats.t(4, 1, 3)),
        ("uniform", {"lower": 2, "upper": 8}, stats.uniform(2, 6)),
        ("uniform", {"mean": 5, "sd": 3**0.5}, stats.uniform(2, 6)),
        ("bernoulli", {"probability": 0.3}, stats.bernoulli(0.3)),
        ("poisson", {"mean": 3.5}, stats.poisson(3.5)),
        ("poisson", {"mean": 1e6}, stats.poisson(1e6)),
        ("negative_binomial", {"mean": 6, "sd": 24**0.5}, stats.nbinom(2, 0.25)),
        (
            "quantiles",
            {"probabilities": [0, 0.5, 1], "values": [0, 1, 4]},
            stats.rv_histogram(([1, 1], [0, 1, 4]), density=False),
        ),
    ],
)
def test_quantiles_match_scipy(family, parameters, twin):
    assert quantiles(stated(family, **parameters), LEVELS) == pytest.approx(twin.ppf(LEVELS), rel=1e-7)


def test_a_sample_has_one_draw_in_each_slice(tmp_path):
    run = run_group(tmp_path, entity("a", memo("x", {"family": "normal", "mean": 0, "sd": 1})), paths=1_000)
    drawn = np.array(values(run, "a.x"))
    assert sorted(np.floor(stats.norm.cdf(drawn) * 1_000)) == list(range(1_000))
    assert abs(stats.spearmanr(drawn, range(1_000)).statistic) < 4 / 1_000**0.5


@pytest.mark.parametrize(
    ("frequency", "count_variance"),
    [({"family": "poisson", "mean": 2}, 2), ({"family": "negative_binomial", "mean": 2, "sd": 3}, 9)],
)
def test_compound_moments(frequency, count_variance):
    """Mean = E[N] E[X], and variance = E[N] var(X) + var(N) E[X] ** 2."""
    compound = stated("compound", frequency=frequency, severity={"family": "gamma", "mean": 10, "sd": 5})
    totals = sample(compound, 100_000, np.random.default_rng(1))
    squares = (totals - 20) ** 2
    assert abs(totals.mean() - 20) < 4 * stats.sem(totals)
    assert abs(squares.mean() - (2 * 25 + count_variance * 100)) < 4 * stats.sem(squares)


def test_a_compound_layer_applies_to_each_claim():
    """A uniform claim on 0 to 10 costs the layer 4 xs 4 on average 0.4 x 2 + 0.2 x 4."""
    severity = {"family": "uniform", "lower": 0, "upper": 10}
    compound = stated("compound", frequency={"family": "poisson", "mean": 3}, severity=severity, attachment=4, limit=4)
    totals = sample(compound, 50_000, np.random.default_rng(1))
    assert abs(totals.mean() - 3 * 1.6) < 4 * stats.sem(totals)


@pytest.mark.parametrize(
    ("distribution", "message"),
    [
        ({"family": "lognormal", "mean": 1, "sd": 1, "cv": 1}, "exactly one of: sd, cv"),
        ({"family": "lognormal", "mean": 1, "sd": 1, "lower": 2}, "not above the lower bound"),
        ({"family": "beta", "mean": 0.5, "sd": 0.6}, "sd must be below 0.5"),
        ({"family": "negative_binomial", "mean": 4, "sd": 1}, "use poisson"),
        ({"family": "quantiles", "probabilities": [0.1, 0.9], "values": [1, 2]}, "from 0 to 1"),
        ({"family": "lognorm", "mean": 1, "sd": 1}, "lognormal"),
    ],
)
def test_impossible_parameters_are_refused(tmp_path, distribution, message):
    assert message in refusal(tmp_path, entity("a", memo("x", distribution)))
