from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from collector import InputError
from collector.measures.correlation import factorise, is_positive_semidefinite, nearest_correlation
from collector.measures.euler import euler_weights
from collector.measures.levels import tail_probability
from collector.measures.tail import RiskMeasure, Tail, required_capitals

SAMPLES = st.lists(st.integers(-5, 5), min_size=2, max_size=40).map(lambda values: np.array(values, dtype=float))
TAILS = st.integers(1, 20).map(lambda k: Fraction(k, 40))


@pytest.mark.parametrize("level", ["0.5%", "99.5%", "0.005", "0.995", "1-in-200", "0,5 %", 0.005, 0.995, 1 - 0.995])
def test_every_spelling_of_a_level_is_the_same_fraction(level):
    assert tail_probability(level) == Fraction(1, 200)


@pytest.mark.parametrize("level", ["", "0", "1", "99.5", "-1%", "1-in-1", "high", float("nan")])
def test_what_is_no_level_is_refused(level):
    with pytest.raises(InputError, match="is not a level"):
        tail_probability(level)


def test_the_tail_count_is_exact():
    tail = Tail.of(np.arange(1.0, 10_001), Fraction(1, 200))
    level = tail_probability(0.995)
    assert (tail.var(level, "lower"), tail.var(level, "upper"), tail.tvar(level)) == (50, 51, 25.5)
    assert tail.var(level) == pytest.approx(50.995)


@given(SAMPLES, TAILS)
def test_var_and_tvar_against_naive_versions(sample, level):
    tail = Tail.of(sample, level)
    assert tail.var(level) == pytest.approx(np.quantile(sample, float(level)))
    # With every path repeated 40 times, the tail is a whole number of paths.
    repeated, count = np.sort(np.repeat(sample, 40)), int(level * 40 * len(sample))
    assert tail.tvar(level) == pytest.approx(repeated[:count].mean())
    assert (tail.var(level, "lower"), tail.var(level, "upper")) == (repeated[count - 1], repeated[count])


@given(SAMPLES, TAILS, st.sampled_from(["var", "tvar"]))
def test_euler_weights_give_the_measure_and_treat_ties_alike(sample, level, measure):
    risk_measure = RiskMeasure(measure, level)
    (weights,) = euler_weights(sample, [risk_measure])
    assert weights.weights.sum() == pytest.approx(1)
    assert sample.mean() - weights.mean_of(sample) == pytest.approx(
        required_capitals(sample, [risk_measure])[0], abs=1e-9
    )
    full = np.zeros(len(sample))
    full[weights.paths] = weights.weights
    assert all(np.ptp(full[sample == value]) < 1e-12 for value in sample)


@pytest.mark.parametrize("measure", ["var", "tvar"])
def test_gaussian_euler_contributions_match_the_closed_form(measure):
    """Part i gets k x cov(i, total) / sd(total), with k = z for VaR and pdf(z) / p for TVaR."""
    covariance = np.array([[4.0, 1.2, -0.6], [1.2, 9.0, 0.9], [-0.6, 0.9, 1.0]])
    z = stats.norm.isf(0.01)
    expected = (z if measure == "var" else stats.norm.pdf(z) / 0.01) * covariance.sum(0) / covariance.sum() ** 0.5
    random, estimates = np.random.default_rng(1), []
    for _ in range(30):
        parts = np.linalg.cholesky(covariance) @ random.standard_normal((3, 50_000))
        (weights,) = euler_weights(parts.sum(axis=0), [RiskMeasure(measure, Fraction(1, 100))])
        estimates.append([part.mean() - weights.mean_of(part) for part in parts])
    error = stats.sem(estimates)
    assert (np.abs(np.mean(estimates, axis=0) - expected) < 3 * error).all()
    assert error.max() < 0.03


def test_the_nearest_correlation_matrix_is_highams():
    """Higham, "Computing the nearest correlation matrix" (2002), section 4."""
    given = np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]])
    nearest = nearest_correlation(given)
    assert not is_positive_semidefinite(given) and is_positive_semidefinite(nearest)
    assert nearest[0, 1:] == pytest.approx([0.7607, 0.1573], abs=1e-4)


def test_a_singular_matrix_is_factorised():
    matrix = np.array([[1.0, 1, 0.5], [1, 1, 0.5], [0.5, 0.5, 1]])
    factor = factorise(matrix)
    assert factor @ factor.T == pytest.approx(matrix)
