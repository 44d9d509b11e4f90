import itertools
from fractions import Fraction
from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx

from collector import InputError
from collector.measures.frontier import Constraints, Risk, efficient_frontier

MEANS = np.array([0.03, 0.05, 0.08])
COVARIANCE = np.array([[16, 4, 2], [4, 36, 12], [2, 12, 144]]) * 1e-4


def gaussian_returns(count):
    """Return assets x paths, with exactly the stated means and covariances."""
    noise = np.random.default_rng(3).standard_normal((3, count))
    noise -= noise.mean(axis=1, keepdims=True)
    white = np.linalg.solve(np.linalg.cholesky(np.cov(noise)), noise)
    return MEANS[:, None] + np.linalg.cholesky(COVARIANCE) @ white


def markowitz(mean=None):
    """Return the mix of least variance, for a mean or overall, with short sales allowed."""
    rows = np.array([np.ones(3), MEANS][: 1 if mean is None else 2])
    spread = np.linalg.solve(COVARIANCE, rows.T)
    return spread @ np.linalg.solve(rows @ spread, [1, mean][: len(rows)])


@pytest.fixture
def fund(publish, opened):
    publish(**dict(zip("abc", gaussian_returns(10_000)[:, None], strict=True)))
    assets = [
        {"id": name, "returns": name, "share": share, "duration": duration}
        for name, share, duration in zip("abc", (0.2, 0.7, 0.1), (2, 8, 0), strict=True)
    ]
    return lambda **keys: opened({"years": 1, "investments": 1000, "assets": assets} | keys)


def mixes(frame):
    return frame.filter(like="share_").to_numpy()


@pytest.mark.parametrize("money", [1e-3, 1e3, 1e10])
def test_the_linear_gaussian_frontier_is_that_of_markowitz(fund, money):
    frame = fund(investments=money).frontier().set_index("key")
    assert mixes(frame)[1] == approx(markowitz(), abs=1e-5)
    inside = frame.iloc[1:][(mixes(frame)[1:] > 1e-6).all(axis=1)]
    assert len(inside) >= 6 and "same_risk" in inside.index
    for mix, mean, risk in zip(mixes(inside), inside["mean"], inside["risk"], strict=True):
        expected = markowitz(mean / money - 1)
        assert mix == approx(expected, abs=1e-5)
        assert risk == approx(money * np.sqrt(expected @ COVARIANCE @ expected), rel=1e-7)
    assert frame.risk["same_risk"] == approx(frame.risk["current"], rel=1e-6)
    assert mixes(frame)[-1] == approx([0, 0, 1])


def test_gaussian_tail_and_downside_are_multiples_of_the_sd(fund):
    least = 1000 * np.sqrt(markowitz() @ COVARIANCE @ markowitz())
    tvar = fund().frontier(measure="tvar", level="5%", points=2)
    # The standard errors of the two measures on 10,000 paths are 1.1% and 0.7%.
    assert tvar.risk[1] == approx(least * NormalDist().pdf(NormalDist().inv_cdf(0.05)) / 0.05, rel=0.04)
    assert fund().frontier(measure="downside", points=2).risk[1] == approx(least / np.sqrt(2), rel=0.03)


def test_duration_limits_bind(fund):
    frame = fund(frontier={"min_duration": 4, "max_duration": 5}).frontier(points=5)
    assert "outside the limits" in frame.attrs["notes"][1]
    assert frame.duration[1:].between(4 - 1e-7, 5 + 1e-7).all()
    assert mixes(frame)[-1] == approx([0, 0.5, 0.5])
    with pytest.raises(InputError, match="between 0 and 8"):
        fund(frontier={"min_duration": 9}).frontier()


