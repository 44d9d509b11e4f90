"""Intervals count what was drawn independently, and allow for heavy tails."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from builders import as_first_stored, cli, column, entity, liability, run_group, table, write_scenarios

import collector
from collector.measures.clustered_errors import Source, spread_of
from collector.measures.intervals import Estimates
from collector.measures.tail import RiskMeasure

PERIODS, SAMPLES = 200, 10
YEARS = np.arange(1, PERIODS * SAMPLES + 1)
LOSSES = np.random.default_rng(1).gamma(2, 50, (PERIODS, 1)) * np.random.default_rng(2).uniform(
    0.9, 1.1, (PERIODS, SAMPLES)
)
ERROR = LOSSES.mean(axis=1).std(ddof=1) / PERIODS**0.5


def oasis_run(folder, declared_by):
    period, sample = np.divmod(YEARS - 1, SAMPLES)
    rows = {"Period": period + 1, "EventId": period + 1, "SummaryId": 1, "SampleId": sample + 1, "Loss": LOSSES.ravel()}
    losses = table(
        "t", "natcat", pd.DataFrame(rows).to_csv(index=False), layout="oasis-splt", periods=PERIODS, samples=SAMPLES
    )
    if declared_by == "set":
        losses = table("t", "natcat", {"natcat": YEARS, "loss": LOSSES.ravel()})
    spec = entity("e", column("loss", "t", "liability"), tables=[losses])
    if declared_by == "table alone":
        return run_group(folder, spec, paths=len(YEARS))
    pairing = {"path": YEARS, "economic": YEARS, "natcat": np.random.default_rng(3).permutation(YEARS)}
    write_scenarios(folder / "set", pairing, natcat_samples=SAMPLES if declared_by == "set" else 1)
    return run_group(folder, spec | {"scenario_set": "set"}, paths=2 * len(YEARS), scenarios="set")


@pytest.mark.parametrize("declared_by", ["set", "table", "table alone"])
def test_the_samples_of_an_oasis_period_are_one_year(tmp_path, declared_by):
    run = oasis_run(tmp_path, declared_by)
    found = run.trust(measure="tvar", level="5%").set_index("key")
    assert found.standard_error["mean"] == pytest.approx(ERROR, rel=0.01)
    resampled = np.sort(LOSSES[np.random.default_rng(4).integers(PERIODS, size=(500, PERIODS))].reshape(500, -1))
    assert found.standard_error["tvar"] == pytest.approx(resampled[:, -100:].mean(axis=1).std(), rel=0.15)
    assert found.standard_error["var"] == pytest.approx(resampled[:, -100].std(), rel=0.25)
    assert run.convergence(measure="tvar", level="5%").standard_error.iloc[-1] == found.standard_error["tvar_capital"]


def test_only_a_run_that_did_not_store_its_samples_needs_the_inputs(tmp_path):
    def trust():
        return collector.open_run(tmp_path / "run").trust(level="5%")

    oasis_run(tmp_path, "table")
    (tmp_path / "group.toml").rename(tmp_path / "away")
    assert trust().standard_error[0] == pytest.approx(ERROR, rel=0.01)
    as_first_stored(tmp_path / "run")
    assert any("samples of Oasis periods" in note for note in trust().attrs["notes"])
    (tmp_path / "away").rename(tmp_path / "group.toml")
    assert trust().standard_error[0] == pytest.approx(ERROR, rel=0.01)


@pytest.mark.parametrize("copies", [0, 1, 5], ids=["no set", "once", "five times"])
def test_a_year_is_shared_across_periods(tmp_path, copies):
    """After three periods the mean is three times that of the 2,000 years, and so is its error."""
    losses = np.random.default_rng(1).standard_normal(len(YEARS))
    spec = entity("e", column("loss", "t", flow=True), tables=[table("t", "natcat", {"natcat": YEARS, "loss": losses})])
    write_scenarios(tmp_path / "set", {"path": YEARS, "economic": YEARS, "natcat": YEARS})
    more = {"scenarios": "set"} if copies else {}
    run_group(
        tmp_path,
        spec | ({"scenario_set": "set"} if copies else {}),
        paths=len(YEARS) * (copies or 1),
        periods=3,
        **more,
    )
    mean = cli("trust", tmp_path / "run", "--period", 3, "--level", "5%", "--json").json["rows"][0]
    assert mean["standard_error"] == pytest.approx(3 * losses.std() / len(YEARS) ** 0.5, rel=0.1)


@pytest.mark.parametrize("shifted", [True, False])
def test_paths_that_share_years_in_any_periods_count_once(shifted):
    random, first = np.random.default_rng(1), np.arange(1_200) % 600
    years = np.array([(first + 7 * step) % 600 if shifted else random.permutation(first) for step in range(3)])
    values = random.standard_normal(600)[years].sum(axis=0)
    share = np.any([np.equal.outer(a, b) for a in years for b in years], axis=0)
    terms = (values - values.mean()) / len(values)
    found = spread_of(values, [Source("years", years[-1], earlier=tuple(years[:-1]))])
    assert found.variance == pytest.approx(terms @ share @ terms, rel=0.02)


@pytest.mark.parametrize("kind", ["weighted years", "nested", "nested in one scenario"])
def test_repeated_years_and_nested_rows(tmp_path, kind):
    losses, path = np.random.default_rng(1).standard_normal(400), np.arange(1, 801)
    uses = np.tile([1, 3], 200) if kind == "weighted years" else np.full(400, 2)
    keys = np.repeat(np.arange(1, 401), uses) if kind != "nested in one scenario" else np.ones(800, dtype=int)
    write_scenarios(tmp_path / "set", {"path": path, "economic": path, "natcat": keys})
    data = {"natcat": np.arange(1, 401) if kind != "nested in one scenario" else 1, "loss": losses}
    spec = entity(
        "e", column("loss", "t"), tables=[table("t", "natcat", data, nested="nested" in kind)], scenario_set="set"
    )
    found = run_group(tmp_path, spec, paths=4_000, scenarios="set").trust(level="5%")
    weights = uses / 800
    assert found.standard_error[0] == pytest.approx(np.linalg.norm(weights * (losses - weights @ losses)), rel=0.05)


def test_the_interval_of_tvar_covers_a_pareto_tail():
    """With alpha 2.5, the mean beyond the quantile p ** -0.4 is 5/3 of it."""
    random, truth, repeats = np.random.default_rng(1), -(0.005**-0.4) * 5 / 3, 400
    risk_measure = RiskMeasure("tvar", Fraction(1, 200))
    found = [Estimates(-1 - random.pareto(2.5, 4_000), risk_measure).measure("tvar") for _ in range(repeats)]
    assert np.mean([each.low <= truth <= each.high for each in found]) >= 0.92
    assert np.mean([truth < each.low for each in found]) <= 0.025 + 2 * (0.025 * 0.975 / repeats) ** 0.5


@pytest.mark.parametrize(
    ("source", "heavy"),
    [
        ({"family": "pareto", "alpha": 1.5, "threshold": 1}, True),
        ((1 + np.random.default_rng(1).pareto(1.5, 20_000)).tolist(), True),
        ({"family": "pareto", "alpha": 2.5, "threshold": 1}, False),
        ({"family": "lognormal", "mean": 1, "cv": 2}, False),
        ({"family": "normal", "mean": 0, "sd": 1}, False),
        ({"family": "bernoulli", "probability": 0.001, "amount": 1e6}, False),
        (np.minimum(np.random.default_rng(1).pareto(1.5, 20_000), 50).tolist(), False),
    ],
    ids=["stated", "sampled", "Pareto 2.5", "lognormal", "normal", "rare", "capped"],
)
def test_only_a_tail_without_variance_is_warned_of(tmp_path, source, heavy):
    run = run_group(tmp_path, entity("e", liability("loss", source)), paths=20_000)
    for found in (run.trust(), run.convergence()):
        assert found.attrs["heavy_tail"] == any("too heavy" in note for note in found.attrs["notes"]) == heavy
