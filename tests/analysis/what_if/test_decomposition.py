import math
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from builders import cli, column, entity, entry, liability, run_group, table, write_scenarios

import collector
from collector.analysis.what_if.factors import users_factors
from collector.analysis.what_if.variants import Inputs
from collector.engine.planning.plan import make_plan
from collector.interface.problems import Problems
from collector.interface.specs.documents import load_document
from collector.interface.specs.what_if import FactorFile
from collector.interface.storage.files import Files
from collector.measures.variance_decomposition import Variances, decompose, needed_runs

EXAMPLES = Path(__file__).parents[3] / "examples"
A, B = frozenset("a"), frozenset("b")
PATHS = 20_000


def two(first, second, both):
    return Variances(("a", "b"), {frozenset(): 0.0, A: first, B: second, A | B: both})


# Falcon Asset Management, "Decomposing Risk to Enhance ALM and Business Decision Making for Insurance Companies".
@pytest.mark.parametrize(
    ("total", "liabilities", "assets", "covariance", "correlation"),
    [
        (500_273.3, 352_479.7, 129_816.1, 8_988.8, 0.042),
        (427_323.7, 353_073.6, 63_151.7, 5_549.2, 0.037),
        (500_273.3, 355_693.0, 120_617.3, 11_981.5, 0.058),
    ],
)
def test_the_published_covariances(total, liabilities, assets, covariance, correlation):
    variances = two(liabilities, assets, total)
    assert variances.covariance(A, B) == pytest.approx(covariance, abs=0.0501)
    assert round(variances.correlation(A, B), 3) == correlation
    assert variances.left_over == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("assets", "market", "correlation"), [(129_816.1, 856.5, -0.946), (63_151.7, 1_093.4, -0.973)])
def test_the_published_split_of_asset_risk(assets, market, correlation):
    assert round(two(market**2, 1_039.9**2, assets).correlation(A, B), 3) == correlation


def test_what_non_linearity_leaves_over():
    """With independent signs, a + 2ab + 3abc has variances 1, 4 and 9 from one, two and three factors."""
    signs = dict(zip("abc", np.array(np.meshgrid(*[[-1.0, 1.0]] * 3)).reshape(3, -1), strict=True))

    def outcome(stochastic):
        a, b, c = (signs[name] * (name in stochastic) for name in "abc")
        return a + 2 * a * b + 3 * a * b * c

    result, unbiased = decompose("abc", outcome), 8 / 7
    assert result.variances.covariance(A, B) == pytest.approx(2 * unbiased)
    assert result.path_covariances[A | B] == 0
    assert result.variances.left_over == pytest.approx(9 * unbiased)
    assert result.interaction.variance == pytest.approx(13 * unbiased)
    assert [len(needed_runs("abcdef"[:k])) for k in (1, 2, 3, 4, 6)] == [2, 4, 8, 16, 29]


def factor_file(folder, *factors):
    (folder / "factors.toml").write_text(tomli_w.dumps({"format": 1, "factors": list(factors)}))
    return folder / "factors.toml"


@pytest.fixture(scope="module")
def gaussian(tmp_path_factory):
    """Capital is 100 + x + y - z, with sds 3, 4 and 5."""
    normal = [{"family": "normal", "mean": 0, "sd": sd} for sd in (3, 4, 5)]
    entries = [entry("x", normal[0], risk_type="equity"), entry("y", normal[1]), liability("z", normal[2])]
    copula = {"id": "c", "family": "gaussian", "measure": "parameter", "members": ["x", "y", "z"]}
    copula["correlation"] = [[1], [0.5, 1], [0.3, -0.2, 1]]
    company = entity("a", *entries, entry("cash", 100), entry("twice", "2 * x", "memo"), copulas=[copula])
    return run_group(tmp_path_factory.mktemp("gaussian"), company, paths=PATHS)


