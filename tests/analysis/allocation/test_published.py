"""The figures of Huh (MIT, 2011), Major and Mildenhall (CAS Monograph 15), Bodoff (2009) and `aggregate`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import cli, entity, entry, liability, run_group
from scipy import stats

import collector
from collector import allocate_table
from collector.measures.allocation import layer_weights
from collector.measures.rearrangement import least_maximum

HUH = Path(__file__).parents[3] / "examples" / "huh"
TABLE = ("allocate-table", HUH / "amounts.csv", "--covariance", HUH / "covariance.csv")
MONOGRAPH = {
    "a": [15, 15, 5, 7, 13, 5, 15, 26, 17, 16],
    "b": [7, 13, 20, 33, 20, 27, 16, 19, 8, 20],
    "c": [0, 0, 11, 0, 7, 8, 9, 10, 40, 64],
}


def test_huh_table_to_the_unit():
    found = cli(*TABLE, "--capital", 9900, "--z", 2.33, "--json").json
    printed = {
        "assets": [273, 4967, 834, 501, 2803, 522],
        "standalone": [66, 3694, 1039, 1645, 2676, 780],
        "covariance": [55, 4996, 221, 939, 3151, 538],
        "default_value": [-2, 5004, 64, 1051, 3240, 542],
    }
    assert {method: [round(row[method]) for row in found["rows"]] for method in printed} == printed
    marginal = [100 * row["marginal_default_value"] for row in found["rows"]]
    assert marginal == pytest.approx([-0.673, 0.331, -0.591, 1.410, 0.478, 0.363], abs=0.0006)
    assert (round(found["required"]), round(found["default_put"])) == (18_313, 320)
    assert found["standalone"] == pytest.approx(27_917, abs=1)
    assert [round(found[key], 5) for key in ("volatility", "default_put_ratio")] == [0.07939, 0.00323]
    assert (round(found["delta"], 3), round(found["vega"], 4)) == (-0.099, 0.1568)


def test_huh_on_normal_paths(tmp_path):
    found = collector.run(HUH, tmp_path / "run").allocate(method="default-value", capital=9900).set_index("name")
    rows = found.loc[pd.read_csv(HUH / "amounts.csv").unit]
    # The stated figures are whole numbers from 4 million paths, with an error of their own.
    error = rows.standard_error * (1 + 200_000 / 4_000_000) ** 0.5
    assert (abs(rows.capital - [-28, 5001, -12, 1102, 3292, 546]) < 3 * error + 0.5).all()
    assert rows.standard_error.max() < 20
    # For normal returns the mean loss in default is beta x sd x the inverse Mills ratio.
    table = allocate_table(HUH / "amounts.csv", covariance=HUH / "covariance.csv", capital=1)
    in_default = 18_313 / 2.33 * stats.norm.pdf(9900 * 2.33 / 18_313) / stats.norm.sf(9900 * 2.33 / 18_313)
    exact = table.covariance * in_default - table.assets * (in_default - 9900)
    assert (abs(rows.capital - exact.to_numpy()) < 3 * rows.standard_error).all()
    assert found.attrs["default_put"] == pytest.approx(390, abs=3 * 3.5)


def test_a_history_of_returns_gives_what_its_covariances_give(tmp_path):
    returns = pd.DataFrame(np.random.default_rng(1).normal(0, 0.02, (60, 3)), columns=["b", "a", "unused"])
    returns.assign(month=range(60)).to_csv(tmp_path / "returns.csv", index=False)
    (12 * returns.cov()).to_csv(tmp_path / "covariance.csv")
    (tmp_path / "amounts.csv").write_text("name,amount\nA,100\nB,300\nTotal,400\n")
    history = allocate_table(tmp_path / "amounts.csv", returns=tmp_path / "returns.csv", per_year=12)
    pd.testing.assert_frame_equal(
        history, allocate_table(tmp_path / "amounts.csv", covariance=tmp_path / "covariance.csv")
    )
    sd = (100 * returns.a + 300 * returns.b).std() * 12**0.5
    assert history.attrs["total"] == pytest.approx(stats.norm.isf(0.005) * sd)
    assert "was left out" in history.attrs["notes"][-1]


@pytest.mark.parametrize(
    ("amounts", "matrix", "words"),
    [
        ("a,1\nb,2", ",a,b\na,1,\nb,0.5,1", "this is a correlation matrix"),
        ("a,1\nb,2", ",a,b\na,0.01,\nb,0.02,0.01", "not positive semi-definite"),
        ("a,1\nbonds,2", ",a,bond\na,0.01,\nbond,0,0.01", 'Did you mean "bond"?'),
        ("a,1\nA,2", ",a,b\na,0.01,\nb,0,0.01", 'row 3, column "name": "A" is in an earlier row'),
    ],
)
def test_faulty_tables_are_refused(tmp_path, amounts, matrix, words):
    (tmp_path / "a.csv").write_text(f"name,amount\n{amounts}\n")
    (tmp_path / "c.csv").write_text(matrix + "\n")
    outcome = cli("allocate-table", tmp_path / "a.csv", "--covariance", tmp_path / "c.csv")
    assert outcome.code == 2 and words in outcome.err


def test_liabilities_offset_and_have_no_lognormal_put(tmp_path):
    (tmp_path / "a.csv").write_text("name,amount\na,100\nb,-50\n")
    (tmp_path / "c.csv").write_text(",a,b\na,0.01,\nb,0.01,0.01\n")
    found = allocate_table(tmp_path / "a.csv", covariance=tmp_path / "c.csv", z=2)
    assert found.covariance.tolist() == pytest.approx([20, -10])
    assert "default_value" not in found and "No allocation by default value" in found.attrs["notes"][0]


@pytest.mark.parametrize(
    ("method", "parameter", "prices"),
    [
        ("proportional-hazard", 0.720479, [14.060, 18.349, 21.156]),
        ("wang", 0.342731, [14.109, 18.637, 20.819]),
        ("dual", 1.595152, [14.127, 19.117, 20.322]),
    ],
)
def test_distortions_of_the_monograph(tmp_path, method, parameter, prices):
    run = run_group(tmp_path, entity("x", *(liability(key, values) for key, values in MONOGRAPH.items())))
    given = run.allocate(method=method, parameter=parameter).sort_values("key")
    assert (-given.distorted_mean).round(3).tolist() == prices
    # The premium earns 15% on the capital that tops it up to the worst loss of 100.
    calibrated = run.allocate(method=method, capital=(46.6 + 0.15 * 100) / 1.15 - 46.6).sort_values("key")
    assert calibrated.attrs["parameter"] == pytest.approx(parameter, abs=2e-6)
    assert (calibrated.capital - calibrated["mean"]).round(3).tolist() == prices


def test_bodoff_wind_and_earthquake():
    """Wind costs 99 in one year of 5, an earthquake 100 in one of 20. By hand, from the layers 0-99 and 99-100."""
    wind, quake = (np.repeat(losses, [76, 19, 4, 1]) for losses in ([0.0, 99, 0, 99], [0.0, 0, 100, 100]))
    layers, both = layer_weights(wind + quake, 100), 99 / 24 + 1 / 5
    assert layers.mean_of(wind) == pytest.approx(99 * 19 / 24 + both * 99 / 199)
    assert layers.mean_of(quake) == pytest.approx(99 * 4 / 24 + 4 / 5 + both * 100 / 199)


def test_bodoff_from_the_command_line_and_python(tmp_path):
    """Bodoff, "Capital Allocation by Percentile Layer", Variance 3(1), 2009: the VaR of 100 goes 80.53 to 19.47."""
    wind, quake = (np.repeat(losses, [76, 19, 4, 1]).tolist() for losses in ([0.0, 99, 0, 99], [0.0, 0, 100, 100]))
    run = run_group(tmp_path, entity("x", entry("cash", 300.1), liability("wind", wind), liability("quake", quake)))
    published = {"x.wind": 80.53, "x.quake": 19.47, "x.cash": 0}
    asked = {"method": "percentile-layer", "layers_from": "zero", "measure": "var", "level": "99%"}
    for more in ({"quantile": "upper"}, {"capital": 100}):
        assert run.allocate(**asked, **more).set_index("key").capital.round(2).to_dict() == published
    with pytest.raises(collector.InputError, match="percentile-layer alone"):
        run.allocate(**asked | {"method": "all"})
    collector.run(Path(__file__).parents[3] / "examples" / "bodoff", tmp_path / "example")
    flags = [text for key, value in asked.items() for text in (f"--{key.replace('_', '-')}", value)]
    found = cli("allocate", tmp_path / "example", *flags, "--quantile", "upper", "--json").json
    assert (found["total"], [round(row["capital"], 2) for row in found["rows"]]) == (pytest.approx(100), [80.53, 19.47])


def test_worst_var_of_three_lognormals():
    levels, sigmas = 0.99 + 0.01 * np.arange(1000) / 1000, np.sqrt(np.log1p(np.array([[1], [4], [9]])))
    tails = 10 * np.exp(sigmas * stats.norm.ppf(levels) - sigmas**2 / 2)
    assert round(tails[:, 0].sum(), 1) == 242.5
    assert -least_maximum(-tails, np.random.default_rng(1)) == pytest.approx(360.5, abs=0.05)


def test_bounds_of_three_lognormals_from_a_run(tmp_path):
    losses = [liability(f"cv{cv}", {"family": "lognormal", "mean": 10, "cv": cv}) for cv in (1, 2, 3)]
    found = run_group(tmp_path, entity("x", *losses), paths=100_000).bounds(by="entry", level="99%").set_index("key")
    # The paths lie within the slices whose lower edges the published figures use; a slice is worth about 0.2.
    assert -found["var"]["comonotonic"] == pytest.approx(242.5, abs=0.3)
    assert -found["var"]["worst"] == pytest.approx(360.5, abs=0.5)
