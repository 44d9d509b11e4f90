import math

import numpy as np
import pytest
from pytest import approx

from collector import InputError


@pytest.mark.parametrize("basis", ["economic", "gaap", "statutory"])
def test_with_every_factor_held_there_is_no_variance_and_the_plan_is_met(opened, example_content, basis):
    projection = opened(example_content)
    runs, plan = projection.decompose(basis).attrs["runs"], projection.summary(basis)["plan"].iloc[-1]
    assert len(runs) == 8
    assert runs[0]["stochastic"] == [] and runs[0]["variance"] == 0
    assert [runs[0][key] for key in ("mean", "p5", "p95")] == approx([plan] * 3, rel=1e-12)
    assert (runs[3]["sd"] > 100) == (basis == "economic"), "only economic reserves are discounted"


def test_an_earlier_year_is_that_of_the_projection(opened, example_content):
    projection = opened(example_content)
    assert projection.decompose(year=2).attrs["sd"] == approx(projection.summary()["sd"][1])


def test_a_linear_gaussian_company_has_its_closed_form(publish, opened, tmp_path):
    count = 20_000
    publish(equity=np.random.default_rng(1).normal(0.05, 0.04, (1, count)))
    reserves = {"best_estimate": 500, "cv": 0.06, "family": "normal", "pattern": [0, 1]}
    assets = [{"id": "equity", "returns": "equity", "share": 1}]
    correlations = {"between_lines": 0.5, "reserves_with_base_losses": 0}
    lines = [{"id": name, "reserves": reserves} for name in ("a", "b")]
    projection = opened(
        {"years": 1, "investments": 2e3, "assets": assets, "lines": lines, "correlations": correlations}
    )
    error = 4 * math.sqrt(2 / count)
    assert list(projection.decompose()["variance"][:3]) == approx([2700, 6400, 0], rel=error)
    factors = tmp_path / "factors.toml"
    factors.write_text('format = 1\nfactors = [{ id = "a", members = ["a.*"] }, { id = "b", members = ["b.*"] }]')
    result = projection.decompose(factors=factors)
    assert list(result["key"]) == ["a", "b", "other", "(left over)"]
    assert result.attrs["pairs"][0]["correlation"] == approx(0.5, abs=4 * 0.75 / math.sqrt(count))
    assert result.attrs["interaction_sd"] == approx(0, abs=1e-9)
    factors.write_text('format = 1\nfactors = [{ id = "a", members = ["a.reserve"], tables = ["x"] }]')
    with pytest.raises(InputError, match=r'(?s)no tables.*Did you mean "a.reserves"'):
        projection.decompose(factors=factors)


def test_matching_duration_raises_market_risk_and_lowers_total_risk(opened, example_content):
    short = opened(example_content)
    for asset, share in zip(example_content["assets"], [0.05, 0.67, 0.28, 0, 0], strict=True):
        asset["share"] = share
    matched = opened(example_content)
    before, after = short.summary().attrs, matched.summary().attrs
    assert before["asset_duration"] == approx(3.52)
    assert after["asset_duration"] == approx(after["reserve_duration"], abs=0.25)
    before, after = short.decompose(), matched.decompose()
    assert after["sd"][1] > 1.2 * before["sd"][1]
    assert after.attrs["sd"] < 0.95 * before.attrs["sd"]
    assert after["sd"][0] == approx(before["sd"][0], rel=0.02)
    assert after.attrs["pairs"][2]["correlation"] < -0.85