def test_a_linear_gaussian_group_matches_its_closed_form(gaussian, tmp_path):
    file = factor_file(tmp_path, {"id": "x", "risk_types": ["equity"]}, {"id": "y", "members": ["a.y"]})
    result = gaussian.decompose(factors=file)
    error = 4 / math.sqrt(PATHS)
    assert result["key"].tolist() == ["x", "y", "other", "(left over)"]
    assert result["variance"][:3].tolist() == pytest.approx([9, 16, 25], rel=error)
    assert [pair["correlation"] for pair in result.attrs["pairs"]] == pytest.approx([0.5, -0.3, 0.2], abs=error)
    assert result["share"].tolist() == pytest.approx([10.5 / 61, 26 / 61, 24.5 / 61, 0], abs=error)
    assert result.attrs["runs"][1]["p5"] == pytest.approx(100 - 1.6449 * 3, abs=3 * error)
    # On common random numbers the sample's own covariances come out, with nothing left over.
    sample = np.cov(gaussian.export(["a.x", "a.y", "a.z"]).to_numpy()[:, 1:].T * [[1], [1], [-1]])
    assert result["contribution"].tolist() == pytest.approx([*sample.sum(axis=1), 0], abs=1e-9)
    assert result.attrs["interaction_sd"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ([{"id": "f", "members": ["a.xx"]}], 'Did you mean "a.x"'),
        ([{"id": "f", "members": ["a.twice"]}], "Name what it is computed from: a.x"),
        ([{"id": "f", "members": ["a.*"]}, {"id": "g", "members": ["a.x"]}], "earlier factors take all"),
        ([{"id": "f", "curves": ["eur"]}], 'no curve "eur"'),
        ([{"id": "f"}], "this factor is empty"),
    ],
)
def test_bad_factors_are_refused(gaussian, tmp_path, factors, message):
    with pytest.raises(collector.InputError, match=message):
        gaussian.decompose(factors=factor_file(tmp_path, *factors))


def test_the_default_factors(tmp_path):
    keys, equity, spot = [1, 2, 3, 4], np.array([-0.2, 0.0, 0.1, 0.3]), np.array([0.02, 0.01, 0.04, 0.03])
    curves = {"eur": {"currency": "EUR", "maturities": [1.0], "variables": ["spot"]}}
    economic = {"economic": keys, "equity": equity, "spot": spot}
    write_scenarios(tmp_path / "set", {"path": keys, "economic": keys}, economic, curves=curves)
    bonds, claims = np.array([50.0, 52, 46, 48]), np.array([30.0, 45, 35, 50])
    company = entity(
        "a",
        entry("fund", "100 * scenario.equity"),
        column("bonds", "market"),
        entry("claims", claims.tolist(), "memo"),
        {"id": "reserve", "category": "liability", "cash_flows": {"total": "claims", "pattern": [1]}},
        tables=[table("market", "economic", {"economic": keys, "bonds": bonds})],
        scenario_set="set",
    )
    result = run_group(tmp_path, company, scenarios="set").decompose()
    parts = (claims / (1 + spot.mean()), 100 * equity + bonds, claims.mean() / (1 + spot))
    assert result["variance"][:3].tolist() == pytest.approx([np.var(part, ddof=1) for part in parts])
    assert result.attrs["deterministic"] == pytest.approx(5 + 49 - 40 / 1.025)
    assert {"source": "a.bonds", "factor": "capital_market", "whole": True} in result.attrs["sources"]
    assert any("treated whole" in note for note in result.attrs["notes"])


def test_earlier_periods_are_held_too(tmp_path):
    claims = liability("claims", {"family": "normal", "mean": 10, "sd": 2}, flow=True, redraw=True)
    run = run_group(tmp_path, entity("a", claims), paths=500, periods=2).in_period(2)
    runs = run.decompose().attrs["runs"]
    assert (runs[0]["variance"], runs[0]["mean"]) == (0, pytest.approx(run.capital()["a"].mean()))
    assert runs[1]["variance"] == pytest.approx(run.capital()["a"].var())


def test_the_example_has_no_variance_with_every_factor_held(example):
    result = cli("decompose", example / "run", "--json").json
    held = result["runs"][0]
    assert (held["stochastic"], held["variance"]) == ([], 0)
    assert held["p5"] == held["p95"]
    assert result["variance"] == pytest.approx(collector.open_run(example / "run").capital()["group"].var())
    assert sum(row["share"] for row in result["rows"]) == pytest.approx(1)


def test_the_example_factors_fit_the_example(example):
    plan = make_plan(Inputs.of(collector.open_run(example / "run")._stored).load(), Problems())
    sets = users_factors(plan, load_document(FactorFile, Files(EXAMPLES), "factors.toml"), "factors.toml")
    named = ("pc.equities", "pc.pensions", "pc.storm", "re.casualty_reserves", "group.op_loss")
    assert [sets.of_source[key] for key in named] == ["equity", "markets", "catastrophes", "reserves", "other"]