@pytest.mark.parametrize("risk", [Risk(), Risk("tvar", Fraction(1, 20)), Risk("downside"), Risk("downside", below=1.0)])
def test_no_mix_on_a_grid_beats_the_frontier_of_a_compounded_and_taxed_fund(risk):
    returns = np.expm1(3 * gaussian_returns(1500)).reshape(3, 3, 500)

    def outcome(mix):
        wealth = (1 + np.tensordot(mix, returns, 1)).prod(axis=0)
        return wealth - 0.4 * np.maximum(wealth - 1.2, 0)

    limits = Constraints.between(np.zeros(3), np.ones(3)).also(np.ones(3), 1, 1)
    frontier = efficient_frontier(outcome, np.array([0.1, 0.8, 0.1]), limits, risk, 5)
    grid = [
        outcome(np.array([a, b, 50 - a - b]) / 50) for a, b in itertools.product(range(51), repeat=2) if a + b <= 50
    ]
    means, risks = np.mean(grid, axis=1), np.array([risk.of(values) for values in grid])
    for point in [*frontier.points, frontier.same_risk]:
        values = outcome(point.decisions)
        assert (point.mean, point.risk) == approx((values.mean(), risk.of(values)), rel=1e-6)
        assert point.risk <= risks[means >= point.mean - 1e-9].min() * (1 + 1e-4)


@pytest.mark.parametrize(("over", "measure"), [("assets", "sd"), ("business", "downside"), ("reinsurance", "tvar")])
def test_marked_choices_are_what_the_edited_file_gives(opened, example_content, over, measure):
    frame = opened(example_content).frontier(over, measure=measure, points=3)
    for row in frame.attrs["reruns"]:
        assert (row["rerun_mean"], row["rerun_risk"]) == approx((row["mean"], row["risk"]), rel=1e-6)
    assert frame.risk[1] < frame.risk[0] and frame["mean"][2] >= frame["mean"][0]
    planned = sum(sum(line["premiums"]) for line in example_content["lines"])
    for part, value in zip(example_content["assets" if over == "assets" else "lines"], mixes(frame)[1], strict=True):
        if over == "business":
            part["premiums"] = [float(value) * premium for premium in part["premiums"]]
        else:
            part.get("quota_share", part)["share"] = float(value)
    assert sum(sum(line["premiums"]) for line in example_content["lines"]) == approx(planned)
    ending = opened(example_content).summary().iloc[-1]
    assert (ending["mean"], ending["sd"]) == approx((frame["mean"][1], frame.attrs["sources"][1]["all"]), rel=1e-6)


def test_cessions_follow_de_finetti(publish, opened):
    """For independent lines, the retention is in proportion to the cost of ceding over the variance."""
    publish(cash=np.zeros((1, 20_000)))
    lines = [
        {"id": name, "premiums": [100], "expense_ratio": 0.2, "pattern": [1]}
        | {"loss_ratio": {"mean": 0.7, "volatility": sd}, "quota_share": {"commission": commission}}
        for name, sd, commission in (("a", 0.05, 0.28), ("b", 0.1, 0.26))
    ]
    assets = [{"id": "cash", "returns": "cash", "share": 1}]
    frame = opened({"years": 1, "investments": 99, "assets": assets, "lines": lines}).frontier("reinsurance", points=5)
    kept = 1 - mixes(frame)
    assert kept[1] == approx([0, 0], abs=1e-5)
    assert kept[4, 0] / kept[4, 1] == approx((2 / 5**2) / (4 / 10**2), rel=0.1)


def test_a_single_choice_is_a_frontier_of_one_point(publish, opened):
    publish(cash=np.full((1, 5), 0.02))
    frame = opened({"years": 1, "investments": 100, "assets": [{"id": "a", "returns": "cash", "share": 1}]}).frontier()
    assert list(frame["mean"]) == approx([102] * 4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"over": "business"}, "no line writes"),
        ({"over": "reinsurance"}, "no line has a quota share"),
        ({"level": "1%"}, "goes with --measure tvar"),
        ({"measure": "downside", "below": 0, "points": 2}, "no path below 0"),
        ({"year": 2}, "no year 2"),
    ],
)
def test_refusals(fund, arguments, message):
    with pytest.raises(InputError, match=message):
        fund().frontier(**arguments)
