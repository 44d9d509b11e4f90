import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from collector.scenarios.pairing import Margin, default_paths, pair


def margin(size=None, weights=None, name="m"):
    weights = None if weights is None else np.array(weights) / sum(weights)
    return Margin(name, np.arange(1, (size or len(weights)) + 1), weights)


@given(st.lists(st.integers(0, 1000), min_size=1, max_size=30).filter(any), st.integers(1, 500), st.integers(0, 9))
def test_every_key_gets_its_share_to_within_one_path(weights, paths, seed):
    counts = np.bincount(margin(weights=weights).on_paths(paths, seed) - 1, minlength=len(weights))
    assert counts.sum() == paths
    assert (np.abs(counts - paths * np.array(weights) / sum(weights)) < 1).all()


def test_rounding_is_unbiased():
    counts = np.mean([margin(weights=[0.13, 0.02, 0.85]).counts(10, seed) for seed in range(1000)], axis=0)
    np.testing.assert_allclose(counts, [1.3, 0.2, 8.5], atol=4 * 0.5 / np.sqrt(1000))


@pytest.mark.parametrize(
    ("margins", "expected"),
    [
        ([margin(2000), margin(20_000)], 20_000),
        ([margin(35), margin(1000)], 7000),
        ([margin(weights=[3, 1, 2, 2])], 8),
        ([margin(weights=[1, np.pi])], 20),
        ([margin(997), margin(10_000)], 100_000),
    ],
)
def test_the_default_number_of_paths(margins, expected):
    assert default_paths(margins) == expected


def test_the_sides_are_balanced_and_independent():
    columns = pair(margin(1000), margin(5000), 5000, 1)
    assert columns["natcat"].tolist() == columns["path"].tolist() == list(range(1, 5001))
    assert set(np.bincount(columns["economic"])[1:]) == {5}
    assert abs(np.corrcoef(columns["economic"], columns["natcat"])[0, 1]) < 4 / np.sqrt(5000)
