"""However a copula's member is spelled, the dependence is between the values as submitted."""

import numpy as np
import pytest
from builders import column, entity, entry, memo, run_group, table
from scipy.stats import spearmanr

PATHS = 2000
RANDOM = np.random.default_rng(1)
CLAIMS, ASSETS = RANDOM.lognormal(4, 0.5, PATHS), RANDOM.normal(100, 2, PATHS)
# The dollar moves far more than the assets, so that ranks after conversion would be those of the dollar.
DOLLAR = RANDOM.lognormal(0, 0.2, PATHS)

HIGH_CLAIMS_WITH_LOW_ASSETS = [
    ["-pc.claims", "us.assets"],
    ["pc.claims", "-us.assets"],
    ["-us.assets", "pc.claims"],
    ["pc.claims", "-2 * us.assets"],
    ["0.5 * pc.claims", "-us.assets / 4"],
    ["pc.claims", "0 - us.assets"],
    ["-pc.claims", "us.assets + 0"],
    ["-pc.claims", "us.assets + 1000"],
    ["-pc.claims + pc.zero", "us.assets + us.zero"],
    ["pc.claims", "us.zero - us.assets"],
    ["-pc.claims", "sum(us.assets, us.zero)"],
    ["-pc.subtotal", "us.subtotal"],
    ["pc.subtotal", "-us.subtotal"],
]


def arranged(folder, **copula):
    def company(id, source, values, **more):
        entries = (source, entry("zero", 0.0), memo("subtotal", f"{source['id']} + zero"))
        return entity(id, *entries, tables=[table("own", "none", {source["id"]: values})], **more)

    run = run_group(
        folder,
        company("pc", column("claims", "own", "liability"), CLAIMS),
        company("us", column("assets", "own"), ASSETS, currency="USD", unit=1000),
        paths=PATHS,
        tables=[table("rates", "path", {"path": range(1, PATHS + 1), "dollar": DOLLAR})],
        variables=[{"id": "dollar", "table": "rates", "monetary": False}],
        fx={"USD": {"opening": 1.0, "closing": "group.dollar"}},
        copulas=[{"id": "link", **copula}],
    )
    exported = run.export(["pc.claims", "us.assets"])
    claims, assets = exported["pc.claims"].to_numpy(), exported["us.assets"].to_numpy()
    assert (np.sort(claims) == np.sort(CLAIMS)).all() and (np.sort(assets) == np.sort(ASSETS)).all()
    # Rank correlations of independent samples have this standard error, and those of dependent ones a smaller one.
    for values in (claims, assets):
        assert abs(spearmanr(values, DOLLAR).statistic) < 4 / np.sqrt(PATHS)
    return claims, assets


@pytest.mark.parametrize("members", HIGH_CLAIMS_WITH_LOW_ASSETS, ids=", ".join)
def test_comonotone_members_are_paired_alike(tmp_path, members):
    claims, assets = arranged(tmp_path, family="comonotone", members=members)
    assert (assets[np.argsort(claims)] == np.sort(ASSETS)[::-1]).all()


@pytest.mark.parametrize("members", HIGH_CLAIMS_WITH_LOW_ASSETS, ids=", ".join)
def test_gaussian_members_reach_the_same_correlation(tmp_path, members):
    claims, assets = arranged(tmp_path, family="gaussian", members=members, measure="spearman", correlation=0.6)
    assert spearmanr(claims, assets).statistic == pytest.approx(-0.6, abs=4 / np.sqrt(PATHS))
